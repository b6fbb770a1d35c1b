"""Write msci_calc/reference/closed_days: the weekdays on which a series is not published.

    python scripts/calendars.py

The days come from exchange_calendars and pandas, with the bank holidays that exchanges do not keep.
They ship as data, so that an upgrade of those libraries changes no flag and no level.
"""

from collections.abc import Iterable
from datetime import date
from itertools import groupby
from pathlib import Path

import exchange_calendars
import pandas as pd
from dateutil.relativedelta import MO
from pandas.tseries import holiday

FOLDER = Path(__file__).parent.parent / "msci_calc" / "reference" / "closed_days"
FIRST, LAST = "1999-01-01", "2040-12-31"
WEEKDAYS = set(pd.bdate_range(FIRST, LAST).date)


def exchange(code: str) -> set[date]:
    calendar = exchange_calendars.get_calendar(code, start=FIRST, end=LAST)
    return WEEKDAYS - set(calendar.sessions.date)


def by_rule(*rules: holiday.Holiday) -> set[date]:
    return {day for rule in rules for day in rule.dates(FIRST, LAST).date}


def fixed(month: int, day: int, **more: object) -> holiday.Holiday:
    return holiday.Holiday("", month=month, day=day, **more)


def monday_from(month: int, day: int) -> holiday.Holiday:
    return fixed(month, day, offset=pd.DateOffset(weekday=MO(1)))


def days(*texts: str) -> set[date]:
    return set(map(date.fromisoformat, texts))


def calendars() -> dict[str, set[date]]:
    london, tokyo, nyse = exchange("XLON"), exchange("XTKS"), exchange("XNYS")
    sunday, monday = holiday.sunday_to_monday, holiday.next_monday
    target = by_rule(holiday.GoodFriday, holiday.EasterMonday, fixed(1, 1), fixed(5, 1))
    target |= by_rule(fixed(12, 25), fixed(12, 26)) | days("1999-12-31", "2001-12-31")
    not_at_exchanges = by_rule(holiday.USColumbusDay, fixed(11, 11, observance=sunday))
    federal_reserve = not_at_exchanges | by_rule(
        *(fixed(*day, observance=sunday) for day in ((1, 1), (7, 4), (12, 25))),
        fixed(6, 19, observance=sunday, start_date="2022-01-01"),
        holiday.USMartinLutherKingJr,
        holiday.USPresidentsDay,
        holiday.USMemorialDay,
        holiday.USLaborDay,
        holiday.USThanksgivingDay,
    )
    # The bond market opened on these days of mourning, on which the stock exchange did not.
    us_bonds = (nyse - days("2007-01-02", "2025-01-09")) | not_at_exchanges
    canada = by_rule(
        fixed(11, 11, observance=monday), fixed(9, 30, observance=monday, start_date="2021-01-01")
    )
    christmas = (fixed(1, 1, observance=sunday), fixed(12, 25, observance=sunday))
    eves = by_rule(fixed(12, 24), fixed(12, 31))
    return {
        "fx": by_rule(holiday.GoodFriday, *christmas),
        "target": target,
        "london": london,
        "new-york": nyse,
        "us-bonds": us_bonds,
        "federal-reserve": federal_reserve,
        "tokyo": tokyo,
        "zurich": exchange("XSWX") - eves,
        "stockholm": exchange("XSTO"),
        "toronto": exchange("XTSE") | canada,
        "sydney": exchange("XASX") | by_rule(monday_from(8, 1), monday_from(10, 1)),
        "wellington": exchange("XNZE"),
    }


def as_text(closed: Iterable[date]) -> str:
    years = groupby(sorted(closed), lambda day: day.year)
    return "".join(" ".join(map(str, own)) + "\n" for _, own in years)


if __name__ == "__main__":
    for name, closed in calendars().items():
        (FOLDER / f"{name}.txt").write_text(as_text(closed & WEEKDAYS), encoding="utf-8")
