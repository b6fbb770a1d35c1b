"""What is wrong with the data, or doubtful."""

from __future__ import annotations

from typing import TYPE_CHECKING

from msci_calc.project.base import Base

if TYPE_CHECKING:
    import polars as pl


class Checking(Base):
    def validate(self, *patterns: str) -> pl.DataFrame:
        """Every problem in the definitions and the data: severity, subject and message."""
        from msci_calc.engine.validation.findings import validate

        return validate(self._open(), patterns)
