"""The process's stdout and stderr, whatever state it was given them in."""

import io
import os
import select
import sys
from typing import Any, TextIO

from msci_calc.core.errors import CalcError


def prepare_streams() -> None:
    """A closed stream swallows its text. A result that cannot be written whole is an error."""
    for descriptor in (0, 1, 2):
        try:
            os.fstat(descriptor)
        except OSError:  # Left free, its number would go to a stored file, and so would our text.
            os.set_inheritable(os.open(os.devnull, os.O_RDWR), True)
    sys.stdout, sys.stderr = _reopened(sys.stdout, 1), _reopened(sys.stderr, 2)


def _reopened(stream: TextIO | None, descriptor: int) -> TextIO:
    if isinstance(stream, io.TextIOWrapper) and stream.isatty():  # A console has its own ways.
        stream.reconfigure(errors="backslashreplace")
        return stream
    # Without a buffer, as under PYTHONUNBUFFERED, Python drops the rest of a short write.
    buffer = io.BufferedWriter(_Stream(descriptor, "w", closefd=False))
    encoding = stream.encoding if stream else "utf-8"
    return io.TextIOWrapper(buffer, encoding, "backslashreplace", line_buffering=descriptor == 2)


class _Stream(io.FileIO):
    """It fails once at most, and stderr never: a message that is lost must not stop a run."""

    _has_failed = False

    def write(self, data: Any) -> int:
        if self._has_failed:
            return len(data)
        try:
            while (written := super().write(data)) is None:  # A pipe that was left non-blocking.
                select.select([], [self], [])
            return written
        except OSError as error:
            self._has_failed = True
            if self.fileno() == 2:
                return len(data)
            if isinstance(error, BrokenPipeError):
                raise
            raise CalcError(
                f"cannot write the result to stdout ({error.strerror}), so it is cut short. "
                "Free some space, or send it elsewhere."
            ) from None
