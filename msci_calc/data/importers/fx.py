"""Exchange rates in any direction, to outright rates in units per 1 USD."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import replace
from pathlib import Path

import polars as pl

from msci_calc.checks.fx import implausible_forwards
from msci_calc.core.errors import DataError, UsageError, listing, plural
from msci_calc.data.importers.dated import DatedExport
from msci_calc.data.importers.found import LINE, Found, reshaped
from msci_calc.data.importers.fx_quotes import Quote, read_quotes
from msci_calc.data.readers.columns import Part
from msci_calc.data.readers.options import ReadOptions
from msci_calc.reference.countries import USD

# One forward point, by the currency that the pair is priced in. Others vary with the vendor.
POINT_SIZES = {"JPY": 0.01} | dict.fromkeys(
    ("USD", "EUR", "GBP", "CHF", "CAD", "AUD", "NZD", "SEK", "NOK", "DKK", "SGD", "HKD"), 0.0001
)
# Between those currencies, an outright that is further from spot is more likely to be points.
USUAL_PREMIUM = 0.02


def import_fx(
    path: Path,
    options: ReadOptions,
    *,
    base: str | None = None,
    quoted_in: str | None = None,
    pair: str | None = None,
    column: str | None = None,
    forwards: str | None = None,
    point_sizes: Sequence[str] = (),
    sheet: str | None = None,
) -> Found:
    if base and quoted_in:
        raise UsageError("Give --base or --quoted-in, but not both.")
    found, sizes = Found(), POINT_SIZES | _sizes(point_sizes)
    export = DatedExport.open(path, options, sheet)
    base, quoted_in = base and base.upper(), quoted_in and quoted_in.upper()
    part, quotes = read_quotes(export, found, base, quoted_in, pair, column)
    spots = {(quote.base, quote.currency): quote for quote in quotes if quote.tenor == "spot"}
    quotes = [
        _outright(part, quote, spots.get((quote.base, quote.currency)), forwards, sizes)
        for quote in quotes
    ]
    for tenor in dict.fromkeys(quote.tenor for quote in quotes):
        own = list(_per_usd(part, [quote for quote in quotes if quote.tenor == tenor], found))
        found.understood.append(f"{tenor} per 1 USD: {listing((code for code, _, _ in own), 60)}.")
        for currency, quote, rows in own:
            rows = rows.select(
                "date", LINE, pl.col("value").alias(tenor), currency=pl.lit(currency)
            )
            found.parts.append(reshaped(part, rows, quote.label))
    return found


def _sizes(settings: Sequence[str]) -> dict[str, float]:
    try:
        sizes = {code.upper(): float(size) for code, size in (s.split("=") for s in settings)}
    except ValueError:
        sizes = {"": 0}
    if not all(0 < size < math.inf for size in sizes.values()):
        raise UsageError("Write --point-size like HUF=0.01.")
    return sizes


def _outright(
    part: Part, quote: Quote, spot: Quote | None, forwards: str | None, sizes: dict[str, float]
) -> Quote:
    """A forward as an outright rate, checked against the file's own spot."""
    if quote.is_points and forwards == "outrights":
        raise UsageError(f"'{quote.label}' says points, but --forwards says outrights.")
    is_points = quote.tenor != "spot" and (quote.is_points or forwards == "points")
    spots = (spot or quote).rows.select("date", spot="value").unique("date", maintain_order=True)
    rows = quote.rows.join(
        spots.head(spots.height * bool(spot)), on="date", how="left", maintain_order="left"
    )

    def refuse(bad: pl.Series, problem: str) -> None:
        if bad.any():
            row = rows.row(bad.arg_true()[0], named=True)
            raise DataError(
                f"{part.source}, {part.unit} {row[LINE]}, column '{quote.label}': {problem}."
            )

    is_near = (rows["value"] / rows["spot"] - 1).abs() <= USUAL_PREMIUM
    if is_points:
        if not quote.is_points and is_near.fill_null(False).all():
            refuse(is_near, "these look like outrights. Leave --forwards points out")
        if quote.currency not in sizes:
            raise UsageError(
                f"the size of a {quote.currency} point is not known. Give it, as --point-size "
                f"{quote.currency}=0.01."
            )
        refuse(rows["spot"].is_null(), "points need that day's spot in the same file. Add it")
        rows = rows.with_columns(value=pl.col("spot") + pl.col("value") * sizes[quote.currency])
    advice = "Check --point-size" if is_points else "If it is in points, give --forwards points"
    if quote.tenor == "spot":
        refuse(~rows["value"].is_between(0, math.inf, "none"), "a rate must be above zero")
    else:
        values = rows["value"].to_numpy(), rows["spot"].clip(1e-300).to_numpy()
        inverted, far = map(pl.Series, implausible_forwards(*values))
        refuse(inverted, "the forward looks inverted against its spot. Quote both one way")
        refuse(far | (rows["value"] <= 0), f"the forward is too far from a spot rate. {advice}")
        if not (is_points or forwards) and {quote.base, quote.currency} <= POINT_SIZES.keys():
            refuse(~is_near, "this may be points. Give --forwards points or --forwards outrights")
    return replace(quote, rows=rows.drop("spot"))


def _per_usd(
    part: Part, quotes: list[Quote], found: Found
) -> Iterator[tuple[str, Quote, pl.DataFrame]]:
    """Each currency per USD: from a pair with USD, else crossed through one."""
    legs = {}
    for quote in (quote for quote in quotes if USD in (quote.base, quote.currency)):
        currency = quote.currency if quote.base == USD else quote.base
        legs[currency] = quote
        value = pl.col("value") if quote.base == USD else 1 / pl.col("value")
        yield currency, quote, quote.rows.with_columns(value=value)
    for quote in (quote for quote in quotes if USD not in (quote.base, quote.currency)):
        via = [code for code in (quote.base, quote.currency) if code in legs]
        if not via:
            raise DataError(
                f"{part.source}: '{quote.label}' cannot be put per USD, as the file has no "
                f"{quote.tenor} of {quote.base} or {quote.currency} against USD. Add one."
            )
        if len(via) == 2:
            found.understood.append(f"Left out: '{quote.label}', as both have a USD rate.")
            continue
        leg = legs[via[0]]
        rates = leg.rows.select("date", leg="value").unique("date", maintain_order=True)
        rows = quote.rows.join(rates, on="date", maintain_order="left")
        if lost := quote.rows.height - rows.height:
            found.warn(
                "left-out",
                quote.label,
                f"{plural(lost, 'row')} of '{quote.label}' left out, as '{leg.label}' is missing "
                "on those days.",
            )
        per_via = pl.col("value") if quote.base == via[0] else 1 / pl.col("value")
        value = per_via * pl.col("leg") if leg.base == USD else per_via / pl.col("leg")
        currency = quote.currency if quote.base == via[0] else quote.base
        yield currency, quote, rows.with_columns(value=value)
