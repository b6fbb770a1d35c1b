"""Prints the largest relative difference of two output folders' levels. Usage: OURS THEIRS"""

import sys
from pathlib import Path

import polars as pl

differences = []
for path in Path(sys.argv[1]).glob("*/levels.parquet"):
    ours = pl.read_parquet(path)["level"]
    theirs = pl.read_parquet(Path(sys.argv[2], f"{path.parent.name}.parquet"))["level"]
    differences.append((theirs / ours - 1).abs().max())
print(f"{max(differences):.0e}")
