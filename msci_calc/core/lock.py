"""One writer per index. The operating system frees the lock when its holder dies."""

import os
import socket
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from filelock import FileLock, Timeout

from msci_calc.core.errors import StoreError

DEFAULT_WAIT = 600.0


@contextmanager
def locked(
    folder: Path, wait: float = DEFAULT_WAIT, on_wait: Callable[[str], None] | None = None
) -> Iterator[None]:
    """Hold the lock on a folder, waiting up to `wait` seconds for another holder."""
    path = folder.parent / ".locks" / folder.name
    if not path.exists():  # filelock would first probe the file system, at a millisecond an index.
        path.parent.mkdir(parents=True, exist_ok=True)
        path.touch()
    lock = FileLock(path)
    try:
        lock.acquire(timeout=0)
    except Timeout:
        if on_wait and wait:
            on_wait(f"{folder.name}: waiting for {_holder(path)}, which holds it.")
        try:
            lock.acquire(timeout=wait)
        except Timeout:
            raise StoreError(
                f"{folder} is locked by {_holder(path)}. Run again when that has ended, or allow "
                f"more than {wait:g} seconds with --wait."
            ) from None
    try:
        with suppress(OSError):
            path.write_text(f"process {os.getpid()} on {socket.gethostname()}", encoding="utf-8")
        yield
    finally:
        lock.release()


def _holder(path: Path) -> str:
    with suppress(OSError, UnicodeError):
        if holder := path.read_text(encoding="utf-8"):
            return holder
    return "another run"
