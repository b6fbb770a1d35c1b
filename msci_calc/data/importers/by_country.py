"""GDP and PPP by country and year, as the World Bank, the IMF and the OECD publish them."""

import re
from collections.abc import Sequence
from datetime import date
from functools import partial
from pathlib import Path

import polars as pl

from msci_calc.core.errors import DataError, listing, plural
from msci_calc.data.importers.found import LINE, Found, reshaped, with_lines, with_rows
from msci_calc.data.importers.indicators import is_header_of, one_indicator, scales
from msci_calc.data.readers.columns import Column, Part
from msci_calc.data.readers.files import open_sheet
from msci_calc.data.readers.headers import first_position, heading
from msci_calc.data.readers.notes import data_rows
from msci_calc.data.readers.options import ReadOptions
from msci_calc.data.readers.sheet import Layout, NoTableError, Row
from msci_calc.data.readers.typed import typed
from msci_calc.reference.countries import country_code, own_currency

_COUNTRY = (
    *("countrycode", "iso3", "iso3c", "iso", "refarea", "location", "code"),
    *("country", "countryname"),
)
_PERIOD = ("year", "time", "timeperiod")
_YEAR = re.compile(r"\s*(?:YR)?((?:19|20)\d\d)(?: \[YR\d{4}\])?\s*")
# No PPP is published for the euro area.
_STANDS_FOR = {"EUR": "DE"}


def import_gdp(path: Path, options: ReadOptions, *, sheet: str | None = None) -> Found:
    part, rows, found = _by_country(path, options, sheet, "gdp")
    found.parts.append(reshaped(part, rows))
    return found


def import_ppp(path: Path, options: ReadOptions, *, sheet: str | None = None) -> Found:
    """All years are in the country's latest currency. Each currency takes its issuer's PPP."""
    part, rows, found = _by_country(path, options, sheet, "ppp")
    last, currencies, shared = rows["date"].sort()[-1], {}, []
    for country in sorted(rows["country"].unique()):
        currency = own_currency(country, date(last.year - 1, 12, 31))
        if currency and _STANDS_FOR.get(currency, currency[:2]) == country:
            currencies[country] = currency
        else:
            shared.append(country)
    rows = rows.with_columns(currency=pl.col("country").replace_strict(currencies, default=None))
    found.parts.append(reshaped(part, rows.drop_nulls("currency").drop("country")))
    found.understood.append("Each currency has its issuer's PPP, and the euro has Germany's.")
    if shared:
        found.understood.append(f"Left out, as they share a currency: {listing(shared)}.")
    return found


def _by_country(
    path: Path, options: ReadOptions, page: str | None, name: str
) -> tuple[Part, pl.DataFrame, Found]:
    try:
        sheet = open_sheet(path, lambda rows: _locate(rows, name), options, page)
    except NoTableError:
        raise DataError(
            f"{path}: needs a header with 'Country Code', and a column for each year or the "
            "columns 'Year' and 'Value'."
        ) from None
    wanted = _columns(sheet.header, name)
    if wanted is None:
        raise DataError(f"{path}: has no column 'Country Code'. Add or rename it.")
    found = Found()
    sheet = one_indicator(data_rows(with_rows(sheet), wanted), name, found)
    part = typed(sheet, wanted, options)
    rows = with_lines(part).with_columns(scale=scales(sheet))
    if "year" not in rows.columns:
        facts = [c for c in ("code", "actual_to", "scale", LINE) if c in rows.columns]
        rows = rows.unpivot(index=facts, variable_name="year", value_name=name)
    rows = rows.with_columns(pl.col("year").cast(pl.Int32)).drop_nulls(name)
    if "actual_to" in rows.columns:
        is_forecast = (rows["year"] > rows["actual_to"]) & (rows["actual_to"] > 0)
        rows = rows.filter(~is_forecast.fill_null(False))
        if count := int(is_forecast.sum()):
            found.understood.append(f"Left out: {plural(count, 'estimate')}.")
    codes = {written: _country(written) for written in rows["code"].drop_nulls().unique()}
    rows = rows.select(
        LINE,
        pl.col(name) * pl.col("scale"),
        date=pl.date(pl.col("year") + 1, 7, 1),
        country=pl.col("code").replace_strict(codes, default=None, return_dtype=pl.String),
    ).drop_nulls("country")
    if rows.is_empty():
        raise DataError(f"{path}: has no figure for any country. Check the file.")
    countries = plural(rows["country"].n_unique(), "country", "countries")
    found.understood.append(
        f"{countries}. Each year is dated 1 July of the next, when it is known."
    )
    if others := sorted(written for written, country in codes.items() if country is None):
        # A code that is not ISO's is an aggregate, but a name may be a country's other spelling.
        told = f"Left out, as aggregates or no ISO country: {listing(others, 60)}."
        if any(" " in text for text in others):
            found.warn("unknown-word", name, told)
        else:
            found.understood.append(told)
    return part, rows, found


def _locate(rows: Sequence[Row], name: str) -> Layout | None:
    return next((Layout(row, n, n + 1) for n, row in enumerate(rows) if _columns(row, name)), None)


def _columns(header: Row, name: str) -> dict[int, Column] | None:
    """The country, and a column for each year or one of years and one of values."""
    first = partial(first_position, [heading(text) for text in header])
    own = [heading(text) for text in header if is_header_of(name, text)]
    code, year, value = first(_COUNTRY), first(_PERIOD), first([*own, name, "value", "obsvalue"])
    numbers = {i: Column(m[1], "number") for i, h in enumerate(header) if (m := _YEAR.fullmatch(h))}
    if not numbers and year is not None and value is not None:
        numbers = {year: Column("year", "number"), value: Column(name, "number")}
    if code is None or not numbers:
        return None
    if (actual := first(["estimatesstartafter"])) is not None:
        numbers[actual] = Column("actual_to", "number", optional=True)
    return {code: Column("code", "text"), **numbers}


def _country(written: str) -> str | None:
    """Also from a name that is turned round, as in 'Türkiye, Republic of'."""
    turned = " ".join(written.split(",")[::-1])
    return country_code(written, any_language=True) or country_code(turned)
