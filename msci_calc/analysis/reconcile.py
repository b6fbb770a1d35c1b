"""Stored daily returns against those of a published series, which may be on another base."""

from dataclasses import dataclass
from datetime import date

import polars as pl

from msci_calc.analysis.frames import from_previous_close
from msci_calc.core.errors import DataError, UsageError

BP = 10_000
WORST_DAYS = 10


@dataclass(frozen=True)
class Reconciliation:
    """Each return runs from the previous date that both series have.

    `drift_bp` is how much more the stored level grew than the published one, over all days.
    """

    first_date: date
    last_date: date
    tolerance_bp: float
    days_compared: int
    days_within: int
    largest_difference_bp: float
    drift_bp: float
    worst_days: pl.DataFrame
    only_stored: list[date]
    only_published: list[date]
    warnings: list[str]

    @property
    def matches(self) -> bool:
        return self.days_within == self.days_compared


def reconcile(
    stored: pl.DataFrame,
    published: pl.DataFrame,
    start: date | None,
    end: date | None,
    tolerance_bp: float,
    warnings: list[str],
) -> Reconciliation:
    if not tolerance_bp >= 0:
        raise UsageError("--tolerance-bp must be a number, zero or more.")
    ours = from_previous_close(stored).select("date", stored="level")
    theirs = published.select("date", published="level")
    both = ours.join(theirs, on="date", how="full", coalesce=True).sort("date")
    in_window = pl.col("date").is_between(start or date.min, end or date.max)
    days = (
        both.drop_nulls()
        .select(
            "date",
            stored_return=pl.col("stored") / pl.col("stored").shift() - 1,
            published_return=pl.col("published") / pl.col("published").shift() - 1,
        )
        .with_columns(difference_bp=(pl.col("stored_return") - pl.col("published_return")) * BP)
        .slice(1)
        .filter(in_window)
    )
    if days.is_empty():
        raise DataError(
            f"there is no day to compare: the stored days run from {stored['date'][0]} to "
            f"{stored['date'][-1]}, and the published ones from {theirs['date'][0]} to "
            f"{theirs['date'][-1]}. Check the file, --from and --to."
        )
    first, last, size = days["date"][0], days["date"][-1], days["difference_bp"].abs()
    ours_grew, theirs_grew = (
        (1 + days[name].to_numpy()).prod() for name in ("stored_return", "published_return")
    )
    worst = days.sort(size, descending=True, maintain_order=True).head(WORST_DAYS)
    overlap = both.drop_nulls()["date"]
    unmatched = both.filter(pl.col("date").is_between(start or overlap[0], end or overlap[-1]))
    return Reconciliation(
        first_date=first,
        last_date=last,
        tolerance_bp=tolerance_bp,
        days_compared=days.height,
        days_within=int((size <= tolerance_bp).sum()),
        largest_difference_bp=abs(worst["difference_bp"][0]),
        drift_bp=float(ours_grew / theirs_grew - 1) * BP,
        worst_days=worst,
        only_stored=unmatched.filter(pl.col("published").is_null())["date"].to_list(),
        only_published=unmatched.filter(pl.col("stored").is_null())["date"].to_list(),
        warnings=warnings,
    )
