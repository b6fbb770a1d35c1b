"""What a parent is made of on each day: its currencies, its countries and any securities."""

from dataclasses import dataclass

import numpy as np
import polars as pl

from msci_calc.analysis.needs.coverage import Holdings
from msci_calc.core.arrays import Bools, Days
from msci_calc.core.days import as_date, latest_rows
from msci_calc.market.country_facts import CountryFacts
from msci_calc.reference.countries import major_currency


@dataclass(frozen=True)
class Members:
    """The snapshots of the index `name`; `rows` is None if the data lacks them."""

    name: str
    rows: pl.DataFrame | None

    @classmethod
    def of_weights(cls, data: Holdings, name: str) -> "Members":
        rows = data.rows("weights", index=name)
        return cls(name, None if rows is None else rows.filter(pl.col("weight") > 0))

    @classmethod
    def of_constituents(cls, data: Holdings, name: str) -> "Members":
        rows, facts = data.rows("constituents", index=name), data.rows("securities")
        if rows is None:
            return cls(name, None)
        rows = rows.filter(pl.col("shares") > 0).select("date", "security")
        if facts is not None:
            rows = rows.join(
                facts.select("security", "country", "currency"), "security", how="left"
            )
        return cls(name, rows)

    def on(self, column: str, days: Days) -> dict[str, Bools] | None:
        """For each value of a column, the days as of which it is held; None if that is unknown."""
        if self.rows is None or column not in self.rows.columns or not self.rows.height:
            return None
        dates = self.rows["date"].unique().sort().to_numpy()
        in_force = dates[np.maximum(latest_rows(dates, days), 0)]
        groups = self.rows.drop_nulls(column).group_by(column).agg(pl.col("date").unique())
        held = {
            value: np.isin(in_force, when.to_numpy())
            for value, when in zip(groups[column], groups["date"], strict=True)
        }
        return {value: held[value] for value in sorted(held) if held[value].any()}

    def ever(self, column: str, days: Days) -> frozenset[str] | None:
        """The values of a column in the snapshots that serve these days."""
        if self.rows is None or column not in self.rows.columns or not self.rows.height:
            return None
        dates = self.rows["date"].unique().sort().to_numpy()
        first, last = dates[np.maximum(latest_rows(dates, days[[0, -1]]), 0)]
        rows = self.rows.filter(pl.col("date").is_between(as_date(first), as_date(last)))
        return frozenset(rows[column].drop_nulls().unique())

    def quoted_in(self, days: Days) -> dict[str, Bools] | None:
        """The currencies in which the members are quoted."""
        if (held := self.on("currency", days)) is None:
            return None
        found: dict[str, Bools] = {}
        for code, when in held.items():
            major = major_currency(code)[0]
            found[major] = found.get(major, when) | when
        return found

    def own_currencies(self, facts: CountryFacts, days: Days) -> dict[str, Bools] | None:
        """Each country's own currency, on the days that the country has it."""
        if (held := self.on("country", days)) is None:
            return None
        found: dict[str, Bools] = {}
        distinct, position = np.unique(days, return_inverse=True)
        for country, when in held.items():
            own = np.array([facts.currency(country, day) or "" for day in distinct.tolist()])
            for code in sorted(set(own.tolist()) - {""}):
                has = when & (own == code)[position]
                found[code] = found.get(code, has) | has
        return found
