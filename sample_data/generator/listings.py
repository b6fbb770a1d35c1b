"""A stock exchange: securities that list, pay dividends, split, merge and leave."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from datetime import date

import numpy as np
import polars as pl

from msci_calc.core.arrays import Floats
from msci_calc.core.days import as_date, as_day, month_end, month_numbers
from sample_data.generator.markets import local_market
from sample_data.generator.money import spot
from sample_data.generator.world import COUNTRIES, DAYS, chance, holidays, wandering


@dataclass
class Security:
    """It is a constituent after the closes of `DAYS[joins:leaves]`. Arrays have a value per day."""

    name: str
    company: str
    group: str
    country: str
    price: Floats
    shares: Floats
    inclusion_factor: float
    joins: int
    leaves: int = len(DAYS)
    actions: dict[int, tuple[str, float]] = field(default_factory=dict)
    suspended: range = range(0)

    def value(self, day: int) -> float:
        """In USD."""
        return float(self.price[day] * self.shares[day] / spot(COUNTRIES[self.country][0])[day])


class Exchange:
    def __init__(self, prefix: str, first_day: str) -> None:
        self.prefix, self.random = prefix, chance("exchange", prefix)
        self.start = int(np.searchsorted(DAYS, as_day(first_day)))
        self.securities: list[Security] = []
        self.events: list[tuple[date, str, str, str, bool | None]] = []
        self.regrouped: list[tuple[int, Security, str]] = []

    def add(
        self, country: str, value: float, day: int, sibling: Security | None = None
    ) -> Security:
        """List a security worth `value` USD on a day: a new company's, or a second class."""
        name = f"{self.prefix}{len(self.securities) + 1:03}"
        own = wandering(chance("price", sibling.name if sibling else name), 0.012, 0.0008)
        price = local_market(country) * np.exp(own + wandering(chance("noise", name), 0.002, 0.3))
        per_usd = spot(COUNTRIES[country][0])[day]
        price *= self.random.uniform(20, 90) * min(per_usd, 10) / price[day]
        shares = np.full(len(DAYS), round(value * per_usd / price[day]), dtype=float)
        company = sibling.company if sibling else f"{name}-CO"
        floating = float(self.random.choice([0.6, 0.8, 0.9, 1, 1]))
        security = Security(name, company, company, country, price, shares, floating, day)
        self.securities.append(security)
        return security

    def happen(self, every: int) -> None:
        """Let each kind of event take its turn, one in so many days."""
        kinds: Sequence[Callable[[int, Security, Security], None]] = (
            *(self._split, self._acquisition, self._spin_off, self._suspension, self._merger),
            *(self._new_listing, self._conversion, self._regrouping, self._deletion),
            self._new_listing,
        )
        closed = np.isin(DAYS, np.concatenate([holidays(s.country) for s in self.securities]))
        for turn, day in enumerate(range(self.start + every, len(DAYS) - 20, every)):
            day += int(closed[day:].argmin())
            free = [s for s in self.securities if s.joins < day - 10 and s.leaves == len(DAYS)]
            free = sorted(free, key=lambda s: -s.value(day))[3:]
            one = free[self.random.randint(len(free))]
            others = [s for s in free if s.company != one.company]
            others = [s for s in others if s.country == one.country] or others
            kinds[turn % len(kinds)](day, one, others[self.random.randint(len(others))])

    def _event(
        self, day: int, kind: str, old: Security, new: Security, linked: bool | None = None
    ) -> None:
        self.events.append((as_date(DAYS[day]), kind, old.name, new.name, linked))
        old.leaves = old.leaves if kind == "spin_off" else day

    def _split(self, day: int, one: Security, other: Security) -> None:
        for security, ratio in ((one, 2.0), (other, 0.25)):
            security.price[day:] /= ratio
            security.shares[day:] *= ratio
            security.actions[day] = ("split", ratio)

    def _acquisition(self, day: int, one: Security, other: Security) -> None:
        target, acquirer = sorted((one, other), key=lambda s: s.value(day))
        acquirer.shares[day:] *= 1 + target.value(day) / acquirer.value(day)
        self._event(day, "acquisition", target, acquirer)

    def _merger(self, day: int, one: Security, other: Security) -> None:
        merged = self.add(one.country, one.value(day) + other.value(day), day)
        self._event(day, "merger", one, merged, True)
        self._event(day, "merger", other, merged, False)

    def _spin_off(self, day: int, one: Security, other: Security) -> None:
        one.price[day:] /= 1.25
        one.actions[day] = ("paf", 1.25)
        self._event(day, "spin_off", one, self.add(one.country, one.value(day) / 4, day))

    def _conversion(self, day: int, one: Security, other: Security) -> None:
        self._event(day, "conversion", one, self.add(one.country, one.value(day), day, one))

    def _new_listing(self, day: int, one: Security, other: Security) -> None:
        self.add(one.country, other.value(day), day)

    def _deletion(self, day: int, one: Security, other: Security) -> None:
        one.leaves = day

    def _suspension(self, day: int, one: Security, other: Security) -> None:
        one.suspended = range(day, day + 4)

    def _regrouping(self, day: int, one: Security, other: Security) -> None:
        self.regrouped.append((day, one, other.group))

    def tables(self, parents: Mapping[str, Sequence[str]]) -> dict[str, pl.DataFrame]:
        """`parents` gives the countries of each index."""
        facts = [(s, s.group, None) for s in self.securities]
        dated = [(s, group, as_date(DAYS[day])) for day, s, group in self.regrouped]
        securities = [
            (s.name, s.country, COUNTRIES[s.country][0], s.company, group, day)
            for s, group, day in [*facts, *dated]
        ]
        columns = ["security", "country", "currency", "company", "group", "date"]
        return {
            "securities": pl.DataFrame(securities, columns, orient="row", infer_schema_length=None),
            "prices": pl.concat(map(self._prices, self.securities)),
            "constituents": self._constituents(parents),
            "events": pl.DataFrame(
                self.events, ["date", "type", "predecessor", "successor", "linked"], orient="row"
            ),
        }

    def _prices(self, security: Security) -> pl.DataFrame:
        columns = {name: np.full(len(DAYS), np.nan) for name in ("dividend", "split", "paf")}
        traded = ~np.isin(DAYS, holidays(security.country))
        traded[security.suspended] = False
        traded[: security.joins - 15 * (security.joins == self.start)] = False
        traded[security.leaves + 1 :] = False
        paid = np.flatnonzero(traded)[chance("dividend", security.name).randint(20, 120) :: 126]
        columns["dividend"][paid] = (0.012 * security.price[paid]).round(2)
        for day, (kind, ratio) in security.actions.items():
            columns[kind][day] = ratio
        quotes = {"date": DAYS, "security": security.name, "price": security.price.round(2)}
        return pl.DataFrame(quotes | columns, nan_to_null=True).filter(traded)

    def _constituents(self, parents: Mapping[str, Sequence[str]]) -> pl.DataFrame:
        """A snapshot at each change, and at each May and November month end with new shares."""
        is_review = (month_end(DAYS) == DAYS) & np.isin(month_numbers(DAYS), (5, 11))
        reviews = [int(day) for day in np.flatnonzero(is_review) if day > self.start]
        changes = {day for s in self.securities for day in (s.joins, s.leaves) if day < len(DAYS)}
        rows = []
        for day in sorted({*changes, *reviews}):
            for s in (s for s in self.securities if s.joins <= day < s.leaves):
                if day in reviews:
                    s.shares[day:] *= 1 + self.random.normal(0, 0.01)
                for parent in (p for p, countries in parents.items() if s.country in countries):
                    shares = float(round(s.shares[day]))
                    rows.append((as_date(DAYS[day]), parent, s.name, shares, s.inclusion_factor))
        columns = ["date", "index", "security", "shares", "inclusion_factor"]
        return pl.DataFrame(rows, columns, orient="row").sort("index", "security", "date")
