"""An entry to a validated model, or to an error that gives the file, the line and the key."""

import re
from collections.abc import Iterator
from typing import Any, TypeVar, get_args

from pydantic import BaseModel, ValidationError
from pydantic_core import ErrorDetails

from msci_calc.core.errors import DefinitionError, did_you_mean
from msci_calc.definitions.base import Definition, Models
from msci_calc.definitions.entries import Entry

M = TypeVar("M", bound=BaseModel)


def validate_definition(
    models: Models, entry: Entry, context: dict[str, Any], **more: Any
) -> Definition:
    """Validate an entry, and any `more` keys, against its family's model."""
    name = (entry.text("family") or "").replace("-", "_")
    if name not in models:
        what = f"'{name}' is not a family" if name else "key 'family' is missing"
        raise DefinitionError(
            f"{entry.place('family')}: {what}.{did_you_mean(name, models)} "
            f"The families are {', '.join(models)}."
        )
    definition = validate(models[name], entry, context, family=name, **more)
    definition._source = entry.source
    return definition


def validate(model: type[M], entry: Entry, context: dict[str, Any], **more: Any) -> M:
    try:
        return model.model_validate(entry.values() | more, context=context)
    except ValidationError as error:
        lines = [_explained(model, entry, problem) for problem in error.errors()]
        raise DefinitionError("\n".join(dict.fromkeys(lines))) from None


def _explained(model: type[BaseModel], entry: Entry, problem: ErrorDetails) -> str:
    # Union tags, written <like this>, and pydantic's "[key]" are no part of the user's YAML.
    path = [part for part in problem["loc"] if not str(part).startswith(("<", "["))]
    key = ".".join(part for part in path if isinstance(part, str))
    place, given = entry.place(*path), problem["input"]
    match problem["type"]:
        case "extra_forbidden":
            keys = _keys(model, str(path[0]) if len(path) > 1 else None)
            hint = did_you_mean(str(path[-1]), keys) or f" The keys are {', '.join(keys)}."
            return f"{place}: unknown key '{key}'.{hint}"
        case "missing":
            return f"{place}: key '{key}' is missing. Add it."
        case "value_error":
            reason = str(problem["ctx"]["error"])
            return f"{place}: {key}: {reason}." if key else f"{place}: {reason}."
        case "literal_error":
            expected = problem["ctx"]["expected"]
            hint = did_you_mean(str(given), re.findall("'(.*?)'", expected))
            return f"{place}: {key} must be {expected}, not '{given}'.{hint}"
    wanted = re.sub(r"^\w+ should", "must", problem["msg"]).split(", unable")[0]
    wanted = wanted.replace("a valid tuple", "a list").replace("a valid ", "a ")
    wanted = re.sub("a dictionary.*", "keys with values", wanted).replace("a integer", "an integer")
    shown = "empty" if given is None else f"'{str(given)[:60]}'"
    return f"{place}: {key} {wanted}, but is {shown}."


def _keys(model: type[BaseModel], under: str | None) -> list[str]:
    models = [model] if under is None else _models(model.model_fields[under].annotation)
    fields = (item for each in models for item in each.model_fields.items())
    return [field.alias or name for name, field in fields if not field.exclude]


def _models(annotation: Any) -> Iterator[type[BaseModel]]:
    if isinstance(annotation, type) and issubclass(annotation, BaseModel):
        yield annotation
    for argument in get_args(annotation):
        yield from _models(argument)
