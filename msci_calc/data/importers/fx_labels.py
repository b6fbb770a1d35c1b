"""What the header of an FX column says: its direction, its tenor and how it is quoted."""

import re
import unicodedata
from dataclasses import dataclass

from msci_calc.reference.countries import is_currency

_TENORS = {
    "forward_tn": "T ?N|TOM ?NEXT",
    "forward_1w": "1 ?W(?:EEK)?|SW",
    "forward_1m": "1 ?M(?:ONTH)?",
}
_POINTS = r"\b(?:POINTS|PTS|PIPS)\b"
_SIDE = r"\b(?:BID|ASK|OFFER)\b"
_UNITS = r"^(10*) ?([A-Z]{3})\b|^([A-Z]{3}) ?(10*)\b(?! ?(?:M|W|MONTH|WEEK)\b)"
_NOISE = (
    r"\b(?:X|SPOT|FWD|FORWARDS?|OUTRIGHTS?|CURNCY|BGN|RATE|OBS|VALUE|MID|PX|CLOSE|LAST|PRICE|FX)\b"
)
# The market quotes these in USD, and all others per USD.
_QUOTED_IN_USD = ("EUR", "GBP", "AUD", "NZD", "BWP", "FJD", "PGK", "SBD", "TOP", "WST")
# The Federal Reserve's codes, in its H.10 release and in FRED.
_FED = {
    "US": "USD",
    "EU": "EUR",
    "UK": "GBP",
    "AL": "AUD",
    "NZ": "NZD",
    "JP": "JPY",
    "JA": "JPY",
    "CA": "CAD",
    "SZ": "CHF",
    "SD": "SEK",
    "NO": "NOK",
    "DN": "DKK",
    "HK": "HKD",
    "SI": "SGD",
    "CH": "CNY",
    "KO": "KRW",
    "IN": "INR",
    "TA": "TWD",
    "TH": "THB",
    "MA": "MYR",
    "SL": "LKR",
    "BZ": "BRL",
    "MX": "MXN",
    "SF": "ZAR",
}


@dataclass(frozen=True)
class Label:
    """Units of `currency` for 1 of `base`. A header with one currency has no `base`.

    `units` is the 100 of 'JPY100', and `side` is BID, ASK or None.
    """

    base: str | None
    currency: str
    tenor: str = "spot"
    is_points: bool = False
    side: str | None = None
    units: int | None = None


def parse_label(header: str) -> Label | None:
    """From 'JPY', 'EUR/USD', 'USDJPY=X', 'EURUSD1M Curncy', 'JPY per USD 1M points' and so on."""
    header = unicodedata.normalize("NFKC", header).upper()
    if named := _series_code(header):
        return named
    text, units = re.sub(r"[\W_]+", " ", header).strip(), None
    text = re.sub(r"^([A-Z]{3}) PER ([A-Z]{3})\b", r"\2\1", text)
    text = re.sub(r"^FX([A-Z]{6})\b", r"\1", text)  # The Bank of Canada's.
    if found := re.match(_UNITS, text):
        text, units = (found[2] or found[3]) + text[found.end() :], int(found[1] or found[4])
    first, second, rest = text[:3], text[3:].lstrip()[:3], text[3:].lstrip()[3:]
    if not is_currency(first):
        return None
    base, currency, rest = (first, second, rest) if is_currency(second) else (None, first, text[3:])
    tenors = [tenor for tenor, form in _TENORS.items() if re.search(rf"\b(?:{form})\b", rest)]
    is_points, side = bool(re.search(_POINTS, rest)), re.search(_SIDE, rest)
    known = "|".join([*(rf"\b(?:{form})\b" for form in _TENORS.values()), _POINTS, _SIDE, _NOISE])
    is_forward = is_points or bool(re.search("FWD|FORWARD", rest))
    if re.sub(known, "", rest).strip() or len(tenors) > 1 or (is_forward and not tenors):
        return None
    if base and units:
        return None
    if base is None and re.search("CURNCY|=", header):
        # Bloomberg's 'EUR Curncy' and LSEG's 'EUR=' follow the market. Yahoo's 'EUR=X' does not.
        is_in_usd = currency in _QUOTED_IN_USD and "=X" not in header
        base, currency = (currency, "USD") if is_in_usd else ("USD", currency)
    tenor = tenors[0] if tenors else "spot"
    return Label(base, currency, tenor, is_points, side and side[0].replace("OFFER", "ASK"), units)


def _series_code(text: str) -> Label | None:
    """A central bank's own name for a series of spot rates."""
    if ecb := re.search(r"\bEXR\.D\.([A-Z]{3})\.([A-Z]{3})\.SP00\.A\b", text):
        return Label(ecb[2], ecb[1])
    if (fred := re.match(r"DEX(..)(..)\b", text)) and {fred[1], fred[2]} <= _FED.keys():
        return Label(_FED[fred[2]], _FED[fred[1]])
    if (h10 := re.search(r"\bRXI(\$US)?_N\.B\.(..)\b", text)) and h10[2] in _FED:
        return Label(_FED[h10[2]], "USD") if h10[1] else Label("USD", _FED[h10[2]])
    return None
