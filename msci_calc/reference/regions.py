"""Named groups of countries: the built-in regions and markets, under the user's own."""

from collections import defaultdict
from collections.abc import Iterable, Mapping
from datetime import date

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
        self._members = {plain(name): members for name, members in data["regions"].items()} | given
        classified = dict.fromkeys(_developed(day), "developed") | dict(markets)
        self.world = self._countries("world").union(classified, *given.values())
        for market in ("developed", "frontier"):
            self._members.setdefault(market, [c for c in classified if classified[c] == market])
        self.developed = self._countries("developed")
        self._members.setdefault("emerging", self.world - self.developed)
        self.named = {name: self._countries(name) for name in self._members} | {"world": self.world}
        self.named |= {alias: self.named[name] for alias, name in aliases.items()}
        self.ambiguous = {
            plain(label): meanings
            for label, meanings in data["ambiguous"].items()
            if plain(label) not in self.named
        }

    def _countries(self, region: str) -> Countries:
        members = self._members[region]
        return frozenset().union(
            *({m} if len(m) == 2 else self._countries(plain(m)) for m in members)
        )


def _developed(day: date) -> list[str]:
    periods = facts("developed")
    return [c for c, p in periods.items() if p.get("from", day) <= day <= p.get("to", day)]
