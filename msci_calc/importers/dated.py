"""An export with a row for each date: finding its header, its dates and its columns of values."""

import re
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path

import polars as pl

from msci_calc.errors import DataError, did_you_mean, listing
from msci_calc.readers.columns import Column, Part
from msci_calc.readers.files import open_sheet
from msci_calc.readers.headers import heading
from msci_calc.readers.notes import data_rows
from msci_calc.readers.numbers import NO_NUMBERS
from msci_calc.readers.options import ReadOptions
from msci_calc.readers.sheet import Layout, NoTableError, Row, Sheet
from msci_calc.readers.spelling import spelling
from msci_calc.readers.typed import typed

_DATES = (
    *("date", "dates", "observationdate", "effectivedate", "tradedate", "asofdate", "timeperiod"),
    *("datetime", "timestamp", "datum", "fecha"),
)
_CLOSES = ("close", "adjclose", "adjustedclose", "closelast", "last", "pxlast", "price", "schluss")
_NOT_CLOSES = ("open", "high", "low", "eröffn", "hoch", "tief", "volume", "vol")
_NUMERIC = r"^\s*[-+(\u2212$€£¥]*\s?[.,]?[0-9]"


@dataclass(frozen=True)
class DatedExport:
    sheet: Sheet
    options: ReadOptions

    @classmethod
    def open(cls, path: Path, options: ReadOptions, page: str | None) -> "DatedExport":
        try:
            return cls(open_sheet(path, _locate, options, page), options)
        except NoTableError as error:
            if not error.rows:
                raise
            raise DataError(f"{path}: has no column of dates. Give it a header 'date'.") from None

    @cached_property
    def date_position(self) -> int:
        named = self.position(_DATES)
        if named is not None:
            return named
        dated = (i for i, cells in enumerate(self.sheet.body) if _starts_with_date(cells))
        if (position := next(dated, None)) is None:
            raise DataError(f"{self.sheet.source}: has no column of dates. Name one 'date'.")
        return position

    @cached_property
    def value_positions(self) -> list[int]:
        """The columns that hold mostly numbers."""
        positions = range(len(self.sheet.header))
        return [i for i in positions if i != self.date_position and _numeric(self.sheet.cells(i))]

    def name(self, position: int) -> str:
        return self.sheet.header[position].strip() or f"column {position + 1}"

    def position(self, headings: Iterable[str]) -> int | None:
        """The column with the first of these headings that the file has."""
        own = [heading(name) for name in self.sheet.header]
        return next((own.index(name) for name in headings if name in own), None)

    def title(self, labels: Sequence[str]) -> str | None:
        """The value of a title row such as 'Currency : USD'."""
        for row in self.sheet.titles:
            cells = [part.strip() for cell in row for part in cell.split(":", 1) if part.strip()]
            if len(cells) > 1 and heading(cells[0]) in labels:
                return cells[1]
        return None

    def chosen(self, column: str | None, preferred: Sequence[str], but: Iterable[int] = ()) -> int:
        """The one column of values: the user's, a preferred one, the only one, or the close."""
        candidates = [i for i in self.value_positions if i not in set(but)]
        names = [self.name(i) for i in candidates]
        if column is not None:
            found = [i for i in range(len(self.sheet.header)) if self._is_called(i, column)]
            exact = [i for i in found if self.name(i) == column]
            if len(exact or found) == 1:
                return (exact or found)[0]
            what = "several columns" if found else "no column"
            raise DataError(
                f"{self.sheet.source}: has {what} '{column}'.{did_you_mean(column, names)} "
                f"Its columns of numbers are {listing(names, 20)}."
            )
        for headings in (preferred, _CLOSES if self.position(_NOT_CLOSES) is not None else ()):
            found = [i for i in candidates if heading(self.name(i)) in map(heading, headings)]
            if found and all(self.sheet.cells(i).equals(self.sheet.cells(found[0])) for i in found):
                return found[0]
        if len(candidates) == 1:
            return candidates[0]
        if not candidates:
            raise DataError(f"{self.sheet.source}: has no column of numbers. Check the file.")
        raise DataError(
            f"{self.sheet.source}: has several columns of numbers: {listing(names, 20)}. "
            "Choose one with --column."
        )

    def read(self, columns: Mapping[int, Column]) -> Part:
        """These columns and the date. The file's other numbers may settle the decimal mark."""
        wanted = {self.date_position: Column("date", "date"), **columns}
        return typed(data_rows(self.sheet, wanted), wanted, self.options, self.value_positions)

    def _is_called(self, position: int, name: str) -> bool:
        rows = [self.sheet.header, *self.sheet.titles]
        return any(heading(row[position]) == heading(name) for row in rows if position < len(row))


def _locate(rows: Sequence[Row]) -> Layout | None:
    """A header that names the date; else the first row that starts with a date."""
    filled = [[cell.strip() for cell in row if cell.strip()] for row in rows]
    for number, cells in enumerate(filled):
        is_title = len(cells) < 2 or (len(cells) == 2 and _is_written_date(cells[1]))
        if not is_title and not set(map(heading, cells)).isdisjoint(_DATES):
            return Layout(rows[number], number, number + 1)
    for number, cells in enumerate(filled):
        if cells and len(rows[number]) > 1 and spelling(cells[0]):
            while number and len(filled[number - 1]) > 1 and filled[number - 1][0][0].isdigit():
                number -= 1  # A row whose date is damaged is data too.
            return Layout(_header_above(rows[:number], len(rows[number])), number, number)
    return None


def _header_above(titles: Sequence[Row], width: int) -> Row:
    """The top of the rows of names that stand right above the data; no names if there are none."""
    header = [""] * width
    for row in reversed(titles):
        if len(row) == width and row[-1].strip():
            header = ["date", *row[1:]]
        elif any(header):
            break
    return header


def _is_written_date(text: str) -> bool:
    return not re.fullmatch(r"[\d.]{1,7}", text) and spelling(text) is not None


def _starts_with_date(cells: pl.Series) -> bool:
    first = cells.drop_nulls().head(5)
    return cells.dtype.is_temporal() or (cells.dtype == pl.String and any(map(spelling, first)))


def _numeric(cells: pl.Series) -> bool:
    if cells.dtype != pl.String:
        return cells.dtype.is_numeric()
    text = cells.drop_nulls()
    text = text.filter(~text.str.strip_chars().str.to_lowercase().is_in(NO_NUMBERS))
    text = text.filter(text.str.len_chars() < 40)  # Not a legal notice, beside or below the data.
    return bool(2 * text.str.contains(_NUMERIC).sum() >= len(text) > 0)
