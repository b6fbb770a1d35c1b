"""A file or a frame to the declared columns of a table."""

from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path

import polars as pl

from msci_calc.errors import DataError, did_you_mean
from msci_calc.readers.columns import Column, Part
from msci_calc.readers.options import ReadOptions

SUFFIXES = (".parquet", ".csv")


def read_file(path: Path, columns: Sequence[Column], options: ReadOptions) -> Part:
    """Read one file of a table against its declared columns."""
    try:
        if path.suffix.lower() == ".parquet":
            return _typed(Part(str(path), pl.read_parquet(path, glob=False)), columns)
        frame = pl.read_csv(path, infer_schema=False, glob=False)
    except (OSError, pl.exceptions.PolarsError) as error:
        raise DataError(f"{path}: cannot be read ({error}). Export it again.") from error
    return _typed(Part(str(path), frame, "line", 2), columns)


def read_frame(
    frame: pl.DataFrame, source: str, columns: Sequence[Column], options: ReadOptions
) -> Part:
    """Take a frame that a Python caller supplies as a table."""
    return _typed(Part(source, frame), columns)


def _typed(part: Part, columns: Sequence[Column]) -> Part:
    typed = []
    for column in columns:
        if column.name in part.frame.columns:
            typed.append(_convert(part, column))
        elif not column.optional:
            hint = did_you_mean(column.name, part.frame.columns)
            raise DataError(f"{part.source}: has no column '{column.name}'.{hint} Add it.")
    return replace(part, frame=pl.DataFrame(typed))


def _convert(part: Part, column: Column) -> pl.Series:
    cells = part.frame[column.name]
    if cells.dtype == pl.String and column.kind == "date":
        typed = cells.str.to_date("%Y-%m-%d", strict=False)
    elif cells.dtype == pl.String and column.kind == "flag":
        typed = cells.replace_strict({"true": True, "false": False}, default=None)
    else:
        typed = cells.cast(column.dtype, strict=False)
    if typed.null_count() > cells.null_count():
        row = (typed.is_null() & cells.is_not_null()).arg_true()[0]
        raise DataError(
            f"{part.place(row)}, column '{column.name}': '{cells[row]}' is not a {column.kind}. "
            "Correct it."
        )
    return typed
