"""Time a whole process, and find the peak memory of it and its workers."""

import os
import subprocess
import threading
import time
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path
from statistics import median
from tempfile import mkdtemp

Command = list[str | Path]


@dataclass(frozen=True)
class Cost:
    seconds: float
    megabytes: float

    def __str__(self) -> str:
        return f"{self.seconds:.2f} s, {self.megabytes:,.0f} MB"


def side_by_side(commands: dict[str, tuple[Command, Path]], repeats: int) -> dict[str, Cost]:
    """The median cost of each command, taken in turns. Each starts without its output folder."""
    costs: dict[str, list[Cost]] = {name: [] for name in commands}
    for _ in range(repeats):
        for name, (command, out) in commands.items():
            if out.exists():  # Just after many deletions, ext4 is slow to create files.
                out.rename(mkdtemp(dir=out.parent))
            os.sync()  # So that no run pays for flushing what the last one wrote.
            costs[name].append(measure(command))
    return {
        name: Cost(median(c.seconds for c in own), median(c.megabytes for c in own))
        for name, own in costs.items()
    }


def measure(command: Command) -> Cost:
    start, peaks, done = time.perf_counter(), [0], threading.Event()
    process = subprocess.Popen(command, stdout=subprocess.DEVNULL)

    def sample() -> None:
        while not done.wait(0.25):
            peaks.append(_resident_kb(process.pid))

    threading.Thread(target=sample).start()
    _, status, usage = os.wait4(process.pid, 0)
    seconds = time.perf_counter() - start
    done.set()
    if status:
        raise SystemExit(f"failed: {' '.join(map(str, command))}")
    return Cost(seconds, max(usage.ru_maxrss, *peaks) / 1024)


def _resident_kb(pid: int) -> int:
    """Of a process and its children together, from Linux's /proc."""
    with suppress(OSError):
        pages = int(Path(f"/proc/{pid}/statm").read_text().split()[1])
        children = Path(f"/proc/{pid}/task/{pid}/children").read_text().split()
        own = pages * os.sysconf("SC_PAGE_SIZE") // 1024
        return own + sum(_resident_kb(int(child)) for child in children)
    return 0
