import json
import logging
import os
import subprocess
import sys
from dataclasses import dataclass
from pathlib import Path

import polars as pl
import pytest
from hypothesis import HealthCheck, settings
from hypothesis.database import DirectoryBasedExampleDatabase

from msci_calc.cli import invoke
from msci_calc.core.log import LOG
from tests.builders import ROOT, levels, rates, weekdays

# `make test` draws the same few examples every time. `make fuzz` draws many new ones.
_UNTIMED = {"deadline": None, "suppress_health_check": [HealthCheck.too_slow]}
settings.register_profile("seeded", derandomize=True, database=None, **_UNTIMED)
settings.register_profile(
    "long",
    max_examples=int(os.environ.get("FUZZ_EXAMPLES", "20000")),
    derandomize=False,
    database=DirectoryBasedExampleDatabase(ROOT / ".hypothesis/examples"),
    print_blob=True,
    **_UNTIMED,
)
settings.load_profile("long" if "FUZZ_EXAMPLES" in os.environ else "seeded")


@dataclass
class Done:
    code: int
    out: str
    err: str

    @property
    def json(self):
        return json.loads(self.out)


@pytest.fixture(autouse=True)
def _own_folder(tmp_path, monkeypatch):
    """Each test runs in an empty folder, where a bug shows its traceback."""
    for name in [name for name in os.environ if name.startswith("MSCI_CALC_")]:
        monkeypatch.delenv(name)
    monkeypatch.setenv("MSCI_CALC_DEBUG", "1")
    monkeypatch.chdir(tmp_path)
    LOG.setLevel(logging.NOTSET)


@pytest.fixture
def cli(capsys):
    """Runs a command line in this process, and checks its exit code."""

    def run(line, *more, code=0):
        done = Done(invoke([*line.split(), *map(str, more)]), *capsys.readouterr())
        assert code is None or done.code == code, done.err
        return done

    return run


@pytest.fixture
def take(cli):
    """Imports a text as an export of a table."""

    def run(text, table, options="", code=0):
        Path("export.csv").write_text(text, encoding="utf-8")
        return cli(f"import {table} export.csv {options}", code=code)

    return run


@pytest.fixture
def spawn():
    """Starts a command line in a process of its own."""
    started = []

    def start(line, *more, **options):
        command = [sys.executable, "-m", "msci_calc", *line.split(), *map(str, more)]
        pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE, "text": True}
        started.append(subprocess.Popen(command, **pipes | options))
        return started[-1]

    yield start
    for process in started:
        with process:
            process.kill()


class Desk:
    """A project in the current folder: a short index 's' on ten days of January 2024."""

    days = weekdays("2024-01-01", 10)
    closes = (100.0, 101.0, 99.0, 102.0, 103.0, 101.0, 104.0, 105.0, 103.0, 106.0)
    short = "{name: s, family: short, parent: p, base_date: 2024-01-01, rate: r, borrow_cost_bp: 0}"

    def __init__(self, folder):
        self.folder = folder
        self.define(self.short)
        self.deliver(10)

    def write(self, name, text):
        path = self.folder / name
        path.parent.mkdir(parents=True, exist_ok=True)
        path.write_text(text, encoding="utf-8")

    def define(self, *definitions):
        self.write("configs/a.yaml", "".join(f"- {text}\n" for text in definitions))

    def deliver(self, count, rate_count=None, rate=3.6, closes=closes):
        """The data as it stands after so many days."""
        self.write("data/levels.csv", levels(self.days[:count], closes[:count]).write_csv())
        self.write("data/rates.csv", rates(self.days, rate).head(rate_count or count).write_csv())

    def levels(self, name="s"):
        return pl.read_parquet(self.folder / "output" / name / "levels.parquet")

    def files(self, name="s"):
        paths = (path for path in (self.folder / "output" / name).rglob("*") if path.is_file())
        return {path: (path.read_bytes(), path.stat().st_mtime_ns) for path in paths}


@pytest.fixture
def desk(tmp_path):
    return Desk(tmp_path)


@pytest.fixture(scope="session")
def sample():
    return {path.stem: pl.read_parquet(path) for path in (ROOT / "sample_data").glob("*.parquet")}
