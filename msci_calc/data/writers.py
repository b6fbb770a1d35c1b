"""Frames as CSV, xlsx or Parquet. No text that is written can run as a formula."""

import io
from collections.abc import Mapping

import polars as pl

from msci_calc.core.errors import UsageError

XLSX_ROWS = 1_048_575


def as_csv(frame: pl.DataFrame) -> str:
    """A spreadsheet takes a cell that starts with an apostrophe as text."""
    return frame.with_columns(
        pl.col(pl.String).str.replace(r"^(\s*[=+@-]|[\t\r])", "'$1")
    ).write_csv()


def as_xlsx(tables: Mapping[str, pl.DataFrame]) -> bytes:
    import xlsxwriter

    buffer = io.BytesIO()
    options = {"strings_to_formulas": False, "strings_to_urls": False, "in_memory": True}
    with xlsxwriter.Workbook(buffer, options | {"default_date_format": "yyyy-mm-dd"}) as book:
        for name, frame in tables.items():
            if frame.height > XLSX_ROWS:
                raise UsageError(f"'{name}' has more rows than a sheet holds. Export it to CSV.")
            page = book.add_worksheet(name)
            page.add_write_handler(str, lambda sheet, *cell: sheet.write_string(*cell))
            page.write_row(0, 0, frame.columns, book.add_format({"bold": True}))
            for number, row in enumerate(frame.iter_rows(), start=1):
                page.write_row(number, 0, row)
            page.freeze_panes(1, 0)
            for number, column in enumerate(frame.columns):
                page.set_column(number, number, max(12, len(column) + 2))
    return buffer.getvalue()


def as_parquet(frame: pl.DataFrame) -> bytes:
    buffer = io.BytesIO()
    frame.rechunk().write_parquet(buffer)
    return buffer.getvalue()
