"""A fund's published holdings: its equities, with their countries, currencies and date."""

import re
from collections.abc import Sequence
from dataclasses import dataclass, replace
from datetime import date
from pathlib import Path

import polars as pl

from msci_calc.core.errors import DataError, UsageError, listing, plural
from msci_calc.data.importers import fund_columns
from msci_calc.data.importers.equities import equities
from msci_calc.data.importers.found import Found, reshaped, with_lines, with_rows
from msci_calc.data.readers.columns import Column, Part
from msci_calc.data.readers.files import open_sheet
from msci_calc.data.readers.notes import data_rows
from msci_calc.data.readers.options import ReadOptions
from msci_calc.data.readers.sheet import NoTableError, Sheet
from msci_calc.data.readers.spelling import parse_date, spelling
from msci_calc.data.readers.typed import typed
from msci_calc.data.tables.codes import tidy_codes
from msci_calc.reference.countries import country_code, own_currency, plain

_AS_OF = re.compile(r".*?\b(?:as of|as at|per|au|al|a fecha de|stand|(?<!\w )date)\b\W*(.+)", re.I)


@dataclass(frozen=True)
class Given:
    """What the user says of a file that does not."""

    day: date | None
    country: str | None
    currency: str | None

    @property
    def columns(self) -> list[str]:
        return [name for name in ("country", "currency") if getattr(self, name)]

    @property
    def is_local(self) -> bool:
        return (self.currency or "").lower() == "local"


def read_holdings(
    path: Path, options: ReadOptions, page: str | None, given: Given, needs: Sequence[str]
) -> tuple[Part, Found]:
    """The equities, with a date, an ISO country, a currency and what else the caller `needs`."""
    sheet = _open(path, options, page)
    wanted, found = _columns(sheet, given), Found()
    own = {column.name: i for i, column in wanted.items()}
    found.understood.append(_sources(sheet, own, given, needs))
    held = equities(data_rows(sheet, wanted), own, found)
    part = typed(_without_less_than(held, own.get("weight")), wanted, options)
    rows = with_lines(part).with_columns(
        tidy_codes(part, c) for c in wanted.values() if c.dtype == pl.String
    )
    if "date" not in own or rows["date"].null_count() == rows.height:
        rows = rows.with_columns(date=pl.lit(_date(sheet, given.day, options)))
    elif given.day and (rows["date"] != given.day).any():
        raise DataError(f"{path}: its own dates are not all {given.day}. Leave --date out.")
    if given.country:
        rows = rows.with_columns(country=pl.lit(given.country))
    rows = _without_worthless(rows, found)
    rows = _with_country_codes(reshaped(part, rows), rows)
    if given.currency:
        currency = _local_currencies(rows) if given.is_local else pl.lit(given.currency)
        rows = rows.with_columns(currency=currency)
    if "currency" not in own or _is_vague(sheet.header[own["currency"]]):
        _check_not_the_funds_currency(path, rows)
    found.understood.append(f"{rows.height:,} equities on {listing(rows['date'].unique().sort())}.")
    return reshaped(part, rows), found


def _open(path: Path, options: ReadOptions, page: str | None) -> Sheet:
    try:
        sheet = with_rows(open_sheet(path, fund_columns.locate, options, page))
    except NoTableError:
        raise DataError(
            f"{path}: is not a list of holdings. It needs a header with columns such as Ticker, "
            "Market Value, Quantity, Location and Market Currency."
        ) from None
    is_after_title = False
    for number, row in enumerate(sheet.body.iter_rows()):
        cells = [cell for cell in row if cell is not None and str(cell).strip()]
        if is_after_title and len(cells) > 2 and fund_columns.locate([list(map(str, cells))]):
            raise DataError(f"{sheet.place(number)}: a second table starts here. Keep only one.")
        is_after_title = len(cells) <= 2 if cells else is_after_title
    return sheet


