"""Puts the prices of the securities that an index holds through the checks."""

from collections.abc import Iterable, Iterator
from functools import cache

import numpy as np

from msci_calc.checks.doubt import Doubt
from msci_calc.core.arrays import Bools, Days, Ints
from msci_calc.core.days import add_weekdays, latest_rows, weekdays
from msci_calc.families.constituents import price_moves
from msci_calc.families.constituents.price_gaps import Exchange
from msci_calc.families.constituents.universe import Composition, Universe
from msci_calc.market.inputs import Inputs
from msci_calc.market.series import Need

# A span of the dates needed, a composition, and which of its members the index holds.
Held = tuple[slice, Composition, Bools]


class _Findings:
    """What is odd in a universe, worked out once for all the indexes on it."""

    def __init__(self, universe: Universe) -> None:
        self._quoted = universe.prices.quoted
        self.exchanges, self.exchange_of = Exchange.each(universe)
        self._rows, self._columns = price_moves.candidates(universe)
        self.odd_shares = price_moves.odd_shares(universe)
        self.gaps = cache(self._gaps)

    @classmethod
    def of(cls, universe: Universe) -> "_Findings":
        return universe.market.shared("audit", universe, lambda: cls(universe), keep=2)

    def has_gap(self, rows: Ints, columns: Ints, exchanges: Ints) -> Bools:
        """Whether each security lacks a price on one of these rows on which one was due."""
        absent = ~self._quoted[rows].take(columns, axis=1)
        for number in np.unique(exchanges[absent.any(axis=0)]):
            absent[np.ix_(~self.exchanges[number].due[rows], exchanges == number)] = False
        return np.asarray(absent.any(axis=0))

    def odd_prices(self, rows: Ints, columns: Ints) -> Iterator[tuple[int, int]]:
        """Of these rows and columns, the prices that deserve a closer look."""
        for i in range(*self._rows.searchsorted([rows[0], rows[-1] + 1])):
            if self._rows[i] in rows and self._columns[i] in columns:
                yield int(self._rows[i]), int(self._columns[i])

    def _gaps(self, exchange: int, column: int, limit: int) -> list[Doubt]:
        return list(self.exchanges[exchange].gaps_of(column, limit))


def check_prices(inputs: Inputs, universe: Universe, need: Need, holdings: Iterable[Held]) -> None:
    """Refuse a long gap in all prices, and note those that are missing, repeated or odd."""
    inputs.rows_as_of(universe.traded, need, may_be_late=False)
    findings, heed = _Findings.of(universe), inputs.vetting.heed
    rows, limit = latest_rows(universe.prices.days, need.dates), inputs.scope.max_stale_days
    used = np.zeros((len(need), len(findings.exchanges)), dtype=bool)
    for span, composition, held in holdings:
        columns = composition.members[held]
        exchanges = findings.exchange_of[composition.facts[held]]
        used[span] |= np.bincount(exchanges, minlength=used.shape[1]) > 0
        for place in np.flatnonzero(findings.has_gap(rows[span], columns, exchanges)):
            heed(findings.gaps(exchanges[place], columns[place], limit), need[span])
        for row, column in findings.odd_prices(rows[span], columns):
            doubt = price_moves.odd_move(universe, row, column, inputs.scope.currency)
            if doubt and (doubt.notice.code, inputs.scope.variant) != ("dividend", "price"):
                heed([doubt], need[span])
    for number in np.flatnonzero(used.any(axis=0)):
        heed(findings.exchanges[number].doubts, need[used[:, number]])


def check_shares(inputs: Inputs, universe: Universe, days: Days, holdings: Iterable[Held]) -> None:
    """Note the snapshots whose shares do not fit, and the next day on which prices are due."""
    findings = _Findings.of(universe)
    for span, composition, held in holdings:
        for column, doubt in findings.odd_shares:
            if doubt.first == composition.day and column in composition.members[held]:
                inputs.vetting.heed([doubt], Need.for_positions(days[span], days[span], days[span]))
    ahead = weekdays(add_weekdays(days[-1], 1), add_weekdays(days[-1], 10))
    own = (findings.exchanges[n] for n in np.unique(findings.exchange_of[composition.facts]))
    inputs.ledger.next_due = min(ahead[exchange.is_open(ahead).argmax()] for exchange in own)
