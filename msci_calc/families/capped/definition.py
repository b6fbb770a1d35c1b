"""The keys of a 10/40 index."""

from typing import ClassVar, Self

from pydantic import Field, model_validator

from msci_calc.definitions.base import Definition
from msci_calc.definitions.fields import ProFormaDays, ReviewMonths
from msci_calc.families.capped.limits import Limits


class Capped(Definition):
    of_constituents: ClassVar[bool] = True

    single_limit_pct: float = Field(10, ge=0.01, le=100, description="The limit on one group.")
    threshold_pct: float | None = Field(
        5, ge=1, le=100, description="Groups above this count towards the combined limit."
    )
    combined_limit_pct: float | None = Field(
        40, ge=1, le=100, description="The limit on their sum; null or 100 for a single cap alone."
    )
    buffer_pct: float = Field(10, ge=0, le=50, description="How far targets lie below the limits.")
    review_months: ReviewMonths = (2, 5, 8, 11)
    pro_forma_days: ProFormaDays = 5
    breach_test: bool = Field(True, description="Rebalance at any close that breaches a limit.")

    @property
    def limits(self) -> Limits:
        cap, threshold, combined = (
            self.single_limit_pct,
            self.threshold_pct,
            self.combined_limit_pct,
        )
        if threshold is None or combined is None or combined == 100 or threshold >= cap:
            return Limits.single(cap / 100)
        return Limits(cap / 100, threshold / 100, combined / 100)

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        if self.limits.combined < self.limits.cap:
            raise ValueError(
                "combined_limit_pct is below single_limit_pct. Raise it, or set it to null for a "
                "single cap alone"
            )
        return self
