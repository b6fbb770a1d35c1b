"""An .xlsx or .xls workbook to a sheet of text cells."""

import io
import warnings
import zipfile
from collections.abc import Iterator
from datetime import date
from decimal import Decimal
from typing import Any

from msci_calc.core.errors import DataError, listing
from msci_calc.data.readers.numbers import EXACT
from msci_calc.data.readers.sheet import HEAD_ROWS, Locate, NoTableError, Row, Sheet, text_frame
from msci_calc.data.readers.unpack import MAX_WORKBOOK_BYTES, check_size

MAX_CELLS = 30_000_000


def workbook_sheet(raw: bytes, source: str, locate: Locate, wanted: str | None) -> Sheet:
    """The one sheet that holds a table, or the one `wanted`."""
    pages = _pages(raw, source)
    if wanted is not None:
        if wanted not in pages:
            raise DataError(f"{source}: has no sheet '{wanted}'. It has {listing(pages)}.")
        pages = {wanted: pages[wanted]}
    layouts = {name: found for name, rows in pages.items() if (found := locate(rows[:HEAD_ROWS]))}
    if not layouts:
        raise NoTableError(source, max(pages.values(), key=len, default=[])[:HEAD_ROWS])
    if len(layouts) > 1:
        raise DataError(
            f"{source}: the sheets {listing(layouts)} each hold a table. Save each as a file of "
            "its own, or import one with --sheet."
        )
    name, layout = layouts.popitem()
    rows = pages[name]
    body = text_frame(rows[layout.start :], len(layout.header))
    return Sheet(source, layout.header, body, rows[: layout.titles], "row", layout.start + 1)


def _pages(raw: bytes, source: str) -> dict[str, list[Row]]:
    pages: dict[str, list[Row]] = {}
    cells = 0
    try:
        with warnings.catch_warnings(action="ignore"):  # About styles and extensions.
            for name, row in _xlsx_rows(raw, source) if raw.startswith(b"PK") else _xls_rows(raw):
                pages.setdefault(name, []).append(row)
                if (cells := cells + 1 + len(row)) > MAX_CELLS:
                    raise DataError(
                        f"{source}: has more than the limit of {MAX_CELLS:,} cells. Split it."
                    )
    except DataError:
        raise
    except Exception as error:  # The libraries raise many kinds of error for a damaged file.
        raise DataError(
            f"{source}: is not a workbook that can be read ({error}). Save it again as .xlsx or "
            ".csv, without a password."
        ) from None
    return pages


def _xlsx_rows(raw: bytes, source: str) -> Iterator[tuple[str, Row]]:
    import openpyxl

    with zipfile.ZipFile(io.BytesIO(raw)) as archive:
        size = sum(member.file_size for member in archive.infolist())
        check_size(source, size, len(raw), MAX_WORKBOOK_BYTES)
        has_formulas = any(
            b"<f" in xml and (b"</f>" in xml or b"<f " in xml)
            for name in archive.namelist()
            if "worksheets/" in name and (xml := archive.read(name))
        )

    def rows(values: bool) -> Iterator[tuple[str, Any]]:
        for page in openpyxl.load_workbook(io.BytesIO(raw), True, data_only=values).worksheets:
            page.reset_dimensions()  # The size that a sheet declares is often wrong.
            yield from ((page.title, row) for row in page.iter_rows())

    formulas = rows(False) if has_formulas else None
    for name, row in rows(True):
        cells = [_text(cell.value, cell.number_format or "") for cell in row]
        for i, cell in enumerate(next(formulas)[1] if formulas else ()):
            if cell.data_type == "f" and row[i].value is None and row[i].data_type == "n":
                cells[i] = f"{cell.value} (a formula that was never calculated)"
        yield name, cells


def _xls_rows(raw: bytes) -> Iterator[tuple[str, Row]]:
    import xlrd

    book = xlrd.open_workbook(
        file_contents=raw, formatting_info=True, ragged_rows=True, logfile=io.StringIO()
    )

    def text(cell: Any) -> str:
        if cell.ctype == xlrd.XL_CELL_DATE:
            return _text(xlrd.xldate_as_datetime(cell.value, book.datemode), "")
        if cell.ctype == xlrd.XL_CELL_ERROR:
            return str(xlrd.error_text_from_code[cell.value])
        if cell.ctype != xlrd.XL_CELL_NUMBER:
            return str(cell.value)
        shown_as = book.format_map.get(book.xf_list[cell.xf_index].format_key)
        return _text(cell.value, shown_as.format_str or "" if shown_as else "")

    for page in book.sheets():
        yield from ((page.name, [text(cell) for cell in row]) for row in page.get_rows())


def _text(value: Any, number_format: str) -> str:
    """A cell as text that keeps its exact value, its percent sign and its leading zeros."""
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
