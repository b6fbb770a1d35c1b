"""Which importer reads a file: none if it already has the table's columns."""

import inspect
from collections.abc import Callable
from pathlib import Path
from typing import Any

from msci_calc.core.errors import DataError, UsageError, listing
from msci_calc.data.importers.by_country import import_gdp, import_ppp
from msci_calc.data.importers.found import Found, reshaped, with_lines
from msci_calc.data.importers.fx import import_fx
from msci_calc.data.importers.holdings import import_constituents, import_weights
from msci_calc.data.importers.holidays import import_holidays
from msci_calc.data.importers.levels import import_levels
from msci_calc.data.importers.prices import import_prices
from msci_calc.data.importers.rates import import_rates
from msci_calc.data.readers.files import open_sheet, read_file, read_sheet
from msci_calc.data.readers.headers import header_with
from msci_calc.data.readers.options import ReadOptions
from msci_calc.data.readers.sheet import NoTableError
from msci_calc.data.tables.codes import tidy_codes
from msci_calc.data.tables.schemas import SCHEMAS
from msci_calc.data.tables.source import load_table

# These read the table's own layout too.
_SERIES: dict[str, Callable[..., Found]] = {
    "levels": import_levels,
    "rates": import_rates,
    "fx": import_fx,
    "prices": import_prices,
}
_OTHERS: dict[str, Callable[..., Found]] = {
    "weights": import_weights,
    "constituents": import_constituents,
    "gdp": import_gdp,
    "ppp": import_ppp,
}


def read_export(
    folder: Path, table: str, path: Path | None, options: ReadOptions, given: dict[str, Any]
) -> Found:
    if path is None:
        if table != "holidays":
            raise UsageError(f"Name the file to import into '{table}'.")
        return _call(import_holidays, **given)
    if table in _SERIES:
        return _call(_SERIES[table], path, options, **given)
    if found := _as_it_is(table, path, options, given):
        return found
    if table == "constituents":
        known = load_table(folder if folder.is_dir() else {}, "securities", options).frame
        given = given | {"known": known.select("security", "country")}
    return _call(_OTHERS[table], path, options, **given)


def _call(importer: Callable[..., Found], *arguments: Any, **given: Any) -> Found:
    if unknown := given.keys() - inspect.signature(importer).parameters.keys():
        raise UsageError(f"this import has no option {listing(sorted(unknown))}.")
    return importer(*arguments, **given)


def _as_it_is(table: str, path: Path, options: ReadOptions, given: dict[str, Any]) -> Found | None:
    columns = SCHEMAS[table].columns
    locate = header_with(columns)
    try:
        sheet = open_sheet(path, locate, options, given.get("sheet"))
    except NoTableError:
        sheet = None
    if sheet is None or not locate([sheet.header]):
        if table not in _OTHERS:
            read_file(path, columns, options)  # Raises the error that names the missing columns.
        return None
    if unused := given.keys() - {"sheet", "index"}:
        raise UsageError(
            f"{path} has the table's own columns, so leave out {listing(sorted(unused))}."
        )
    part = read_sheet(sheet, columns, options)
    found = Found([part], [f"The file has the columns of the {table} table."])
    if index := given.get("index"):
        names = tidy_codes(part, next(column for column in columns if column.name == "index"))
        if index.lower() not in names:
            raise DataError(f"{path}: its index is {listing(names.unique().sort())}, not {index}.")
        found.parts = [reshaped(part, with_lines(part).filter(names == index.lower()))]
        found.understood.append(f"Only the rows of {index.lower()} are taken.")
    return found
