"""What the analyses have in common."""

from dataclasses import dataclass
from datetime import timedelta

import polars as pl

from msci_calc.core.days import add_weekdays, as_date, as_day


@dataclass(frozen=True)
class Noted:
    """A table, and what its reader should know about it."""

    table: pl.DataFrame
    warnings: tuple[str, ...] = ()
    synthetic_data: bool = False


def from_previous_close(levels: pl.DataFrame) -> pl.DataFrame:
    """Stored levels, led by the close that the first stored return starts from.

    That close is not stored if `--from` was after the base date.
    """
    first = levels.row(0, named=True)
    if first["return"] is None or first["return"] == -1:
        return levels
    if "day_count" in first:
        day = first["date"] - timedelta(first["day_count"])
    else:
        day = as_date(add_weekdays(as_day(first["date"]), -1))
    previous = pl.DataFrame({"date": [day], "level": [first["level"] / (1 + first["return"])]})
    return pl.concat([previous, levels], how="diagonal")
