"""Faults that take more than one night to show or to heal, run night by night."""

from pathlib import Path

import numpy as np
import polars as pl
import pytest

from msci_calc import Project
from tests.builders import Exchange, day
from tests.engine.test_notices import currency_data

DATE = pl.col("date")


def walk(count, start, seed, volatility=0.015, decimals=2):
    steps = np.random.RandomState(seed).standard_normal(count) * volatility
    return (start * np.exp(np.cumsum(steps))).round(decimals).tolist()


def run(data, night, **keys):
    """The codes that are new on a night, and the stored provisional days."""
    Path("configs").mkdir(exist_ok=True)
    Path("configs/a.yaml").write_text(str({"name": "x", "parent": "p"} | keys))
    known = {
        n: rows.filter(DATE <= day(night)) if "date" in rows else rows for n, rows in data.items()
    }
    project = Project("configs", known, "output")
    (outcome,) = project.run("x").outcomes
    assert outcome.error is None
    held = project.levels("x").filter("provisional")["date"].cast(str).to_list()
    return [n.code for n in outcome.notices if n.id in outcome.new_notices], held


@pytest.mark.parametrize("fixing", [4.15, 4.14], ids=["it comes", "the one before is repeated"])
def test_a_lagged_fixing_that_is_overtaken_by_later_ones_moves_no_final_level(fixing):
    keys = {"family": "fx_hedge", "base_date": "2024-02-29", "rate": {"name": "sofr", "lag": 1}}
    data, is_own = currency_data("2024-03-15"), DATE == day("2024-03-12")
    holed = data | {"rates": data["rates"].filter(~is_own)}
    assert run(holed, "2024-03-12", **keys) == ([], [])
    assert run(holed, "2024-03-13", **keys) == (["missing-day"], ["2024-03-13"])
    assert run(holed, "2024-03-14", **keys) == ([], ["2024-03-13", "2024-03-14"])
    data["rates"] = data["rates"].with_columns(
        rate_pct=pl.when(is_own).then(fixing).otherwise("rate_pct")
    )
    assert run(data, "2024-03-15", **keys) == ([], [])


def market(count=4):
    exchange = Exchange("2024-01-31", "2024-06-28")
    for n in range(count):
        exchange.list(f"S{n}", walk(len(exchange.days), 300, seed=n))
    return exchange.compose("2024-01-31", dict.fromkeys(exchange.paths, 1))


def changed(exchange, security, first, last, price):
    for i, dated in enumerate(exchange.days):
        if day(first) <= dated <= day(last):
            exchange.paths[security][i] = price
    return exchange


def freeze(exchange, security, first, last):
    before = exchange.paths[security][exchange.days.index(day(first)) - 1]
    return changed(exchange, security, first, last, before)


BY_CAP = {"family": "market_cap", "base_date": "2024-01-31"}


@pytest.mark.parametrize(("swing", "count"), [(1.01, 1), (1.07, 0)])
def test_a_fall_that_matches_an_issue_of_shares_is_no_split_in_a_crash(swing, count):
    exchange = Exchange("2024-01-01", 30)
    exchange.list("A", [100 * swing ** (n % 2) for n in range(29)] + [80])
    exchange.compose("2024-01-01", {"A": 4}).compose(str(exchange.days[-1]), {"A": 5})
    assert len(exchange.calculate("market_cap").notices) == count
