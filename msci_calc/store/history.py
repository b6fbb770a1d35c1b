"""A newly calculated history, as the store sees it: frames and digests."""

from collections.abc import Callable
from dataclasses import dataclass
from datetime import date
from typing import Any

import polars as pl


@dataclass(frozen=True)
class History:
    """`digests(day)` gives a digest of each input, as used up to that day."""

    definition: dict[str, Any]
    levels: pl.DataFrame
    rebalances: pl.DataFrame
    has_ended: bool
    digests: Callable[[date], dict[str, str]]

    @property
    def first_date(self) -> date:
        first: date = self.levels["date"][0]
        return first

    @property
    def last_date(self) -> date:
        last: date = self.levels["date"][-1]
        return last
