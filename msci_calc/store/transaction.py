"""Replace several files of a folder as one step, whenever the process or the disk may fail.

The new files are written and flushed in `.staging`. Renaming that to `.commit` is the moment of
decision: before it the folder is wholly old, and after it `recover` makes it wholly new. Each file
then moves into place by a rename, so no reader sees part of one. A folder that is new is staged
beside its place, and appears whole by one rename. The caller holds the lock.
"""

import shutil
from collections.abc import Mapping
from contextlib import suppress
from pathlib import Path

from msci_calc.core.files import flush_folder, write_flushed

STAGING, COMMIT = ".staging", ".commit"


def write(folder: Path, files: Mapping[str, bytes]) -> None:
    """Put the files, named by their paths within `folder`, in place: all of them or none."""
    is_new = not folder.exists()
    staging, decided = (_beside(folder), folder) if is_new else (folder / STAGING, folder / COMMIT)
    try:
        staging.mkdir(parents=True)
        write_flushed(
            {staging / name.replace("/", "~"): content for name, content in files.items()}
        )
        flush_folder(staging)
        staging.rename(decided)
        flush_folder(decided.parent)
        if not is_new:
            _roll_forward(folder)
    except BaseException:
        with suppress(OSError):
            recover(folder)
        raise


def is_unfinished(folder: Path) -> bool:
    return (folder / COMMIT).exists()


def recover(folder: Path) -> None:
    """Finish a write that was decided, and discard one that was not."""
    if is_unfinished(folder):
        _roll_forward(folder)
    for staging in (folder / STAGING, _beside(folder)):
        if staging.exists():
            shutil.rmtree(staging)


def _beside(folder: Path) -> Path:
    return folder.parent / STAGING / folder.name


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
