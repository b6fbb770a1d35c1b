"""Index levels. A download's title rows or columns may give the variant and the currency."""

import re
from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path

import polars as pl

from msci_calc.core.errors import DataError
from msci_calc.core.notices import Notice, notice, texts
from msci_calc.data.importers.dated import DatedExport
from msci_calc.data.importers.found import Found
from msci_calc.data.importers.series import Key, read_series, value_position
from msci_calc.data.readers.options import ReadOptions
from msci_calc.data.tables.schemas import SCHEMAS
from msci_calc.data.tables.table import Table
from msci_calc.reference.countries import currency_code

_INDEX = ("index", "indexname")
_INDEX_CODE = ("indexcode", "msciindexcode", "symbol", "ticker")
_VARIANT = ("variant", "indexvariant", "indexvarianttype", "returntype")
_CURRENCY = ("currency", "ccy", "isocurrencysymbol", "currencycode")
_TITLES = {"variant": ("indexlevel", *_VARIANT), "currency": ("währung", "devise", *_CURRENCY)}
_VARIANTS = {"gross": "gross|grtr", "net": "net|netr", "price": "price|strd"}
_DATASTREAM = {"U$": "USD", "E": "EUR"}
# What a column's header may say of its series. "Price" is also a word for any close.
_IN_HEADER = {
    "variant": r"(?i)\b(?:net|netr|gross|grtr)\b",
    "currency": r"\b(?:USD|EUR|GBP|JPY|CHF|CAD|AUD)\b",
}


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
    name, facts = _name(export, index), _facts(variant, currency)
    position = value_position(export, [name, *facts], column, _preferred(export, index))
    facts = [_with_title(export, position, key) for key in facts]
    found = read_series(export, "levels", [name, *facts], position)
    found.notices += _header_doubts(export, position, facts)
    return found


def published_levels(
    export: DatedExport, name: str, variant: str, currency: str, column: str | None
) -> tuple[pl.DataFrame, list[str]]:
    """The dates and levels to compare an index with, and any signs that they are another's."""
    own, facts = _name(export, name), _facts(variant, currency)
    position = value_position(export, [own, *facts], column, _preferred(export, name))
    keys = [own, *(replace(key, may_differ=True) for key in facts)]
    found = read_series(export, "levels", keys, position)
    levels = Table(SCHEMAS["levels"], export.sheet.source, found.parts).rows().frame
    if levels.is_empty():
        raise DataError(f"{export.sheet.source}: has no levels. Check the file, and --column.")
    doubts = [
        f"the file's {key.name} is {titled}, but that of {name} is {key.given}."
        for key in facts
        if (titled := _titled(export, position, key)) and titled != key.given
    ]
    doubts += texts([*found.all_notices(), *_header_doubts(export, position, facts)])
    return levels.select("date", "level"), doubts


def _name(export: DatedExport, given: str | None) -> Key:
    """A column 'Index' that holds numbers is the level, unless another is."""
    has_level = export.position(("level", "value", "close")) is not None
    is_level = not has_level and export.position(_INDEX) in export.value_positions
    return Key("index", _INDEX_CODE if is_level else (*_INDEX, *_INDEX_CODE), given)


def _preferred(export: DatedExport, index: str | None) -> list[str]:
    """Beside a close, a 'Value' is what was traded."""
    return ["level", index or "level", *["value"] * (not export.has_bars)]


def _facts(variant: str | None, currency: str | None) -> list[Key]:
    return [
        Key("variant", _VARIANT, variant, _variant, may_differ=False),
        Key("currency", _CURRENCY, currency, _currency, may_differ=False),
    ]


def _variant(text: str) -> str:
    found = [v for v, words in _VARIANTS.items() if re.search(rf"\b({words})\b", text, re.I)]
    return found[0] if len(found) == 1 else text


def _currency(text: str) -> str:
    return _DATASTREAM.get(text.strip()) or currency_code(text) or text


def _titled(export: DatedExport, position: int, key: Key) -> str | None:
    title = export.title(_TITLES[key.name], position)
    said = key.meaning(title) if title and key.meaning else None
    return None if key.name == "variant" and said not in _VARIANTS else said


def _with_title(export: DatedExport, position: int, key: Key) -> Key:
    titled = _titled(export, position, key)
    says = f"{export.sheet.source}: its title rows say that the {key.name} is {titled}"
    if titled and key.name == "currency" and not currency_code(titled):
        raise DataError(
            f"{says}. Download the series in one currency, or write its ISO code there."
        )
    if titled and key.given and titled.lower() != key.given.lower():
        raise DataError(
            f"{says}, but --{key.name} is {key.given}. Download the series that you mean, or "
            "leave the option out."
        )
    return replace(key, given=key.given or titled)


def _header_doubts(export: DatedExport, position: int, facts: list[Key]) -> Iterator[Notice]:
    header = export.name(position)
    for key in (key for key in facts if key.given):
        said = {_variant(word).lower() for word in re.findall(_IN_HEADER[key.name], header)}
        if said and str(key.given).lower() not in said:
            told = f"the column is called '{header}', but its {key.name} is taken as {key.given}."
            yield notice("assumed", header, told, evidence=key.name)
