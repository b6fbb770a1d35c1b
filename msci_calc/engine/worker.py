"""Run a chunk of a batch, in this process or in another. One failure stops no other index."""

import threading
from collections.abc import Callable, Iterator, Sequence

from msci_calc.core import stopping
from msci_calc.core.errors import CalcError, is_panic, unexpected
from msci_calc.core.log import timed
from msci_calc.core.version import VERSION
from msci_calc.engine.calculator import Calculator
from msci_calc.engine.publish import publish
from msci_calc.engine.request import Job, Outcome, Request
from msci_calc.market.market import Market

_own = threading.local()


def new_calculator(request: Request) -> Calculator:
    return Calculator(Market(request.data, request.read_options, request.splices, request.parents))


def run_jobs(
    jobs: Sequence[Job],
    request: Request,
    calculator: Calculator,
    on_wait: Callable[[str], None] | None = None,
) -> Iterator[Outcome]:
    parents = {name for job in jobs for name in job.ancestors}
    uses = [parents & {job.definition.name, *job.ancestors} for job in jobs]
    for names in uses:
        calculator.expect(names)
    for job, names in zip(jobs, uses, strict=True):
        stopping.check()
        with timed(f"ran {job.definition.name}") as details:
            outcome = _run_job(job, request, calculator, on_wait)
            details.append(outcome.status)
        calculator.release(names)
        yield outcome


def _run_job(
    job: Job, request: Request, calculator: Calculator, on_wait: Callable[[str], None] | None
) -> Outcome:
    try:
        return publish(job, request, calculator, on_wait)
    except CalcError as error:
        return Outcome.failure(job.definition.name, error)
    except BaseException as error:
        if not isinstance(error, Exception) and not is_panic(error):
            raise
        return Outcome.failure(job.definition.name, unexpected(error))


def run_chunk(batch: str, version: str, request: Request, jobs: Sequence[Job]) -> list[Outcome]:
    """A worker's task. The tables that it reads serve its later chunks of the same `batch`."""
    if version != VERSION:
        error = CalcError(f"a worker has msci-calc {VERSION}, not {version}. Install one version.")
        return [Outcome.failure(job.definition.name, error) for job in jobs]
    if getattr(_own, "batch", None) != batch:
        _own.batch, _own.calculator = batch, new_calculator(request)
    return list(run_jobs(jobs, request, _own.calculator))
