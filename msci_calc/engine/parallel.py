"""Hand a batch's chunks to local processes or to a Dask cluster, a few at a time."""

from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import FIRST_COMPLETED, BrokenExecutor, wait
from dataclasses import replace
from pathlib import Path
from typing import Any
from uuid import uuid4

from msci_calc.core.errors import CalcError, UsageError
from msci_calc.core.version import VERSION
from msci_calc.engine.pool import process_pool
from msci_calc.engine.request import Job, Outcome, Request
from msci_calc.engine.worker import run_chunk

Chunk = list[Job]
CONNECT_SECONDS, WORKER_SECONDS = 10, 60
# Chunks that a cluster holds at a time, which bounds the scheduler's memory and ours.
CLUSTER_BACKLOG = 1000


def in_processes(chunks: Iterable[Chunk], request: Request, processes: int) -> Iterator[Outcome]:
    batch = uuid4().hex
    with process_pool(processes) as pool:
        yield from _outcomes(
            chunks,
            lambda chunk: pool.submit(run_chunk, batch, VERSION, request, chunk),
            lambda futures: wait(futures, return_when=FIRST_COMPLETED).done,
            backlog=2 * processes,
        )


def on_cluster(chunks: Iterable[Chunk], request: Request, address: str) -> Iterator[Outcome]:
    """Dask gives a dead worker's chunks to another. Running an index twice changes nothing."""
    try:
        import distributed
    except ImportError:
        raise UsageError("--scheduler needs Dask. Install msci-calc[cluster].") from None
    data = request.data.resolve() if isinstance(request.data, Path) else request.data
    request, batch = replace(request, data=data, out=request.out.resolve()), uuid4().hex
    try:
        client = distributed.Client(address, timeout=CONNECT_SECONDS, set_as_default=False)
    except (OSError, ValueError) as error:
        raise CalcError(f"no Dask scheduler answers at {address} ({error}). Check it.") from None

    def finished(futures: list[Any]) -> Any:
        try:
            return distributed.wait(futures, return_when="FIRST_COMPLETED").done
        except Exception:  # The scheduler is gone. Each future says so itself.
            return futures

    with client, client.as_current():
        try:
            client.wait_for_workers(1, timeout=WORKER_SECONDS)
        except TimeoutError:
            raise CalcError(f"the Dask scheduler at {address} has no workers. Start one.") from None
        yield from _outcomes(
            chunks,
            lambda chunk: client.submit(run_chunk, batch, VERSION, request, chunk, pure=False),
            finished,
            CLUSTER_BACKLOG,
        )


def _outcomes(
    chunks: Iterable[Chunk],
    submit: Callable[[Chunk], Any],
    finished: Callable[[list[Any]], Iterable[Any]],
    backlog: int,
) -> Iterator[Outcome]:
    running: dict[Any, Chunk] = {}

    def collect(leave: int) -> Iterator[Outcome]:
        while len(running) > leave:
            for future in finished(list(running)):
                chunk = running.pop(future)
                try:
                    outcomes = future.result()
                except Exception as error:  # Whatever ended the worker.
                    outcomes = _lost(chunk, error)
                yield from outcomes

    for chunk in chunks:
        try:
            running[submit(chunk)] = chunk
        except BrokenExecutor as error:
            yield from _lost(chunk, error)
        yield from collect(backlog)
    yield from collect(0)


def _lost(chunk: Chunk, cause: Exception) -> list[Outcome]:
    error = CalcError(
        f"its worker was lost ({type(cause).__name__}), so it may not have been written. Run "
        "again; if memory ran out, with fewer --jobs."
    )
    return [Outcome.failure(job.definition.name, error) for job in chunk]
