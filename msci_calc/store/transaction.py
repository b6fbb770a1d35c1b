"""Replace several files of a folder as one step, whenever the process or the disk may fail.

The new files are written and flushed in `.staging`. Renaming that to `.commit` is the moment of
decision: before it the folder is wholly old, and after it `recover` makes it wholly new. Each file
then moves into place by a rename, so no reader sees part of one. The caller holds the lock.
"""

import os
import shutil
from collections.abc import Mapping
from contextlib import suppress
from pathlib import Path

STAGING, COMMIT = ".staging", ".commit"


def write(folder: Path, files: Mapping[str, bytes]) -> None:
    """Put the files, named by their paths within `folder`, in place: all of them or none."""
    staging = folder / STAGING
    try:
        staging.mkdir(parents=True)
        for name, content in files.items():
            write_flushed(staging / name.replace("/", "~"), content)
        flush_folder(staging)
        staging.rename(folder / COMMIT)
        flush_folder(folder)
        _roll_forward(folder)
    except BaseException:
        with suppress(OSError):
            recover(folder)
            folder.rmdir()  # Succeeds only if this was the first write, and it left nothing.
        raise


def is_unfinished(folder: Path) -> bool:
    return (folder / COMMIT).exists()


def recover(folder: Path) -> None:
    """Finish a write that was decided, and discard one that was not."""
    if is_unfinished(folder):
        _roll_forward(folder)
    if (folder / STAGING).exists():
        shutil.rmtree(folder / STAGING)


def write_flushed(path: Path, content: bytes) -> None:
    with path.open("wb") as file:
        file.write(content)
        file.flush()
        os.fsync(file.fileno())


def flush_folder(folder: Path) -> None:
    if os.name == "posix":
        descriptor = os.open(folder, os.O_RDONLY)
        try:
            os.fsync(descriptor)
        finally:
            os.close(descriptor)


def _roll_forward(folder: Path) -> None:
    # Former versions go first and the manifest last: a manifest never describes files to come.
    staged = sorted(
        (folder / COMMIT).iterdir(), key=lambda p: ("~" not in p.name, p.suffix == ".json")
    )
    for path in staged:
        target = folder / path.name.replace("~", "/")
        if "~" in path.name:
            target.parent.mkdir(parents=True, exist_ok=True)
        path.replace(target)
    (folder / COMMIT).rmdir()
