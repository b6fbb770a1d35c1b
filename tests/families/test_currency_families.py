import numpy as np
import polars as pl
import pytest

from msci_calc import DataError, DefinitionError
from tests.builders import (
    Exchange,
    after,
    calculate,
    close_to,
    day,
    fx,
    levels,
    on,
    rates,
    reasons,
    weekdays,
    weights,
)

DAYS = weekdays("2013-01-30", "2013-04-30")
SPOT = 100 * np.exp(np.cumsum(np.random.RandomState(1).normal(0, 0.006, len(DAYS))))
AT = dict(zip(map(str, DAYS), SPOT, strict=True))
# A Japanese asset that is flat in yen, whose forwards are at a discount of 0.3% a month.
YEN = {
    "levels": levels(DAYS, 1e4 / SPOT),
    "fx": fx(DAYS, "JPY", SPOT, **{"tn": SPOT * 0.9999, "1w": SPOT * 0.9993, "1m": SPOT * 0.997}),
    "weights": weights("2013-01-01", JP_JPY=1),
    "rates": rates(DAYS, 3.6),
}


def index(family="hedged", data=None, **keys):
    return calculate(YEN | (data or {}), family, "2013-01-31", **keys)


@pytest.mark.parametrize("family", ["hedged", "daily_hedged"])
@pytest.mark.parametrize(
    "unhedged", [{"hedge_ratio": 0}, {"hedge_ratio": {"JPY": 0}}, {"exclude_currencies": ["JPY"]}]
)
def test_no_hedge_gives_the_parent_and_needs_no_rates(family, unhedged):
    result = index(family, {"fx": YEN["fx"].clear()}, **unhedged)
    assert result.levels["level"].to_list() == close_to(list(100 * SPOT[1] / SPOT[1:]))


def test_a_fully_hedged_flat_asset_earns_the_carry():
    result = index(notional_lag=0)
    ends = ("2013-02-28", "2013-03-29", "2013-04-30")
    assert [on(result, end) for end in ends] == close_to([100 / 0.997**n for n in (1, 2, 3)])


def test_march_2013_rolls_on_good_friday_even_without_data_that_day():
    closed = {
        name: YEN[name].filter(pl.col("date") != day("2013-03-29")) for name in ("levels", "fx")
    }
    result = index(data=closed)
    assert reasons(result)[1:3] == [("2013-02-28", "roll"), ("2013-03-29", "roll")]
    assert after(result, "2013-03-29", "forward")["JPY"] == close_to(AT["2013-03-28"] * 0.997)


def test_a_run_that_ends_in_mid_month_marks_against_the_real_month_end():
    cut = {name: rows.filter(pl.col("date") <= day("2013-02-12")) for name, rows in YEN.items()}
    result, mark = index(data=cut), AT["2013-02-12"] * (1 - 0.003 * 16 / 28)
    impact = AT["2013-01-30"] * (1 / (AT["2013-01-31"] * 0.997) - 1 / mark)
    assert on(result, "2013-02-12", "hedge_impact") == close_to(impact, 1e-10)
    assert result.levels.equals(index().levels.head(result.levels.height))


def test_a_missing_forward_is_spot_plus_the_last_premium():
    forward = pl.when(pl.col("date") != day("2013-02-28")).then("forward_1m")
    result = index(data={"fx": YEN["fx"].with_columns(forward)})
    expected = AT["2013-02-28"] - 0.003 * AT["2013-02-27"]
    assert after(result, "2013-02-28", "forward")["JPY"] == close_to(expected)


def test_another_home_currency_crosses_through_usd():
    data = {
        "fx": [YEN["fx"], fx(DAYS, "EUR", 0.8, **{"1m": 0.801})],
        "weights": weights("2013-01-01", JP_JPY=0.5, US_USD=0.3, DE_EUR=0.2),
    }
    result = index(data=data, currency="EUR")
    forwards = {"JPY": AT["2013-01-31"] * 0.997 / 0.801, "USD": 1 / 0.801}
    assert after(result, "2013-01-31", "forward") == close_to(forwards)
    assert after(result, "2013-01-31") == close_to({"JPY": 0.5, "USD": 0.3})


def test_daily_hedged_starts_its_hedge_on_the_second_day():
    s0, s1, s2 = SPOT[1:4]
    first, pnl = 100 * s0 / s1, 100 * s0 * (1 / (s1 * 0.9999) - 1 / s2)
    levels_ = index("daily_hedged").levels["level"].to_list()
    assert levels_[1:3] == close_to([first, first * s1 / s2 + pnl])


def test_fx_hedge_discounts_its_gain_to_the_month_end():
    mark = AT["2013-02-25"] * (1 - 0.0007 * 3 / 7)
    gain = AT["2013-01-30"] * (1 / (AT["2013-01-31"] * 0.997) - 1 / mark)
    expected = 100 * (1 + gain / (1 + 0.036 * 3 / 360))
    assert on(index("fx_hedge", rate="r"), "2013-02-25") == close_to(expected)


