"""Keys whose value may change over an index's life: one value, or dated steps of it."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cached_property
from types import GenericAlias
from typing import Annotated, Any

import numpy as np
from pydantic import (
    AfterValidator,
    Field,
    GetCoreSchemaHandler,
    GetJsonSchemaHandler,
    TypeAdapter,
    ValidationInfo,
)
from pydantic_core import CoreSchema, core_schema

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
        return core_schema.with_info_wrap_validator_function(
            self._validate,
            handler.generate_schema(self.plain),
            serialization=core_schema.plain_serializer_function_ser_schema(
                self._dump, info_arg=True
            ),
        )

    def __get_pydantic_json_schema__(self, schema: Any, handler: GetJsonSchemaHandler) -> Any:
        return {"anyOf": [handler(schema), handler(self._steps.core_schema)]}

    def _validate(self, value: Any, as_plain: Callable[[Any], Any], info: ValidationInfo) -> Any:
        is_step = isinstance(value, dict) and bool({"from", self.step.key()} & value.keys())
        if not is_step and not isinstance(value, list | tuple):
            return as_plain(value)
        steps = self._steps.validate_python(as_list(value), context=info.context)
        return steps[0].value if len(steps) == 1 and steps[0].start is None else steps

    def _dump(self, value: Any, info: Any) -> Any:
        if isinstance(value, tuple):
            return self._steps.dump_python(value, mode=info.mode, by_alias=info.by_alias)
        return value

    @cached_property
    def _steps(self) -> TypeAdapter[Any]:
        """Built when first needed: most runs have no steps, and it would slow their start."""
        annotated: Any = Annotated
        steps = GenericAlias(tuple, (self.step, ...))
        return TypeAdapter(annotated[steps, AfterValidator(in_date_order)])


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
