"""Interest rates in definitions: a name, or a splice of rates that succeed each other."""

from collections.abc import Mapping
from datetime import date
from functools import lru_cache
from typing import Annotated, Any

from pydantic import AfterValidator, BeforeValidator, Field, ValidationInfo
from pydantic.json_schema import SkipJsonSchema

from msci_calc.definitions.fields import Model, Name, Step, in_date_order


class RateStep(Step):
    name: Name = Field(description="A name in the rates table, or a named rate splice.")
    lag: int = Field(0, ge=0, le=20, description="Take the fixing this many fixings earlier.")
    spread_bp: float = Field(0, description="Added to each fixing, in basis points a year.")
    splice: Name | None = Field(None, description="Set by the tool: the splice it came from.")
    # The file of that splice, for messages. It is no key, and is not stored.
    source: SkipJsonSchema[str | None] = Field(None, exclude=True)


Steps = tuple[RateStep, ...]
Splices = Mapping[str, Steps]


def _as_steps(value: Any) -> Any:
    steps = value if isinstance(value, list | tuple) else [value]
    return [{"name": step} if isinstance(step, str) else step for step in steps]


def expand(steps: Steps, splices: Splices) -> Steps:
    """Replace each step that names a splice with the part of that splice which it covers."""
    expanded: list[RateStep] = []
    for step, end in zip(steps, [*(later.start for later in steps[1:]), None], strict=True):
        splice = None if step.splice else splices.get(step.name)
        if splice is None:
            expanded.append(step)
            continue
        parts = _covered(splice, step, end)
        if not parts or (expanded and parts[0].start != step.start):
            raise ValueError(
                f"splice '{step.name}' only starts on {splice[0].start}. Use it from that day on"
            )
        expanded += parts
    return tuple(expanded)


@lru_cache(256)
def _covered(splice: Steps, step: RateStep, end: date | None) -> Steps:
    """The splice from the step's start to `end`, with the step's lag and spread added."""
    parts: list[RateStep] = []
    for part in splice:
        if end and part.start and part.start >= end:
            break
        start = part.start
        if step.start and (start is None or start <= step.start):
            parts, start = [], step.start
        changes = {"lag": part.lag + step.lag, "spread_bp": part.spread_bp + step.spread_bp}
        parts.append(part.model_copy(update={**changes, "start": start, "splice": step.name}))
    return tuple(parts)


def _with_splices(steps: Steps, info: ValidationInfo) -> Steps:
    return expand(steps, (info.context or {}).get("splices", {}))


Rate = Annotated[
    Steps,
    AfterValidator(in_date_order),
    AfterValidator(_with_splices),
    BeforeValidator(_as_steps, json_schema_input_type=str | RateStep | list[str | RateStep]),
]


class RateSplice(Model):
    """A splice that is named once, for any definition's `rate` to use."""

    rate_splice: Name = Field(description="The splice's name.")
    steps: Rate = Field(description="Rates of the rates table, in date order.")
    description: str | None = Field(None, description="Free text.")
