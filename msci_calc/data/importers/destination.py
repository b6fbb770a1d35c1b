"""Add what an importer found to DATA/TABLE/imported.parquet. No other file is ever changed."""

from contextlib import nullcontext
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import polars as pl

from msci_calc.core.errors import DataError, UsageError, did_you_mean, plural
from msci_calc.core.files import replace_file
from msci_calc.core.folders import is_marked_synthetic
from msci_calc.core.lock import locked
from msci_calc.core.notices import texts
from msci_calc.data.importers.choose import read_export
from msci_calc.data.readers.columns import Part
from msci_calc.data.readers.files import read_file
from msci_calc.data.readers.options import ReadOptions
from msci_calc.data.tables.schemas import SCHEMAS, Schema
from msci_calc.data.tables.screening import doubts_on_import
from msci_calc.data.tables.source import table_files
from msci_calc.data.tables.table import ROW, Table
from msci_calc.data.writers import as_parquet

IMPORTED, REPLACED = "imported.parquet", "_replaced"
# The rows that share these columns are one whole, which is replaced as one.
_SNAPSHOTS = {
    "weights": ("index", "date"),
    "constituents": ("index", "date"),
    "revenues": ("company", "date"),
}


@dataclass(frozen=True)
class Imported:
    """`written` is None for a dry run, and when nothing was new."""

    table: str
    rows: int
    added: int
    unchanged: int
    replaced: int
    written: Path | None
    understood: list[str]
    warnings: list[str]
    preview: pl.DataFrame


@dataclass(frozen=True)
class _Update:
    """`rows` are the export's, `content` is the new `target`, and `former` is what that loses."""

    target: Path
    rows: pl.DataFrame
    added: int
    replaced: int
    content: pl.DataFrame
    former: pl.DataFrame

    @property
    def is_needed(self) -> bool:
        return bool(self.added or self.former.height)

    def write(self) -> None:
        if self.former.height:
            kept = self.target.parent / REPLACED
            numbers = [int(path.stem) for path in kept.glob("*.parquet") if path.stem.isdecimal()]
            replace_file(as_parquet(self.former), kept / f"{max(numbers, default=0) + 1}.parquet")
        replace_file(as_parquet(self.content), self.target)


def import_table(
    folder: Path,
    table: str,
    path: Path | None,
    options: ReadOptions,
    given: dict[str, Any],
    replace: bool,
    dry_run: bool,
) -> Imported:
    if table not in SCHEMAS:
        raise UsageError(f"'{table}' is not an input table.{did_you_mean(table, SCHEMAS)}")
    found = read_export(folder, table, path, options, given)
    if is_marked_synthetic(folder):
        found.warn(
            "synthetic",
            table,
            f"{folder} holds synthetic examples, which these rows join. For real levels, delete "
            "that folder and import again.",
        )
    parts = {"securities": [found.securities]} if found.securities else {}
    new = {name: _checked(name, own, path) for name, own in (parts | {table: found.parts}).items()}
    with nullcontext() if dry_run else locked(folder / "import"):
        updates = [
            _update(folder, SCHEMAS[name], rows, options, replace) for name, rows in new.items()
        ]
        for update in updates:
            if update.is_needed and not dry_run:
                update.write()
    own, rows = updates[-1], updates[-1].rows
    found.notices += doubts_on_import(table, rows)
    if table not in _SNAPSHOTS:
        left = [c.name for c in rows if not c.count() and own.former[c.name].count()]
        for name in left:
            found.warn("kept-value", name, f"the replaced rows keep their {name}.")
    filled = [column.name for column in rows if column.null_count() < rows.height]
    return Imported(
        table=table,
        rows=rows.height,
        added=own.added,
        unchanged=rows.height - own.added - own.replaced,
        replaced=own.replaced,
        written=own.target if own.is_needed and not dry_run else None,
        understood=found.understood,
        warnings=list(texts(found.all_notices())),
        preview=(rows if rows.height <= 6 else rows.head(3).vstack(rows.tail(3))).select(filled),
    )


def _checked(table: str, parts: list[Part], path: Path | None) -> pl.DataFrame:
    rows = Table(SCHEMAS[table], str(path), parts).rows().frame.drop(ROW)
    if rows.is_empty():
        raise DataError(f"{path or 'that period'}: has no rows to import. Check it.")
    return rows


