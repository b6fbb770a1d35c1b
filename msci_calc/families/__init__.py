"""The index families. A new one is a module with a `FAMILY`, and a line in `FAMILIES`."""

from importlib import import_module
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from msci_calc.families.calculation import Family

# Each is imported only when a definition uses it.
FAMILIES = {
    "short": "short",
    "leveraged": "leveraged",
    "risk_control": "risk_control.index",
    "hedged": "currencies.hedged",
    "daily_hedged": "currencies.daily_hedged",
    "fx_hedge": "currencies.fx_hedge",
    "currency": "currencies.global_currency",
    "adaptive_hedged": "currencies.adaptive",
    "market_cap": "market_cap",
    "capped": "capped.index",
    "economic_exposure": "economic_exposure.index",
}


def family(name: str) -> "Family":
    found: Family = import_module(f"{__name__}.{FAMILIES[name]}").FAMILY
    return found
