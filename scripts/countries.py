"""Writes the facts that msci_calc/reference takes from pycountry and Babel.

    python scripts/countries.py

The product reads only the files that this writes, so upgrading either library moves no level.
Running this can: review the difference, and say in the upgrade notes which countries it touches.
"""

import json
from collections import defaultdict
from collections.abc import Iterable, Iterator
from datetime import date
from importlib.metadata import version
from pathlib import Path

import pycountry
from babel import Locale
from babel.core import get_cldr_version, get_global
from babel.numbers import list_currencies

from msci_calc.reference.countries import plain

FOLDER = Path(__file__).parent.parent / "msci_calc" / "reference"
# Where two languages use one name for different countries, the earlier language has it.
LANGUAGES = ("en", "de", "fr", "es", "it", "nl", "pt", "sv")
DATE_LANGUAGES = (*LANGUAGES, "de_AT", "da", "nb", "pl")
ISO_FIELDS = ("alpha_2", "alpha_3", "name", "official_name", "common_name")
KOSOVO = "XK"  # It has no ISO code, but the World Bank and CLDR use this one.


def countries() -> Iterator[str]:
    yield "# Each country's ISO 3166 codes and English names, and its names in other languages."
    codes = {country.alpha_2 for country in pycountry.countries} | {KOSOVO}
    iso = [(c.alpha_2, getattr(c, f, "")) for c in pycountry.countries for f in ISO_FIELDS]
    sources = [("english", iso)]
    for language in LANGUAGES:
        named = [pair for pair in Locale(language).territories.items() if pair[0] in codes]
        sources.append(("english" if language == "en" else "translated", named))
    taken: dict[str, tuple[str, str, str]] = {}
    for table, named in sources:
        taken = {plain(name): (table, code, name) for code, name in named if name} | taken
    names = defaultdict(list)
    for table, code, name in taken.values():
        names[table, code].append(name)
    for table in ("english", "translated"):
        yield f"\n[{table}]"
        yield from (f"{code} = {quoted(sorted(names[table, code]))}" for code in sorted(codes))


def currencies() -> Iterator[str]:
    yield "# The ISO 4217 currencies, past and present, with their English names."
    yield "\n[names]"
    names = Locale("en").currencies
    yield from (f"{code} = {quoted(names.get(code, code))}" for code in sorted(list_currencies()))
    yield "\n# Each country's legal tenders, with their first and last days."
    yield "# On a day when several are in use, the last of them is its own currency."
    yield "[tenders]"
    for country, periods in sorted(get_global("territory_currencies").items()):
        if tenders := [tender(*period) for *period, is_tender in periods if is_tender]:
            yield f"{country} = [{', '.join(tenders)}]"


def tender(code: str, first: tuple[int, int, int] | None, last: tuple[int, int, int] | None) -> str:
    days = [f"{key} = {date(*day)}" for key, day in (("from", first), ("to", last)) if day]
    return f"{{ {', '.join([f'code = {quoted(code)}', *days])} }}"


def date_words() -> Iterator[str]:
    yield "# The names of the months and weekdays in the main European languages."
    months, weekdays = defaultdict(set), set()
    for locale in map(Locale.parse, DATE_LANGUAGES):
        for context in ("format", "stand-alone"):
            for width in ("wide", "abbreviated"):
                for number, name in locale.months[context][width].items():
                    months[number].add(name.lower().rstrip("."))
                weekdays |= {n.lower().rstrip(".") for n in locale.days[context][width].values()}
    yield f"\nweekdays = {quoted(sorted(weekdays))}"
    yield "\n[months]"
    yield from (f"{number} = {quoted(sorted(months[number]))}" for number in sorted(months))


def quoted(value: str | list[str]) -> str:
    return json.dumps(value, ensure_ascii=False)


def write(name: str, lines: Iterable[str]) -> None:
    origin = (
        f"# Written by scripts/countries.py from pycountry {version('pycountry')} and Babel "
        f"{version('babel')} (Unicode CLDR {get_cldr_version()}).\n#"
    )
    (FOLDER / name).write_text("\n".join([origin, *lines, ""]), encoding="utf-8", newline="\n")


if __name__ == "__main__":
    write("countries.toml", countries())
    write("currencies.toml", currencies())
    write("date_words.toml", date_words())
