"""A dated series, and what a calculation needs from one."""

from dataclasses import dataclass

import numpy as np
import polars as pl

from msci_calc.core.arrays import Array, Days, Floats
from msci_calc.core.notices import Notice


@dataclass(frozen=True, eq=False)
class Series:
    """Values in date order. `label` names it in messages, and `home` is where its rows belong."""

    label: str
    home: str
    dates: Days
    values: Floats
    notices: tuple[Notice, ...] = ()

    @classmethod
    def of(
        cls,
        label: str,
        home: str,
        rows: pl.DataFrame,
        column: str,
        notices: tuple[Notice, ...] = (),
    ) -> "Series":
        """The series in one column of sorted rows, less those where it is empty."""
        rows = rows.select("date", column).drop_nulls()
        return cls(label, home, rows["date"].to_numpy(), rows[column].to_numpy(), notices)

    def __len__(self) -> int:
        return len(self.dates)

    def on_weekdays(self) -> "Series":
        keep = np.is_busday(self.dates)
        return Series(self.label, self.home, self.dates[keep], self.values[keep], self.notices)


@dataclass(frozen=True)
class Need:
    """The dates for which values are wanted, and the index days that each value serves.

    A value enters the calculation on `first_use`, which must not decrease, and stays in it through
    `last_use`. That tells which days a late value makes provisional, and what `explain` shows.
    """

    dates: Days
    first_use: Days
    last_use: Days

    @classmethod
    def on(cls, days: Days) -> "Need":
        """Each day needs its own value."""
        return cls(days, days, days)

    @classmethod
    def previous(cls, days: Days) -> "Need":
        """Each day after the first needs the value of the day before it."""
        return cls(days[:-1], days[1:], days[1:])

    @classmethod
    def for_returns(cls, days: Days) -> "Need":
        """Each day needs its own value, and the next day needs it again."""
        return cls(days, days, np.append(days[1:], days[-1:]))

    def __len__(self) -> int:
        return len(self.dates)

    def __getitem__(self, chosen: Array | slice) -> "Need":
        return Need(self.dates[chosen], self.first_use[chosen], self.last_use[chosen])
