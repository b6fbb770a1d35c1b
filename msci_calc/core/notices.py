"""A notice: one thing that a run has to say about its data. docs/notices.md has the codes."""

import hashlib
from collections.abc import Iterable
from dataclasses import dataclass
from datetime import date
from typing import Any


@dataclass(frozen=True, slots=True)
class Notice:
    """The `id` is the same every night for the same matter, in every index that it touches.

    The dates are None where the matter has no days of its own, as with a key of a definition.
    """

    id: str
    code: str
    subject: str
    first_date: date | None
    last_date: date | None
    message: str


def notice(
    code: str, subject: str, message: str, first: Any = None, last: Any = None, evidence: Any = ""
) -> Notice:
    """A notice about the days from `first` to `last`, which are dates or NumPy days.

    The matter is known by its code, its subject, its first day and its `evidence`, such as the odd
    value itself. None of these may depend on the index, on a path, or on how far the data reaches.
    """
    first, last = (day.item() if hasattr(day, "item") else day for day in (first, last))
    identity = "\n".join(map(str, (code, subject, first, evidence)))
    digest = hashlib.sha256(identity.encode(errors="backslashreplace")).hexdigest()
    return Notice(digest[:10], code, subject, first, last or first, message)


def texts(notices: Iterable[Notice]) -> tuple[str, ...]:
    """The messages, each once, as every `warnings` of the API holds them."""
    return tuple(dict.fromkeys(notice.message for notice in notices))
