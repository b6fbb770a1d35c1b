"""Runs the jobs of docs/performance.md. This process stays small: children inherit its memory."""

import argparse
import compileall
import shutil
import subprocess
import sys
from pathlib import Path

from benchmarks.measure import Command, Cost, measure, side_by_side

HERE = Path(__file__).parent
WORK = HERE.parent / ".bench"
REAL = HERE.parent.parent / "shared" / "real"
OUT = WORK / "out"


def project(kind: str, size: int) -> Path:
    folder = WORK / f"{kind}-{size}"
    if not (folder / "configs" / "indexes.yaml").exists():
        measure([sys.executable, "-m", "benchmarks.datasets", kind, str(size), folder])
    return folder


def ours(folder: Path, *names: str, data: str = "data", out: str = "ours") -> tuple[Command, Path]:
    folders = ["--configs", folder / "configs", "--data", folder / data, "--out", OUT / out]
    return [sys.executable, "-m", "msci_calc", "run", *(names or ["--all"]), *folders], OUT / out


def floor(model: tuple[Command, Path], count: int, inputs: list[Path]) -> tuple[Command, Path]:
    """The floor writes copies of what the `model` command writes."""
    side_by_side({"model": model}, 1)
    index = next(model[1].glob("[!.]*"))
    return [
        sys.executable,
        HERE / "floor.py",
        index,
        OUT / "floor",
        str(count),
        *inputs,
    ], OUT / "floor"


def inputs_of(folder: Path) -> list[Path]:
    return [*folder.glob("configs/*"), *folder.glob("data/*")]


def show(title: str, costs: dict[str, Cost], goal: str) -> None:
    print(f"\n{title} (goal: {goal})")
    for name, cost in costs.items():
        ratio = cost.seconds / costs["ours"].seconds
        against = f"ours is {1 / ratio:.2f}x it" if name == "floor" else f"{ratio:.1f}x ours"
        print(f"  {name:<14} {cost!s:<22} {against * (name != 'ours')}", flush=True)


def against_peers(kind: str, size: int, peers: tuple[str, ...], goal: str) -> None:
    folder = project(kind, size)
    commands = {"ours": ours(folder)}
    for peer in peers if ARGS.peers else ():
        command = [ARGS.peers, HERE / "peers" / "jobs.py", peer, kind, folder / "data", OUT / peer]
        commands[peer] = command, OUT / peer
    side_by_side(commands, 1)  # Fills the caches of compiled code, such as Numba's.
    show(f"{kind} of {size:,}", side_by_side(commands, ARGS.repeats), goal)
    for peer in list(commands)[1:]:
        command = [sys.executable, HERE / "compare.py", OUT / "ours", OUT / peer]
        print(f"  {peer}'s levels differ by {subprocess.check_output(command, text=True).strip()}")


def nightly() -> None:
    folder, data = (REAL, "data") if REAL.is_dir() else (HERE.parent, "sample_data")
    line = ("world-short-daily", "--from", "2012-01-01")
    inputs = [
        *folder.glob("configs/*"),
        *(folder / data / f"{t}.parquet" for t in ("levels", "rates")),
    ]
    commands = {
        "ours": ours(folder, *line, data=data),
        "floor": floor(ours(folder, *line, data=data, out="model"), 1, inputs),
    }
    title = f"world-short-daily on {'real' if folder == REAL else 'sample'} data"
    show(title, side_by_side(commands, 5 * ARGS.repeats), "at most 1.5x the floor")


def pair() -> None:
    against_peers("pair", 3900, ("bt", "vectorbt"), "7x faster than the faster peer")


def single_cap() -> None:
    peers = ("py-beacon-kit", "bt", "vectorbt")
    against_peers("single_cap", 500, peers, "5x faster than py-beacon-kit, levels to 1e-10")


def ten_forty() -> None:
    folder = project("ten_forty", 3000)
    commands = {
        "ours": ours(folder),
        "floor": floor(ours(folder, out="model"), 1, inputs_of(folder)),
    }
    show("10/40 of 3,000", side_by_side(commands, ARGS.repeats), "at most 4x the floor, 1.5 GB")


def many() -> None:
    folder = project("many", 10_000)
    commands = {
        "ours": ours(folder),
        "floor": floor(ours(folder, "p0-12.5", out="model"), 10_000, inputs_of(folder)),
        "ours, -j 1": ours(folder, "--all", "--jobs", "1"),
        "ours, 1,000": ours(folder, "p?-*"),
    }
    show("10,000 risk control", side_by_side(commands, 1), "at most 1.5x the floor, flat memory")


def scaling() -> None:
    print("\nTen times the size (goal: at most 10x the time and memory)")
    for kind, size in (("pair", 3900), ("single_cap", 500), ("ten_forty", 3000)):
        commands = {str(n): ours(project(kind, n)) for n in (size, 10 * size)}
        small, large = side_by_side(commands, ARGS.repeats).values()
        time, memory = large.seconds / small.seconds, large.megabytes / small.megabytes
        growth = f"{time:.1f}x the time, {memory:.1f}x the memory"
        print(f"  {kind} of {10 * size:,}: {large}; {growth}", flush=True)


JOBS = {job.__name__: job for job in (nightly, pair, single_cap, ten_forty, many, scaling)}
parser = argparse.ArgumentParser(prog="python -m benchmarks")
parser.add_argument("--only", nargs="+", choices=JOBS, default=list(JOBS))
parser.add_argument("--peers", help="The Python that has the peers installed.")
parser.add_argument("--repeats", type=int, default=3)
ARGS = parser.parse_args()
compileall.compile_dir(HERE.parent / "msci_calc", quiet=1)  # As installing a wheel does.
for chosen in ARGS.only:
    JOBS[chosen]()
shutil.rmtree(OUT, ignore_errors=True)
