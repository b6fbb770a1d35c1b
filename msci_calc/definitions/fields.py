"""The value types that definitions are made of."""

import re
from collections.abc import Sequence
from datetime import date, datetime
from itertools import pairwise
from typing import Annotated, Any, Literal

from pydantic import (
    AfterValidator,
    BaseModel,
    BeforeValidator,
    ConfigDict,
    Field,
    StringConstraints,
    ValidationInfo,
)

from msci_calc.readers.spelling import parse_date

EARLIEST, LATEST = date(1900, 1, 1), date(2200, 1, 1)


class Model(BaseModel):
    """Strict and immutable: an unknown key is an error."""

    model_config = ConfigDict(
        extra="forbid",
        frozen=True,
        allow_inf_nan=False,
        defer_build=True,
        str_strip_whitespace=True,
    )


def lower(value: Any) -> Any:
    return value.strip().lower() if isinstance(value, str) else value


def _date(value: Any, info: ValidationInfo) -> date:
    if isinstance(value, str):
        value = parse_date(value, (info.context or {}).get("date_order"))
    if not isinstance(value, date) or isinstance(value, datetime):
        raise ValueError("must be a date. Write it as YYYY-MM-DD")
    if not EARLIEST <= value < LATEST:
        raise ValueError(f"{value} is not between {EARLIEST} and {LATEST}. Check the year")
    return value


def index_name(name: str) -> str:
    """An index's name is also its folder's, so it may not climb out of the output folder."""
    if not re.fullmatch(r"[a-z0-9][a-z0-9._+-]{0,119}", name):
        raise ValueError(
            f"'{name}' is not a valid name. Start with a letter or digit, and use at most 120 "
            "letters, digits and . _ + -"
        )
    return name


def _code(letters: int, wanted: str) -> AfterValidator:
    def check(code: str) -> str:
        if not re.fullmatch("[A-Za-z]" * letters, code) or code.upper() == "UK":
            raise ValueError(f"'{code}' is not valid. Write {wanted}")
        return code.upper()

    return AfterValidator(check)


Date = Annotated[date, BeforeValidator(_date)]
Name = Annotated[str, StringConstraints(to_lower=True, min_length=1)]
IndexName = Annotated[Name, AfterValidator(index_name)]
Currency = Annotated[str, _code(3, "a three-letter ISO 4217 currency code, such as JPY")]
Country = Annotated[str, _code(2, "a two-letter ISO 3166 country code, such as GB")]
Variant = Annotated[Literal["gross", "net", "price"], BeforeValidator(lower)]


class Step(Model):
    """One of a list of values that follow each other in time."""

    start: Date | None = Field(
        None, alias="from", description="The first index day whose calculation uses this step."
    )


def in_date_order(steps: Sequence[Step]) -> Sequence[Step]:
    """Check that there are steps, and that each starts after the one before it."""
    if not steps:
        raise ValueError("is empty. Give at least one step")
    for number, (earlier, later) in enumerate(pairwise(steps), start=2):
        if later.start is None:
            raise ValueError(f"step {number} has no 'from'. Give the first day that uses it")
        if earlier.start and later.start <= earlier.start:
            raise ValueError(
                f"step {number} starts on {later.start}, not after {earlier.start}. "
                "Put the steps in date order"
            )
    return steps
