"""Closing prices: a row for each security and date, a column for each security, or one security."""

from pathlib import Path

import polars as pl

from msci_calc.core.errors import UsageError, listing, plural
from msci_calc.data.importers.dated import DatedExport
from msci_calc.data.importers.found import LINE, Found, reshaped, with_lines
from msci_calc.data.importers.series import Key, read_series, value_position
from msci_calc.data.readers.columns import Column
from msci_calc.data.readers.options import ReadOptions
from msci_calc.data.readers.parquet import PANDAS_INDEX
from msci_calc.data.tables.schemas import SCHEMAS

_SECURITY = ("security", "ticker", "symbol", "isin")
_CLOSES = ("close", "price", "pxlast")


def import_prices(
    path: Path,
    options: ReadOptions,
    *,
    security: str | None = None,
    column: str | None = None,
    sheet: str | None = None,
) -> Found:
    export = DatedExport.open(path, options, sheet)
    is_long = export.position(_SECURITY) is not None
    if not (is_long or column) and (closes := _closes_by_subject(export)):
        if security is None:
            return _by_column(export, closes)
        column = next((export.name(i) for i, name in closes.items() if name == security), None)
    is_single = export.has_bars or export.position(_CLOSES) is not None
    if not (is_long or is_single or security or column):
        return _every_column(export)
    optional = [own for own in SCHEMAS["prices"].columns if own.optional]
    extras = {i: own for own in optional if (i := export.position([own.name])) is not None}
    keys = [Key("security", _SECURITY, security)]
    position = value_position(export, keys, column, ["price"], list(extras))
    found = read_series(export, "prices", keys, position, extras)
    if (i := export.position(("dividends", "splits", "stocksplits"))) is not None:
        found.warn(
            "left-out",
            export.name(i),
            f"'{export.name(i)}' was not read, as a vendor's closes may already allow for it. "
            "Name the columns 'dividend' and 'split' to have them read.",
        )
    return found


def _closes_by_subject(export: DatedExport) -> dict[int, str]:
    """The columns of closes, where a second header row gives each one's security."""
    first = export.position(_CLOSES)
    header = None if first is None else export.sheet.header[first]
    closes = (i for i in export.value_positions if export.sheet.header[i] == header)
    return {i: name for i in closes if (name := export.subject(i))}


def _every_column(export: DatedExport) -> Found:
    positions, header = export.value_positions, export.sheet.header
    if not positions or not all(header[i].strip() for i in positions):
        raise UsageError(f"{export.sheet.source} does not name its securities. Give --security.")
    found = _by_column(export, {i: export.name(i) for i in positions})
    others = set(range(len(header))) - {*positions, *export.date_positions}
    if unread := [
        export.name(i) for i in sorted(others) if header[i].strip() not in ("", PANDAS_INDEX)
    ]:
        found.warn(
            "left-out",
            "prices",
            f"these columns hold no numbers, and were left out: {listing(unread)}.",
        )
    return found


def _by_column(export: DatedExport, securities: dict[int, str]) -> Found:
    """Such files write zero before a listing and after it ends. Any other zero is refused."""
    part = export.read({i: Column(f"c{i}", "number") for i in securities})
    rows, found = with_lines(part).sort("date", maintain_order=True), Found()
    found.understood.append(f"A column for each security: {listing(map(export.name, securities))}.")
    priced = pl.col("price") != 0
    listed = priced.cum_max() & priced.cum_max(reverse=True)
    for i, name in securities.items():
        own = rows.select("date", LINE, price=f"c{i}", security=pl.lit(name)).drop_nulls("price")
        if (zeros := own.filter(~listed)["date"]).len():
            found.warn(
                "zero-price",
                name,
                f"{name} is zero on {plural(len(zeros), 'day')} from {zeros[0]} to {zeros[-1]}, "
                "which were left out as unlisted. If it failed, give its last day a small price, "
                "and drop it from the constituents.",
                zeros[0],
                zeros[-1],
            )
        found.parts.append(reshaped(part, own.filter(listed), name))
    return found
