"""A file or a frame to the declared columns of a table. A file's content tells its format."""

from collections.abc import Collection, Sequence
from pathlib import Path

import polars as pl

from msci_calc.core.errors import DataError
from msci_calc.data.readers.columns import Column, Part
from msci_calc.data.readers.delimited import delimited_sheet
from msci_calc.data.readers.headers import header_with, heading, missing_columns, positions
from msci_calc.data.readers.notes import data_rows
from msci_calc.data.readers.options import ReadOptions
from msci_calc.data.readers.parquet import Only, frame_sheet, parquet_sheet
from msci_calc.data.readers.sheet import Locate, NoTableError, Sheet
from msci_calc.data.readers.text import as_utf8
from msci_calc.data.readers.typed import typed
from msci_calc.data.readers.unpack import gunzipped, read_bytes

SUFFIXES = (".parquet", ".csv", ".csv.gz", ".tsv", ".tsv.gz", ".txt", ".xlsx", ".xls")

_PARQUET, _GZIP, _WORKBOOKS = b"PAR1", b"\x1f\x8b", (b"PK\x03\x04", b"\xd0\xcf\x11\xe0")


def read_file(
    path: Path, columns: Sequence[Column], options: ReadOptions, only: Only | None = None
) -> Part:
    """Read one file of a table against its declared columns."""
    headings = {heading(column.name) for column in columns}
    try:
        sheet = open_sheet(path, header_with(columns), options, headings=headings, only=only)
    except NoTableError as error:
        raise missing_columns(str(path), error.rows, columns) if error.rows else error from None
    return read_sheet(sheet, columns, options)


def read_frame(
    frame: pl.DataFrame, source: str, columns: Sequence[Column], options: ReadOptions
) -> Part:
    """Take a frame that a Python caller supplies as a table."""
    return read_sheet(frame_sheet(frame, source), columns, options)


def read_sheet(sheet: Sheet, columns: Sequence[Column], options: ReadOptions) -> Part:
    wanted = positions(sheet, columns)
    return typed(data_rows(sheet, wanted), wanted, options)


def open_sheet(
    path: Path,
    locate: Locate,
    options: ReadOptions,
    page: str | None = None,
    headings: Collection[str] | None = None,
    only: Only | None = None,
) -> Sheet:
    """The table in a file of any supported format. `page` names a workbook's sheet."""
    source, start = str(path), read_bytes(path, len(_PARQUET))
    if start == _PARQUET or path.suffix.lower() == ".parquet":
        return parquet_sheet(path, headings, only)
    raw = gunzipped(read_bytes(path), source) if start.startswith(_GZIP) else read_bytes(path)
    if raw.startswith(_WORKBOOKS):
        from msci_calc.data.readers.workbooks import workbook_sheet

        return workbook_sheet(raw, source, locate, page)
    content = as_utf8(raw, source, options.encoding)
    if content[:100].lstrip().lower().startswith((b"<!doctype", b"<html", b"<?xml", b"<table")):
        raise DataError(
            f"{source}: is a web page or XML, not a table. Download it again, or open it in a "
            "spreadsheet and save it as .xlsx or .csv."
        )
    return delimited_sheet(content, source, locate)
