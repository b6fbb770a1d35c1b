"""Tables to CSV, xlsx or Parquet files. No text that is written can run as a formula."""

import io
import os
from collections.abc import Mapping
from pathlib import Path

import polars as pl

from msci_calc.core.errors import StoreError, UsageError
from msci_calc.store.folder import MANIFEST, OWN_FILES, as_parquet
from msci_calc.store.transaction import write_flushed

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


def save_tables(tables: Mapping[str, pl.DataFrame], path: Path) -> None:
    """The file's ending chooses the format. Only a workbook takes more than the first table."""
    first = next(iter(tables.values()))
    match path.suffix.lower():
        case ".csv":
            save(as_csv(first).encode(), path)
        case ".xlsx":
            save(as_xlsx(tables), path)
        case ".parquet":
            save(as_parquet(first), path)
        case _:
            raise UsageError(f"{path}: end the file's name with .csv, .xlsx or .parquet.")


def save(content: bytes, path: Path) -> None:
    """Write a file whole or not at all, and never over a stored history."""
    if path.name in OWN_FILES and (path.parent / MANIFEST).exists():
        raise UsageError(f"{path} is stored history. Choose another file.")
    temporary = path.parent / f".{path.name}.{os.getpid()}.tmp"
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
        try:
            write_flushed({temporary: content})
            temporary.replace(path)
        finally:
            temporary.unlink(missing_ok=True)
    except OSError as error:
        raise StoreError(f"cannot write {path} ({error.strerror}). Choose another place.") from None
