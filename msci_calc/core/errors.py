"""The errors that a user can mend. Any other exception is a bug in this package."""

import os
from collections.abc import Iterable
from datetime import date


class CalcError(Exception):
    """A problem whose message says where it is, what it is and what to do."""

    exit_code = 1


class DefinitionError(CalcError):
    """A definition is wrong or missing."""


class DataError(CalcError):
    """Input data is wrong or missing. `day` is the first index day it affects, if known."""

    def __init__(self, message: str, day: date | None = None) -> None:
        super().__init__(message)
        self.day = day


class StoreError(CalcError):
    """An output is missing, damaged, locked or cannot be written."""


class UsageError(CalcError):
    """The request itself makes no sense."""

    exit_code = 2


class HistoryChangedError(CalcError):
    """Stored history would change, and no restatement was asked for."""

    exit_code = 3


def is_panic(error: BaseException) -> bool:
    """Whether a library's Rust code gave up. `except Exception` does not catch that."""
    return type(error).__name__ == "PanicException"


def unexpected(error: BaseException) -> CalcError:
    """A bug or a lack of memory, as a message. With MSCI_CALC_DEBUG set, it is raised again."""
    if os.environ.get("MSCI_CALC_DEBUG"):
        raise error
    if isinstance(error, MemoryError):
        return CalcError("the memory ran out. Run fewer --jobs, or use a larger machine.")
    return CalcError(
        f"unexpected {type(error).__name__}: {error}. This is a bug in msci-calc: please report "
        "it, with the traceback that MSCI_CALC_DEBUG=1 shows."
    )


def check_period(start: date | None, end: date | None) -> None:
    if start and end and end < start:
        raise UsageError(f"--to {end} is before --from {start}. Swap them.")


def did_you_mean(word: str, choices: Iterable[str]) -> str:
    """A sentence that suggests the nearest choice, with a leading space; empty if none is near."""
    import difflib

    by_lower = {choice.lower(): choice for choice in sorted(choices)}
    nearest = difflib.get_close_matches(word.lower(), by_lower, n=1)
    return f" Did you mean '{by_lower[nearest[0]]}'?" if nearest else ""


def listing(items: Iterable[object], most: int = 8) -> str:
    """The first few items, separated by commas, and a count of the rest."""
    words = [str(item) for item in items]
    rest = f" and {len(words) - most:,} more" if len(words) > most else ""
    return (", ".join(words[:most]) + rest) or "none"


def plural(count: int, noun: str, nouns: str | None = None) -> str:
    """'1 day', '2 days'."""
    return f"{count:,} {noun if count == 1 else nouns or noun + 's'}"
