"""Index levels. A download's title rows may give the variant and the currency."""

import re
from pathlib import Path

import polars as pl

from msci_calc.errors import DataError
from msci_calc.importers.dated import DatedExport
from msci_calc.importers.found import Found
from msci_calc.importers.series import Key, read_series
from msci_calc.readers.options import ReadOptions
from msci_calc.tables.schemas import SCHEMAS
from msci_calc.tables.table import Table

_INDEX = ("index", "indexname")
_VARIANTS = {"gross": "gross|grtr", "net": "net|netr", "price": "price|strd"}


def import_levels(
    path: Path,
    options: ReadOptions,
    *,
    index: str | None = None,
    variant: str | None = None,
    currency: str | None = None,
    column: str | None = None,
    sheet: str | None = None,
) -> Found:
    export = DatedExport.open(path, options, sheet)
    titled_variant = _variant(export.title(("indexlevel", "variant", "indexvariant", "returntype")))
    titled_currency = export.title(("currency", "währung", "devise"))
    keys = [
        Key("index", _index_headings(export), index),
        Key("variant", ("variant",), _agreed(path, "variant", titled_variant, variant)),
        Key("currency", ("currency", "ccy"), _agreed(path, "currency", titled_currency, currency)),
    ]
    return read_series(export, "levels", keys, column, ("value", index or "level"))


def published_levels(
    path: Path, options: ReadOptions, name: str, column: str | None, sheet: str | None
) -> pl.DataFrame:
    """The dates and levels of an export, to compare the index `name` with."""
    export = DatedExport.open(path, options, sheet)
    keys = [
        Key("index", _index_headings(export), name),
        Key("variant", (), "gross"),  # These two only complete the table's key.
        Key("currency", (), "USD"),
    ]
    found = read_series(export, "levels", keys, column, ("value", name))
    levels = Table(SCHEMAS["levels"], str(path), found.parts).rows().frame
    if levels.is_empty():
        raise DataError(f"{path}: has no levels. Check the file, and --column.")
    return levels.select("date", "level")


def _index_headings(export: DatedExport) -> tuple[str, ...]:
    """A column 'Index' that holds numbers is the level, and not the index's name."""
    return () if export.position(_INDEX) in export.value_positions else _INDEX


def _variant(title: str | None) -> str | None:
    found = [v for v, words in _VARIANTS.items() if re.search(rf"\b({words})\b", title or "", re.I)]
    return found[0] if len(found) == 1 else None


def _agreed(path: Path, key: str, titled: str | None, given: str | None) -> str | None:
    if titled and given and titled.lower() != given.lower():
        raise DataError(
            f"{path}: its title rows say that the {key} is {titled}, but --{key} is {given}. "
            "Download the series that you mean, or leave the option out."
        )
    return given or titled
