"""Connecting to Dask, and telling whether its versions are the reason that something fails."""

import asyncio
import logging
import sys
import threading
import warnings
from collections.abc import Callable
from concurrent.futures import Future, wait
from contextlib import suppress
from functools import partial
from typing import Any

from msci_calc.core.errors import CalcError, UsageError
from msci_calc.core.log import LOG


def connect(address: str, seconds: float) -> Any:
    is_ours_alone = "distributed" not in sys.modules
    try:
        import distributed
    except ImportError:
        raise UsageError("--scheduler needs Dask. Install msci-calc[cluster].") from None
    if is_ours_alone and not LOG.isEnabledFor(logging.INFO):
        _silence_dask()
    # A client that never got through would, when collected, wait again to say goodbye.
    client = type("Client", (distributed.Client,), {"__del__": lambda self: None})
    try:
        start = partial(client, address, timeout=seconds, set_as_default=False)
        return _within(2 * seconds, start)
    except (OSError, ValueError) as error:
        raise CalcError(f"no Dask scheduler answers at {address} ({error}). Check it.") from None
    except Exception as error:  # It answered, but not as this version expects.
        found = []
        with suppress(Exception):
            found.append(asyncio.run(asyncio.wait_for(_scheduler_versions(address), seconds)))
        advice = _unlike(found) or f"Check that it runs Dask {distributed.__version__}."
        raise CalcError(
            f"the Dask scheduler at {address} cannot be used ({brief(error)}). {advice}"
        ) from None


def other_versions(client: Any, seconds: float) -> str:
    """Sentences on the cluster's versions of Dask and Python, if they differ from ours."""
    found, scheduler = [], client.scheduler
    with suppress(Exception):
        found.append(client.sync(scheduler.versions, callback_timeout=seconds))
        workers = client.sync(scheduler.broadcast, msg={"op": "versions"}, callback_timeout=seconds)
        found += workers.values()
    return _unlike(found)


def brief(error: Exception) -> str:
    cause = error.__cause__ or error
    first_line = str(cause).strip().partition("\n")[0]
    return f"{type(cause).__name__}: {first_line[:200]}"


def _within(seconds: float, call: Callable[[], Any]) -> Any:
    """Dask's own timeout does not cover a peer that takes the connection and says nothing."""
    future: Future[Any] = Future()

    def work() -> None:
        try:
            future.set_result(call())
        except Exception as error:
            future.set_exception(error)

    threading.Thread(target=work, daemon=True).start()
    if not wait([future], seconds).done:
        raise TimeoutError("it took the connection, and said nothing")
    return future.result()


async def _scheduler_versions(address: str) -> Any:
    import distributed

    async with distributed.rpc(address) as scheduler:
        return await scheduler.versions()


def _unlike(found: list[dict[str, Any]]) -> str:
    from distributed.versions import get_versions

    ours = _versions(get_versions())
    if theirs := sorted(set(map(_versions, found)) - {ours}):
        return (
            f"The cluster has {'; and '.join(theirs)}, but this machine has {ours}. "
            "Install the same versions on all."
        )
    return ""


def _versions(found: dict[str, Any]) -> str:
    packages = found["packages"]
    python = ".".join(packages["python"].split(".")[:2])
    return f"Dask {packages['distributed']} on Python {python}"


def _silence_dask() -> None:
    """Dask logs a traceback for each fault that we put in words, even after its client closes."""
    warnings.filterwarnings("ignore", module="distributed")
    for logger in map(
        logging.getLogger, ("distributed", "distributed.client", "tornado", "asyncio")
    ):
        logger.handlers, logger.propagate = [logging.NullHandler()], False
