"""The index calendar: a business day is any weekday, holiday or not."""

from datetime import date
from typing import Any, overload

import numpy as np

from msci_calc.core.arrays import Days, Ints

Day = np.datetime64
ONE_DAY = np.timedelta64(1, "D")
DAYS_A_YEAR = 360  # Actual/360, in every currency.


def as_day(day: date | str) -> Day:
    return np.datetime64(day, "D")


def as_date(day: Day) -> date:
    return date.fromisoformat(str(day))


def weekdays(first: Day, last: Day) -> Days:
    """Every weekday from `first` to `last`, both included."""
    days = np.arange(first, last + ONE_DAY, dtype="datetime64[D]")
    return days[np.is_busday(days)]


@overload
def add_weekdays(days: Day, count: int) -> Day: ...
@overload
def add_weekdays(days: Days, count: int) -> Days: ...
def add_weekdays(days: Any, count: int) -> Any:
    """The weekday `count` weekdays later, or earlier if `count` is negative."""
    return np.busday_offset(days, count, roll="forward" if count < 0 else "backward")


@overload
def month_end(days: Day, months_later: int = 0) -> Day: ...
@overload
def month_end(days: Days, months_later: int = 0) -> Days: ...
def month_end(days: Any, months_later: int = 0) -> Any:
    """The last weekday of each day's month (M-1 of the next), whatever data there is."""
    following = days.astype("datetime64[M]") + np.timedelta64(months_later + 1, "M")
    return np.busday_offset(following.astype("datetime64[D]") - ONE_DAY, 0, roll="backward")


def days_between(earlier: Days | Day, later: Days | Day) -> Ints:
    """Calendar days from `earlier` to `later`."""
    return np.asarray(later - earlier).astype(np.int64)


def days_in_month(days: Days) -> Ints:
    months = days.astype("datetime64[M]")
    following = months + np.timedelta64(1, "M")
    return days_between(months.astype("datetime64[D]"), following.astype("datetime64[D]"))


def month_numbers(days: Days) -> Ints:
    """1 for January to 12 for December."""
    return days.astype("datetime64[M]").astype(np.int64) % 12 + 1


def latest_rows(dates: Days, days: Days) -> Ints:
    """For each day, the position of the last of the sorted `dates` on or before it, or -1."""
    return np.searchsorted(dates, days, side="right") - 1


def count_through(dates: Days, day: Day) -> int:
    """How many of the sorted `dates` fall on or before `day`."""
    return int(np.searchsorted(dates, day, side="right"))
