"""An .xlsx or .xls workbook to a sheet of text cells. Cells without a value cost nothing."""

import io
import re
import warnings
import zipfile
from collections.abc import Iterator
from dataclasses import dataclass, field
from datetime import date
from decimal import Decimal
from typing import Any

import polars as pl

from msci_calc.core.errors import DataError, listing
from msci_calc.data.readers.numbers import EXACT
from msci_calc.data.readers.options import option
from msci_calc.data.readers.sheet import HEAD_ROWS, Locate, NoTableError, Row, Sheet, text_frame
from msci_calc.data.readers.unpack import MAX_WORKBOOK_BYTES, check_size

MAX_CELLS = 30_000_000
MAX_ROWS = 2**20  # Excel's own.
# Each row is as wide as its last formatted cell, and the gaps take a little time to pass.
MAX_SPANNED_CELLS = 200_000_000

_UNCALCULATED = re.compile(rb"(?:</f>|<f [^<>]*/>)(?!<v>[^<])")


@dataclass
class _Page:
    """The rows that hold a value, by number from 0, and the first rows' formatted widths."""

    rows: dict[int, Row] = field(default_factory=dict)
    spans: list[int] = field(default_factory=list)

    def head(self, depth: int) -> list[Row]:
        width = max(map(len, self.rows.values()), default=0)
        rows = [self.rows.get(n, []) for n in range(min(depth, max(self.rows, default=-1) + 1))]
        for row, span in zip(rows, self.spans, strict=False):
            row += [""] * (min(span, width) - len(row))
        return rows


class Workbook:
    """All its sheets, or only the one `wanted`."""

    def __init__(self, raw: bytes, source: str, wanted: str | None) -> None:
        self._source, self._wanted = source, wanted
        self._counts_from_1904 = False
        self._cells = 0
        read = self._xlsx_pages if raw.startswith(b"PK") else self._xls_pages
        try:
            with warnings.catch_warnings(action="ignore"):  # About styles and extensions.
                self._pages = dict(read(raw))
        except (DataError, MemoryError):
            raise
        except Exception as error:  # The libraries raise many kinds of error for a damaged file.
            raise DataError(
                f"{source}: is not a workbook that can be read ({error}). Save it again as .xlsx "
                "or .csv, without a password."
            ) from None

    def sheet(self, locate: Locate, depth: int = HEAD_ROWS) -> Sheet:
        """The one sheet that holds a table."""
        heads = {name: page.head(depth) for name, page in self._pages.items()}
        layouts = {name: found for name, rows in heads.items() if (found := locate(rows))}
        if not layouts:
            fullest = max(heads, key=lambda name: len(self._pages[name].rows), default="")
            raise NoTableError(self._source, heads.get(fullest, []))
        if len(layouts) > 1:
            raise DataError(
                f"{self._source}: the sheets {listing(layouts)} each hold a table. Save each as a "
                f"file of its own, or import one, as with {option('sheet', next(iter(layouts)))}."
            )
        name, layout = layouts.popitem()
        rows = {n + 1: row for n, row in self._pages[name].rows.items() if n >= layout.start}
        body = text_frame(list(rows.values()), layout.header, self._source)
        return Sheet(
            self._source,
            layout.header[: body.width],
            body,
            heads[name][: layout.titles],
            lines=pl.Series(list(rows), dtype=pl.Int64),
            counts_from_1904=self._counts_from_1904,
        )

    def _chosen(self, names: list[str]) -> list[str]:
        if self._wanted is not None and self._wanted not in names:
            raise DataError(
                f"{self._source}: has no sheet '{self._wanted}'. It has {listing(names)}."
            )
        return names if self._wanted is None else [self._wanted]

    def _add(self, page: _Page, number: int, row: Row, span: int) -> None:
        while row and not row[-1]:
            row.pop()
        if row:
            page.rows[number] = row
        if number < HEAD_ROWS:
            page.spans.append(span)
        self._cells += len(row)
        self._check(self._cells, MAX_CELLS, "cells")

    def _check(self, count: int, limit: int, what: str) -> None:
        if count > limit:
            raise DataError(
                f"{self._source}: has more than the limit of {limit:,} {what}. Copy the table "
                "alone into a new workbook, or save it as .csv."
            )

    def _xlsx_pages(self, raw: bytes) -> Iterator[tuple[str, _Page]]:
        import openpyxl

        has_uncalculated = self._survey(raw)
        book = openpyxl.load_workbook(io.BytesIO(raw), True, data_only=True, keep_links=False)
        written = openpyxl.load_workbook(io.BytesIO(raw), True) if has_uncalculated else None
        self._counts_from_1904, spanned = book.epoch.year == 1904, 0
        for name in self._chosen([own.title for own in book.worksheets]):
            page, formulas = _Page(), written and _xlsx_rows(written[name])
            for number, row in enumerate(_xlsx_rows(book[name])):
                self._check(number + 1, MAX_ROWS, "rows")
                sources = next(formulas) if formulas else ()
                if row or number < HEAD_ROWS:
                    spanned += len(row)
                    self._check(spanned, MAX_SPANNED_CELLS, "cells, with the empty ones")
                    self._add(page, number, _xlsx_texts(row, sources), len(row))
            yield name, page

    def _survey(self, raw: bytes) -> bool:
        """Apply the limits before any XML is parsed, and say if a formula may lack its value."""
        cells, has_uncalculated = 0, False
        with zipfile.ZipFile(io.BytesIO(raw)) as archive:
            size = sum(member.file_size for member in archive.infolist())
            check_size(self._source, size, len(raw), MAX_WORKBOOK_BYTES)
            for name in (name for name in archive.namelist() if "worksheets/" in name):
                with archive.open(name) as member:
                    while xml := member.read(2**22):
                        cells += xml.count(b"<c ") + xml.count(b"<c>")
                        self._check(cells, MAX_CELLS, "cells")
                        xml += member.peek(512)[:512]  # type: ignore[attr-defined]
                        has_uncalculated = has_uncalculated or bool(_UNCALCULATED.search(xml))
        return has_uncalculated

    def _xls_pages(self, raw: bytes) -> Iterator[tuple[str, _Page]]:
        import xlrd

        book = xlrd.open_workbook(
            file_contents=raw, formatting_info=True, ragged_rows=True, logfile=io.StringIO()
        )
        self._counts_from_1904 = bool(book.datemode)

        def text(cell: Any) -> str:
            if cell.ctype == xlrd.XL_CELL_DATE:
                return _text(xlrd.xldate_as_datetime(cell.value, book.datemode), "")
            if cell.ctype == xlrd.XL_CELL_ERROR:
                return str(xlrd.error_text_from_code[cell.value])
            if cell.ctype != xlrd.XL_CELL_NUMBER:
                return str(cell.value)
            shown_as = book.format_map.get(book.xf_list[cell.xf_index].format_key)
            return _text(cell.value, shown_as.format_str or "" if shown_as else "")

        for name in self._chosen(book.sheet_names()):
            page = _Page()
            for number, row in enumerate(book.sheet_by_name(name).get_rows()):
                self._add(page, number, [text(cell) for cell in row], len(row))
            yield name, page


