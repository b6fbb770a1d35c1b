"""Plan a batch, and run it here, in worker processes or on a cluster."""

import os
from collections import defaultdict
from collections.abc import Callable, Iterator, Sequence
from contextlib import closing
from dataclasses import dataclass, replace
from pathlib import Path

from msci_calc.core.errors import CalcError
from msci_calc.definitions.catalog import Catalog
from msci_calc.engine.request import Job, Outcome, Request
from msci_calc.engine.worker import new_calculator, run_jobs
from msci_calc.store.folder import stored_names

# A worker takes about half a second to start, which is what some 75 indexes take to run.
INDEXES_PER_PROCESS = 150
CHUNK = 25


@dataclass(frozen=True)
class Batch:
    """The outcome for each index, in the order asked for, and the folder that was written to.

    `problems` are errors in definition files. They fail the batch if it was chosen by a pattern,
    which they may have hidden names from; otherwise they are warnings.
    """

    outcomes: tuple[Outcome, ...]
    out: Path
    problems: tuple[str, ...] = ()
    problems_fail: bool = False

    @property
    def exit_code(self) -> int:
        codes = {outcome.exit_code for outcome in self.outcomes} - {0}
        return 1 if self.problems and self.problems_fail else min(codes, default=0)


@dataclass(frozen=True)
class Plan:
    """`processes` is None to choose by the size of the batch."""

    catalog: Catalog
    names: Sequence[str]
    request: Request
    processes: int | None = 1
    scheduler: str | None = None


def run_batch(
    plan: Plan,
    on_outcome: Callable[[Outcome, int], None] | None = None,
    on_wait: Callable[[str], None] | None = None,
) -> tuple[Outcome, ...]:
    outcomes: dict[str, Outcome] = {}

    def note(outcome: Outcome) -> None:
        outcomes[outcome.name] = outcome
        if on_outcome:
            on_outcome(outcome, len(plan.names))

    with closing(_run(plan, note, on_wait)) as running:  # type: ignore[type-var]
        for outcome in running:
            note(outcome)
    restated = [name for name, outcome in outcomes.items() if outcome.status == "restated"]
    if restated and not plan.request.what_if:
        up_to_date = {name for name, outcome in outcomes.items() if not outcome.error}
        stored = set(stored_names(plan.request.out)) - up_to_date
        for name, dependants in plan.catalog.dependants(restated).items():
            outdates = tuple(dependant for dependant in dependants if dependant in stored)
            outcomes[name] = replace(outcomes[name], outdates=outdates)
    return tuple(outcomes[name] for name in plan.names)


def _run(
    plan: Plan, on_failure: Callable[[Outcome], None], on_wait: Callable[[str], None] | None
) -> Iterator[Outcome]:
    request, count = plan.request, len(plan.names)
    processes = min(plan.processes or min(_cores(), count // INDEXES_PER_PROCESS), count)
    if not plan.scheduler and processes <= 1:
        calculator = new_calculator(request)
        for chunk in _chunks(plan, 1, count, on_failure):
            yield from run_jobs(chunk, request, calculator, on_wait)
        return
    from msci_calc.engine.parallel import in_processes, on_cluster

    size = min(CHUNK, count // (4 * max(processes, 4)) + 1)
    chunks = _chunks(plan, size, 4 * CHUNK, on_failure)
    if plan.scheduler:
        yield from on_cluster(chunks, request, plan.scheduler)
    else:
        yield from in_processes(chunks, request, processes)


def _chunks(
    plan: Plan, size: int, most: int, on_failure: Callable[[Outcome], None]
) -> Iterator[list[Job]]:
    """Jobs in chunks of about `size`. Parents lead their children, in one chunk up to `most`.

    Indexes with the same parent in the data follow each other, so what they share stays cached.
    """
    lineages, what_if = defaultdict(list), plan.request.what_if
    for name in plan.names:
        parent, first, generation = plan.catalog.origin(name)
        lineages[parent, first].append((generation, name))
    changed = set(plan.names) if what_if else ()
    chunk: list[Job] = []
    for origin in sorted(lineages):
        for _, name in sorted(lineages[origin]):
            try:
                definition = plan.catalog.definition(name, what_if)
                chunk.append(Job(definition, plan.catalog.ancestors(definition, changed, what_if)))
            except CalcError as error:
                on_failure(Outcome.failure(name, error))
            if len(chunk) >= most:
                yield chunk
                chunk = []
        if len(chunk) >= size:
            yield chunk
            chunk = []
    if chunk:
        yield chunk


def _cores() -> int:
    if hasattr(os, "sched_getaffinity"):
        return len(os.sched_getaffinity(0))
    return os.cpu_count() or 1
