"""What a roll takes: its weights, a country's currency, and the level that sizes it."""

import polars as pl
import pytest

from msci_calc import DataError
from tests.builders import after, calculate, close_to, day, fx, levels, on, rates, weekdays, weights

DAYS = weekdays("2024-01-29", "2024-04-05")


def flat(currency, spot, days=DAYS):
    return fx(days, currency, spot, **dict.fromkeys(("1m", "1w", "tn"), spot))


@pytest.mark.parametrize(
    ("family", "keys", "sized_on"),
    [
        ("hedged", {}, "2024-03-28"),
        ("hedged", {"notional_lag": 0}, "2024-03-29"),
        ("adaptive_hedged", {}, "2024-03-28"),
        ("daily_hedged", {}, "2024-03-28"),
        ("fx_hedge", {"rate": "r"}, "2024-03-29"),
        ("currency", {"rate": "r"}, "2024-03-29"),
    ],
)
def test_a_notional_follows_the_level_after_its_fee(family, keys, sized_on):
    data = {"levels": levels(DAYS, 100), "rates": rates(DAYS, 0), "fx": flat("JPY", 150)}
    data["weights"] = weights("2024-01-29", JP_JPY=1)
    result = calculate(data, family, "2024-01-31", fee_pct=36, **keys)
    assert on(result, sized_on) < 95
    assert after(result, "2024-03-29", "notional") == close_to({"JPY": on(result, sized_on) * 150})


@pytest.mark.parametrize("family", ["hedged", "adaptive_hedged", "fx_hedge", "currency"])
def test_weights_that_are_dated_at_month_ends(family):
    data = {
        "levels": levels(DAYS, 100),
        "rates": rates(DAYS, 0),
        "fx": [flat("JPY", 150), flat("SEK", 10)],
    }
    data["weights"] = [weights(d, JP_JPY=1) for d in ("2023-12-29", "2024-01-31")]
    data["weights"] += [weights(d, JP_JPY=0.75, SE_SEK=0.25) for d in ("2024-02-29", "2024-03-29")]
    keys = {"rate": "r"} if family in ("fx_hedge", "currency") else {}
    default, on_time = (
        calculate(data, family, "2024-01-31", **keys | lag) for lag in ({}, {"weights_lag": 0})
    )
    assert after(default, "2024-02-29", "parent_weight") == {"JPY": 1}
    assert after(on_time, "2024-02-29", "parent_weight") == {"JPY": 0.75, "SEK": 0.25}
    told = [[n.code for n in r.notices].count("weights-passed-over") for r in (default, on_time)]
    assert told == [1, 0]


def bulgaria(quoted_in):
    """It adopts the euro on 2026-01-01, and the lev is not quoted after that."""
    days = weekdays("2025-11-26", "2026-01-30")
    euro = flat("EUR", {"2025-11-26": 0.88, "2026-01-15": 0.86}, days)
    lev = flat("BGN", 1.95583 * 0.88, weekdays("2025-11-26", "2025-12-31"))
    snapshots = [weights("2025-11-26", BG_BGN=1), weights("2025-12-30", **{f"BG_{quoted_in}": 1})]
    return {"fx": [euro, lev], "rates": rates(days, 0), "weights": snapshots}


def test_a_country_follows_its_weights_into_the_euro():
    result = calculate(bulgaria("EUR"), "currency", "2025-11-28", rate="r")
    assert on(result, "2026-01-30") == close_to(100 * 0.88 / 0.86)


def test_where_the_weights_do_not_show_it_the_errors_advice_works():
    with pytest.raises(DataError, match="with that currency, dated on the month end before"):
        calculate(bulgaria("BGN"), "currency", "2025-11-28", rate="r")
    row = pl.DataFrame({"country": ["BG"], "currency": "EUR", "date": day("2025-12-31")})
    result = calculate(bulgaria("BGN") | {"countries": row}, "currency", "2025-11-28", rate="r")
    assert on(result, "2026-01-30") == close_to(100 * 0.88 / 0.86)


def test_a_currency_that_is_dated_on_a_roll_does_not_count_from_the_roll_before():
    """Hungary's shares are quoted in euros throughout, and the forint halves in February."""
    data = {
        "fx": [flat("HUF", {"2024-01-29": 300, "2024-02-12": 600}), flat("EUR", 0.9)],
        "rates": rates(DAYS, 0),
        "weights": weights("2024-01-29", HU_EUR=1),
        "countries": pl.DataFrame(
            {"country": ["HU"], "currency": "EUR", "date": day("2024-02-29")}
        ),
    }
    result = calculate(data, "currency", "2024-01-31", rate="r")
    assert on(result, "2024-02-29") == close_to(50)
    assert after(result, "2024-02-29") == {"EUR": 1, "HUF": 0}
