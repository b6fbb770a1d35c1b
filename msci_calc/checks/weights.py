"""Checks of snapshots of weights."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from msci_calc.checks.doubt import Doubt
from msci_calc.core.arrays import Days, Floats
from msci_calc.core.days import ONE_DAY, days_between, latest_rows, month_end
from msci_calc.core.notices import Notice, notice
from msci_calc.reference.calendars import Calendar

# How far a snapshot's sum may be from 1 or from 100. Fund holdings leave a little out as cash.
SUM_TOLERANCE = 0.05
# Weights that are renewed once a year are not yet stale.
STALE_DAYS = 400
_NEVER = np.datetime64("2200-01-01")


def distance_from_whole(sums: Floats | float) -> Floats:
    """How far sums of weights are from 1, or as percentages from 100."""
    return np.asarray(np.minimum(np.abs(sums - 1), np.abs(sums / 100 - 1)))


def late_snapshots(label: str, dates: Days, daily: Calendar) -> Iterator[Doubt]:
    """The days from when a snapshot was due, by the rhythm of those before it, until one came."""
    due, ends = next_due(dates, daily), np.append(dates[1:], _NEVER) - ONE_DAY
    for i in np.flatnonzero(due <= ends):
        message = (
            f"{label} have no snapshot of {due[i]}, when one was due by their own rhythm, so that "
            f"of {dates[i]} is used. Add it."
        )
        yield Doubt(notice("weights-late", label, message, due[i]), due[i], ends[i])


def next_due(dates: Days, daily: Calendar) -> Days:
    """After each snapshot, the day by which the next is due, going by the last three."""
    due = np.full(len(dates), _NEVER)
    if len(dates) < 3:
        return due
    last, gaps = dates[2:], np.busday_count(dates[:-1], dates[1:])
    steps, early = np.diff(dates.astype("datetime64[M]")), np.busday_count(dates, month_end(dates))
    longest = np.maximum(gaps[1:], gaps[:-1])
    is_monthly = (steps[1:] == steps[:-1]) & (steps[1:].astype(int) > 0)
    is_monthly &= (early[2:] == early[1:-1]) & (early[2:] == early[:-2])
    later_month = (last.astype("datetime64[M]") + steps[1:]).astype("datetime64[D]")
    # Without a clear rhythm, a snapshot is late after half as long again as the longer gap.
    allowed = np.where((gaps[1:] == gaps[:-1]) & (longest <= 10), longest, longest * 3 // 2 + 1)
    due[2:] = np.select(
        [is_monthly, longest == 1],
        [np.busday_offset(month_end(later_month), -early[2:]), daily.step(last, 1)],
        daily.step(np.busday_offset(last, allowed - 1, roll="backward"), 1),
    )
    return due


def stale_snapshots(label: str, dates: Days) -> Iterator[Doubt]:
    ends = np.append(dates[1:], _NEVER) - ONE_DAY
    for i in np.flatnonzero(days_between(dates, ends) > STALE_DAYS):
        first = dates[i] + (STALE_DAYS + 1) * ONE_DAY
        message = (
            f"{label} of {dates[i]} are still used from {first} on, more than {STALE_DAYS} days "
            "later. Add newer snapshots."
        )
        yield Doubt(notice("weights-stale", label, message, first), first, ends[i], holds=False)


def passed_over(label: str, dates: Days, wanted: Days, rolls: Days) -> Iterator[Notice]:
    """Rolls that take a snapshot of weeks before, as the newer one is dated a day too late."""
    used, newest = (dates[latest_rows(dates, days)] for days in (wanted, rolls))
    passing = np.flatnonzero((newest > wanted) & (days_between(used, wanted) > 20))
    if len(passing):
        i = passing[0]
        message = (
            f"the roll of {rolls[i]} takes {label} of {used[i]}, and passes over those of "
            f"{newest[i]}, as it wants them as of {wanted[i]}. If they are dated at month ends, "
            "set 'weights_lag: 0'."
        )
        found = notice("weights-passed-over", label, message)
        yield replace(found, first_date=rolls[i].item(), last_date=rolls[passing[-1]].item())
