"""A Parquet file or a frame to a sheet."""

from collections.abc import Callable, Collection
from dataclasses import dataclass
from pathlib import Path
from urllib.parse import unquote

import polars as pl

from msci_calc.core.errors import DataError
from msci_calc.data.readers.headers import heading
from msci_calc.data.readers.sheet import Sheet

MAX_ROWS = 500_000_000
# A smaller file is read whole in less time than it takes to choose its rows.
FILTER_FROM_ROWS = 500_000
PANDAS_INDEX = "__index_level_0__"


@dataclass(frozen=True)
class Only:
    """The rows that are needed: those whose text in one column `is_wanted`. Others may come too."""

    column: str
    is_wanted: Callable[[str], bool]


def parquet_sheet(path: Path, headings: Collection[str] | None, only: Only | None) -> Sheet:
    """Only the columns with these `headings` are read. The others stand in the sheet as nulls."""
    try:
        scan = pl.scan_parquet(path, glob=False, hive_partitioning=False)
        schema = scan.collect_schema()
        if (rows := scan.select(pl.len()).collect().item()) > MAX_ROWS:
            raise DataError(f"{path}: has more than the limit of {MAX_ROWS:,} rows. Split it.")
        names = _with_date(schema)
        read = [c for c in schema if headings is None or heading(names[c]) in headings]
        if only and rows > FILTER_FROM_ROWS:
            frame, lines = _wanted_rows(scan.select(read), only)
        else:
            frame, lines = scan.select(read).collect(), None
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
    return Sheet(str(path), [names.get(name, name) for name in frame.columns], frame, lines=lines)


def _wanted_rows(scan: pl.LazyFrame, only: Only) -> tuple[pl.DataFrame, pl.Series]:
    """The rows and their numbers. One with an empty key stays, to be refused."""
    numbered = scan.with_row_index("_number", offset=1)
    for name, dtype in scan.collect_schema().items():
        if heading(name) == only.column and dtype in (pl.String, pl.Categorical, pl.Enum):
            key = pl.col(name).cast(pl.String)
            written = scan.select(key.unique().drop_nulls()).collect(engine="streaming").to_series()
            wanted = list(filter(only.is_wanted, written))
            numbered = numbered.filter(key.is_in(wanted) | key.is_null())
    frame = numbered.collect(engine="streaming")
    return frame.drop("_number"), frame["_number"]


def frame_sheet(frame: pl.DataFrame, source: str) -> Sheet:
    if not isinstance(frame, pl.DataFrame):
        raise DataError(f"{source} is not a polars DataFrame. Convert it with polars.from_pandas.")
    return Sheet(source, frame.columns, frame)


def _with_date(schema: pl.Schema) -> dict[str, str]:
    """The columns' names, in which pandas' unnamed index of dates is the date."""
    names = {name: name for name in schema}
    has_date = "date" in map(heading, schema)
    if not has_date and PANDAS_INDEX in schema and schema[PANDAS_INDEX].is_temporal():
        names[PANDAS_INDEX] = "date"
    return names
