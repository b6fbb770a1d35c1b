"""What an importer makes of a file."""

from dataclasses import dataclass, field, replace
from datetime import date

import polars as pl

from msci_calc.core.errors import DataError
from msci_calc.core.notices import Notice, notice
from msci_calc.data.readers.columns import Part
from msci_calc.data.readers.sheet import Sheet


@dataclass
class Found:
    """`parts` have the table's columns, and `securities` those of the securities that they name.

    `understood` tells the user how the file was read, and what was left out.
    """

    parts: list[Part] = field(default_factory=list)
    understood: list[str] = field(default_factory=list)
    notices: list[Notice] = field(default_factory=list)
    securities: Part | None = None

    def warn(self, code: str, subject: str, message: str, *days: date) -> None:
        """`days` are the first and the last that the matter concerns, if it has any."""
        self.notices.append(notice(code, subject, message, *days))

    def all_notices(self) -> list[Notice]:
        """With those of reading the file, each once."""
        return list(dict.fromkeys([*(n for p in self.parts for n in p.notices), *self.notices]))


LINE = "_line"


def with_rows(sheet: Sheet) -> Sheet:
    """The sheet, unless it is only a header."""
    if sheet.body.is_empty():
        raise DataError(f"{sheet.source}: has no rows below its header. Export it again.")
    return sheet


def with_lines(part: Part) -> pl.DataFrame:
    """The part's frame with each row's line as a column, so that it can be reshaped."""
    lines = pl.int_range(pl.len()) + part.first_line if part.lines is None else part.lines
    return part.frame.with_columns(lines.alias(LINE))


def reshaped(part: Part, frame: pl.DataFrame, column: str | None = None) -> Part:
    """A frame from `with_lines` as a part again, which may be one `column` of its file."""
    source = part.source if column is None else f"{part.source}, column '{column}'"
    return replace(part, source=source, frame=frame.drop(LINE), lines=frame[LINE])
