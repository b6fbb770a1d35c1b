"""The columns of a fund's holdings, under the names that fund houses give them."""

import re
from collections.abc import Sequence

from msci_calc.data.readers.columns import Column
from msci_calc.data.readers.headers import first_position
from msci_calc.data.readers.sheet import Layout, Row
from msci_calc.reference.countries import plain

_TICKER = "ticker|issuer ticker|emittententicker|symbol|ticker dellemittente|code"
# Best first; without case, accents, a leading "constituent" or anything in brackets.
HEADINGS = {
    Column("security", "text"): f"security|isin|isin code|code isin|{_TICKER}",
    Column("ticker", "text", optional=True): _TICKER,
    Column("name", "text", optional=True): "name|security name|holding name|holdings|nom|nome|"
    "nombre|naam",
    Column("exchange", "text", optional=True): "exchange|borse|bourse|borsa|bolsa|beurs",
    Column("asset_class", "text", optional=True): "asset class|anlageklasse|classe dactif|"
    "classe dactifs|clase de activo|beleggingscategorie|asset type|security type|type of security",
    Column("sector", "text", optional=True): "sector|sektor|secteur|settore",
    Column("value", "number"): "market value|base market value|marktwert|valeur de marche|"
    "valeur marchande|valore di mercato|valor de mercado|marktwaarde",
    Column("weight", "number"): "weight|weighting|pct weight|weight pct|percent of fund|"
    "pct of funds|pct of fund|pct of market value|pct of net assets|gewichtung|ponderation|poids|"
    "ponderazione|peso|weging",
    Column("shares", "number"): "shares|quantity|shares held|number of shares|nominale|nominal|"
    "anzahl|quantite",
    Column("country", "text"): "location|country|trade country name|standort|land|pays|lieu|"
    "area geografica|ubicacion|localizacion|locatie|region",
    Column("currency", "currency"): "market currency|local currency|trading currency|marktwahrung|"
    "devise du marche|devise de marche|valuta di mercato|divisa del mercado|marktvaluta|"
    "currency local|currency iso code|currency|wahrung|devise",
    Column("date", "date", optional=True): "date|as of date|as of|holdings date",
}


def positions(header: Row) -> dict[int, Column]:
    """Where each column stands. A market value in local currencies is none."""
    names = [_name(text) for text in header]
    found: dict[int, Column] = {}
    for column, headings in HEADINGS.items():
        if (position := first_position(names, headings.split("|"))) is not None:
            found.setdefault(position, column)
    return found


def locate(rows: Sequence[Row]) -> Layout | None:
    for number, row in enumerate(rows):
        names = {column.name for column in positions(row).values()}
        if len(names) >= 3 and names & {"value", "weight", "shares"}:
            return Layout(row, number, number + 1)
    return None


def _name(text: str) -> str:
    kept = re.sub(r"\((?!lo[ck]al).*?\)", "", text, flags=re.I).replace("%", " pct ")
    return plain(kept).removeprefix("constituent ")
