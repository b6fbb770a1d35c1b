"""The package's logger. INFO is what `-v` shows, and WARNING says what is being waited for."""

import logging
import time
from collections.abc import Iterator
from contextlib import contextmanager

LOG = logging.getLogger("msci_calc")


@contextmanager
def timed(what: str) -> Iterator[list[str]]:
    """Log `what` was done and how long it took, with any details that the block adds."""
    details: list[str] = []
    start = time.perf_counter()
    yield details
    LOG.info("%s in %.3f s", ", ".join([what, *details]), time.perf_counter() - start)
