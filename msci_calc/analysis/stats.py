"""Return, risk and turnover of stored indexes. A year is 365.25 calendar days."""

import math
from collections.abc import Sequence
from datetime import date
from typing import Any

import numpy as np
import polars as pl

from msci_calc.analysis.frames import Noted, from_previous_close
from msci_calc.analysis.recalculation import Recalculation
from msci_calc.core.arrays import Floats, compound, total
from msci_calc.core.errors import CalcError, DataError
from msci_calc.engine.workspace import Workspace
from msci_calc.families import family
from msci_calc.store.compare import changes
from msci_calc.store.folder import Stored

CALENDAR_YEAR = 365.25
# The last closes of two years may be this far apart. No such period is annualised.
LONGEST_YEAR = 368 / CALENDAR_YEAR
_FIGURES = (
    "return",
    "annual_return",
    "volatility",
    "max_drawdown",
    "parent_return",
    "parent_volatility",
    "tracking_error",
    "turnover",
)
_SCHEMA: dict[str, Any] = {
    "name": pl.String,
    "period": pl.String,
    "from": pl.Date,
    "to": pl.Date,
    **dict.fromkeys(_FIGURES, pl.Float64),
}


def stats(
    workspace: Workspace, patterns: Sequence[str], start: date | None, end: date | None
) -> Noted:
    tables, warnings, empty = [], [], []
    for name in workspace.select_stored(patterns):
        stored = workspace.stored(name)
        daily = with_parent(workspace, stored)
        tables.append(by_year(stored, daily.table, start, end))
        warnings += [f"{name}: {warning}" for warning in daily.warnings]
        if tables[-1].is_empty():
            advice = "Check --from and --to" if start or end else "Run it further"
            days = f"{stored.manifest.first_date} to {stored.manifest.last_date}"
            empty.append(f"{name} has no return to count: it is stored from {days}. {advice}.")
    if empty and len(empty) == len(tables):
        raise DataError(empty[0])
    return Noted(pl.concat([pl.DataFrame(schema=_SCHEMA), *tables]), (*warnings, *empty))


def with_parent(workspace: Workspace, stored: Stored) -> Noted:
    """The levels from the close before the first, with a `parent_return` where there is a parent.

    The parent of an index of constituents is not stored, so it is calculated from the data.
    """
    levels, keys = from_previous_close(stored.levels), stored.manifest.definition
    if not family(keys["family"]).model.of_constituents:
        return Noted(levels)
    shared = ("name", "parent", "currency", "variant", "base_date", "max_stale_days")
    try:
        again = Recalculation.of(workspace, stored.manifest.name, stored, stored.manifest.last_date)
        changed = changes(stored.manifest, again.result.history)
        if again.first_moved_day() or any(change.startswith("input") for change in changed):
            raise DataError(f"the data is not that of the stored days ({again.causes()}).")
        plain = workspace.definition({key: keys[key] for key in shared} | {"family": "market_cap"})
        parent = workspace.calculate(plain, stored.manifest.last_date).levels
    except CalcError as error:
        return Noted(
            levels, (f"its parent is left out, as it cannot be calculated: {error} Check --data.",)
        )
    returns = parent.select("date", parent_return="return")
    joined = levels.join(returns, on="date", how="left", maintain_order="left")
    if joined["parent_return"].slice(1).has_nulls():
        return Noted(levels, ("its parent is left out, as the data does not cover every day.",))
    return Noted(joined)


def by_year(
    stored: Stored, levels: pl.DataFrame, start: date | None = None, end: date | None = None
) -> pl.DataFrame:
    daily = levels.with_columns(since=pl.col("date").shift()).slice(1)
    daily = daily.filter(pl.col("date").is_between(start or date.min, end or date.max))
    years = daily.group_by(pl.col("date").dt.year(), maintain_order=True)
    periods = [(str(year), days) for (year,), days in years] + [("all", daily)] * bool(daily.height)
    trades = stored.rebalances.filter(pl.col("reason") != "base")
    rows = [
        {"name": stored.manifest.name, "period": period} | _figures(days, trades)
        for period, days in periods
    ]
    return pl.DataFrame(rows, _SCHEMA)


def annualised_volatility(returns: Floats, years: float) -> float | None:
    """The sample standard deviation, times the root of the returns that there were in a year."""
    count = len(returns)
    if count < 2:
        return None
    variance = total((returns - total(returns) / count) ** 2) / (count - 1)
    return math.sqrt(variance * count / years)


def drawdowns(levels: Floats) -> Floats:
    return levels / np.maximum.accumulate(levels) - 1


def _figures(days: pl.DataFrame, trades: pl.DataFrame) -> dict[str, Any]:
    since, last = days["since"][0], days["date"][-1]
    years, returns = (last - since).days / CALENDAR_YEAR, days["return"].to_numpy()
    growth = compound(1, returns)
    own = trades.filter(pl.col("date").is_between(since, last, closed="right"))
    traded = (own["weight_after"] - own["weight_before"]).abs().drop_nulls().to_numpy()
    figures = {
        "from": since,
        "to": last,
        "return": growth[-1] - 1,
        "annual_return": growth[-1] ** (1 / years) - 1 if years > LONGEST_YEAR else None,
        "volatility": annualised_volatility(returns, years),
        "max_drawdown": drawdowns(growth).min(),
        "turnover": total(traded) / (years if years > LONGEST_YEAR else 1),
    }
    if "parent_return" not in days.columns:
        return figures
    parent = days["parent_return"].to_numpy()
    return figures | {
        "parent_return": compound(1, parent)[-1] - 1,
        "parent_volatility": annualised_volatility(parent, years),
        "tracking_error": annualised_volatility(returns - parent, years),
    }
