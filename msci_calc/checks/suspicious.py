"""Values that are allowed but unlikely. Each check gives warnings about one series."""

from collections.abc import Iterator

import numpy as np
import polars as pl

from msci_calc.checks.fx import INVERTED_SPOT_FROM, looks_inverted
from msci_calc.core.arrays import Bools, Days, Floats
from msci_calc.core.days import days_between

# A one-day log move that no index or major currency has made, and one that is odd if it reverses.
LEVEL_JUMP, LEVEL_SPIKE = 0.25, 0.12
SPOT_JUMP, SPOT_SPIKE = 0.25, 0.06
RATE_JUMP_PCT = 5.0
FROZEN_VALUES, FROZEN_RATES = 10, 260
PEGGED = ("AED", "BHD", "HKD", "JOD", "OMR", "QAR", "SAR", "CNY", "MYR", "EGP", "KWD", "PAB")
# Units per USD that these currencies have stayed within since 1999.
_AT_MOST_PER_USD = {"GBP": 1.0, "EUR": 1.25, "KWD": 0.5, "BHD": 0.5, "OMR": 0.5}
_AT_LEAST_PER_USD = {"AUD": 0.88, "CAD": 0.88, "NZD": 1.05, "SGD": 1.05, "CHF": 0.6}
_ANY_OTHER_AT_LEAST = 0.25


def gaps(dates: Days, longest: int) -> Iterator[str]:
    wide = np.flatnonzero(days_between(dates[:-1], dates[1:]) > longest + 1)
    if len(wide):
        first = f"from {dates[wide[0]]} to {dates[wide[0] + 1]}"
        yield f"has a gap {first}{_more(len(wide))}. An index that needs those days will fail."


def odd_levels(dates: Days, values: Floats) -> Iterator[str]:
    yield from _spikes(dates, values, np.diff(np.log(values)), LEVEL_JUMP, LEVEL_SPIKE)
    yield from _frozen(dates, values, FROZEN_VALUES)


def odd_rates(dates: Days, values: Floats) -> Iterator[str]:
    yield from _spikes(dates, values, np.diff(values), RATE_JUMP_PCT, RATE_JUMP_PCT / 2)
    yield from _frozen(dates, values, FROZEN_RATES)
    yield from _not_percent(dates, values)


def odd_spots(currency: str, dates: Days, values: Floats) -> Iterator[str]:
    if inverted := list(_inverted(currency, dates, values)):
        yield from inverted
        return
    yield from _spikes(dates, values, np.diff(np.log(values)), SPOT_JUMP, SPOT_SPIKE)
    if currency not in (*PEGGED, "USD"):
        yield from _frozen(dates, values, FROZEN_VALUES)


def unit_doubts(table: str, rows: pl.DataFrame) -> Iterator[str]:
    """The series, among a table's sorted rows, that seem to be in another unit than it has."""
    if table not in ("fx", "rates"):
        return
    key, column = ("currency", "spot") if table == "fx" else ("name", "rate_pct")
    for (name,), own in rows.drop_nulls(column).group_by(key, maintain_order=True):
        series = own["date"].to_numpy(), own[column].to_numpy()
        doubts = _inverted(name, *series) if table == "fx" else _not_percent(*series)
        yield from (f"as imported, {name} {doubt}" for doubt in doubts)


def _not_percent(dates: Days, values: Floats) -> Iterator[str]:
    if len(values) and 0 < np.abs(values).max() < 0.1:
        yield (
            f"is never beyond {np.abs(values).max():g}, which looks like a fraction. "
            "Write 1.5 for 1.5% a year."
        )
    if (huge := np.abs(values) > 100).any():
        i = huge.argmax()
        yield f"is {values[i]:g} on {dates[i]}, which looks like basis points. Write percent."


def _inverted(currency: str, dates: Days, values: Floats) -> Iterator[str]:
    flipped = looks_inverted(values[1:], values[:-1], INVERTED_SPOT_FROM)
    low = _AT_LEAST_PER_USD.get(currency, _ANY_OTHER_AT_LEAST)
    outside = (values < low) | (values > _AT_MOST_PER_USD.get(currency, np.inf))
    if flipped.any() or outside.any():
        i = flipped.argmax() + 1 if flipped.any() else outside.argmax()
        yield f"is {values[i]:g} on {dates[i]}, which looks inverted. Give units per 1 USD."


def _spikes(dates: Days, values: Floats, moves: Floats, jump: float, spike: float) -> Iterator[str]:
    next_moves = np.append(moves[1:], 0.0)[: len(moves)]
    reverses = (np.abs(moves) > spike) & (np.abs(moves + next_moves) < np.abs(moves) / 4)
    is_return = np.append(False, reverses)[: len(moves)]
    is_daily = days_between(dates[:-1], dates[1:]) <= 7
    odd: Bools = (reverses | (np.abs(moves) > jump)) & ~is_return & is_daily
    if odd.any():
        i = int(odd.argmax())
        back = f" and back to {values[i + 2]:g}" if reverses[i] else ""
        yield (
            f"{'spikes' if reverses[i] else 'jumps'} from {values[i]:g} to {values[i + 1]:g} on "
            f"{dates[i + 1]}{back}{_more(int(odd.sum()))}. Check that value."
        )


def _frozen(dates: Days, values: Floats, length: int) -> Iterator[str]:
    starts = np.flatnonzero(np.diff(values, prepend=np.nan) != 0)
    lengths = np.diff(starts, append=len(values))
    if (long := lengths >= length).any():
        first, count = starts[long][0], lengths[long][0]
        yield (
            f"is frozen at {values[first]:g} from {dates[first]} to {dates[first + count - 1]}"
            f"{_more(int(long.sum()))}. Check that it was still being updated."
        )


def _more(count: int) -> str:
    return f", and likewise {count - 1:,} more" if count > 1 else ""
