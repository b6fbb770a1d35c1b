"""Prints the largest relative difference of two output folders' levels. Usage: OURS THEIRS"""

import sys
from pathlib import Path

import polars as pl

ours, theirs = map(Path, sys.argv[1:])
pairs = [(p, theirs / f"{p.parent.name}.parquet", "level") for p in ours.glob("*/levels.parquet")]
pairs += [(path, theirs / path.name, "last_level") for path in ours.glob("table.parquet")]
ratios = (pl.read_parquet(b)[column] / pl.read_parquet(a)[column] for a, b, column in pairs)
print(f"{max((ratio - 1).abs().max() for ratio in ratios):.0e}")
