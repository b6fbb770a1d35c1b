"""What is stored."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

from msci_calc.core.errors import UsageError
from msci_calc.project.base import Base, Index, When, name_of

if TYPE_CHECKING:
    import polars as pl

    from msci_calc.analysis.status import Overview
    from msci_calc.store.manifest import Run


class Histories(Base):
    def levels(self, name: Index, version: int | None = None) -> pl.DataFrame:
        """The stored levels, or those of a former version."""
        return self._open().stored(name_of(name), version).levels

    def rebalances(self, name: Index, version: int | None = None) -> pl.DataFrame:
        """The stored rebalance report, or that of a former version."""
        return self._open().stored(name_of(name), version).rebalances

    def manifest(self, name: Index) -> dict[str, Any] | None:
        """The stored manifest; None if nothing is stored."""
        stored = self._open().folder(name_of(name)).snapshot()
        return stored.manifest.model_dump(mode="json") if stored else None

    def history(self, name: Index) -> list[Run]:
        """The runs that wrote to an index, oldest first."""
        workspace = self._open()
        workspace.stored(name_of(name))
        return workspace.folder(name_of(name)).runs()

    def status(self, *patterns: Index, due: When = None, strict: bool = False) -> pl.DataFrame:
        """Each stored index's last day, and whether it is behind the day that is `due`."""
        return self.overview(*patterns, due=due, strict=strict).table

    def overview(self, *patterns: Index, due: When = None, strict: bool = False) -> Overview:
        """The table of `status`, with the notices of those indexes."""
        from msci_calc.analysis.status import overview

        return overview(self.out, tuple(map(name_of, patterns)), self._day(due), strict)

    def retire(self, *patterns: str) -> list[str]:
        """Have `status` expect these indexes no longer, and give their names. No file goes."""
        from msci_calc.analysis.status import held_names
        from msci_calc.store.register import read_register, retire

        if not patterns:
            raise UsageError("Name the indexes to retire.")
        names = held_names(self.out, read_register(self.out), patterns)
        retire(self.out, names)
        return names
