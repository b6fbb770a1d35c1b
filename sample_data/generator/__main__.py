"""`python -m sample_data.generator`."""

from pathlib import Path

import polars as pl

from sample_data.generator.tables import all_tables

FOLDER = Path(__file__).parent.parent

for name, rows in all_tables().items():
    path = FOLDER / f"{name}.parquet"
    if not path.exists() or not pl.read_parquet(path).equals(rows):
        notice = {"notice": "Synthetic sample data of msci-calc. Not real."}
        rows.write_parquet(path, compression_level=19, row_group_size=10**7, metadata=notice)
    print(f"{path.name}: {rows.height:,} rows, {path.stat().st_size:,} bytes")