def _update(
    folder: Path, schema: Schema, new: pl.DataFrame, options: ReadOptions, replace: bool
) -> _Update:
    target = folder / schema.name / IMPORTED
    files = table_files(folder, schema.name) if folder.is_dir() else []
    own, others = (
        Table(schema, str(target.parent), [read_file(f, schema.columns, options) for f in chosen])
        for chosen in ([f for f in files if f == target], [f for f in files if f != target])
    )
    if (clashes := _changed(others, new)).height:
        raise _refusal(others, clashes, new, "Correct or remove it in that file, which is yours")
    former = _changed(own, new)
    if former.height and not replace:
        raise _refusal(own, former, new, "Give --replace to take the new values")
    whole = _SNAPSHOTS.get(schema.name)
    before = own.rows().frame.drop(ROW)
    kept = _matching(before, former, whole, "anti") if whole else before
    replacing = _matching(new, former, whole or schema.key, "semi")
    fresh = _matching(new, former, whole or schema.key, "anti")
    fresh = _not_yet_in(_not_yet_in(fresh, before, schema), _overlap(others, new), schema)
    merged = pl.concat([replacing, fresh, kept]).group_by(schema.key, maintain_order=True)
    content = merged.agg(pl.all().drop_nulls().first()).select(new.columns).sort(schema.key)
    return _Update(target, new, fresh.height, replacing.height, content, former.drop(ROW))


def _matching(
    rows: pl.DataFrame, other: pl.DataFrame, on: tuple[str, ...], how: Any
) -> pl.DataFrame:
    return rows.join(other, on=on, how=how, nulls_equal=True, maintain_order="left")


def _overlap(table: Table, new: pl.DataFrame) -> pl.DataFrame:
    """The table's checked rows that have a key, or are in a snapshot, of the new rows."""
    on = _SNAPSHOTS.get(table.schema.name, table.schema.key)
    return table.checked(
        _matching(table.frame, new, tuple(c for c in on if c in table.frame), "semi")
    ).frame


def _changed(table: Table, new: pl.DataFrame) -> pl.DataFrame:
    """The table's rows that the new ones contradict. A snapshot that differs at all is one."""
    schema, old = table.schema, _overlap(table, new)
    if whole := _SNAPSHOTS.get(schema.name):
        mine, every = _matching(new, old, whole, "semi"), tuple(new.columns)
        odd = [_matching(old, mine, every, "anti").drop(ROW), _matching(mine, old, every, "anti")]
        return _matching(old, pl.concat(odd), whole, "semi")
    both = old.join(new, on=schema.key, nulls_equal=True, maintain_order="left")
    differs = [pl.col(c.name) != pl.col(f"{c.name}_right") for c in schema.values]
    return both.filter(pl.any_horizontal(False, *differs)).select(old.columns)


def _not_yet_in(new: pl.DataFrame, old: pl.DataFrame, schema: Schema) -> pl.DataFrame:
    """The new rows with a key, or a value in a cell, that the old ones lack."""
    old = old.with_columns(known=True)
    both = new.join(old, on=schema.key, how="left", nulls_equal=True, maintain_order="left")
    fills = [
        pl.col(c.name).is_not_null() & pl.col(f"{c.name}_right").is_null() for c in schema.values
    ]
    return both.filter(pl.any_horizontal(pl.col("known").is_null(), *fills)).select(new.columns)


def _refusal(table: Table, old: pl.DataFrame, new: pl.DataFrame, advice: str) -> DataError:
    schema, was = table.schema, old.row(0, named=True)
    if whole := _SNAPSHOTS.get(schema.name):
        change = f"the snapshot of {was[whole[0]]} on {was['date']} is another one"
    else:
        now = _matching(new, old.head(1), schema.key, "semi").row(0, named=True)
        pairs = [(c.name, was[c.name], now[c.name]) for c in schema.values]
        name, before, after = next(p for p in pairs if None not in p and p[1] != p[2])
        change = f"{name} for {table.describe(was)} is {after} in the file, but {before}"
    return DataError(
        f"nothing was imported, as {plural(old.height, 'row')} would change: {change} in "
        f"{table.place(was[ROW])}.\n{advice}."
    )
