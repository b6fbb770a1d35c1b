"""A definition's keys before validation: its own, those it extends, and any overrides."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

from msci_calc.definitions.entries import Entry, as_name

# Follows the source of a definition whose keys were overridden.
WITH_SET = " with --set"


@dataclass(frozen=True, slots=True)
class Draft:
    """`layers` are the entry itself, then the one that it extends, and so on."""

    values: dict[str, Any]
    layers: tuple[Entry, ...]
    overrides: Mapping[str, Any] = field(default_factory=dict)

    @classmethod
    def of(cls, entry: Entry, overrides: Mapping[str, Any] | None = None) -> "Draft":
        return cls(entry.values(overrides), (entry,), overrides or {})

    def on(self, base: Entry) -> "Draft":
        """These keys over those of the entry that `extends` names, whose own `extends` is next."""
        given = {key: value for key, value in self.values.items() if key != "extends"}
        values = base.values(given)
        if "name" not in given:
            values.pop("name", None)
        return Draft(values, (*self.layers, base), self.overrides)

    @property
    def source(self) -> str:
        return self.layers[0].source + WITH_SET * bool(self.overrides)

    def text(self, key: str) -> str | None:
        """One key's value as a lower-cased name, if it is text."""
        return as_name(self.values.get(key))

    def family(self) -> str:
        return (self.text("family") or "").replace("-", "_")

    def place(self, *path: object) -> str:
        """Where to mend a key. For one that it extends, that is first of all its own entry."""
        own = self.layers[0]
        if self.overrides and (not path or path[0] in self.overrides):
            return self.source
        holder = next((layer for layer in self.layers if path and layer.has(path[0])), own)
        if holder is own or path == ("name",):
            return own.place(*path)
        return f"{own.place('extends')}, as it extends '{holder.text('name')}'"
