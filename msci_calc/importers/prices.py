"""Closing prices: a row for each security and date, a column for each security, or one security."""

from pathlib import Path

import polars as pl

from msci_calc.errors import UsageError, listing, plural
from msci_calc.importers.dated import DatedExport
from msci_calc.importers.found import Found, reshaped, with_lines
from msci_calc.importers.series import Key, read_series
from msci_calc.readers.columns import Column
from msci_calc.readers.options import ReadOptions
from msci_calc.tables.schemas import SCHEMAS

_SECURITY = ("security", "ticker", "symbol", "isin")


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
    if not (is_long or security or column or export.position(("close", "price")) is not None):
        return _by_column(export)
    optional = [own for own in SCHEMAS["prices"].columns if own.optional]
    extras = {i: own for own in optional if (i := export.position([own.name])) is not None}
    found = read_series(
        export, "prices", [Key("security", _SECURITY, security)], column, (), extras
    )
    if (i := export.position(("dividends", "splits", "stocksplits"))) is not None:
        found.warnings.append(
            f"'{export.name(i)}' was not read, as a vendor's closes may already allow for it. "
            "Name the columns 'dividend' and 'split' to have them read."
        )
    return found


def _by_column(export: DatedExport) -> Found:
    """Such files write zero before a listing and after it ends. Any other zero is refused."""
    positions = export.value_positions
    if not positions or not all(export.sheet.header[i].strip() for i in positions):
        raise UsageError(f"{export.sheet.source} does not name its securities. Give --security.")
    part = export.read({i: Column(f"c{i}", "number") for i in positions})
    rows, found = with_lines(part).sort("date", maintain_order=True), Found()
    found.understood.append(f"A column for each security: {listing(map(export.name, positions))}.")
    others = set(range(len(export.sheet.header))) - {*positions, export.date_position}
    if unread := [export.name(i) for i in sorted(others) if export.sheet.header[i].strip()]:
        found.warnings.append(
            f"these columns hold no numbers, and were left out: {listing(unread)}."
        )
    priced = pl.col("price") != 0
    listed = priced.cum_max() & priced.cum_max(reverse=True)
    for i in positions:
        name = export.name(i)
        own = rows.select("date", "_line", price=f"c{i}", security=pl.lit(name)).drop_nulls("price")
        if (zeros := own.filter(~listed)["date"]).len():
            found.warnings.append(
                f"{name} is zero on {plural(len(zeros), 'day')} from {zeros[0]} to {zeros[-1]}, "
                "which were left out as unlisted. If it failed, give its last day a small price, "
                "and drop it from the constituents."
            )
        found.parts.append(reshaped(part, own.filter(listed), name))
    return found
