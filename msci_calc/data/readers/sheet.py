"""A file's cells as they stand: title rows, a header and a body."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace

import polars as pl

from msci_calc.core.errors import DataError

Row = list[str]
# How many rows are searched for the header.
HEAD_ROWS = 200


@dataclass(frozen=True)
class Layout:
    """The names of the columns, how many rows are titles, and where the data starts."""

    header: Row
    titles: int
    start: int


# Finds the table among a file's first rows, or gives None.
Locate = Callable[[Sequence[Row]], Layout | None]


class NoTableError(DataError):
    """No table was located. `rows` are the file's first, for a message about what is there."""

    def __init__(self, source: str, rows: Sequence[Row]) -> None:
        super().__init__(f"{source}: is empty. Export it again, or remove it.")
        self.rows = [row for row in rows if any(cell.strip() for cell in row)]


@dataclass(frozen=True)
class Sheet:
    """`body` has a column for each of `header`, or more: text, or Parquet's own types.

    `lines` gives each row's place in the file; without it, rows count up from `first_line`.
    `overflow` marks the rows of a text file that have more cells than they should.
    """

    source: str
    header: Row
    body: pl.DataFrame
    titles: Sequence[Row] = ()
    unit: str = "row"
    first_line: int = 1
    lines: pl.Series | None = None
    separator: str | None = None
    overflow: pl.Series | None = None

    def cells(self, position: int) -> pl.Series:
        return self.body.to_series(position)

    def place(self, row: int) -> str:
        line = self.first_line + row if self.lines is None else self.lines[row]
        return f"{self.source}, {self.unit} {line}"

    def only(self, keep: pl.Series) -> "Sheet":
        """The sheet with just these rows."""
        if keep.all():
            return self
        lines = self.lines
        if lines is None:
            lines = pl.int_range(self.first_line, self.first_line + len(keep), eager=True)
        overflow = None if self.overflow is None else self.overflow.filter(keep)
        return replace(
            self, body=self.body.filter(keep), lines=lines.filter(keep), overflow=overflow
        )


def text_frame(rows: Sequence[Row], width: int) -> pl.DataFrame:
    """Rows of any lengths as `width` columns of text, with null for an empty cell."""
    columns = ([(row[i] or None) if i < len(row) else None for row in rows] for i in range(width))
    return pl.DataFrame([pl.Series(f"c{i}", cells, pl.String) for i, cells in enumerate(columns)])
