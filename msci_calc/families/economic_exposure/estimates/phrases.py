"""A label's wording in its plainest form: without footnotes, adjectives or shared nouns."""

import re
from collections.abc import Container

from msci_calc.reference.countries import plain

_FOOTNOTE = re.compile(
    r"[(\[]\w?\d?(?:, ?\w)*[)\]]|[*\u2020\u00b9\u00b2\u00b3\u2070-\u2079]+|(?<=[\w.])\s?\d\s*$"
)
# "Asia (mainly China)" is Asia, and "Other (including China)" is all that is left.
_ASIDE = re.compile(r"\((?:mainly|mostly|primarily|principally|predominantly) [^)]*\)", re.I)
_EXAMPLES = re.compile(
    r"^((?:all )?(?:others?|international|rest of (?:the )?world)(?: countries)?) incl\w* .*"
)
_REWORDED = {
    r"\brow\b": "rest world",
    r"\bother than\b": "excluding",
    r"\beuropean\b(?! union)": "europe",
    r"\b(asia|africa|america)n\b(?! samoa| republic)": r"\1",
    r"\bmiddle eastern\b": "middle east",
    r"^(hong kong|macao|macau|taiwan)( sar)? (china|prc)$": r"\1",
    r"^china (hong kong|macao|macau) sar$": r"\1",
}
_SIDE = "(?:north|south|east|west)(?:ern)?|central|latin"
_SHARED_NOUN = re.compile(rf"\b((?:(?:{_SIDE}) )+and (?:{_SIDE})) (america|europe|asia|africa)\b")


def without_notes(text: str) -> str:
    return _ASIDE.sub(" ", _FOOTNOTE.sub(" ", _from_xbrl(text)))


def words_of(text: str, regions: Container[str]) -> list[str]:
    key = _EXAMPLES.sub(r"\1", plain(text))
    for pattern, replacement in _REWORDED.items():
        key = re.sub(pattern, replacement, key)

    def written_out(found: re.Match[str]) -> str:
        """'North and Latin America' is 'North America and Latin America'."""
        sides = found[1].replace(" and ", " ").split()
        after_middle = key[: found.start()].endswith(
            "middle "
        )  # As in Middle East and North Africa.
        if found[0] in regions or after_middle:
            return found[0]
        return " and ".join(f"{side} {found[2]}" for side in sides)

    return _SHARED_NOUN.sub(written_out, key).split()


def _from_xbrl(text: str) -> str:
    """'country:US' is 'US', and 'abc:RestOfAsiaMember' is 'Rest Of Asia'."""
    if not (member := re.fullmatch(r"[a-z][\w-]*:([\w.]+)", text)):
        return text
    name = re.sub(r"(?<=[a-z]{4})and(?=[A-Z])", "And", member[1].removesuffix("Member"))
    spaced = re.sub(r"(?<=[a-z])(?=[A-Z])|(?<=[A-Z])(?=[A-Z][a-z])", " ", name)
    return spaced.replace("Non Us", "Non US")
