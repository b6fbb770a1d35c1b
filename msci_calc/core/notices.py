"""A notice: one thing that a run has to say about its data. docs/notices.md has the codes."""

import hashlib
from collections.abc import Iterable
from dataclasses import dataclass
from datetime import date
from typing import Any

# An id has no digits, which a spreadsheet would take for a number, and no vowels to spell a word.
_LETTERS = "bcdfghjkmnpqrstvwxz"


@dataclass(frozen=True, slots=True)
class Notice:
    """The `id` is the same every night for the same matter, in every index that it touches.

    The dates are None where the matter has no days of its own, as with a key of a definition; a
    calculated index gives such a notice its own days. `why` is the reason that it was `accepted`.
    """

    id: str
    code: str
    subject: str
    first_date: date | None
    last_date: date | None
    message: str
    accepted: bool = False
    why: str | None = None

    @property
    def line(self) -> str:
        """The message, with what it takes to look it up and to accept it."""
        state = f", accepted: {self.why}" if self.accepted else ""
        return f"{self.message} [{self.code} {self.id}{state}]"


def notice(
    code: str, subject: str, message: str, first: Any = None, last: Any = None, evidence: Any = ""
) -> Notice:
    """A notice about the days from `first` to `last`, which are dates or NumPy days.

    The matter is known by its code, its subject, its first day and its `evidence`, such as the odd
    value itself. None of these may depend on the index, on a path, or on how far the data reaches.
    """
    first, last = (day.item() if hasattr(day, "item") else day for day in (first, last))
    identity = "\n".join(map(str, (code, subject, first, evidence)))
    digest = hashlib.sha256(identity.encode(errors="backslashreplace")).digest()
    letters = "".join(_LETTERS[byte % len(_LETTERS)] for byte in digest[:10])
    return Notice(letters, code, subject, first, last or first, message)


def texts(notices: Iterable[Notice]) -> tuple[str, ...]:
    """The messages, each once, as every `warnings` of the API holds them."""
    return tuple(dict.fromkeys(notice.message for notice in notices))


def newest_first(notices: Iterable[Notice]) -> list[Notice]:
    """By first day, and in the order given within a day. Those with no day come last."""
    return sorted(notices, key=lambda found: found.first_date or date.min, reverse=True)
