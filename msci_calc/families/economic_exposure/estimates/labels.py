"""What a segment's label says: which countries it covers, and how it relates to other segments."""

import re
from dataclasses import dataclass, replace
from typing import Literal

from msci_calc.families.economic_exposure.estimates.phrases import without_notes, words_of
from msci_calc.reference.countries import country_code, plain
from msci_calc.reference.regions import Countries, Regions

Kind = Literal[
    "place",  # Exactly these countries.
    "rest",  # These countries, less those of narrower segments.
    "abroad",  # Like `rest`, unless it is the sum of the narrower segments.
    "total",  # All revenue of its business line.
    "left out",  # Eliminations, or an amount with no geography.
]


def _words(text: str) -> frozenset[str]:
    return frozenset(text.split())


# Words that say nothing about the place.
_NOISE = _words(
    "net sales sale revenue revenues turnover operations operating customers customer segment "
    "segments region regions regional area areas market markets countries country in the to from "
    "of all geographic geographies locations external member business"
)
_JOINING = _words("and including incl includes plus with")
_EXCLUDING = _words("excluding excl ex except outside without non")
_REST = _words("rest other others remaining remainder elsewhere")
_ABROAD = _words("international intl foreign overseas abroad export exports")
_HOME = _words("domestic home")
_TOTAL = _words("total subtotal consolidated")
_LEFT_OUT = re.compile(
    r"((and|other|others|corporate|group|consolidation|reconciling|items|adjustments?|inter|"
    r"segment|segments|company|less|revenues?|sales|amounts?|total|non) ?)*"
    r"(eliminations?|unallocated|not allocated|intersegment|intercompany|inter segment|"
    r"inter company|corporate|reconciling|reconciliation|adjustments?|hedging( gains?)?( losses)?|"
    r"no geography|not reported|not disclosed|undisclosed|unspecified)"
    r"( (and|other|others|corporate|items|adjustments?|eliminations?|unallocated|revenues?|sales|"
    r"amounts?|non|segment|member))*"
)
_OF_WHICH = re.compile(r"\W*(?:of which|thereof|including)\W+(.+)|(.+)\(of which\)\s*", re.I)
_MOSTLY = re.compile(r"(?:predominantly|substantially(?: all)?|primarily|mainly) (.+)", re.I)
_MORE_THAN = re.compile(r"(?:more than|over|>) ?(\d+(?:\.\d+)?) ?% ?(?:coming )?(.+)", re.I)
_LONGEST_NAME = 8


class UnresolvedError(ValueError):
    """A label that names no known place, or more than one."""


@dataclass(frozen=True)
class Label:
    """`and_others` adds what no other segment covers, as in 'Latin America and other'.

    `share_pct` is the x of 'more than x%', and 100 for 'predominantly'.
    """

    kind: Kind
    countries: Countries = frozenset()
    is_subtotal: bool = False
    of_which: bool = False
    and_others: bool = False
    share_pct: float | None = None


def resolve(text: str | None, regions: Regions, home: str | None) -> Label:
    """The meaning of a label. `home` is the company's own country, if it is known."""
    if text is None:
        return Label("left out")
    if plain(text) in regions.named:
        return _parsed(text, regions, home)
    if more_than := _MORE_THAN.fullmatch(text):
        return replace(_parsed(more_than[2], regions, home), share_pct=float(more_than[1]))
    if mostly := _MOSTLY.fullmatch(text):
        return replace(_parsed(mostly[1], regions, home), share_pct=100.0)
    text = without_notes(text)
    if inner := _OF_WHICH.fullmatch(text):
        return replace(_parsed(inner[1] or inner[2], regions, home), of_which=True)
    return _parsed(text, regions, home)


