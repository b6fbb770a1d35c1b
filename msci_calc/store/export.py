"""Tables to files that the user names, which must never be stored history."""

from collections.abc import Mapping
from pathlib import Path

import polars as pl

from msci_calc.core.errors import UsageError
from msci_calc.core.files import replace_file
from msci_calc.data.writers import as_csv, as_parquet, as_xlsx
from msci_calc.store.folder import MANIFEST, OWN_FILES


def save_tables(tables: Mapping[str, pl.DataFrame], path: Path) -> None:
    """The file's ending chooses the format. Only a workbook takes more than the first table."""
    first = next(iter(tables.values()))
    match path.suffix.lower():
        case ".csv":
            save(as_csv(first).encode(), path)
        case ".xlsx":
            save(as_xlsx(tables), path)
        case ".parquet":
            save(as_parquet(first), path)
        case _:
            raise UsageError(f"{path}: end the file's name with .csv, .xlsx or .parquet.")


def save(content: bytes, path: Path) -> None:
    """Write a file whole or not at all, and never over a stored history."""
    if path.name in OWN_FILES and (path.parent / MANIFEST).exists():
        raise UsageError(f"{path} is stored history. Choose another file.")
    replace_file(content, path)
