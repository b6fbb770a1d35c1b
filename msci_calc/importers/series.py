"""One column of an export as rows of a table, with the keys that name its series."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path

import polars as pl

from msci_calc.errors import DataError, UsageError, listing, plural
from msci_calc.importers.dated import DatedExport
from msci_calc.importers.found import Found, reshaped, with_lines
from msci_calc.readers.columns import Column
from msci_calc.readers.options import ReadOptions
from msci_calc.tables.codes import tidy_codes
from msci_calc.tables.schemas import SCHEMAS


@dataclass(frozen=True)
class Key:
    """A column that names the series. It comes from the file, under `headings`, or is `given`."""

    name: str
    headings: Sequence[str]
    given: str | None


def read_series(
    export: DatedExport,
    table: str,
    keys: Sequence[Key],
    column: str | None,
    preferred: Sequence[str],
    extras: Mapping[int, Column] | None = None,
) -> Found:
    """Where the file has a key's column too, the given value picks its rows."""
    schema, extras = SCHEMAS[table], extras or {}
    declared = {column.name: column for column in schema.columns}
    value = declared[str(schema.observation)]
    in_file = {i: key for key in keys if (i := export.position(key.headings)) is not None}
    if lacking := [key for key in keys if key.given is None and key not in in_file.values()]:
        flags = " and ".join(f"--{key.name}" for key in lacking)
        raise UsageError(f"{export.sheet.source} does not say which series it holds. Give {flags}.")
    position = export.chosen(column, [value.name, *preferred], but=[*in_file, *extras])
    wanted = {i: declared[key.name] for i, key in in_file.items()} | {position: value}
    part = export.read(wanted | dict(extras))
    rows = with_lines(part).with_columns(tidy_codes(part, wanted[i]) for i in in_file)
    understood = [
        f"Dates from '{export.name(export.date_position)}', values from '{export.name(position)}'."
    ]
    for key in keys:
        if key.given is not None:
            rows = _picked(export, rows, declared[key.name], key.given, understood)
    has_value = pl.any_horizontal(pl.col(c.name).is_not_null() for c in (value, *extras.values()))
    if empty := rows.filter(~has_value).height:
        understood.append(f"Left out: {plural(empty, 'row')} without a value.")
    return Found([reshaped(part, rows.filter(has_value))], understood)


def _picked(
    export: DatedExport, rows: pl.DataFrame, key: Column, given: str, understood: list[str]
) -> pl.DataFrame:
    if key.name in rows.columns:
        names = sorted(rows[key.name].unique().drop_nulls())
        matches = [name for name in names if name.lower() == given.strip().lower()]
        if matches and len(names) > 1:
            understood.append(f"Left out: the rows of any other {key.name} than {matches[0]}.")
            return rows.filter(pl.col(key.name) == matches[0])
        if not matches and (len(names) > 1 or key.name in ("variant", "currency")):
            raise DataError(
                f"{export.sheet.source}: its {key.name} is {listing(names)}, not {given}. "
                f"Correct --{key.name}, or leave it out."
            )
    return rows.with_columns(pl.lit(given).alias(key.name))


def import_rates(
    path: Path,
    options: ReadOptions,
    *,
    name: str | None = None,
    column: str | None = None,
    sheet: str | None = None,
) -> Found:
    export = DatedExport.open(path, options, sheet)
    key = Key("name", ("name", "series", "seriesid", "ratetype", "ratename"), name)
    return read_series(
        export, "rates", [key], column, ("rate", "rate %", "obs_value", name or "rate")
    )
