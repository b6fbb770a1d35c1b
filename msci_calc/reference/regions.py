"""Named groups of countries: the built-in regions and markets, under the user's own."""

from collections import defaultdict
from collections.abc import Iterable, Mapping
from datetime import date
from functools import cache

from msci_calc.reference.countries import plain
from msci_calc.reference.shipped import facts

Countries = frozenset[str]

_MARKET_NAMES = {
    "developed": ("developed", "developed markets", "dm", "mature markets"),
    "emerging": ("emerging", "emerging markets", "em", "developing"),
    "frontier": ("frontier", "frontier markets"),
}


class Regions:
    """Regions by their `plain` names. `own` are rows of the regions table, and `markets` the
    classifications of the countries table.

    The attribute `own` has the names whose countries the user has given, but for the ambiguous
    ones: to define SA as South America does not redefine the member country:SA.
    """

    def __init__(
        self, own: Iterable[tuple[str, str]], markets: Mapping[str, str], day: date
    ) -> None:
        data = facts("regions")
        aliases = {plain(a): plain(name) for name, more in data["aliases"].items() for a in more}
        aliases |= {alias: name for name, more in _MARKET_NAMES.items() for alias in more}
        given = defaultdict(set)
        for region, country in own:
            given[aliases.get(plain(region), plain(region))].add(country)
        self._members = _built_in() | given
        self._found: dict[str, Countries] = {}
        classified = dict.fromkeys(developed_on(day), "developed") | dict(markets)
        self.world = self._countries("world").union(classified, *given.values())
        for market in ("developed", "frontier"):
            self._members.setdefault(market, [c for c in classified if classified[c] == market])
        self.developed = self._countries("developed")
        self._members.setdefault("emerging", self.world - self.developed)
        self.named = {name: self._countries(name) for name in self._members} | {"world": self.world}
        self.named |= {alias: self.named[name] for alias, name in aliases.items()}
        unclear = set(map(plain, data["ambiguous"]))
        self.own = {name for name in self.named if aliases.get(name, name) in given} - unclear
        self.markets = [self.named[market] for market in _MARKET_NAMES]
        self._together = [
            {self._member(member) for member in pair} for pair in data["listed_together"]["pairs"]
        ]
        self.ambiguous = {
            plain(label): meanings
            for label, meanings in data["ambiguous"].items()
            if plain(label) not in self.named
        }

    def are_listed_together(self, one: Countries, other: Countries) -> bool:
        """Whether companies name these side by side to mean both, though one holds the other."""
        return {one, other} in self._together

    def _countries(self, region: str) -> Countries:
        if region not in self._found:
            self._found[region] = frozenset().union(*map(self._member, self._members[region]))
        return self._found[region]

    def _member(self, member: str) -> Countries:
        return frozenset({member}) if len(member) == 2 else self._countries(plain(member))


@cache
def _built_in() -> dict[str, Iterable[str]]:
    """The members of each region. A wording is a region of its own, with one member."""
    data = facts("regions")
    wordings = {name: [member] for member, names in data["wordings"].items() for name in names}
    return {plain(name): members for name, members in (data["regions"] | wordings).items()}


def developed_on(day: date) -> list[str]:
    periods = facts("developed")
    return [c for c, p in periods.items() if p.get("from", day) <= day <= p.get("to", day)]
