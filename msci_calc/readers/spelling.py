"""Single values as people write them in definitions and on the command line."""

from datetime import date


def parse_date(text: str, date_order: str | None = None) -> date:
    """The date that `text` spells. Raises ValueError, with advice, if it spells none or two."""
    try:
        return date.fromisoformat(text.strip())
    except ValueError:
        raise ValueError(f"'{text}' is not a date. Write it as YYYY-MM-DD") from None
