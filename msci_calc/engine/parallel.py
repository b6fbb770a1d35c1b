"""Hand a batch's chunks to workers, a few at a time, and never wait for them without end."""

import logging
import time
from collections.abc import Callable, Iterator
from concurrent.futures import FIRST_COMPLETED, BrokenExecutor, ProcessPoolExecutor, wait
from contextlib import AbstractContextManager, contextmanager
from multiprocessing.queues import SimpleQueue
from typing import Any, Protocol
from uuid import uuid4

from msci_calc.core import stopping
from msci_calc.core.errors import CalcError, listing, unexpected
from msci_calc.core.log import LOG
from msci_calc.core.version import VERSION
from msci_calc.engine.pool import process_pool
from msci_calc.engine.relay import Message
from msci_calc.engine.request import Job, Outcome, Request
from msci_calc.engine.worker import run_chunk

Chunk = list[Job]
POLL_SECONDS = 0.1
# How long all workers may be silent, beyond --wait, before that is said; and before they are left.
SAY_SECONDS, SILENT_SECONDS = 600, 3600
MOST_NAMED = 100


class WorkersLostError(CalcError):
    """No more work can be done. The message is the cause and the remedy."""


class Workers(Protocol):
    """`backlog` is how many chunks they hold at a time."""

    backlog: int

    def submit(self, chunk: Chunk) -> Any: ...

    def finished(self, futures: list[Any]) -> Iterator[tuple[Any, list[Outcome] | CalcError]]:
        """Those that end within a moment, each with its outcomes or with why it has none."""

    def messages(self) -> Iterator[Message]: ...


def distribute(
    chunks: Iterator[Chunk],
    started: AbstractContextManager[Workers],
    wait_seconds: float,
    tell: Callable[[str], None],
    here: Callable[[Chunk], Iterator[Outcome]] | None = None,
) -> Iterator[Outcome]:
    """With `here`, this process runs a chunk itself whenever the workers have their fill."""
    running: dict[Any, Chunk] = {}
    unsent: Chunk = []
    try:
        with started as workers:
            for unsent in chunks:
                if here and sum(not future.done() for future in running) >= workers.backlog:
                    own, unsent = unsent, []
                    yield from here(own)
                    _relay(workers, tell)
                    continue
                running[workers.submit(unsent)], unsent = unsent, []
                yield from _collect(workers, running, workers.backlog, wait_seconds, tell)
            yield from _collect(workers, running, 0, wait_seconds, tell)
    except WorkersLostError as error:
        stopping.check()  # The signal that stops the batch may have reached the workers first.
        left = (*running.values(), unsent, *chunks)
        yield from _lost([job for chunk in left for job in chunk], error)


def _collect(
    workers: Workers,
    running: dict[Any, Chunk],
    leave: int,
    wait_seconds: float,
    tell: Callable[[str], None],
) -> Iterator[Outcome]:
    heard, is_said = time.monotonic(), False
    while len(running) > leave:
        stopping.check()
        for future, result in workers.finished(list(running)):
            chunk = running.pop(future)
            if isinstance(result, CalcError):
                result = [Outcome.failure(job.definition.name, result) for job in chunk]
            yield from result
            heard, is_said = time.monotonic(), False
        if _relay(workers, tell):
            heard, is_said = time.monotonic(), False
        silence = time.monotonic() - heard
        if silence > wait_seconds + SAY_SECONDS and not is_said:
            names = (job.definition.name for chunk in running.values() for job in chunk)
            tell(
                f"waiting for the workers to run {listing(names, 3)}, for up to "
                f"{SILENT_SECONDS - SAY_SECONDS:g} seconds more."
            )
            is_said = True
        if silence > wait_seconds + SILENT_SECONDS:
            raise WorkersLostError(
                f"no worker has finished an index for {silence:.0f} seconds. Check that they are "
                "free, and can reach the data and output folders."
            )


def _relay(workers: Workers, tell: Callable[[str], None]) -> bool:
    """Pass on what the workers have logged, and say whether there was any."""
    messages = list(workers.messages())
    for level, text in messages:
        tell(text) if level >= logging.WARNING else LOG.log(level, "%s", text)
    return bool(messages)


def _lost(jobs: Chunk, cause: CalcError) -> list[Outcome]:
    names = [job.definition.name for job in jobs]
    error = CalcError(f"{cause}\nThese may not have been written: {listing(names, MOST_NAMED)}.")
    return [Outcome.failure(name, error) for name in names]


@contextmanager
def local_workers(request: Request, processes: int) -> Iterator[Workers]:
    with process_pool(processes) as (pool, messages):
        yield _Local(pool, messages, request, 2 * processes)


class _Local:
    def __init__(
        self,
        pool: ProcessPoolExecutor,
        messages: "SimpleQueue[Message]",
        request: Request,
        backlog: int,
    ) -> None:
        self._pool, self._messages, self._request = pool, messages, request
        self._batch, self.backlog = uuid4().hex, backlog

    def submit(self, chunk: Chunk) -> Any:
        try:
            with stopping.ctrl_c_blocked():  # The pool starts its processes as it needs them.
                return self._pool.submit(run_chunk, self._batch, VERSION, self._request, chunk)
        except BrokenExecutor:
            raise _worker_died() from None

    def finished(self, futures: list[Any]) -> Iterator[tuple[Any, list[Outcome] | CalcError]]:
        done = wait(futures, POLL_SECONDS, FIRST_COMPLETED).done
        broken = {future for future in done if isinstance(future.exception(), BrokenExecutor)}
        for future in done - broken:
            error = future.exception()
            yield future, unexpected(error) if error else future.result()
        if broken:
            raise _worker_died()

    def messages(self) -> Iterator[Message]:
        while not self._messages.empty():
            yield self._messages.get()


def _worker_died() -> WorkersLostError:
    return WorkersLostError(
        "a worker was lost: its process died. Run again; if memory ran out, with fewer --jobs."
    )
