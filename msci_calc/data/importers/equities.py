"""Which of a fund's holdings are equities."""

import re
from collections.abc import Mapping

import polars as pl

from msci_calc.core.errors import DataError, listing
from msci_calc.data.importers.found import Found
from msci_calc.data.readers.sheet import Sheet
from msci_calc.reference.countries import currency_code, plain

_EQUITY = (
    "equity|equities|(common|preferred|preference|ordinary)( stocks?| shares?| equity)?|stocks?|"
    "shares?|reits?|real estate investment trusts?|stapled securit(y|ies)|[ag]drs?|nvdrs?|"
    "((american|global) )?deposit[ao]ry receipts?|(vorzugs)?aktien?|actions?|azion(i|ario)|"
    "acciones|renta variable|aandelen"
)
_NOT_EQUITY = (
    r"\b(cash|futures?|fx|forwards?|swaps?|options?|derivat\w*|money market|collateral|bonds?|"
    r"fixed income|warrants?|rights?|geldmarkt|barmittel|liquidit\w*|efectivo)\b"
)
_CASH = r"(\w{3} )?cash|cash (and|collateral) .*"


def equities(sheet: Sheet, own: Mapping[str, int], found: Found) -> Sheet:
    """`own` gives the columns' positions. Without an asset class, only cash is left out."""
    if "asset_class" not in own:
        return _without_cash(sheet, own, found)
    classes = sheet.cells(own["asset_class"]).cast(pl.String).fill_null("")
    equity = [name for name in classes.unique() if re.fullmatch(_EQUITY, plain(name))]
    if (unclassed := classes.str.strip_chars() == "").any():
        place = sheet.place(unclassed.arg_true()[0])
        raise DataError(f"{place}: '{sheet.header[own['asset_class']]}' is empty. Fill it in.")
    others = classes.filter(~classes.is_in(equity)).rename("class").value_counts().sort("class")
    if not equity:
        raise DataError(f"{sheet.source}: holds no 'Equity', only {listing(others['class'])}.")
    if others.height:
        counts = (f"{count} {name}" for name, count in others.rows())
        found.understood.append(f"Left out, as not equities: {listing(counts, 20)}.")
    if unknown := [name for name in others["class"] if not re.search(_NOT_EQUITY, plain(name))]:
        found.warn(
            "unknown-word",
            "asset_class",
            f"the asset class {listing(map(repr, unknown))} is not known, and was left out. "
            "To keep such rows, call them 'Equity' in the file.",
        )
    return sheet.only(classes.is_in(equity))


def _without_cash(sheet: Sheet, own: Mapping[str, int], found: Found) -> Sheet:
    is_cash, names = pl.repeat(False, sheet.body.height, eager=True), set[str]()
    for cells in (sheet.cells(own[c]).cast(pl.String) for c in ("name", "sector") if c in own):
        cash = [
            text
            for text in cells.unique().drop_nulls()
            if re.fullmatch(_CASH, plain(text)) or (len(text) > 3 and currency_code(text))
        ]
        is_cash, names = is_cash | cells.is_in(cash).fill_null(False), names | set(cash)
    if names:
        found.understood.append(f"Left out, as cash: {listing(sorted(names), 20)}.")
    return sheet.only(~is_cash)
