"""One column of an export as rows of a table, with the keys that name its series."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace

import polars as pl

from msci_calc.core.errors import DataError, UsageError, listing, plural
from msci_calc.data.importers.dated import DatedExport
from msci_calc.data.importers.found import Found, reshaped, with_lines
from msci_calc.data.readers.columns import Column
from msci_calc.data.readers.headers import heading
from msci_calc.data.tables.codes import tidy_codes
from msci_calc.data.tables.schemas import SCHEMAS


@dataclass(frozen=True)
class Key:
    """A column that names the series. It comes from the file, under `headings`, or is `given`.

    `meaning` gives our word for the file's. If it `may_differ`, a file's only value gives way to
    the given one, as a vendor's name for an index does to the user's.
    """

    name: str
    headings: Sequence[str]
    given: str | None
    meaning: Callable[[str], str] | None = None
    may_differ: bool = True


def value_position(
    export: DatedExport,
    keys: Sequence[Key],
    column: str | None,
    preferred: Sequence[str],
    extras: Sequence[int] = (),
) -> int:
    return export.chosen(column, preferred, but=[*_in_file(export, keys), *extras])


def read_series(
    export: DatedExport,
    table: str,
    keys: Sequence[Key],
    position: int,
    extras: Mapping[int, Column] | None = None,
) -> Found:
    """Where the file has a key's column too, the given value picks its rows."""
    schema, extras, in_file = SCHEMAS[table], extras or {}, _in_file(export, keys)
    declared = {column.name: column for column in schema.columns}
    value = declared[str(schema.observation)]
    if lacking := [key for key in keys if key.given is None and key not in in_file.values()]:
        flags = " and ".join(f"--{key.name}" for key in lacking)
        raise UsageError(f"{export.sheet.source} does not say which series it holds. Give {flags}.")
    wanted = {i: _as_read(key, declared[key.name]) for i, key in in_file.items()} | {
        position: value
    }
    part = export.read(wanted | dict(extras))
    for key in (key for key in in_file.values() if key.meaning):
        ours = pl.col(key.name).replace(_meanings(part.frame[key.name], key))
        part = replace(part, frame=part.frame.with_columns(ours))
    rows = with_lines(part).with_columns(tidy_codes(part, wanted[i]) for i in in_file)
    dates, values = export.name(export.date_position(position)), export.name(position)
    found = Found(understood=[f"Dates from '{dates}', values from '{values}'."])
    for key in (key for key in keys if key.given is not None):
        rows = _picked(export, rows, key, declared[key.name].choices, found)
    has_value = pl.any_horizontal(pl.col(c.name).is_not_null() for c in (value, *extras.values()))
    if empty := rows.filter(~has_value).height:
        found.understood.append(f"Left out: {plural(empty, 'row')} without a value.")
    found.parts.append(reshaped(part, rows.filter(has_value)))
    return found


def _in_file(export: DatedExport, keys: Sequence[Key]) -> dict[int, Key]:
    return {i: key for key in keys if (i := export.position(key.headings)) is not None}


def _as_read(key: Key, declared: Column) -> Column:
    """A column that is only compared with the given value may hold any word."""
    return Column(key.name, "name") if key.meaning and key.given else declared


def _meanings(cells: pl.Series, key: Key) -> dict[str, str]:
    assert key.meaning is not None
    return {written: key.meaning(written) for written in cells.unique().drop_nulls()}


def _picked(
    export: DatedExport, rows: pl.DataFrame, key: Key, choices: Sequence[str], found: Found
) -> pl.DataFrame:
    given, source = str(key.given), export.sheet.source
    if key.name in rows.columns:
        names = sorted(rows[key.name].unique().drop_nulls())
        matches = [name for name in names if name.lower() == given.strip().lower()]
        if matches and len(names) > 1:
            found.understood.append(
                f"Left out: the rows of any other {key.name} than {matches[0]}."
            )
            return rows.filter(pl.col(key.name) == matches[0])
        # A word that is none of the choices, as 'Total Return' is no variant, contradicts none.
        contradicts = not key.may_differ and any(name in choices or not choices for name in names)
        if not matches and (len(names) > 1 or contradicts):
            raise DataError(
                f"{source}: its {key.name} is {listing(names)}, not {given}. "
                f"Correct --{key.name}, or leave it out."
            )
        if names and not (
            heading(names[0]) in heading(given) or heading(given) in heading(names[0])
        ):
            found.warn(
                "assumed", given, f"the file's {key.name} is {names[0]}, and is taken as {given}."
            )
    return rows.with_columns(pl.lit(given).alias(key.name))
