"""Dates in a spelling that the user describes, such as DDMMYYYY."""

import calendar
import re
from datetime import date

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
        tokens = [_STRFTIME.get(t, t.upper()) for t in _TOKEN.findall(written[:_LONGEST])]
        parts = sorted(token[0] for token in tokens if token in _FIELDS)
        if parts not in (["D", "M", "Y"], ["M", "Y"]) or len(written) > _LONGEST:
            raise UsageError(
                f"--date-format '{written}' needs a year, a month and perhaps a day, each once. "
                "Write it like DD.MM.YYYY, YYYYMM or 'MMM YY'."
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
    return [form for form in _USUAL if texts and all(map(DateFormat(form).read, texts))]
