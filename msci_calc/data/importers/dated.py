"""An export with a row for each date: its columns of values, their names and their dates."""

import re
from collections import defaultdict
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import groupby
from pathlib import Path

import polars as pl

from msci_calc.core.errors import DataError, did_you_mean, listing
from msci_calc.core.notices import Notice, notice
from msci_calc.data.importers import layout
from msci_calc.data.importers.found import reshaped, with_lines, with_rows
from msci_calc.data.readers.columns import Column, Part
from msci_calc.data.readers.files import open_sheet
from msci_calc.data.readers.headers import first_position, heading
from msci_calc.data.readers.notes import data_rows
from msci_calc.data.readers.options import ReadOptions
from msci_calc.data.readers.parquet import PANDAS_INDEX
from msci_calc.data.readers.sheet import NoTableError, Row, Sheet
from msci_calc.data.readers.typed import typed

_CLOSES = (
    *("close", "adjclose", "adjustedclose", "closelast", "last", "pxlast", "price"),
    *("schluss", "zuletzt"),
)
_NOT_CLOSES = (
    *("open", "high", "low", "volume", "vol", "pxopen", "pxvolume"),
    *("eröffn", "eröffnung", "hoch", "tief"),
)


@dataclass(frozen=True)
class DatedExport:
    sheet: Sheet
    options: ReadOptions

    @classmethod
    def open(cls, path: Path, options: ReadOptions, page: str | None) -> "DatedExport":
        try:
            return cls(with_rows(open_sheet(path, layout.locate, options, page)), options)
        except NoTableError as error:
            if not error.rows:
                raise
            raise DataError(f"{path}: has no column of dates. Give it a header 'date'.") from None

    @cached_property
    def date_positions(self) -> list[int]:
        """One column; or more, where series stand side by side and each has its own dates."""
        first, positions = self.position(layout.DATE_HEADINGS), range(len(self._headings))
        if first is None:
            first = next((i for i in positions if layout.may_hold_dates(self.sheet.cells(i))), None)
        if first is None:
            raise DataError(f"{self.sheet.source}: has no column of dates. Name one 'date'.")
        return [first, *(i for i in positions[first + 2 : -1] if self._starts_series(i, first))]

    def date_position(self, position: int) -> int:
        """The column that has the dates of another."""
        return max((i for i in self.date_positions if i < position), default=self.date_positions[0])

    @cached_property
    def value_positions(self) -> list[int]:
        """The columns that hold mostly numbers."""
        others = (i for i in range(len(self._headings)) if i not in self.date_positions)
        return [
            i
            for i in others
            if self.sheet.header[i] != PANDAS_INDEX
            if layout.holds_numbers(cells := self.sheet.cells(i)) and not layout.holds_dates(cells)
        ]

    @property
    def has_bars(self) -> bool:
        """Whether a close stands beside an open, a high, a low or a volume."""
        return None not in (self.position(_CLOSES), self.position(_NOT_CLOSES))

    def name(self, position: int) -> str:
        own, above = self.sheet.header[position].strip(), self.subject(position)
        return f"{above} {own}" if above else own or f"column {position + 1}"

    def subject(self, position: int) -> str | None:
        """The title that tells a column from others with its header, as a ticker above 'Close'."""
        return self._subjects.get(position)

    def position(self, headings: Iterable[str]) -> int | None:
        """The column with the first of these headings that the file has."""
        return first_position(self._headings, headings)

    def title(self, labels: Sequence[str], position: int) -> str | None:
        """What a title row such as 'Currency : USD' says, of all columns or of each."""
        for row in self.sheet.titles:
            cells = [part.strip() for cell in row for part in cell.split(":", 1) if part.strip()]
            if len(cells) > 1 and heading(cells[0]) in labels:
                above = [i for i in self.value_positions if i < len(row) and row[i].strip()]
                if len(above) < 2:
                    return cells[1]
                return row[position].split(":")[-1].strip() if position in above else None
        return None

    def chosen(self, column: str | None, preferred: Sequence[str], but: Iterable[int] = ()) -> int:
        """The one column of values: the user's, a preferred one, the only one, or the close."""
        candidates = [i for i in self.value_positions if i not in set(but)]
        names = [self.name(i) for i in candidates]
        if column is not None:
            found = [i for i in range(len(self._headings)) if self._is_called(i, column)]
            exact = [i for i in found if self.name(i) == column]
            if len(exact or found) == 1:
                return (exact or found)[0]
            what = "several columns" if found else "no column"
            hint = "" if found else did_you_mean(column, names)
            raise DataError(
                f"{self.sheet.source}: has {what} '{column}'.{hint} "
                f"Its columns of numbers are {listing(names, 20)}."
            )
        for headings in (preferred, _CLOSES if self.has_bars else ()):
            found = [i for i in candidates if self._headings[i] in map(heading, headings)]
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
        """These columns and their dates. The file's other numbers may settle the decimal mark."""
        parts = []
        for dates, own in groupby(sorted(columns), self.date_position):
            wanted = {dates: Column("date", "date")} | {i: columns[i] for i in own}
            rows = data_rows(self.sheet, wanted)
            parts.append(typed(rows, wanted, self.options, self.value_positions))
        if not parts:
            raise DataError(f"{self.sheet.source}: has no column of numbers. Check the file.")
        whole = reshaped(parts[0], pl.concat(map(with_lines, parts), how="diagonal"))
        return replace(whole, notices=tuple(w for i in columns for w in self._passed_dates(i)))

    @cached_property
    def _headings(self) -> list[str]:
        return [heading(name) for name in self.sheet.header]

    @cached_property
    def _subjects(self) -> dict[int, str]:
        subjects: dict[int, str] = {}
        by_heading = defaultdict(list)
        for i in self.value_positions:
            by_heading[self._headings[i]].append(i)
        for alike in (own for name, own in by_heading.items() if name and len(own) > 1):
            for row in reversed(self.sheet.titles):
                cells = [self._above(row, i) for i in alike]
                if all(cells) and len(set(cells)) == len(cells):
                    subjects.update(zip(alike, cells, strict=True))
                    break
        return subjects

    @cached_property
    def _dates_after_values(self) -> list[int]:
        following = {i + 1 for i in self.value_positions} - {
            *self.value_positions,
            len(self._headings),
        }
        return [i for i in sorted(following) if layout.holds_dates(self.sheet.cells(i))]

    def _starts_series(self, i: int, first: int) -> bool:
        """Whether a later column of dates is a series' own, and not some date of settlement."""
        before, own, after = self._headings[i - 1 : i + 2]
        main = self._headings[first]
        if main and re.fullmatch(rf"{main}\d*", own):  # pandas writes 'Date.1'.
            return layout.may_hold_dates(self.sheet.cells(i))
        is_set_apart = not before and not self.sheet.cells(i - 1).count()
        is_named_so = not own or (after != "" and after in own)
        return (is_set_apart or is_named_so) and layout.holds_dates(self.sheet.cells(i))

    def _passed_dates(self, position: int) -> Iterator[Notice]:
        """A notice for other dates that follow one series and may be those of the next."""
        dates = self.date_position(position)
        for i in self._dates_after_values:
            if dates < i < position:
                told = f"'{self.name(i)}' is not used: all dates are those of '{self.name(dates)}'."
                yield notice("left-out", self.name(i), told)

    def _above(self, row: Row, position: int) -> str:
        """A title's cell above a column, or above its dates where each series has its own."""
        places = [position, *[self.date_position(position)] * (len(self.date_positions) > 1)]
        return next((row[i].strip() for i in places if i < len(row) and row[i].strip()), "")

    def _is_called(self, position: int, name: str) -> bool:
        names = [self.name(position), self.sheet.header[position]]
        if position not in self.date_positions:
            names += [self._above(row, position) for row in self.sheet.titles]
        return heading(name) in map(heading, names)
