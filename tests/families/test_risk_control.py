import math

import numpy as np
import polars as pl
import pytest

from msci_calc import DefinitionError
from tests.builders import calculate, close_to, fx, levels, rates, table, weekdays, weights

DAYS = weekdays("2024-01-01", 90)


def moving(volatilities):
    """Closes whose one-day volatility, from the second day on, is each of these in turn."""
    moves = [(-1) ** i * v / math.sqrt(252) for i, v in enumerate(volatilities)]
    return 100 * np.exp(np.cumsum([0, *moves]))


def index(closes, base=1, more=None, **keys):
    """With one-day windows and no lag, a day's target is 10% over that day's own volatility."""
    days = DAYS[: len(closes)]
    data = {"levels": levels(days, closes), "rates": rates(days, 3.6)} | (more or {})
    simple = {"risk_level_pct": 10, "rate": "r", "short_window": 1, "long_window": 1, "lag": 0}
    return calculate(data, "risk_control", days[base], **simple | keys)


def column(result, name="leverage"):
    return result.levels[name].to_list()[1:]


def for_targets(*targets, **keys):
    return index(moving([0.2, *(0.1 / target for target in targets)]), **keys)


@pytest.mark.parametrize(
    ("change", "rebalances"),
    [
        (1.0499, False),
        (1.05, False),
        (1.0501, True),
        (0.9501, False),
        (0.95, False),
        (0.9499, True),
    ],
)
def test_the_buffer_is_relative_and_strict(change, rebalances):
    result = for_targets(0.5, 0.5 * change)
    assert column(result) == close_to([0.5, 0.5 * change if rebalances else 0.5])
    assert column(result, "held_by") == [None, None if rebalances else "buffer"]
    assert result.rebalances["reason"].to_list() == ["base"] + ["volatility"] * rebalances


def test_the_buffer_is_measured_from_the_leverage_held():
    assert column(for_targets(0.5, 0.52, 0.54)) == close_to([0.5, 0.5, 0.54])


@pytest.mark.parametrize(("japan", "held"), [(0.1, True), (0.0999, False)])
def test_the_holiday_rule_holds_at_exactly_ten_percent(japan, held):
    more = {
        "weights": weights("2023-12-29", US_USD=1 - japan, JP_JPY=japan),
        "holidays": pl.DataFrame({"date": DAYS[1:3], "country": "JP"}),
    }
    result = for_targets(0.5, 0.8, 0.8, more=more)
    assert column(result) == close_to([0.5, 0.5 if held else 0.8, 0.8])
    assert column(result, "held_by")[1] == ("holiday" if held else None)
    assert not result.warnings


def test_without_holidays_the_run_says_so():
    assert "no holidays table" in for_targets(0.5).warnings[0]
    assert not for_targets(0.5, holiday_threshold_pct=None).warnings


def test_flat_prices_take_the_maximum_leverage():
    result = index([100] * 4)
    assert column(result) == [1.5, 1.5]
    assert column(result, "return")[0] == close_to(-0.5 * 0.036 / 360)


def test_a_shock_reaches_leverage_two_days_later():
    result = index(moving([0.2] * 5 + [0.4] + [0.2] * 3), base=4, lag=2)
    assert column(result) == close_to([0.5, 0.5, 0.5, 0.25, 0.5])
    assert column(result, "volatility_date")[3] == DAYS[6]


def test_the_larger_of_the_two_default_windows_counts():
    defaults = {"short_window": 20, "long_window": 60, "lag": 2}
    calming = index(moving([0.3] * 40 + [0.1] * 22), base=61, **defaults)
    assert column(calming, "short_volatility") == close_to([0.1])
    assert column(calming) == close_to([0.1 / math.sqrt((40 * 0.09 + 20 * 0.01) / 60)])
    assert column(index(moving([0.1] * 40 + [0.4] * 22), base=61, **defaults)) == close_to([0.25])


def test_returns_over_several_days():
    result = index([100, 101, 103, 110], base=2, return_interval=2)
    assert column(result, "short_volatility") == close_to([math.sqrt(126) * math.log(110 / 101)])


def test_exponential_weights():
    decays = {"volatility_weighting": "exponential", "short_decay": 0.5, "long_decay": 0.9}
    result = index(moving([0.2, 0.2, 0.4]), **decays)
    assert column(result, "short_volatility") == close_to([0.2, math.sqrt(0.5 * 0.04 + 0.5 * 0.16)])
    assert column(result, "long_volatility") == close_to([0.2, math.sqrt(0.9 * 0.04 + 0.1 * 0.16)])


def test_a_net_index_takes_gross_volatility_and_net_returns():
    both = [levels(DAYS[:3], moving([0.2, 0.2])), levels(DAYS[:3], [100, 100, 108], variant="net")]
    result = index([0] * 3, more={"levels": both}, variant="net")
    assert column(result, "return") == close_to([0.5 * 0.08 + 0.5 * 0.0001])


def test_volatility_is_in_the_indexs_currency():
    spots = fx(DAYS[:3], "JPY", moving([0.25, 0.25]))
    assert column(index([100] * 3, more={"fx": spots}, currency="JPY")) == close_to([0.4])


def test_excess_return():
    parent = math.exp(-0.2 / math.sqrt(252)) - 1
    result = for_targets(0.5, return_type="excess")
    assert column(result, "return") == close_to([0.5 * (parent - 0.0001)])


def test_t_bills_compound_over_a_weekend_at_fridays_rate():
    fixings = rates(DAYS[:6], [1, 1, 1, 1, 5, 9])
    result = index([100] * 6, base=4, more={"rates": fixings}, t_bill_tenor_days=91)
    price = 1 - 91 / 360 * 0.05
    assert column(result, "cash_return") == close_to([(1 / price) ** (3 / 91) - 1], 1e-10)


def test_too_little_warm_up_names_the_earliest_base_date():
    defaults = {"short_window": 20, "long_window": 60, "lag": 2}
    with pytest.raises(DefinitionError, match=f"earliest possible base date is {DAYS[61]}"):
        index([100] * 70, base=60, **defaults)


def test_the_holiday_rule_can_take_weights_from_constituents():
    prices = pl.concat(pl.DataFrame({"date": DAYS[:4], "security": s, "price": 1.0}) for s in "AB")
    more = {
        "securities": table("security,country,currency\nA,US,USD\nB,JP,USD"),
        "constituents": table("date,index,security,shares\n2024-01-01,p,A,8\n2024-01-01,p,B,2"),
        "prices": prices,
        "holidays": pl.DataFrame({"date": [DAYS[2]], "country": "JP"}),
    }
    assert column(for_targets(0.5, 0.8, more=more), "closed_weight") == close_to([0, 0.2])
