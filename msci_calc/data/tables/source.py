"""Where tables come from: a data folder, or frames that a Python caller holds."""

from collections.abc import Mapping, Set
from pathlib import Path
from typing import Any

from msci_calc.core.errors import DataError, did_you_mean
from msci_calc.data.readers.files import SUFFIXES, read_file, read_frame
from msci_calc.data.readers.options import ReadOptions
from msci_calc.data.readers.parquet import Only
from msci_calc.data.readers.unpack import shown
from msci_calc.data.tables.codes import likeness, tidy
from msci_calc.data.tables.schemas import SCHEMAS
from msci_calc.data.tables.table import Table

# A folder; or tables by name, from polars, pandas or Arrow.
Source = Path | Mapping[str, Any]


def load_table(
    source: Source,
    name: str,
    options: ReadOptions,
    needed: tuple[str, Set[str]] | None = None,
    passed_over: set[str] | None = None,
) -> Table:
    """Read a table. One that the data lacks comes back empty, with `exists` false.

    `needed` is a column and some of its values. The rows of other values may be left out, and
    those values are then added to `passed_over`.
    """
    schema, only = SCHEMAS[name], None
    if needed:
        column = next(c for c in schema.columns if c.name == needed[0])
        values = {"", *map(likeness, needed[1])}

        def is_wanted(written: str) -> bool:
            name = tidy(written, column)
            if likeness(name) not in values and passed_over is not None:
                passed_over.add(name)
            return likeness(name) in values

        only = Only(column.name, is_wanted)
    if isinstance(source, Path):
        parts = [
            read_file(path, schema.columns, options, only) for path in table_files(source, name)
        ]
        return Table(schema, shown(source / name), parts)
    for given in source:
        if given not in SCHEMAS:
            raise DataError(f"'{given}' is not an input table.{did_you_mean(given, SCHEMAS)}")
    label = f"the '{name}' frame"
    parts = [read_frame(source[name], label, schema.columns, options)] if name in source else []
    return Table(schema, label, parts)


def table_files(folder: Path, name: str) -> list[Path]:
    """NAME.parquet, NAME.csv and the like, and every such file under NAME/."""
    if not folder.is_dir():
        raise DataError(f"The data folder {folder} does not exist. Check --data.")
    files = []
    for entry in sorted(folder.iterdir()):
        if entry.name.lower() == name and entry.is_dir():
            files += _drops(entry)
        elif entry.name.lower() in (name + suffix for suffix in SUFFIXES):
            files += _drops(entry) if entry.is_dir() else [entry]
    return files


def is_passed_over(name: str) -> bool:
    """Whether a file's name is that of a temporary file, a marker or a README."""
    return name.lower().startswith((".", "_", "~", "readme", "lost+found"))


def _drops(folder: Path) -> list[Path]:
    files = []
    for entry in sorted(folder.iterdir()):
        if is_passed_over(entry.name):
            continue
        if entry.is_dir():
            files += _drops(entry)
        elif entry.name.lower().endswith(SUFFIXES):
            files.append(entry)
    return files
