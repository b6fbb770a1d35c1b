"""Values that repeat the day before, as when yesterday's file is delivered under today's date."""

from collections.abc import Callable, Iterator, Sequence

import numpy as np

from msci_calc.checks.doubt import Doubt, Values, period, runs
from msci_calc.checks.moves import LEAST_MOVES
from msci_calc.core.arrays import Bools, Days, Floats, positions_in
from msci_calc.core.days import Day
from msci_calc.reference.calendars import Calendar, shipped_calendar

# The chances below which a repeat is doubted. One spot rate among many repeats often.
CHANCE, CHANCE_FOR_ONE_SPOT = 1e-3, 1e-5
WINDOW = 60
# So many unexplained repeats within a year either way are a habit: holidays that we do not know.
HABIT, YEAR = 5, 260
# Rounded values, and crosses of them, repeat by chance. So many in a row mean that a feed froze.
FROZEN = 10

Markets = Callable[[], Sequence[Calendar]]


def repeats(
    series: Values, markets: Markets, chance: float, was_flat: Callable[[Day], bool] | None = None
) -> Iterator[Doubt]:
    """A repeat is doubted if a series that moves like this one has less than that `chance` of it.

    `markets` gives the calendars on whose holidays a series may be filled with its last value.
    `was_flat` says whether other data shows that a day really had no move.
    """
    values = series.values
    same = np.append(False, values[1:] == values[:-1])[: len(values)]

    def is_unlikely(first: int, last: int) -> bool:
        own = chance_of_repeat(values[max(first - WINDOW, 0) : first])
        if last - first + 2 >= FROZEN and own ** (last - first + 1) < 1e-8:
            return True
        return own < chance and not (was_flat and was_flat(series.dates[first]))

    for first, last in unexplained(series.dates, same, is_unlikely, markets):
        problem = (
            f"is frozen at {values[first]:.10g} "
            f"{period(*series.dates[[first, last]])}. Check that an old file was not sent again."
        )
        yield series.doubt("repeated", problem, first, last, float(values[first]))


def repeats_together(
    label: str, dates: Days, values: Floats, quoted: Bools, markets: Markets
) -> Iterator[Doubt]:
    """Days on which none of several series moved. Each has a column, and is `quoted` or not."""
    moved = values != np.roll(values, 1, axis=0)
    same = np.asarray(quoted.any(axis=1) & ~(moved & quoted).any(axis=1))
    same[:1] = False

    def is_unlikely(first: int, last: int) -> bool:
        window, chance = slice(max(first - WINDOW, 0), first), 1.0
        for column in np.flatnonzero(quoted[first]):
            # No one series is proof enough: its last digit may be finer than its true step.
            chance *= max(chance_of_repeat(values[window, column][quoted[window, column]]), 0.01)
            if chance < CHANCE:
                return True
        return False

    for first, last in unexplained(dates, same, is_unlikely, markets):
        problem = (
            f"all repeat their values of {dates[first - 1]} {period(*dates[[first, last]])}. "
            "Check that an old file was not sent again."
        )
        yield Values(label, dates, np.empty(0)).doubt("repeated", problem, first, last)


def chance_of_repeat(earlier: Floats) -> float:
    """Of the next value: about its last digit over its usual move; 1 if it hardly moves."""
    moves = np.abs(np.diff(earlier))
    if np.count_nonzero(moves) < max(LEAST_MOVES, 0.8 * len(moves)):
        return 1.0
    usual = float(np.sort(moves)[len(moves) // 2])
    # Rounding shows in the values; in their inverses, if they were quoted the other way round.
    steps = [_last_digit(earlier), _last_digit(1 / earlier) * float(earlier[-1]) ** 2]
    return min(1.0, 0.3 * max(steps) / usual)


def unexplained(
    dates: Days, same: Bools, is_unlikely: Callable[[int, int], bool], markets: Markets
) -> Iterator[tuple[int, int]]:
    """The runs of repeats that neither chance, nor a holiday, nor a habit explains."""
    if not same.any():
        return
    # Nearly every market closes at New Year, on Good Friday and at Christmas.
    odd = same & shipped_calendar("fx").is_open(dates)

    def remaining() -> Iterator[tuple[int, int]]:
        for first, last in runs(same):
            days = first + np.flatnonzero(odd[first : last + 1])
            if len(days) and is_unlikely(first, last):
                yield int(days[0]), int(days[-1])

    if not any(remaining()):
        return
    for calendar in markets():
        closures = positions_in(dates, calendar.closed)
        closures = closures[closures > 0]
        for number in np.flatnonzero(odd[closures]):
            earlier = same[closures[max(number - 6, 0) : number]]
            if len(earlier) < 2 or earlier.mean() >= 0.5:
                odd[closures[number]] = False
    found = list(remaining())
    starts = np.array([first for first, _ in found])
    for first, last in found:
        if np.count_nonzero(np.abs(starts - first) <= YEAR) < HABIT or last - first + 2 >= FROZEN:
            yield first, last


def _last_digit(values: Floats) -> float:
    """The unit of the last decimal that any of the values has."""
    scaled = values * 10.0 ** np.arange(9)[:, np.newaxis]
    noise = np.where(scaled < 2e5, 3e-7 * scaled, 1e-3)  # As left by single precision.
    is_whole = (np.abs(scaled - np.rint(scaled)) <= noise).all(axis=1)
    return 10.0 ** -int(is_whole.argmax()) if is_whole.any() else 0.0
