"""Run one index: lock it, calculate it, check it against its history and write it."""

from collections.abc import Callable, Iterator
from contextlib import suppress
from datetime import UTC, date, datetime

import polars as pl

from msci_calc.core.days import Day, as_day
from msci_calc.core.errors import CalcError, DataError, StoreError
from msci_calc.core.version import VERSION
from msci_calc.data.writers import as_parquet
from msci_calc.engine.calculator import Calculator
from msci_calc.engine.request import Job, Outcome, Request
from msci_calc.engine.result import Result
from msci_calc.store.compare import first_moved_day
from msci_calc.store.folder import (
    LEVELS,
    MANIFEST,
    REBALANCES,
    DamagedError,
    IndexFolder,
    Stored,
)
from msci_calc.store.manifest import FORMAT_VERSION, Action, Manifest, Run, as_json, checksum
from msci_calc.store.merge import Merged, first_history, merge


def publish(
    job: Job, request: Request, calculator: Calculator, on_wait: Callable[[str], None] | None
) -> Outcome:
    folder = IndexFolder(request.out, job.definition.name)
    with folder.locked(request.wait, on_wait):
        stored, runs, damage = _open(folder, request)
        start, end = _period(request, stored, runs)
        until = as_day(end) if end else None
        result = calculator.calculate(job.definition, job.ancestors, until)
        if stored:
            merged = merge(stored, result.history, start, request.restate)
        else:
            merged = first_history(result.history, start, end, runs[-1].last_date if runs else None)
        warnings = [*result.warnings, *_shortfall(stored, result, merged)]
        warnings += _unsettled_parents(job, request, calculator, until)
        if request.strict and warnings:
            raise DataError("not written, as --strict allows no warning:\n" + "\n".join(warnings))
        if stored and not damage and _is_unchanged(stored, merged, result, request):
            return _outcome(stored.manifest, None, warnings)
        files = {LEVELS: as_parquet(merged.levels), REBALANCES: as_parquet(merged.rebalances)}
        manifest = _manifest(merged, result, request, files, stored)
        run = _run(folder, request, manifest, stored, merged, damage)
        folder.write(files | {MANIFEST: as_json(manifest.model_dump(mode="json"))}, [*runs, run])
        return _outcome(manifest, run, warnings)


def _open(folder: IndexFolder, request: Request) -> tuple[Stored | None, list[Run], list[str]]:
    """The stored history and its log. With --restate, what is damaged counts as absent."""
    stored, runs, damage = None, [], []
    try:
        runs = folder.runs()
    except DamagedError as error:
        damage.append(error)
    try:
        stored = folder.read()
    except DamagedError as error:
        damage.append(error)
    if damage and not request.restate:
        raise damage[-1]
    if stored and request.what_if and not stored.manifest.what_if:
        raise StoreError(f"{folder.path} holds official history, which a what-if cannot replace.")
    return stored, runs, [f"set aside as damaged: {error.problem}" for error in damage]


def _period(
    request: Request, stored: Stored | None, runs: list[Run]
) -> tuple[date | None, date | None]:
    """--from and --to, widened to all that was ever stored, even if it is damaged now."""
    before = stored.manifest if stored else runs[-1] if runs else None
    if before is None:
        return request.start, request.end
    start, end = request.start, request.end
    return start and min(start, before.first_date), end and max(end, before.last_date)


def _unsettled_parents(
    job: Job, request: Request, calculator: Calculator, until: Day | None
) -> Iterator[str]:
    """A child is built on its parents as calculated now, which their stored days should match."""
    for name, parent in job.ancestors.items():
        with suppress(CalcError):
            if stored := IndexFolder(request.out, name).read():
                result = calculator.calculate(parent, job.ancestors, until)
                if moved := first_moved_day(stored.levels, result.history):
                    yield (
                        f"it is built on '{name}' as calculated now, which differs from that "
                        f"index's stored history from {moved} on. Run '{name}' to see why."
                    )


def _shortfall(stored: Stored | None, result: Result, merged: Merged) -> list[str]:
    if not stored or not merged.falls_short:
        return []
    return [
        f"the data ends on {result.calculation.days[-1]}, so the days stored up to "
        f"{stored.manifest.last_date} were kept but could not all be checked."
    ]


def _is_unchanged(stored: Stored, merged: Merged, result: Result, request: Request) -> bool:
    was, now = stored.manifest.definition, result.history.definition
    is_described = all(now.get(key) == was[key] for key in was) and stored.manifest.warnings == [
        request.without_folder(warning) for warning in result.warnings
    ]
    return (
        (is_described or merged.falls_short)
        and not any(change.startswith("input") for change in merged.changes)
        and merged.levels.equals(stored.levels)
        and merged.rebalances.equals(stored.rebalances)
    )


def _manifest(
    merged: Merged, result: Result, request: Request, files: dict[str, bytes], stored: Stored | None
) -> Manifest:
    dates, provisional = merged.levels["date"], int(merged.levels["provisional"].sum())
    extent = {
        "first_date": dates[0],
        "days": len(dates),
        "provisional_days": provisional,
        "files": {name: checksum(content) for name, content in files.items()},
    }
    if stored and merged.falls_short:
        return stored.manifest.model_copy(update=extent)
    through = dates[-provisional - 1] if provisional < len(dates) else result.definition.base_date
    return Manifest(
        format_version=FORMAT_VERSION,
        tool_version=VERSION,
        name=result.definition.name,
        definition=result.history.definition,
        what_if=request.what_if,
        synthetic_data=request.synthetic_data,
        last_date=dates[-1],
        last_level=merged.levels["level"][-1],
        has_ended=result.has_ended,
        inputs_through=through,
        inputs=result.ledger.digests(as_day(through)),
        warnings=[request.without_folder(warning) for warning in result.warnings],
        **extent,
    )


def _run(
    folder: IndexFolder,
    request: Request,
    manifest: Manifest,
    stored: Stored | None,
    merged: Merged,
    damage: list[str],
) -> Run:
    added, replaced = manifest.days, 0
    if stored:
        added = merged.levels.join(stored.levels, on="date", how="anti").height
        before = stored.levels.filter(pl.col("provisional"))
        same = ["date", "level", "provisional"]
        replaced = before.join(merged.levels, on=same, how="anti").height
    restated = bool(merged.moved or damage)
    action: Action = "created" if not stored else "extended" if added else "updated"
    return Run(
        at=datetime.now(UTC).replace(microsecond=0),
        action="restated" if restated else action,
        tool_version=VERSION,
        data=request.origin,
        first_date=manifest.first_date,
        last_date=manifest.last_date,
        days_added=added,
        provisional_replaced=replaced,
        changes=damage + merged.changes,
        moved=merged.moved,
        former_version=max(folder.versions(), default=0) + 1 if restated else None,
    )


def _outcome(manifest: Manifest, run: Run | None, warnings: list[str]) -> Outcome:
    return Outcome(
        manifest.name,
        run.action if run else "unchanged",
        manifest.first_date,
        manifest.last_date,
        manifest.last_level,
        days_added=run.days_added if run else 0,
        provisional_days=manifest.provisional_days,
        restated_days=run.moved.days if run and run.moved else 0,
        warnings=tuple(warnings),
    )
