"""The words that a date may be written with, in the main European languages."""

from msci_calc.reference.shipped import facts


def month_numbers() -> dict[str, int]:
    """Each month's number by its names and abbreviations, in lower case and with no full stop."""
    months = facts("date_words")["months"]
    return {name: int(number) for number, names in months.items() for name in names}


def weekday_names() -> set[str]:
    """The weekdays' names and abbreviations, in lower case and with no full stop."""
    return set(facts("date_words")["weekdays"])