def test_at_interest_parity_the_currency_index_recovers_the_foreign_rate():
    parity = SPOT * (1 + 0.09 * 28 / 360) / (1 + 0.036 * 28 / 360)
    result = index("currency", {"fx": fx(DAYS, "JPY", SPOT, **{"1m": parity})}, rate="r")
    assert after(result, "2013-01-31", "implied_rate_pct")["JPY"] == close_to(9, 1e-10)
    expected = 100 * AT["2013-01-31"] / AT["2013-02-12"] * (1 + 0.09 * 12 / 360)
    assert on(result, "2013-02-12") == close_to(expected)


def test_the_currency_index_takes_own_currencies_and_rescales_after_exclusions():
    data = {
        "weights": weights("2013-01-01", CN_HKD=0.3, US_USD=0.2, JP_JPY=0.5),
        "fx": fx(DAYS, "CNY", 6.2, **{"1m": 6.2}),
    }
    result = index("currency", data, rate="r", exclude_currencies=["JPY"])
    assert after(result, "2013-01-31") == close_to({"CNY": 0.6, "JPY": 0, "USD": 0.4})
    assert on(result, "2013-02-28") == close_to(100 * (1 + 0.036 * 28 / 360))


def test_a_currency_needs_rates_only_while_it_is_held():
    march = weekdays("2013-02-27", "2013-03-29")
    snapshots = [weights("2013-02-20", JP_JPY=0.9, GB_GBP=0.1), weights("2013-03-20", JP_JPY=1)]
    data = {
        "fx": [YEN["fx"], fx(march, "GBP", 0.6, **{"1m": 0.6})],
        "weights": [YEN["weights"], *snapshots],
    }
    result = index(data=data)
    assert result.rebalances.filter(item="GBP")["weight_after"].to_list() == close_to([0.1, 0])
    assert not result.levels["provisional"].any()


def test_a_dated_exclusion_closes_the_forward_at_its_last_mark():
    result = index(
        exclude_currencies=[{"currency": "JPY", "from": "2013-02-13", "to": "2013-03-10"}]
    )
    assert on(result, "2013-02-28", "hedge_impact") == on(index(), "2013-02-12", "hedge_impact")
    assert [after(result, roll)["JPY"] for roll in ("2013-02-28", "2013-03-29")] == [0, 1]


def test_weights_from_constituents_use_m2_prices_on_the_composition_after_m1():
    exchange = Exchange("2013-01-30", "2013-02-28")
    exchange.list("J", {"2013-01-30": 100, "2013-02-28": 120}, country="JP", currency="JPY")
    exchange.compose("2013-01-31", {"J": 1, "U": 1}).compose("2013-02-28", {"J": 1, "U": 3})
    data = exchange.tables() | {"levels": levels(exchange.days, 1), "fx": YEN["fx"]}
    yen = 100 / AT["2013-02-27"]
    assert after(calculate(data, "hedged", "2013-01-31"), "2013-02-28") == close_to(
        {"JPY": yen / (yen + 3)}
    )


@pytest.mark.parametrize(
    ("data", "message"),
    [
        ({"weights": weights("2013-01-01", JP_JPY=0.9, IL_ILS=0.1)}, "ILS is needed on 2013-01-30"),
        ({"weights": weights("2013-01-01", JP_JPY=0.45)}, "on 2013-01-01 sum to 0.45"),
        ({"fx": fx(DAYS, "JPY", 90, **{"1m": -25})}, r"JPY .* on 2013-01-31 .* forward points"),
        ({"fx": fx(DAYS, "JPY", 90, **{"1m": 1 / 90})}, r"JPY .* on 2013-01-31 .* inverted"),
        ({"fx": fx(DAYS, "JPY", 90)}, "one-month forwards are missing"),
    ],
)
def test_bad_data_is_named(data, message):
    with pytest.raises(DataError, match=message):
        index(data=data)


def test_fx_hedge_can_do_without_one_week_forwards():
    data = {"fx": YEN["fx"].drop("forward_1w")}
    with pytest.raises(DataError, match="interpolation: one_month"):
        index("fx_hedge", data, rate="r")
    result = index("fx_hedge", data, rate="r", interpolation="one_month")
    assert on(result, "2013-02-28") == on(index("fx_hedge", rate="r"), "2013-02-28")


def test_a_monthly_family_must_start_on_a_month_end():
    with pytest.raises(DefinitionError, match="Use 2013-01-31 or 2013-02-28"):
        calculate(YEN, "hedged", "2013-02-15")


def test_a_day_that_is_inverted_throughout_is_refused_even_where_only_forwards_are_read():
    flipped = (
        pl.when(date=day("2013-02-05")).then(1 / pl.col(pl.Float64)).otherwise(pl.col(pl.Float64))
    )
    with pytest.raises(DataError, match=r"JPY spot .* on 2013-02-05 .* inverted"):
        index("fx_hedge", {"fx": YEN["fx"].with_columns(flipped.name.keep())}, rate="r")
