"""Interest rates, in percent."""

import re
from dataclasses import replace
from pathlib import Path

import polars as pl

from msci_calc.data.importers.dated import DatedExport
from msci_calc.data.importers.found import Found
from msci_calc.data.importers.series import Key, read_series, value_position
from msci_calc.data.readers.options import ReadOptions

# D0 is the Swiss National Bank's.
_NAME = ("name", "series", "seriesid", "ratetype", "ratename", "ticker", "symbol", "d0")
# The unit of 'Rate (bp)' and 'rate_bp', but not the spread of 'SOFR + 26 bp'.
_BASIS_POINTS = re.compile(r"(^|[^\d\s][\s_]+|[(\[]\s*)(bps?|basis points)[\s)\]]*$", re.I)


def import_rates(
    path: Path,
    options: ReadOptions,
    *,
    name: str | None = None,
    column: str | None = None,
    sheet: str | None = None,
) -> Found:
    export, keys = DatedExport.open(path, options, sheet), [Key("name", _NAME, name)]
    preferred = ("rate_pct", "rate", "obs_value", name or "rate")
    position = value_position(export, keys, column, preferred)
    found = read_series(export, "rates", keys, position)
    if _BASIS_POINTS.search(export.name(position)):
        in_percent = pl.col("rate_pct") / 100
        found.parts = [
            replace(part, frame=part.frame.with_columns(in_percent)) for part in found.parts
        ]
        found.understood.append("Its basis points are turned into percent.")
    return found