def _xlsx_rows(page: Any) -> Iterator[Any]:
    page.reset_dimensions()  # The size that a sheet declares is often wrong.
    yield from page.iter_rows()


def _xlsx_texts(row: Any, formulas: Any) -> Row:
    """A row up to its last value."""
    texts: Row = []
    for cell in _written(row):
        if cell.value is not None:
            texts += [""] * (cell.column - 1 - len(texts))
            texts.append(_text(cell.value, cell.number_format or ""))
    for cell in _written(formulas):
        own = row[cell.column - 1]
        if cell.data_type == "f" and own.value is None and own.data_type == "n":
            texts += [""] * (cell.column - len(texts))
            texts[cell.column - 1] = f"{cell.value} (a formula that was never calculated)"
    return texts


def _written(row: Any) -> list[Any]:
    """The cells that the file has. openpyxl fills the gaps between them with one and the same."""
    from openpyxl.cell.read_only import EMPTY_CELL

    return [cell for cell in row if cell is not EMPTY_CELL]


def _text(value: Any, number_format: str) -> str:
    """A cell as text that keeps its exact value, its percent sign and its leading zeros."""
    if type(value) is float and "%" not in number_format and abs(value) > 1e-4 and value % 1 > 0:
        return f"{value!r}{EXACT}"  # The commonest cell, by the shortest way.
    if isinstance(value, date):
        return value.isoformat().removesuffix("T00:00:00")
    if isinstance(value, bool) or not isinstance(value, int | float):
        return "" if value is None else str(value)
    is_percent = "%" in number_format.replace('"%"', "").replace("\\%", "")
    number = Decimal(repr(value)).scaleb(2 * is_percent)
    if number != number.to_integral_value():
        return f"{number:f}{EXACT}" + "%" * is_percent
    zeros = len(number_format) if set(number_format) == {"0"} else 0
    return str(int(number)).zfill(zeros) + "%" * is_percent
