"""The index families. A new one is a module with a `FAMILY`, and a line in `FAMILIES`."""

from importlib import import_module
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from msci_calc.families.calculation import Family

# Each is imported only when a definition uses it.
FAMILIES = {
    "short": "short",
    "leveraged": "leveraged",
}


def family(name: str) -> "Family":
    found: Family = import_module(f"{__name__}.{FAMILIES[name]}").FAMILY
    return found
