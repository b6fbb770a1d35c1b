"""Where the header, the dates and the numbers of a dated export are."""

import re
from collections.abc import Sequence

import polars as pl

from msci_calc.data.readers.headers import heading
from msci_calc.data.readers.numbers import NO_NUMBERS
from msci_calc.data.readers.sheet import Layout, Row
from msci_calc.data.readers.spelling import spelling

DATE_HEADINGS = (
    *("date", "dates", "observationdate", "effectivedate", "tradedate", "asofdate", "timeperiod"),
    *("calcdate", "datetime", "timestamp", "datum", "fecha"),
)
_NUMERIC = r"^\s*[-+(\u2212$€£¥]*\s?[.,]?[0-9]"


def locate(rows: Sequence[Row]) -> Layout | None:
    """A header that names the date; else the first row that starts with a date."""
    filled = [[cell.strip() for cell in row if cell.strip()] for row in rows]
    for number, cells in enumerate(filled):
        is_title = len(cells) < 2 or (len(cells) == 2 and _is_written_date(cells[1]))
        if not is_title and not set(map(heading, cells)).isdisjoint(DATE_HEADINGS):
            return Layout(rows[number], number, number + 1)
    for number, cells in enumerate(filled):
        if cells and len(rows[number]) > 1 and spelling(cells[0]):
            while number and len(filled[number - 1]) > 1 and filled[number - 1][0][0].isdigit():
                number -= 1  # A row whose date is damaged is data too.
            return Layout(_header_above(rows[:number], len(rows[number])), number, number)
    return None


def may_hold_dates(cells: pl.Series) -> bool:
    """Whether a column starts with dates, or with numbers that could be dates."""
    first = cells.drop_nulls().head(5)
    return cells.dtype.is_temporal() or (cells.dtype == pl.String and any(map(spelling, first)))


def holds_dates(cells: pl.Series) -> bool:
    """Whether a column starts with dates that cannot be numbers."""
    if cells.dtype != pl.String:
        return cells.dtype.is_temporal()
    first = [text.strip() for text in cells.drop_nulls().head(5)]
    return any(not re.fullmatch(r"\d+([.,]\d+)?(e0)?", text) and spelling(text) for text in first)


def holds_numbers(cells: pl.Series) -> bool:
    if cells.dtype != pl.String:
        return cells.dtype.is_numeric()
    text = cells.drop_nulls()
    text = text.filter(~text.str.strip_chars().str.to_lowercase().is_in(NO_NUMBERS))
    text = text.filter(text.str.len_chars() < 40)  # Not a legal notice, beside or below the data.
    return bool(2 * text.str.contains(_NUMERIC).sum() >= len(text) > 0)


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