def _parsed(text: str, regions: Regions, home: str | None) -> Label:
    key = plain(text)
    if key in regions.ambiguous:
        raise UnresolvedError(f"may mean {regions.ambiguous[key]}")
    if countries := _place(key, regions):
        return Label("abroad" if countries == regions.world else "place", countries)
    if _LEFT_OUT.fullmatch(key):
        return Label("left out")
    codes = {code.lower() for code in re.findall(r"\b[A-Z]{2,3}\b", text.replace(".", ""))}
    tokens = _tokens(
        words_of(text, regions.named), codes | {"us", "usa", "uk", "uae"}, regions, home
    )
    tokens = _qualified(tokens, regions, is_list=bool(re.search("[,;/+]", text)))
    split = next((i for i, token in enumerate(tokens) if token in _EXCLUDING), len(tokens))
    included, excluded = (
        frozenset().union(*(token for token in part if isinstance(token, frozenset)))
        for part in (tokens[:split], tokens[split:])
    )
    words = [token for token in tokens[:split] if isinstance(token, str)]
    is_total, is_rest, is_abroad = (not kind.isdisjoint(words) for kind in (_TOTAL, _REST, _ABROAD))
    if split < len(tokens) and (
        not excluded or any(token in _JOINING - {"and"} for token in tokens[split:])
    ):
        raise UnresolvedError("does not say plainly what it excludes")
    if not (included or excluded or is_rest or is_abroad):
        if is_total:
            return Label("total")
        raise UnresolvedError("names no place")
    countries = (included or regions.world - {home if is_abroad else None}) - excluded
    if not countries:
        raise UnresolvedError("covers no country")
    if included and (is_rest or is_abroad) and _ends_with_others(tokens[:split], regions):
        named = frozenset().union(
            *(t for t in tokens[:split] if isinstance(t, frozenset) and t != regions.world)
        )
        return Label("place", named - excluded, is_total, and_others=True)
    is_open = not included or included == regions.world
    return Label("rest" if is_rest else "abroad" if is_open else "place", countries, is_total)


def _qualified(
    tokens: list[str | Countries], regions: Regions, is_list: bool
) -> list[str | Countries]:
    """Two places side by side, where one narrows the other: 'Emerging Asia', 'Europe - Germany'."""
    markets = [regions.named[market] for market in ("developed", "emerging", "frontier")]
    done: list[str | Countries] = []
    for token in tokens:
        last = done[-1] if done else ""
        if isinstance(token, str) or isinstance(last, str) or token.isdisjoint(last):
            done.append(token)
        elif len(done) == 2 and done[0] in ("non", "ex") and last < token:
            done = [token, "excluding", last]  # As in 'Non-Japan Asia'.
        elif not is_list and (
            token in markets or last in markets or token <= last or last <= token
        ):
            done[-1] = token & last
        elif is_list and "and" in tokens:  # As in 'Latin America, Caribbean and other'.
            done.append(token)
        else:
            raise UnresolvedError("names places that overlap, and may mean either or both")
    return done


def _ends_with_others(tokens: list[str | Countries], regions: Regions) -> bool:
    """Whether a list of places ends in 'and other', as against 'Europe, other'."""
    kept = [token for token in tokens if token != regions.world]
    while kept and kept[-1] in _REST | _ABROAD:
        kept.pop()
    return len(kept) > 1 and kept[-1] == "and" and any(isinstance(t, frozenset) for t in kept)


def _tokens(
    words: list[str], codes: set[str], regions: Regions, home: str | None
) -> list[str | Countries]:
    """Places, each by the longest name that fits, and the words that relate them."""
    tokens: list[str | Countries] = []
    meaningful = _JOINING | _EXCLUDING | _REST | _ABROAD | _TOTAL
    while words:
        length, countries = 1, None
        if words[0] not in _NOISE | meaningful | _HOME or len(words) > 1:
            length, countries = _longest_place(words, codes - _NOISE - meaningful, regions)
        word, words = words[0], words[length:]
        if countries:
            tokens.append(countries)
        elif word in _HOME:
            if home is None:
                raise UnresolvedError("needs the company's own country, from the securities table")
            tokens.append(frozenset({home}))
        elif word in meaningful:
            tokens.append(word)
        elif word not in _NOISE:
            raise UnresolvedError(f"has the unknown word '{word}'")
    return tokens


def _longest_place(
    words: list[str], codes: set[str], regions: Regions
) -> tuple[int, Countries | None]:
    for length in range(min(len(words), _LONGEST_NAME), 0, -1):
        key = " ".join(words[:length])
        if len(key) <= 3 and key not in codes and key not in regions.named:
            break  # Within a phrase, a country's code must be in capitals.
        if key in regions.ambiguous:
            raise UnresolvedError(f"has '{key}', which may mean {regions.ambiguous[key]}")
        if countries := _place(key, regions):
            return length, countries
    return 1, None


def _place(key: str, regions: Regions) -> Countries | None:
    if key in regions.named:
        return regions.named[key]
    code = None if key == "and" or key.startswith("the ") else country_code(key)
    return frozenset({code}) if code else None
