"""The rows of the wanted indicator in a table of countries, and the scale of their figures."""

import re

import polars as pl

from msci_calc.core.errors import DataError, listing
from msci_calc.data.importers.found import Found
from msci_calc.data.readers.headers import first_position, heading
from msci_calc.data.readers.sheet import Sheet

_CODES = {
    "gdp": r"NY\.GDP\.MKTP\.CD|NGDPD|GDP",
    "ppp": r"PA\.NUS\.(PRVT\.)?PPP?|PPPEX|PPP|PPP_B1GQ",
}
_NAMES = {
    "gdp": r"GDP( \(current US\$\))?|Gross domestic product(, current prices)?",
    "ppp": r"(Implied )?(PPP|Purchasing power parit(y|ies))( conversion (factor|rate).*| for GDP)?",
}
_UNITS = {
    "gdp": r"(current )?(U\.?S\.? ?(dollars?|\$)|USD)",
    "ppp": r"(National currency|LCU) per .*(dollar|\$)|NATUSD|XDC_USD",
}
# The columns that say what a row holds, as the World Bank, the IMF and the OECD name them.
_FILTERS = (
    (("indicatorcode", "seriescode", "weosubjectcode", "transaction"), _CODES),
    (
        ("indicatorname", "seriesname", "subjectdescriptor", "indicator"),
        {table: f"{_CODES[table]}|{_NAMES[table]}" for table in _CODES},
    ),
    (("units", "unitmeasure", "measure"), _UNITS),
)
_WANTED = {
    "gdp": "GDP in current US$ (NY.GDP.MKTP.CD or NGDPD)",
    "ppp": "PPP per US$ (PA.NUS.PPP or PPPEX)",
}
_SCALES = {"": 1, "units": 1, "thousands": 1e3, "millions": 1e6, "billions": 1e9, "trillions": 1e12}


def is_header_of(table: str, header: str) -> bool:
    """Whether a column is named for the indicator, as 'GDP (current US$) [NY.GDP.MKTP.CD]' is."""
    return bool(re.search(rf"\[({_CODES[table]})\]$", header.strip()))


def one_indicator(sheet: Sheet, table: str, found: Found) -> Sheet:
    headings = [heading(text) for text in sheet.header]
    for names, forms in _FILTERS:
        if (position := first_position(headings, names)) is not None:
            cells = sheet.cells(position).cast(pl.String).fill_null("").str.normalize("NFKC")
            cells = cells.str.replace_all(r"\s+", " ").str.strip_chars()
            is_wanted = cells.str.contains(f"(?i)^({forms[table]})$")
            others = listing(map(repr, cells.filter(~is_wanted).unique().sort()))
            if not is_wanted.any():
                raise DataError(
                    f"{sheet.source}: holds {others}, not {_WANTED[table]}. "
                    "Download that indicator."
                )
            if not is_wanted.all():
                found.understood.append(f"Left out: the rows of {others}.")
            sheet = sheet.only(is_wanted)
    return sheet


def scales(sheet: Sheet) -> pl.Series:
    """What each row's figures are to be multiplied by."""
    headings = [heading(text) for text in sheet.header]
    if "unitmult" in headings:
        powers = sheet.cells(headings.index("unitmult")).cast(pl.String).fill_null("0")
        words, known = powers, {str(power): 10.0**power for power in range(13)}
    elif "scale" in headings:
        words, known = sheet.cells(headings.index("scale")).cast(pl.String).fill_null(""), _SCALES
    else:
        return pl.repeat(1.0, sheet.body.height, eager=True)
    found = words.str.strip_chars().str.to_lowercase()
    found = found.replace_strict({k: float(v) for k, v in known.items()}, default=None)
    if found.has_nulls():
        row = found.is_null().arg_true()[0]
        raise DataError(f"{sheet.place(row)}: the scale '{words[row]}' is not known. Correct it.")
    return found
