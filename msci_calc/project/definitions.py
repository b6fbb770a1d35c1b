"""What is defined."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

from msci_calc.project.base import Base, Index

if TYPE_CHECKING:
    import polars as pl

    from msci_calc.analysis.frames import Noted


class Definitions(Base):
    def definitions(self, *patterns: str) -> Noted:
        """A row for each definition, and the problems of those that are not valid."""
        from msci_calc.analysis.inventory import definitions

        return definitions(self._open(), patterns)

    def definition(self, index: Index) -> dict[str, Any]:
        """The definition with its defaults filled in and its splices written out."""
        return self._open().definition(index).resolved()

    def needs(self, index: Index) -> pl.DataFrame:
        """A row for each input: when it is needed, what the data holds, and how to import it."""
        from msci_calc.analysis.needs.table import needs

        return needs(self._open(), index)
