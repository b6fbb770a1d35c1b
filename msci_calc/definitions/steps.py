"""Keys whose value may change over an index's life: one value, or dated steps of it."""

from collections.abc import Sequence
from dataclasses import dataclass
from types import GenericAlias
from typing import Annotated, Any

import numpy as np
from pydantic import (
    AfterValidator,
    BeforeValidator,
    Discriminator,
    Field,
    GetCoreSchemaHandler,
    Tag,
)
from pydantic_core import CoreSchema

from msci_calc.core.arrays import Days, Ints
from msci_calc.core.days import as_day
from msci_calc.core.errors import DefinitionError
from msci_calc.definitions.fields import Step, as_list, in_date_order


class ValueStep(Step):
    """A step with one key beside `from`, which holds its value."""

    @property
    def value(self) -> Any:
        return getattr(self, self.key())

    @classmethod
    def key(cls) -> str:
        return list(cls.model_fields)[-1]


@dataclass(frozen=True)
class Dated:
    """Marks a key that takes a `plain` value or a list of `step`. One undated step is its value."""

    plain: Any
    step: Any

    def __get_pydantic_core_schema__(self, _: Any, handler: GetCoreSchemaHandler) -> CoreSchema:
        in_order = AfterValidator(in_date_order), BeforeValidator(as_list), Tag("<steps>")
        annotated: Any = Annotated
        steps = annotated[(GenericAlias(tuple, (self.step, ...)), *in_order)]
        either = annotated[self.plain, Tag("<plain>")] | steps
        return handler.generate_schema(
            annotated[either, Discriminator(self._form), AfterValidator(_simplest)]
        )

    def _form(self, value: Any) -> str:
        is_step = isinstance(value, dict) and bool({"from", self.step.key()} & value.keys())
        return "<steps>" if is_step or isinstance(value, list | tuple) else "<plain>"


def _simplest(value: Any) -> Any:
    is_lone = isinstance(value, tuple) and len(value) == 1 and value[0].start is None
    return value[0].value if is_lone else value


def step_numbers(steps: Sequence[Step], days: Days) -> Ints:
    """For each day, the position of the step in force; -1 before the first."""
    starts = np.array([as_day(step.start) for step in steps if step.start], dtype="datetime64[D]")
    return np.searchsorted(starts, days, side="right") - (steps[0].start is not None)


def steps_in_force(key: str, steps: Sequence[Step], days: Days, source: str) -> Ints:
    """Like `step_numbers`, where every day must have a step."""
    numbers = step_numbers(steps, days)
    if len(days) and numbers[0] < 0:
        raise DefinitionError(
            f"'{key}' starts on {steps[0].start} but is needed on {days[0]}. "
            f"Remove 'from' from its first step in {source}."
        )
    return numbers


def values_of(value: Any) -> list[Any]:
    """Each value that a key has, in date order."""
    return [step.value for step in value] if isinstance(value, tuple) else [value]


Percent = Annotated[float, Field(ge=0, lt=100)]
NotNegative = Annotated[float, Field(ge=0)]


class FeeStep(ValueStep):
    pct: Percent = Field(description="The fee in percent a year.")


class PointsStep(ValueStep):
    points: NotNegative = Field(description="The decrement in index points a year.")
