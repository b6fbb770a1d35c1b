"""Bytes to text."""

from msci_calc.errors import DataError


def decode(raw: bytes, source: str, encoding: str | None = None) -> str:
    """The text of a file."""
    try:
        return raw.decode(encoding or "utf-8-sig")
    except UnicodeError as error:
        raise DataError(f"{source}: is not UTF-8 text. Save it as UTF-8.") from error
