"""GDP and PPP by country and year, as the World Bank publishes them."""

import re
from collections.abc import Sequence
from datetime import date
from pathlib import Path

import polars as pl

from msci_calc.errors import DataError, listing, plural
from msci_calc.geography.countries import country_code, own_currency
from msci_calc.importers.found import LINE, Found, reshaped, with_lines
from msci_calc.readers.columns import Column, Part
from msci_calc.readers.files import open_sheet
from msci_calc.readers.headers import heading
from msci_calc.readers.notes import data_rows
from msci_calc.readers.options import ReadOptions
from msci_calc.readers.sheet import Layout, NoTableError, Row, Sheet
from msci_calc.readers.typed import typed

_COUNTRY = ("countrycode", "iso3", "iso3c", "code", "country", "countryname")
_YEAR = re.compile(r"\s*(?:YR)?((?:19|20)\d\d)(?: \[YR\d{4}\])?\s*")
_INDICATORS = {"gdp": r"^NY\.GDP\.MKTP\.CD$", "ppp": r"^PA\.NUS\.(PRVT\.)?PPP?$"}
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
        sheet = open_sheet(path, _locate, options, page)
    except NoTableError:
        raise DataError(
            f"{path}: needs a header with 'Country Code', and a column for each year or the "
            "columns 'Year' and 'Value'."
        ) from None
    headings = [heading(text) for text in sheet.header]
    code = next((headings.index(h) for h in _COUNTRY if h in headings), None)
    if code is None:
        raise DataError(f"{path}: has no column 'Country Code'. Add or rename it.")
    years = {i: int(m[1]) for i, text in enumerate(sheet.header) if (m := _YEAR.fullmatch(text))}
    numbers = {i: Column(str(year), "number") for i, year in years.items()} or {
        i: Column("year" if h == "year" else name, "number")
        for i, h in enumerate(headings)
        if h in ("year", "value", name)
    }
    wanted = {code: Column("code", "text"), **numbers}
    part = typed(_one_indicator(data_rows(sheet, wanted), headings, name), wanted, options)
    rows = with_lines(part)
    if years:
        rows = rows.unpivot(index=["code", LINE], variable_name="year", value_name=name)
    codes = {c: country_code(c, any_language=True) for c in rows["code"].drop_nulls().unique()}
    others = sorted(written for written, country in codes.items() if country is None)
    rows = rows.select(
        LINE,
        name,
        date=pl.date(pl.col("year").cast(pl.Int32) + 1, 7, 1),
        country=pl.col("code").replace_strict(codes, default=None, return_dtype=pl.String),
    ).drop_nulls([name, "country"])
    if rows.is_empty():
        raise DataError(f"{path}: has no figure for any country. Check the file.")
    countries = plural(rows["country"].n_unique(), "country", "countries")
    found = Found(
        understood=[f"{countries}. Each year is dated 1 July of the next, when it is known."]
    )
    if others:
        found.understood.append(
            f"Left out, as aggregates or no ISO country: {listing(others, 60)}."
        )
    return part, rows, found


def _locate(rows: Sequence[Row]) -> Layout | None:
    for number, row in enumerate(rows):
        headings = set(map(heading, row))
        is_long = "year" in headings and headings & {"value", "gdp", "ppp"}
        if headings & set(_COUNTRY) and (is_long or any(map(_YEAR.fullmatch, row))):
            return Layout(row, number, number + 1)
    return None


def _one_indicator(sheet: Sheet, headings: list[str], name: str) -> Sheet:
    position = next(
        (i for i, h in enumerate(headings) if h in ("indicatorcode", "seriescode")), None
    )
    if position is None:
        return sheet
    indicators = sheet.cells(position).cast(pl.String).str.strip_chars()
    is_wanted = indicators.str.contains(_INDICATORS[name]).fill_null(False)
    if not is_wanted.any():
        wanted = {"gdp": "GDP in current US$ (NY.GDP.MKTP.CD)", "ppp": "PPP (PA.NUS.PPP)"}[name]
        raise DataError(
            f"{sheet.source}: holds {listing(indicators.drop_nulls().unique().sort())}, not "
            f"{wanted}. Download that indicator."
        )
    return sheet.only(is_wanted)
