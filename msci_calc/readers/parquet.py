"""A Parquet file or a frame to a sheet."""

from collections.abc import Collection
from pathlib import Path
from urllib.parse import unquote

import polars as pl

from msci_calc.errors import DataError
from msci_calc.readers.headers import heading
from msci_calc.readers.sheet import Sheet

MAX_ROWS = 500_000_000
_PANDAS_INDEX = "__index_level_0__"


def parquet_sheet(path: Path, headings: Collection[str] | None) -> Sheet:
    """Only the columns with these `headings` are read. The others stand in the sheet as nulls."""
    try:
        scan = pl.scan_parquet(path, glob=False, hive_partitioning=False)
        schema = scan.collect_schema()
        if scan.select(pl.len()).collect().item() > MAX_ROWS:
            raise DataError(f"{path}: has more than the limit of {MAX_ROWS:,} rows. Split it.")
        names = _with_date(schema)
        read = [c for c in schema if headings is None or heading(names[c]) in headings]
        frame = scan.select(read).collect()
    except (OSError, pl.exceptions.PolarsError, pl.exceptions.PanicException) as error:
        reason = str(error).splitlines()[0]
        raise DataError(
            f"{path}: is not a whole Parquet file ({reason}). Write it again."
        ) from None
    given = {name: pl.lit(None) for name in schema if name not in read}
    # pandas and Spark put a partition's column in its folder's name, as in index=world/.
    for folder in path.parent.parts[::-1]:
        name, is_partition, value = folder.partition("=")
        if not is_partition:
            break
        if name not in schema:
            given[name] = pl.lit(unquote(value))
    frame = frame.with_columns(**given)
    return Sheet(str(path), [names.get(name, name) for name in frame.columns], frame)


def frame_sheet(frame: pl.DataFrame, source: str) -> Sheet:
    if not isinstance(frame, pl.DataFrame):
        raise DataError(f"{source} is not a polars DataFrame. Convert it with polars.from_pandas.")
    return Sheet(source, frame.columns, frame)


def _with_date(schema: pl.Schema) -> dict[str, str]:
    """The columns' names, in which pandas' unnamed index of dates is the date."""
    names = {name: name for name in schema}
    has_date = "date" in map(heading, schema)
    if not has_date and _PANDAS_INDEX in schema and schema[_PANDAS_INDEX].is_temporal():
        names[_PANDAS_INDEX] = "date"
    return names
