"""Whether each stored index is whole and up to date."""

from collections.abc import Sequence
from datetime import date
from typing import Any

import polars as pl

from msci_calc.core.days import add_weekdays, as_date, as_day
from msci_calc.core.errors import StoreError
from msci_calc.engine.workspace import Workspace
from msci_calc.store.folder import stored_names

_STATUS: dict[str, Any] = {
    "name": pl.String,
    "state": pl.String,
    "first_date": pl.Date,
    "last_date": pl.Date,
    "last_level": pl.Float64,
    "provisional_days": pl.Int64,
    "ok": pl.Boolean,
    "problem": pl.String,
}


def status(
    workspace: Workspace, patterns: Sequence[str], due: date | None, strict: bool
) -> pl.DataFrame:
    """A day that is `due` on a weekend means the Friday before it."""
    names = workspace.select_stored(patterns) if patterns else stored_names(workspace.out)
    if due and not names:
        raise StoreError(f"nothing is stored in {workspace.out}. Check --out.")
    due = due and as_date(add_weekdays(as_day(due), 0))
    return pl.DataFrame([_state(workspace, name, due, strict) for name in names], _STATUS)


def _state(workspace: Workspace, name: str, due: date | None, strict: bool) -> dict[str, Any]:
    try:
        stored = workspace.folder(name).snapshot()
    except StoreError as error:
        return {"name": name, "state": "unreadable", "ok": False, "problem": str(error)}
    if stored is None:
        problem = f"nothing is stored in {workspace.out}."
        return {"name": name, "state": "missing", "ok": False, "problem": problem}
    manifest, state, problem = stored.manifest, "ok", ""
    if manifest.has_ended and not manifest.provisional_days:
        state = "ended"
    elif due and manifest.last_date < due:
        state, problem = "behind", f"its last day is {manifest.last_date}, but {due} is due."
    elif manifest.provisional_days:
        state = "provisional"
        if strict and manifest.inputs_through < (due or manifest.last_date):
            problem = f"its days after {manifest.inputs_through} are provisional."
    own = manifest.model_dump(include=set(_STATUS))
    return own | {"state": state, "ok": not problem, "problem": problem or None}
