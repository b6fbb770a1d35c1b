"""Country codes, names and currencies, from ISO 3166 (pycountry) and Unicode CLDR (Babel)."""

import re
import unicodedata
from datetime import date
from functools import cache

USD = "USD"

_LANGUAGES = ("en", "de", "fr", "es", "it", "nl", "pt", "sv")
_MINOR_UNITS = {"GBX": "GBP", "ZAC": "ZAR", "ILA": "ILS"}
_COMMON_NAMES = {
    "GB": ("UK", "U.K.", "Great Britain", "Britain"),
    "US": ("U.S.", "U.S.A.", "United States of America"),
    "KR": ("Korea", "Korea (South)", "Korea, South", "Korea, Rep.", "Republic of Korea"),
    "HK": ("Hong Kong SAR", "Hongkong"),
    "MO": ("Macau", "Macao SAR", "Macau SAR"),
    "CN": ("PRC", "Mainland China", "China Mainland", "Chinese Mainland"),
    "IE": ("Republic of Ireland",),
    "TR": ("Turkey",),
    "AE": ("UAE", "U.A.E."),
    "NL": ("Holland",),
    "CI": ("Ivory Coast",),
    "XK": ("XK", "XKX", "Kosovo"),
}


def plain(text: str) -> str:
    """Text without case, accents, punctuation or a leading 'the', for matching names."""
    letters = unicodedata.normalize("NFKD", text.replace("&", " and ").casefold())
    letters = "".join(c for c in letters if not unicodedata.combining(c))
    words = re.findall(r"[^\W_]+", re.sub("[.'\u2019]", "", letters))
    return " ".join(words[1:] if words[:1] == ["the"] else words)


@cache
def all_countries() -> frozenset[str]:
    """Every ISO 3166 alpha-2 code, and XK for Kosovo."""
    import pycountry

    return frozenset({country.alpha_2 for country in pycountry.countries} | {"XK"})


def country_code(text: str, *, any_language: bool = False) -> str | None:
    """The alpha-2 code for a country's name or ISO code; None if it is not exactly one country."""
    key = plain(text)
    if code := _iso_names().get(key):
        return code
    for language in _LANGUAGES if any_language else _LANGUAGES[:1]:
        if code := _cldr_names(language).get(key):
            return code
    return None


def major_currency(code: str) -> tuple[str, float]:
    """The currency of a price's unit, and how many units make one of it: GBP and 100 for pence."""
    return (_MINOR_UNITS[code], 100.0) if code in _MINOR_UNITS else (code, 1.0)


def currency_code(text: str) -> str | None:
    """The ISO 4217 code for itself or for a currency's English name, such as 'Japanese Yen'."""
    code = text.strip().upper()
    return code if re.fullmatch("[A-Z]{3}", code) else _currency_names().get(plain(text))


def own_currency(country: str, day: date) -> str | None:
    """A country's legal tender on a day; the newer one while two overlap."""
    from babel.numbers import get_territory_currencies

    currencies = get_territory_currencies(country, start_date=day)
    return currencies[-1] if currencies else None


@cache
def _iso_names() -> dict[str, str]:
    import pycountry

    names = {}
    for country in pycountry.countries:
        for field in ("alpha_2", "alpha_3", "name", "official_name", "common_name"):
            if name := getattr(country, field, None):
                names[plain(name)] = country.alpha_2
    return names | {plain(name): code for code, more in _COMMON_NAMES.items() for name in more}


@cache
def _cldr_names(language: str) -> dict[str, str]:
    from babel import Locale

    territories = Locale(language).territories
    return {plain(name): code for code, name in territories.items() if code in all_countries()}


@cache
def _currency_names() -> dict[str, str]:
    """Without the codes in X, which stand for such things as gold."""
    from babel import Locale

    names = Locale("en").currencies.items()
    return {"pound sterling": "GBP"} | {plain(n): code for code, n in names if code[0] != "X"}
