"""The floors: each does the reading and writing that its job cannot do without, and no more.

    floor.py write MODEL OUT COUNT INPUT...   read the inputs, and write MODEL's files COUNT times
    floor.py rewrite OUT                      read and write again each index's Parquet files
    floor.py read OUT                         read each index's levels

Nothing is calculated, checked, locked or flushed to disk. A floor imports the libraries that a run
imports, and starts and ends as cheaply as a run does.
"""

import gc
import json
import os
import sys
from pathlib import Path


def write(model, out, count, *inputs):
    for path in map(Path, inputs):
        pl.read_parquet(path) if path.suffix == ".parquet" else YAML(typ="safe").load(path)
    frames = {path.name: pl.read_parquet(path) for path in Path(model).glob("*.parquet")}
    manifest = json.loads(Path(model, "manifest.json").read_text())
    for number in range(int(count)):
        folder = Path(out, str(number))
        folder.mkdir(parents=True)
        for name, frame in frames.items():
            frame.write_parquet(folder / name)
        (folder / "manifest.json").write_text(json.dumps(manifest, indent=2))


def rewrite(out):
    for path in Path(out).glob("*/*.parquet"):
        pl.read_parquet(path.read_bytes()).write_parquet(path)


def read(out):
    for path in Path(out).glob("*/levels.parquet"):
        pl.read_parquet(path)


gc.disable()
os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
import click  # noqa: E402, F401
import filelock  # noqa: E402, F401
import numpy  # noqa: E402, F401
import polars as pl  # noqa: E402
from pydantic import BaseModel  # noqa: E402, F401
from ruamel.yaml import YAML  # noqa: E402

{"write": write, "rewrite": rewrite, "read": read}[sys.argv[1]](*sys.argv[2:])
os._exit(0)
