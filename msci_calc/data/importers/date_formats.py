"""Dates in a spelling that the user describes, such as DDMMYYYY."""

import calendar
import re
from datetime import date, datetime, timedelta

from msci_calc.core.errors import UsageError
from msci_calc.data.readers.spelling import date_from, month_number

_FIELDS = {
    "YYYY": "(?P<year>[0-9]{4})",
    "YY": "(?P<year>[0-9]{2})",
    "MMM": r"(?P<month>[^\W\d_]{3,12})\.?",
    "MM": "(?P<month>[0-9]{1,2})",
    "DD": "(?P<day>[0-9]{1,2})",
}
_STRFTIME = {"%Y": "YYYY", "%y": "YY", "%b": "MMM", "%B": "MMM", "%m": "MM", "%d": "DD"}
_TOKEN = re.compile(r"YYYY|YY|MMM|MM|DD|%[YybBmd]|\[[^\[\]]*\]|.", re.I | re.S)
_TIME = r"(?:[ T][0-9]{1,2}:[0-9]{2}[0-9:.]*)?"
_LONGEST = 60
# Seconds or milliseconds since 1970, and how many hours the market's clock is ahead of UTC.
_UNIX = re.compile(r"unix([+-](?:1[0-4]|0?[0-9]))?", re.I)
_STAMP = re.compile(r"([0-9]{9,10})(?:[0-9]{3})?(?:\.[0-9]{1,9})?")
# What is tried for a hint.
_USUAL = (
    *("DDMMYYYY", "MMDDYYYY", "YYYY-MM", "YYYYMM", "YYYY[M]MM", "YYYY/MM", "MM/YYYY", "MM.YYYY"),
    *("MMM YYYY", "MMM-YYYY", "YYYY MMM", "YYYY MM DD", "YYYY_MM_DD", "DD MM YYYY", "MM DD YYYY"),
    *("DDMMYY", "MMDDYY", "YYMMDD", "MMM-YY"),
)


class DateFormat:
    """YYYY, YY, MMM, MM and DD stand for the parts. Other signs, and text in [], are literal."""

    def __init__(self, written: str) -> None:
        self.written = written
        self._unix = _UNIX.fullmatch(written)
        if self._unix:
            return
        tokens = [_STRFTIME.get(t, t.upper()) for t in _TOKEN.findall(written[:_LONGEST])]
        parts = sorted(token[0] for token in tokens if token in _FIELDS)
        if parts not in (["D", "M", "Y"], ["M", "Y"]) or len(written) > _LONGEST:
            raise UsageError(
                f"--date-format '{written}' needs a year, a month and perhaps a day, each once. "
                "Write it like DD.MM.YYYY, YYYYMM or 'MMM YY'; or unix, for seconds since 1970."
            )
        pattern = ""
        for before, token, after in zip(["", *tokens], tokens, [*tokens[1:], ""], strict=False):
            piece = _FIELDS.get(token) or re.escape(token[1:-1] if len(token) > 1 else token)
            # Numbers that touch each other need all their digits.
            is_touching = not {before, after}.isdisjoint(_FIELDS.keys() - {"MMM"})
            pattern += piece.replace("{1,2}", "{2}") if is_touching else piece
        self._pattern = re.compile(pattern + _TIME, re.I)

    def read(self, text: str) -> date | None:
        """A month without a day is its last weekday."""
        if self._unix:
            time = _time_of(text)
            return time and (time + timedelta(hours=int(self._unix[1] or 0))).date()
        if not (found := self._pattern.fullmatch(text.strip())):
            return None
        month = found["month"] if found["month"].isdigit() else month_number(found["month"])
        day = date_from(found["year"], month or 0, found.groupdict().get("day", "1"))
        if day is None or "day" in self._pattern.groupindex:
            return day
        last = day.replace(day=calendar.monthrange(day.year, day.month)[1])
        return last.replace(day=last.day - max(0, last.weekday() - calendar.FRIDAY))


def fitting_formats(texts: list[str]) -> list[str]:
    """The usual formats that read every one of these texts."""
    # At any other time than midnight, a timestamp's day depends on a zone that we do not know.
    if texts and all((time := _time_of(text)) and time.time() == time.min.time() for text in texts):
        return ["unix"]
    return [form for form in _USUAL if texts and all(map(DateFormat(form).read, texts))]


def _time_of(text: str) -> datetime | None:
    """In UTC."""
    stamp = _STAMP.fullmatch(text.strip())
    return datetime(1970, 1, 1) + timedelta(seconds=int(stamp[1])) if stamp else None
