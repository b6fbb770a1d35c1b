"""The prices of held securities: those that are late, suspended or suspicious."""

from collections.abc import Iterable

import numpy as np
import polars as pl

from msci_calc.core.arrays import Bools, Days, Ints
from msci_calc.core.days import days_between, latest_rows
from msci_calc.core.errors import listing, plural
from msci_calc.core.notices import Notice, notice
from msci_calc.families.constituents.universe import Composition, Universe
from msci_calc.families.constituents.valuation import Valuation
from msci_calc.market.inputs import Inputs
from msci_calc.market.series import Need

SPLIT_RATIOS = np.array([1.5, 2, 3, 4, 5, 6, 7, 8, 10, 15, 20, 25, 30, 40, 50])
MOST_WARNINGS = 20

# A span of the dates needed, a composition, and which of its members the index holds.
Held = tuple[slice, Composition, Bools]


def check_prices(inputs: Inputs, universe: Universe, need: Need, holdings: Iterable[Held]) -> None:
    """Refuse a gap in all prices, and note those that are late."""
    inputs.rows_as_of(universe.traded, need)
    prices, late = universe.prices, {}
    rows = latest_rows(prices.days, need.dates)
    for span, composition, held in holdings:
        for place in np.flatnonzero(held & (prices.last_row[composition.members] < rows[span][-1])):
            column = composition.members[place]
            last = prices.days[prices.last_row[column]]
            if column not in late and inputs.is_awaited(last):
                country = universe.facts.country.at(composition.facts[[place]])[0]
                carried = need[span][need.dates[span] > last]
                awaited = carried.first_use[~np.isin(carried.dates, _holidays(inputs, country))]
                if len(awaited):
                    late[column] = awaited[0]
    if late:
        names = listing(universe.securities[column] for column in sorted(late))
        inputs.ledger.mark_provisional(
            min(late.values()), names, f"the last price of {names} is carried"
        )


def warn_of_odd_prices(
    inputs: Inputs, valuation: Valuation, days: Days, holdings: Iterable[Held]
) -> None:
    """Warn of long suspensions, and of moves that look like a mistake in the data."""
    universe, rows, jumps = valuation.universe, valuation.rows, []
    ever_held = np.zeros((len(days), len(universe.securities)), dtype=bool)
    for span, composition, held in holdings:
        columns = composition.members[held]
        ever_held[span, columns] = True
        jumps += _jumps(universe, rows[span], columns)
    found = [*jumps, *_suspensions(inputs, universe, rows, ever_held)]
    inputs.ledger.note(*found[:MOST_WARNINGS])
    if len(found) > MOST_WARNINGS:
        message = f"{len(found) - MOST_WARNINGS:,} more prices are odd in these ways."
        inputs.ledger.note(notice("jump", "prices", message))


def resembles(ratio: float) -> str | None:
    """What mistake a one-day price ratio looks like, if any."""
    size = max(ratio, 1 / ratio)
    nearest = SPLIT_RATIOS[np.abs(np.log(size / SPLIT_RATIOS)).argmin()]
    if 80 < size < 125:
        return "a change of unit, as between pence and pounds. Check its prices and its currency"
    if abs(size / nearest - 1) < (0.02 if nearest < 2 else 0.08):
        split = nearest if ratio < 1 else 1 / nearest
        return f"an unrecorded split. If it is one, set split to {split:.6g} on that row"
    return "a wrong price or an unrecorded split. Check it" if size > 5 else None


def _jumps(universe: Universe, rows: Ints, columns: Ints) -> list[Notice]:
    prices, found = universe.prices, []
    adjusted = prices.on(rows, columns)
    ratios = adjusted[1:] / adjusted[:-1]
    for day, place in zip(*np.nonzero((ratios < 0.7) | (ratios > 1.45)), strict=True):
        row, column, actions = rows[day + 1], columns[place], prices.actions
        own = (actions.row == row) & (actions.column == column)
        ratio = ratios[day, place] * actions.paf[own].prod()
        ratio += actions.dividend[own].sum() / adjusted[day, place]
        redenominated = any(change[:2] == (column, row) for change in universe.currency_changes)
        if (mistake := resembles(ratio)) and not redenominated:
            message = (
                f"the price of {universe.securities[column]} moves by a factor of {ratio:.4g} on "
                f"{prices.days[row]}, after its corporate actions. That looks like {mistake}."
            )
            found.append(notice("jump", universe.securities[column], message, prices.days[row]))
    return found


def _suspensions(inputs: Inputs, universe: Universe, rows: Ints, held: Bools) -> list[Notice]:
    prices, limit, found = universe.prices, inputs.scope.max_stale_days, []
    carried = held & ~prices.quoted[rows[0] : rows[-1] + 1]
    for column in np.flatnonzero(carried.any(axis=0)):
        days = prices.days[rows[carried[:, column]]]
        quoted = prices.days[prices.quoted[:, column]]
        since = quoted[latest_rows(quoted, days)]
        for last in np.unique(since[days_between(since, days) > limit]):
            message = (
                f"{universe.securities[column]} has no price after {last} for more than "
                f"{plural(limit, 'day')}, so it keeps that one as if suspended."
            )
            found.append(notice("suspended", universe.securities[column], message, last))
    return found


def _holidays(inputs: Inputs, country: str) -> Days:
    table = inputs.market.table("holidays")
    days: Days = table.frame.filter(pl.col("country") == country)["date"].to_numpy()
    return days
