"""Time a whole process, and find the peak memory of it and its workers."""

import os
import shutil
import subprocess
import threading
import time
from contextlib import suppress
from dataclasses import astuple, dataclass
from pathlib import Path
from statistics import median
from tempfile import TemporaryFile, mkdtemp

Command = list[str | Path]


@dataclass(frozen=True)
class Cost:
    seconds: float
    megabytes: float
    cores: (
        float  # Processor time over wall time, of the process and the workers that it waited for.
    )

    def __str__(self) -> str:
        return f"{self.seconds:.2f} s, {self.megabytes:,.0f} MB, {self.cores:.1f} cores"


def side_by_side(
    commands: dict[str, tuple[Command, Path]], repeats: int, stored: Path | None = None
) -> dict[str, Cost]:
    """The median cost of each command, taken in turns.

    Each starts without its output folder, or with a fresh copy of `stored` as that folder.
    """
    costs: dict[str, list[Cost]] = {name: [] for name in commands}
    for _ in range(repeats):
        for name, (command, out) in commands.items():
            if out.exists():  # Just after many deletions, ext4 is slow to create files.
                out.rename(mkdtemp(dir=out.parent))
            if stored:
                shutil.copytree(stored, out)
            os.sync()  # So that no run pays for flushing what the last one wrote.
            costs[name].append(measure(command))
    return {
        name: Cost(*map(median, zip(*map(astuple, own), strict=True)))
        for name, own in costs.items()
    }


def measure(command: Command) -> Cost:
    start, peaks, done = time.perf_counter(), [0], threading.Event()
    errors = TemporaryFile()  # noqa: SIM115
    process = subprocess.Popen(command, stdout=subprocess.DEVNULL, stderr=errors)

    def sample() -> None:
        while not done.wait(0.25):
            peaks.append(_resident_kb(process.pid))

    threading.Thread(target=sample).start()
    _, status, usage = os.wait4(process.pid, 0)
    seconds = time.perf_counter() - start
    done.set()
    if status:
        errors.seek(0)
        raise SystemExit(f"failed: {' '.join(map(str, command))}\n{errors.read().decode()}")
    return Cost(
        seconds, max(usage.ru_maxrss, *peaks) / 1024, (usage.ru_utime + usage.ru_stime) / seconds
    )


def _resident_kb(pid: int) -> int:
    """Of a process and its children together, from Linux's /proc."""
    with suppress(OSError):
        pages = int(Path(f"/proc/{pid}/statm").read_text().split()[1])
        children = Path(f"/proc/{pid}/task/{pid}/children").read_text().split()
        own = pages * os.sysconf("SC_PAGE_SIZE") // 1024
        return own + sum(_resident_kb(int(child)) for child in children)
    return 0
