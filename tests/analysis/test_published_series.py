"""Three series that MSCI published, each calculated from its own inputs. None is shipped."""

from functools import cache
from tempfile import TemporaryDirectory

import polars as pl
import pytest

from msci_calc import Project
from tests.builders import SHARED, day, needs_shared

pytestmark = needs_shared
FOLDERS = SHARED / "real" / "reconcile"
_OUT = TemporaryDirectory()

# The borrowing costs that a separate program fitted to the USA series: the first day, and bp.
USA_COSTS = {
    "2008-11-26": 50,
    "2009-03-02": 40,
    "2010-03-01": 35,
    "2013-03-01": 30,
    "2016-09-01": 35,
    "2017-06-01": 30,
    "2018-03-01": 80,
    "2018-06-01": 75,
    "2019-06-03": 80,
    "2019-09-02": 75,
    "2020-03-02": 70,
    "2021-09-01": 45,
    "2021-12-01": 50,
    "2022-03-01": 45,
    "2022-06-01": 50,
    "2022-09-01": 55,
    "2023-03-01": 50,
    "2023-06-01": 60,
    "2023-09-01": 50,
    "2024-03-01": 45,
    "2024-09-02": 40,
}


@cache
def as_defined(name):
    return stored(name, {})


def stored(name, overrides):
    folders = FOLDERS / name / "configs", FOLDERS / name / "data"
    batch = Project(*folders, _OUT.name).run(name, overrides=overrides)
    assert batch.exit_code == 0, batch.outcomes
    return Project(*folders, batch.out)


def reconciled(name, overrides=None, **options):
    project = stored(name, overrides) if overrides else as_defined(name)
    return project.reconcile(name, FOLDERS / name / "published.csv", **options)


def summary(found):
    sizes = round(found.largest_difference_bp, 1), round(found.drift_bp, 1)
    return found.days_within, found.days_compared, *sizes


def test_world_hedged_to_eur_at_month_ends():
    found = reconciled("world-hedged-eur", start="2009-12-01", tolerance_bp=1)
    assert summary(found) == (138, 157, 3.0, -1.6)


def test_world_hedged_to_eur_had_no_notional_lag_until_november_2009():
    window = {"start": "2004-10-01", "end": "2009-11-30", "tolerance_bp": 1}
    old_rule = reconciled("world-hedged-eur", {"notional_lag": 0}, **window)
    assert summary(old_rule) == (53, 62, 4.2, 7.0)
    todays_rule = reconciled("world-hedged-eur", **window)
    assert todays_rule.days_within < old_rule.days_within
    assert todays_rule.largest_difference_bp > old_rule.largest_difference_bp


def test_one_definition_with_both_rules_does_as_well_as_each():
    lags = [{"lag": 0}, {"from": "2009-12-01", "lag": 1}]
    found = reconciled(
        "world-hedged-eur", {"notional_lag": lags}, start="2004-10-01", tolerance_bp=1
    )
    assert (found.days_within, found.days_compared) == (53 + 138, 62 + 157)


def test_acwi_hedged_to_usd_day_by_day():
    found = reconciled("acwi-hedged-usd", start="2011-03-01", tolerance_bp=1)
    assert summary(found) == (2821, 3219, 6.2, pytest.approx(-41, abs=0.5))


def test_usa_short_drifts_at_the_appendixs_borrowing_cost():
    found = reconciled("usa-short", tolerance_bp=0.02)
    assert summary(found) == (1, 6037, 6.3, pytest.approx(857, abs=0.5))


def test_usa_short_with_the_costs_that_were_fitted_to_it():
    steps = [{"bp": 40}, *({"from": start, "bp": bp} for start, bp in USA_COSTS.items())]
    found = reconciled("usa-short", {"borrow_cost_bp": steps}, tolerance_bp=0.02)
    assert summary(found) == (5962, 6037, 6.1, 1.8)


def test_the_fit_finds_those_costs():
    found = reconciled("usa-short", fit="borrow_cost_bp", tolerance_bp=0.02)
    # The separate program has these two on a first weekday. The daily gaps change before it.
    earlier = {"2019-06-03": "2019-05-29", "2019-09-02": "2019-08-28"}
    steps = [{"from": earlier.get(start, start), "bp": bp} for start, bp in USA_COSTS.items()]
    assert found.fitted == [{"bp": 40}, *steps]
    rows = found.differences.filter(pl.col("date").is_between(day("2019-05-29"), day("2019-05-31")))
    assert (10 + 360 * rows["difference_bp"]).to_list() == pytest.approx([80] * 3, abs=1)


def test_the_noise_of_a_hedged_series_is_fitted_by_no_fee():
    assert reconciled("world-hedged-eur", fit="fee_pct").fitted is None
