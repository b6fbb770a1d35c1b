"""The floor: import the libraries that a run imports, read its inputs, and write its outputs.

Usage: floor.py MODEL OUT COUNT INPUT...
MODEL is one index's output folder, which is written COUNT times. Nothing is calculated, checked,
locked or flushed to disk.
"""

import json
import sys
from pathlib import Path

import click  # noqa: F401
import filelock  # noqa: F401
import numpy  # noqa: F401
import polars as pl
from pydantic import BaseModel  # noqa: F401
from ruamel.yaml import YAML

model, out, count, *inputs = sys.argv[1:]
read = [
    pl.read_parquet(path) if path.suffix == ".parquet" else YAML(typ="safe").load(path)
    for path in map(Path, inputs)
]
frames = {path.name: pl.read_parquet(path) for path in Path(model).glob("*.parquet")}
manifest = json.loads(Path(model, "manifest.json").read_text())
for number in range(int(count)):
    folder = Path(out, str(number))
    folder.mkdir(parents=True)
    for name, frame in frames.items():
        frame.write_parquet(folder / name)
    (folder / "manifest.json").write_text(json.dumps(manifest, indent=2))
