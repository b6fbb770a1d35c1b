"""A stored index calculated again from the data at hand, which may not be the data that gave it."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from datetime import date
from typing import Any

import polars as pl

from msci_calc.engine.result import Result
from msci_calc.engine.workspace import Workspace
from msci_calc.errors import CalcError, listing
from msci_calc.store.compare import changed_keys, changes, moved_levels
from msci_calc.store.folder import Stored


@dataclass(frozen=True)
class Recalculation:
    """`stored` is None if nothing is, and the result is then that of the definition's file."""

    workspace: Workspace
    stored: Stored | None
    result: Result

    @classmethod
    def of(
        cls, workspace: Workspace, index: str | Mapping[str, Any], until: date | None
    ) -> "Recalculation":
        stored = workspace.folder(index).snapshot() if isinstance(index, str) else None
        definition = workspace.stored_definition(stored) if stored else workspace.definition(index)
        return cls(workspace, stored, workspace.calculate(definition, until))

    def first_moved_day(self) -> date | None:
        """The first final stored day, of those calculated, whose level the data does not give."""
        if self.stored is None:
            return None
        is_covered = pl.col("date") <= self.result.levels["date"][-1]
        move = moved_levels(self.stored.levels.filter(is_covered, provisional=False), self.result)
        return move.first if move else None

    def causes(self) -> str:
        """Why the result is not what is stored."""
        assert self.stored is not None
        manifest = self.stored.manifest
        try:
            whole = self.workspace.calculate(self.result.definition, manifest.last_date)
        except CalcError:
            return "the data has changed"
        return listing(changes(manifest, whole) or ["late data has arrived"])

    def edits(self) -> Iterator[str]:
        """A warning if the definition's file is not the stored one that was used."""
        if self.stored is None or self.stored.manifest.what_if:
            return
        try:
            now = self.workspace.definition(self.stored.manifest.name)
        except CalcError:
            return
        if edited := changed_keys(self.stored.manifest, now):
            yield (
                f"this follows the stored definition, and not its file ({listing(edited)}). "
                "Give an empty --out to follow the file."
            )
