"""The four signals, against the standard library's statistics."""

import math
from statistics import mean, stdev

import numpy as np
import pytest

from msci_calc import DataError
from tests.builders import calculate, close_to, fx, levels, rates, table, weekdays, weights

DAYS = weekdays("2009-01-01", "2013-02-28")
RANDOM = np.random.RandomState(7)
SPOT = 100 * np.exp(np.cumsum(RANDOM.normal(0, 0.006, len(DAYS))))
YIELD = 1 + np.cumsum(RANDOM.normal(0, 0.02, len(DAYS)))
# Each month's M-2, up to that of the roll on 2013-01-31.
SAMPLES = [i - 1 for i in range(1, len(DAYS) - 1) if DAYS[i].month != DAYS[i + 1].month]
NOW = SAMPLES[-1]


def first_roll(spot=SPOT, start=0, more=None, **keys):
    data = {
        "levels": levels(DAYS, 100),
        "fx": fx(DAYS, "JPY", spot, **{"1m": spot}).slice(start),
        "weights": weights("2009-01-01", JP_JPY=1),
        "ppp": table("date,currency,ppp\n2008-07-01,JPY,110\n2012-07-01,JPY,105"),
        "rates": [rates(DAYS, YIELD, "jpy-2y"), rates(DAYS, 0.5, "usd-2y")],
    }
    result = calculate(data | (more or {}), "adaptive_hedged", "2013-01-31", **keys)
    return result.rebalances.row(0, named=True) | {"warnings": result.warnings}


def z_score(values):
    return (values[-1] - mean(values[-36:])) / stdev(values[-36:])


def test_each_signal_and_the_ratio_that_they_vote_for():
    def volatility(i):
        return stdev(math.log(SPOT[j] / SPOT[j - 1]) for j in range(i - 21, i + 1))

    ppp = [105 if str(DAYS[i]) >= "2012-07-01" else 110 for i in range(len(DAYS))]
    daily = [volatility(i) for i in range(NOW - 124, NOW + 1)]
    expected = {
        "value": z_score([mean(SPOT[i - 62 : i + 1]) / ppp[i] for i in SAMPLES[-36:]]),
        "momentum": SPOT[SAMPLES[-7]] / SPOT[NOW] - 1,
        "carry": z_score([YIELD[i] - 0.5 for i in SAMPLES]),
        "volatility": mean(daily[-22:]) - mean(daily),
    }
    roll = first_roll()
    assert {name: roll[f"{name}_signal"] for name in expected} == close_to(expected, 1e-9)
    votes = [(s > 0) if name == "volatility" else (s < 0) for name, s in expected.items()]
    assert [roll[f"{name}_vote"] for name in expected] == votes
    assert roll["hedge_ratio"] == sum(votes) / 4


@pytest.mark.parametrize(("drift", "vote"), [(0.0005, 1), (-0.0005, 0), (0, 1)])
def test_a_foreign_currency_that_has_fallen_gets_the_momentum_hedge(drift, vote):
    yen_per_dollar = 100 * np.exp(drift * np.arange(len(DAYS)))
    assert first_roll(yen_per_dollar)["momentum_vote"] == vote


@pytest.mark.parametrize(("spots", "has_signal"), [(147, True), (146, False)])
def test_volatility_needs_147_spots(spots, has_signal):
    assert (first_roll(start=NOW + 1 - spots)["volatility_signal"] is not None) == has_signal


def test_a_missing_yield_makes_both_sides_use_short_rates():
    short = [rates(DAYS, -YIELD, "jpy-3m"), rates(DAYS, 0.1, "usd-3m"), rates(DAYS, 9, "usd-2y")]
    expected = z_score([-YIELD[i] - 0.1 for i in SAMPLES])
    assert first_roll(more={"rates": short})["carry_signal"] == close_to(expected, 1e-9)


def test_yields_can_be_named_by_currency():
    own = {"rates": [rates(DAYS, YIELD, "jgb"), rates(DAYS, 0.5, "usd-2y")]}
    assert (
        first_roll(more=own, yields={"JPY": "jgb"})["carry_signal"] == first_roll()["carry_signal"]
    )


def test_too_little_history_hedges_the_factor_or_the_currency():
    rising, no_yields = 100 * np.exp(-0.0005 * np.arange(len(DAYS))), {"rates": rates(DAYS, 1)}
    roll = first_roll(rising, more=no_yields)
    assert (roll["carry_signal"], roll["carry_vote"], roll["momentum_vote"]) == (None, 1, 0)
    assert roll["hedge_ratio"] < 1
    assert "carry factor has too little history" in roll["warnings"][0]
    assert first_roll(rising, more=no_yields, short_history_hedges="currency")["hedge_ratio"] == 1


def test_a_rate_that_is_named_must_exist():
    with pytest.raises(DataError, match="Did you mean 'jpy-2y'"):
        first_roll(yields={"JPY": "jpy-2yr"})


def test_a_yield_that_stops_is_a_warning():
    stopped = {"rates": [rates(DAYS[:900], YIELD[:900], "jpy-2y"), rates(DAYS, 0.5, "usd-2y")]}
    assert f"'jpy-2y' has no value after {DAYS[899]}" in first_roll(more=stopped)["warnings"][0]


def test_a_step_serves_the_roll_before_its_first_day():
    steps = ["jpy-2y", {"name": "jpy-2y", "from": "2013-02-01", "spread_bp": 500}]
    expected = z_score([YIELD[i] + 5 * (i == NOW) for i in SAMPLES])
    assert first_roll(yields={"JPY": steps})["carry_signal"] == close_to(expected, 1e-9)
