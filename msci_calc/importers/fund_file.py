"""A fund's published holdings: its equities, with their countries, currencies and date."""

import re
from collections.abc import Sequence
from datetime import date
from pathlib import Path

import polars as pl

from msci_calc.errors import DataError, UsageError, listing, plural
from msci_calc.geography.countries import country_code, plain
from msci_calc.importers.found import LINE, Found, reshaped, with_lines
from msci_calc.readers.columns import Column, Part
from msci_calc.readers.files import open_sheet
from msci_calc.readers.notes import data_rows
from msci_calc.readers.options import ReadOptions
from msci_calc.readers.sheet import Layout, NoTableError, Row, Sheet
from msci_calc.readers.spelling import parse_date, spelling
from msci_calc.readers.typed import typed
from msci_calc.tables.codes import tidy_codes

# The headings of each column, best first, without case, accents or anything in brackets.
_HEADINGS = {
    Column("security", "text"): "security|isin|ticker|issuer ticker|emittententicker|symbol|"
    "ticker dellemittente|code",
    Column("name", "text", optional=True): "name|security name|nom|nome|nombre|naam",
    Column("exchange", "text", optional=True): "exchange|borse|bourse|borsa|bolsa|beurs",
    Column("asset_class", "text", optional=True): "asset class|anlageklasse|classe dactif|"
    "classe dactifs|clase de activo|beleggingscategorie|asset type|security type",
    Column("value", "number"): "market value|marktwert|valeur de marche|valeur marchande|"
    "valore di mercato|valor de mercado|marktwaarde|weight|gewichtung|ponderation",
    Column("shares", "number"): "shares|quantity|shares held|nominale|nominal|anzahl|quantite",
    Column("country", "text"): "location|country|standort|land|pays|lieu|area geografica|"
    "ubicacion|localizacion|locatie",
    Column("currency", "currency"): "market currency|local currency|trading currency|marktwahrung|"
    "devise du marche|devise de marche|valuta di mercato|divisa del mercado|marktvaluta|currency",
    Column("date", "date", optional=True): "date|as of date|as of|holdings date",
}
_EQUITY = (
    "equity|equities|stocks?|(common|preferred|ordinary) (stocks?|shares?)|reits?|[ag]drs?|"
    "depositary receipts?|aktien?|actions?|azion(i|ario)|acciones|renta variable|aandelen"
)
_AS_OF = re.compile(r".*?\b(?:as of|as at|per|au|al|a fecha de|stand|(?<!\w )date)\b\W*(.+)", re.I)


def read_holdings(
    path: Path, options: ReadOptions, page: str | None, day: date | None, needs: Sequence[str]
) -> tuple[Part, Found]:
    """The equities, with a date, an ISO country and the columns that the caller `needs`."""
    try:
        sheet = open_sheet(path, _locate, options, page)
    except NoTableError:
        raise DataError(
            f"{path}: is not a list of holdings. It needs a header with columns such as Ticker, "
            "Market Value, Quantity, Location and Market Currency."
        ) from None
    wanted = _positions(sheet.header)
    own = {column.name: i for i, column in wanted.items()}
    if lacking := [name for name in (*needs, "country", "currency") if name not in own]:
        like = [f"'{h.split('|')[0]}'" for column, h in _HEADINGS.items() if column.name in lacking]
        raise DataError(f"{path}: has no column like {listing(like)}. Add or rename it.")
    found = Found(
        understood=[
            ", ".join(f"{n} from '{sheet.header[own[n]]}'" for n in (*needs, "country", "currency"))
            + "."
        ]
    )
    part = typed(
        _equities(data_rows(sheet, wanted), own.get("asset_class"), found), wanted, options
    )
    rows = with_lines(part).with_columns(
        tidy_codes(part, c) for c in wanted.values() if c.dtype == pl.String
    )
    if "date" not in own or rows["date"].null_count() == rows.height:
        rows = rows.with_columns(date=pl.lit(_date(sheet, day, options)))
    elif day and (rows["date"] != day).any():
        raise DataError(f"{path}: its own dates are not all --date {day}. Leave the option out.")
    if "value" in own and (worthless := rows.filter(pl.col("country").is_null(), value=0)).height:
        found.understood.append(
            f"Left out: {plural(worthless.height, 'row')} of no value or country."
        )
        rows = rows.join(worthless, on=LINE, how="anti", maintain_order="left")
    rows = _with_country_codes(reshaped(part, rows), rows)
    if plain(sheet.header[own["currency"]]) == "currency":
        _check_not_the_funds_currency(path, rows)
    found.understood.append(f"{rows.height:,} equities on {listing(rows['date'].unique().sort())}.")
    return reshaped(part, rows), found


def _positions(header: Row) -> dict[int, Column]:
    names = [plain(re.sub(r"\(.*?\)", "", name)) for name in header]
    found = {}
    for column, headings in _HEADINGS.items():
        if places := [names.index(name) for name in headings.split("|") if name in names]:
            found[places[0]] = column
    return found


def _locate(rows: Sequence[Row]) -> Layout | None:
    for number, row in enumerate(rows):
        names = {column.name for column in _positions(row).values()}
        if len(names) >= 3 and names & {"value", "shares"}:
            return Layout(row, number, number + 1)
    return None


def _equities(sheet: Sheet, position: int | None, found: Found) -> Sheet:
    if position is None:
        return sheet
    classes = sheet.cells(position).cast(pl.String).fill_null("")
    equity = [name for name in classes.unique() if re.fullmatch(_EQUITY, plain(name))]
    if (unclassed := classes.str.strip_chars() == "").any():
        place = sheet.place(unclassed.arg_true()[0])
        raise DataError(f"{place}: '{sheet.header[position]}' is empty. Fill it in.")
    others = classes.filter(~classes.is_in(equity)).rename("class").value_counts().sort("class")
    if not equity:
        raise DataError(f"{sheet.source}: holds no 'Equity', only {listing(others['class'])}.")
    if others.height:
        counts = (f"{count} {name}" for name, count in others.rows())
        found.understood.append(f"Left out, as not equities: {listing(counts, 20)}.")
    return sheet.only(classes.is_in(equity))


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


def _check_not_the_funds_currency(path: Path, rows: pl.DataFrame) -> None:
    if rows["currency"].n_unique() == 1 and {"US", "JP"} <= set(rows["country"]):
        raise DataError(
            f"{path}: every holding is in {rows['currency'][0]}, which looks like the fund's own "
            "currency. Add a column 'Market Currency' with the one that each is quoted in."
        )
