"""An index's weights at any close, and its coming review."""

from datetime import date

import numpy as np
import polars as pl

from msci_calc.core.days import add_weekdays, as_day, count_through, weekdays
from msci_calc.core.errors import DataError, UsageError
from msci_calc.families.constituents.events import read_events
from msci_calc.families.constituents.report import Rebalance, as_frame
from msci_calc.families.constituents.rules import Change
from msci_calc.families.constituents.walk import Holding, Portfolio, review_days


def check_in_range(portfolio: Portfolio, day: date | None) -> None:
    days, data_end = portfolio.days, portfolio.inputs.ledger.data_end
    assert data_end is not None
    if day and not days[0] <= as_day(day) < add_weekdays(data_end, 1):
        raise DataError(
            f"{day} is outside the index's days, {days[0]} to {data_end}. Check --date."
        )


def holdings(portfolio: Portfolio, day: date | None) -> pl.DataFrame:
    """The securities held after a close and after any rebalance at it, largest first."""
    days, universe = portfolio.days, portfolio.universe
    i = count_through(days, as_day(day)) - 1 if day else len(days) - 1
    holding, facts = portfolio.after_close(days[i]), universe.facts
    composition = holding.composition
    weights = portfolio.weights(i, composition, holding.held)
    columns = {
        "date": np.full(len(weights), days[i]),
        "security": universe.names[composition.members],
        **{
            name: getattr(facts, name).at(composition.facts)
            for name in ("company", "group", "country", "currency")
        },
        "weight": weights,
        "parent_weight": portfolio.weights(i, composition),
        "constraint_factor": holding.held,
        **portfolio.rules.headroom(composition, weights),
    }
    frame = pl.DataFrame(columns, nan_to_null=True).filter(holding.held > 0)
    return frame.sort("weight", descending=True, maintain_order=True)


def coming_review(portfolio: Portfolio) -> pl.DataFrame:
    """The report of the first review after the last day, at that day's prices."""
    rules, universe, i = portfolio.rules, portfolio.universe, len(portfolio.days) - 1
    today = portfolio.days[i]
    ahead = weekdays(today, add_weekdays(today, 270))
    reviews = review_days(rules, ahead[1:])
    if not len(reviews):
        raise UsageError("this index has no reviews, so it has no pro forma.")
    review, now = reviews[0], portfolio.holdings[-1]
    events = read_events(portfolio.inputs, universe, ahead[ahead <= review])

    # Changes that are already announced decide who counts as an existing member.
    factors, before = now.decision.factors, now.composition
    for day in ahead[(ahead > today) & (ahead <= review)]:
        after = universe.after_close(day)
        if after is not before or day in events:
            weights = (
                portfolio.pro_forma_weights(day, c, np.array([today]))[0] for c in (before, after)
            )
            change = Change(day, before, after, next(weights), next(weights), events.get(day, ()))
            factors, before = rules.carry(change, factors).factors, after
    pro_forma = portfolio.pro_forma(review, today)
    decision = rules.review(review, pro_forma, factors)
    then = Holding(i, before, decision, rules.held(before, decision.factors))
    weights_now = portfolio.weights(i, now.composition, now.held)
    rebalance = Rebalance.between(
        universe, review, now, then, weights_now, pro_forma.parent_weights[-1]
    )
    announcement = add_weekdays(review, -rules.pro_forma_days)
    frame = as_frame(rules, [rebalance]).with_columns(
        as_of=today.item(), indicative=bool(today < announcement)
    )
    if today < announcement:
        frame = frame.with_columns(announcement_date=announcement.item())
    return frame.sort("weight_after", descending=True, maintain_order=True)
