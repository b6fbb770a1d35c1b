"""Prices in the index's currency, on chosen days, for the securities of given compositions."""

from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np

from msci_calc.core.arrays import Floats, Ints, positions_in, shares_of_total
from msci_calc.core.days import latest_rows
from msci_calc.families.constituents.universe import Composition, Universe
from msci_calc.market.fx import Fx
from msci_calc.market.inputs import Inputs
from msci_calc.market.series import Need
from msci_calc.reference.countries import major_currency


@dataclass(frozen=True)
class Valuation:
    """`rows` are those of the prices for each day valued, and `rates` the home value of a unit of
    each currency on them. A `span` is a slice of those days.
    """

    universe: Universe
    rows: Ints
    rates: Floats

    @classmethod
    def of(
        cls,
        inputs: Inputs,
        universe: Universe,
        need: Need,
        held: Iterable[tuple[slice, Composition]],
    ) -> "Valuation":
        """A currency needs rates only on the days of a span in which it is held."""
        rows, units = latest_rows(universe.prices.days, need.dates), universe.facts.currency.names
        needed = np.zeros((len(rows), len(units)), dtype=bool)
        for span, composition in held:
            codes = _currencies(universe, rows[span], composition.members)
            if codes.ndim == 1:
                needed[span, np.unique(codes)] = True
            else:
                np.put_along_axis(needed[span], codes, True, axis=1)
        currencies, per_unit = zip(*map(major_currency, units), strict=True)
        per_home = Fx(inputs, inputs.scope.currency).table_per_home(currencies, need, needed)
        return cls(universe, rows, 1 / (per_home * per_unit))

    def exchange_rates(self, span: slice, members: Ints) -> Floats:
        """The home value of one unit of each security's price."""
        codes = _currencies(self.universe, self.rows[span], members)
        if codes.ndim == 1:
            return self.rates[span].take(codes, axis=1)
        return np.take_along_axis(self.rates[span], codes, axis=1)

    def prices(self, span: slice, members: Ints) -> Floats:
        return self.universe.prices.on(self.rows[span], members) * self.exchange_rates(
            span, members
        )

    def weights(
        self, span: slice, composition: Composition, factors: Floats | None = None
    ) -> Floats:
        """The weights that a composition has at each day's prices: the parent's, or an index's."""
        shares = composition.shares if factors is None else composition.shares * factors
        return shares_of_total(self.prices(span, composition.members) * shares)


def _currencies(universe: Universe, rows: Ints, members: Ints) -> Ints:
    """The currency of each security's price: one vector, or a row per day if one changes."""
    codes = universe.first_currencies[members]
    for column, first_row, code in universe.currency_changes:
        place = positions_in(members, np.array([column]))[0]
        if place < 0 or rows[-1] < first_row:
            continue
        if rows[0] >= first_row:
            codes[..., place] = code
        else:
            codes = np.broadcast_to(codes, (len(rows), len(members))).copy()
            codes[rows >= first_row, place] = code
    return codes