def _columns(sheet: Sheet, given: Given) -> dict[int, Column]:
    wanted = fund_columns.positions(sheet.header)
    for i, column in list(wanted.items()):
        if column.name == "currency" and given.is_local and _is_vague(sheet.header[i]):
            del wanted[i]
        elif column.name in given.columns:
            raise UsageError(
                f"{sheet.source} gives each holding's {column.name}. Leave --{column.name} out."
            )
    return wanted


def _is_vague(header: str) -> bool:
    """A column that is only called 'Currency' may have the fund's own."""
    return plain(header) in ("currency", "wahrung", "devise")


def _sources(sheet: Sheet, own: dict[str, int], given: Given, needs: Sequence[str]) -> str:
    """Which column gives what. Weights can stand in for values."""
    names = [name for name in (*needs, "country", "currency") if name not in given.columns]
    if "value" not in own and "weight" in own:
        names = ["weight" if name == "value" else name for name in names]
    if lacking := [name for name in names if name not in own]:
        like = [h.split("|")[0] for c, h in fund_columns.HEADINGS.items() if c.name in lacking]
        flags = {"country": "--country CODE", "currency": "--currency local, or CODE"}
        options = "".join(f", or give {flags[name]}" for name in lacking if name in flags)
        raise DataError(
            f"{sheet.source}: has no column like {listing(map(repr, like))}. "
            f"Add or rename it{options}."
        )
    return ", ".join(f"{name} from '{sheet.header[own[name]]}'" for name in names) + "."


def _without_worthless(rows: pl.DataFrame, found: Found) -> pl.DataFrame:
    size = next((pl.col(name) for name in ("value", "weight") if name in rows.columns), pl.lit(1))
    kept = rows.filter(pl.col("country").is_not_null() | size.ne_missing(0))
    if count := rows.height - kept.height:
        found.understood.append(f"Left out: {plural(count, 'row')} of no value or country.")
    return kept


def _without_less_than(sheet: Sheet, weights: int | None) -> Sheet:
    """A weight of '<0.01%' is one that others round to zero."""
    if weights is None or sheet.cells(weights).dtype != pl.String:
        return sheet
    return replace(
        sheet, body=sheet.body.with_columns(pl.nth(weights).str.replace(r"^\s*<.*", "0"))
    )


def _date(sheet: Sheet, given: date | None, options: ReadOptions) -> date:
    for row in sheet.titles:
        title = _AS_OF.fullmatch(" ".join(cell.strip() for cell in row if cell.strip()))
        if title and (meanings := spelling(title[1])):
            if given and given in (meanings.dmy, meanings.mdy):
                return given
            try:
                day = parse_date(title[1], options.date_order)
            except ValueError as error:
                raise DataError(f"{sheet.source}: its title's date {error}.") from None
            if given:
                raise DataError(f"{sheet.source}: is as of {day}, not {given}. Leave --date out.")
            return day
    if given is None:
        raise UsageError(f"{sheet.source} does not say which day it is for. Give --date.")
    return given


def _with_country_codes(part: Part, rows: pl.DataFrame) -> pl.DataFrame:
    names = rows["country"].fill_null("")
    codes = {name: country_code(name, any_language=True) for name in names.unique()}
    if unknown := sorted(name for name, code in codes.items() if code is None):
        raise DataError(
            f"{part.place(names.is_in(unknown).arg_true()[0])}: no country is called "
            f"{listing(map(repr, unknown))}. Write an ISO 3166 code instead."
        )
    return rows.with_columns(country=names.replace_strict(codes, return_dtype=pl.String))


def _local_currencies(rows: pl.DataFrame) -> pl.Series:
    local = {key: own_currency(*key) for key in rows.select("country", "date").unique().rows()}
    codes = [local[key] for key in rows.select("country", "date").rows()]
    return pl.Series(codes, dtype=pl.String)


def _check_not_the_funds_currency(path: Path, rows: pl.DataFrame) -> None:
    if rows["currency"].n_unique() == 1 and {"US", "JP"} <= set(rows["country"]):
        raise DataError(
            f"{path}: every holding is in {rows['currency'][0]}, which looks like the fund's own "
            "currency. Add a column 'Market Currency' with the one that each is quoted in, or "
            "give --currency local for each country's own."
        )
