"""The part of a definition that decides how its data is looked up."""

from dataclasses import dataclass
from datetime import date

from msci_calc.core.days import Day
from msci_calc.definitions.base import Definition


@dataclass(frozen=True)
class Scope:
    """No family's own key is here, so indexes of one scope can share what they look up.

    `source` is the definition's file, for messages. `until` only stops the calculation early: it
    hides no data, so it changes no day's level.
    """

    parent: str
    weights_from: str
    variant: str
    currency: str
    parent_currency: str | None
    base_date: date
    max_stale_days: int
    source: str
    until: Day | None

    @classmethod
    def of(cls, index: Definition, until: Day | None) -> "Scope":
        return cls(
            index.parent,
            index.weights_source,
            index.variant,
            index.currency,
            index.parent_currency,
            index.base_date,
            index.max_stale_days,
            index.source,
            until,
        )
