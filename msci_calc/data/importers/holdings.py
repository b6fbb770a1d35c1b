"""The `weights` and `constituents` tables from a fund's holdings."""

from datetime import date
from math import fsum
from pathlib import Path

import numpy as np
import polars as pl

from msci_calc.checks.weights import distance_from_whole
from msci_calc.core.errors import DataError, UsageError, listing
from msci_calc.data.importers.found import LINE, Found, reshaped, with_lines
from msci_calc.data.importers.fund_file import Given, read_holdings
from msci_calc.data.readers.columns import Part
from msci_calc.data.readers.options import ReadOptions

MOST_IN_OTHER_ASSETS = 0.1


def import_weights(
    path: Path,
    options: ReadOptions,
    *,
    index: str | None = None,
    day: date | None = None,
    country: str | None = None,
    currency: str | None = None,
    sheet: str | None = None,
) -> Found:
    part, found = read_holdings(path, options, sheet, Given(day, country, currency), ["value"])
    rows = with_lines(part)
    rows = rows.with_columns(value=_sizes(rows, found)).drop("weight", strict=False)
    is_sound = (rows["value"].is_finite() & (rows["value"] >= 0)).fill_null(False)
    _refuse(part, ~is_sound, "value", "is missing or negative. Correct or remove the row")
    groups = rows.group_by("date", "country", "currency", maintain_order=True)
    sums = groups.agg("value", pl.col(LINE).first())
    totals = {when: fsum(own["value"]) or 1 for (when,), own in rows.group_by("date")}
    weights = [fsum(values) / totals[when] for when, values in sums.select("date", "value").rows()]
    sums = sums.drop("value").with_columns(weight=pl.Series(weights), index=_index(path, index))
    found.parts.append(reshaped(part, sums))
    return found


def import_constituents(
    path: Path,
    options: ReadOptions,
    *,
    index: str | None = None,
    day: date | None = None,
    country: str | None = None,
    currency: str | None = None,
    sheet: str | None = None,
    known: pl.DataFrame,
) -> Found:
    """`known` is the securities table, whose names the holdings must fit in with."""
    given = Given(day, country, currency)
    part, found = read_holdings(path, options, sheet, given, ["security", "shares"])
    rows = with_lines(part)
    if "ticker" in rows.columns:
        rows = rows.with_columns(pl.col("security").fill_null(pl.col("ticker")))
    if "name" in rows.columns and (unlisted := rows.filter(pl.col("security").is_null())).height:
        found.warn(
            "assumed",
            "security",
            f"these have no ticker, and go by name: {listing(unlisted['name'])}.",
        )
        rows = rows.with_columns(pl.col("security").fill_null(pl.col("name")))
    _refuse(part, rows["security"].is_null(), "ticker", "is missing. Fill it in")
    rows = _told_apart(part, rows, known, found)
    held = rows.select("date", "security", "shares", LINE, index=_index(path, index))
    found.parts.append(reshaped(part, held))
    new = rows.join(known, on="security", how="anti", maintain_order="left")
    if new.height:
        found.securities = reshaped(part, new.select("security", "country", "currency", LINE))
        found.understood.append(f"{new['security'].n_unique():,} are new to the securities table.")
    return found


def _sizes(rows: pl.DataFrame, found: Found) -> pl.Series:
    """Market values if they agree with the weights, which a fund rounds; or else the weights."""
    if "weight" not in rows.columns or rows["weight"].null_count() == rows.height:
        return rows["value" if "value" in rows.columns else "weight"]
    for day, total in rows.group_by("date", maintain_order=True).agg(pl.sum("weight")).rows():
        if distance_from_whole(total) > MOST_IN_OTHER_ASSETS:
            found.warn(
                "part-of-fund",
                "weight",
                f"the equities' weights sum to {total:.4g} on {day}, not to about 1 or 100, and "
                "are scaled to a whole. Check that the file has every holding.",
            )
    if "value" not in rows.columns:
        return rows["weight"]
    if all(_agree(own) for _, own in rows.group_by("date")):
        return rows["value"]
    found.warn(
        "assumed",
        "weight",
        "the market values do not agree with the weights, as when they are in local currencies, "
        "so the weights are used.",
    )
    return rows["weight"]


def _agree(rows: pl.DataFrame) -> bool:
    """Whether one fund size turns every value into its weight, up to rounding and 1%."""
    rows = rows.filter(
        pl.col("value") >= 0, pl.all_horizontal(pl.col("value", "weight").is_finite())
    )
    value, weight = rows["value"].clip(1e-100).to_numpy(), rows["weight"].to_numpy()
    places = next((n for n in range(12) if np.allclose(weight, weight.round(n), 1e-12, 0)), 12)
    low, high = (weight - 10.0**-places) / value, (weight + 10.0**-places) / value
    return not len(value) or bool(low.max() <= 1.01 * high.min())


def _told_apart(part: Part, rows: pl.DataFrame, known: pl.DataFrame, found: Found) -> pl.DataFrame:
    """A ticker that stands for several securities gets its country, as in SAN.ES and SAN.FR."""
    ticker, tickers = pl.col("security"), rows["security"]
    with_country = ticker + "." + pl.col("country")
    places = known.select(with_country).to_series().to_list()
    names = known["security"].to_list()
    is_anothers = ticker.is_in(names) & ~with_country.is_in(places)
    is_repeated = pl.struct("date", "security").is_duplicated()
    is_shared = (
        (is_repeated & ~with_country.is_in(places)) | is_anothers | with_country.is_in(names)
    )
    rows = rows.with_columns(security=pl.when(is_shared).then(with_country).otherwise(ticker))
    for more in (name for name in ("currency", "exchange", "name") if name in rows.columns):
        longer = ticker + "." + pl.col(more).fill_null("")
        tells = is_repeated & (pl.col(more).n_unique().over("date", "security") > 1)
        rows = rows.with_columns(security=pl.when(tells).then(longer).otherwise(ticker))
    _refuse(part, rows.select(is_repeated).to_series(), "ticker", "is on several rows. Merge them")
    if renamed := sorted(rows["security"].filter(rows["security"] != tickers).unique()):
        found.understood.append(f"Repeated tickers are told apart: {listing(renamed)}.")
    return rows


def _index(path: Path, index: str | None) -> pl.Expr:
    if index is None:
        raise UsageError(f"{path} does not say which index it stands for. Give --index.")
    return pl.lit(index)


def _refuse(part: Part, bad: pl.Series, what: str, problem: str) -> None:
    if bad.any():
        raise DataError(f"{part.place(bad.arg_true()[0])}: this holding's {what} {problem}.")
