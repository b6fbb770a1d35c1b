"""Writing that reaches the disk, whole or not at all."""

import os
from collections.abc import Mapping
from contextlib import ExitStack
from pathlib import Path

from msci_calc.core.errors import StoreError


def replace_file(content: bytes, path: Path) -> None:
    """Put one file in place by a rename, so that no reader sees part of it."""
    temporary = path.parent / f".{path.name}.{os.getpid()}.tmp"
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
        try:
            write_flushed({temporary: content})
            temporary.replace(path)
        finally:
            temporary.unlink(missing_ok=True)
    except OSError as error:
        raise StoreError(f"cannot write {path} ({error.strerror}). Choose another place.") from None


def write_flushed(contents: Mapping[Path, bytes]) -> None:
    """Write files through to the disk. All start on their way before any is waited for."""
    with ExitStack() as stack:
        files = [stack.enter_context(path.open("wb")) for path in contents]
        for file, content in zip(files, contents.values(), strict=True):
            file.write(content)
            file.flush()
            if hasattr(os, "posix_fadvise"):
                os.posix_fadvise(file.fileno(), 0, 0, os.POSIX_FADV_DONTNEED)
        for file in files:
            os.fsync(file.fileno())


def flush_folder(folder: Path) -> None:
    if os.name == "posix":
        descriptor = os.open(folder, os.O_RDONLY)
        try:
            os.fsync(descriptor)
        finally:
            os.close(descriptor)
