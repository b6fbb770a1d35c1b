import pytest

from msci_calc import DataError, DefinitionError
from tests.builders import calculate, close_to, fx, levels, on, rates, weekdays

DAYS = weekdays("2024-01-04", 4)  # Thursday, Friday, Monday, Tuesday.
DATA = {"levels": levels(DAYS, [100, 102, 96.9, 96.9]), "rates": rates(DAYS, [3.6, 7.2, -0.36, 9])}


def short(data=DATA, **keys):
    return calculate(data, "short", "2024-01-04", **{"rate": "r", "borrow_cost_bp": 36} | keys)


def test_short_earns_twice_the_previous_days_rate_less_the_borrowing_cost():
    friday = -0.02 + 2 * 0.036 / 360 - 0.0036 / 360
    monday = 0.05 + 2 * 0.072 * 3 / 360 - 0.0036 * 3 / 360
    tuesday = 0 - 2 * 0.0036 / 360 - 0.0036 / 360
    result = short()
    assert result.levels["return"].to_list()[1:] == close_to([friday, monday, tuesday], 1e-10)
    assert on(result, "2024-01-09") == close_to(100 * (1 + friday) * (1 + monday) * (1 + tuesday))


def test_short_with_leverage():
    expected = -3 * 0.02 + (4 * 0.036 - 3 * 0.0036) / 360
    assert on(short(leverage=3), "2024-01-05", "return") == close_to(expected)


def test_leveraged_pays_interest_on_what_it_borrows():
    result = calculate(DATA, "leveraged", "2024-01-04", rate="r", leverage=2.5, base_value=1000)
    assert on(result, "2024-01-05") == close_to(1000 * (1 + 2.5 * 0.02 - 1.5 * 0.036 / 360))


def test_the_report_shows_the_drifted_exposure_and_its_reset():
    result = calculate(
        DATA | {"rates": rates(DAYS, 0)}, "leveraged", "2024-01-04", rate="r", leverage=2
    )
    base, friday = result.rebalances.head(2).drop("date").rows()
    assert base == ("base", "p", 0, 2)
    assert friday == ("daily_reset", "p", close_to(204 / 104), 2)


def test_a_cost_step_applies_from_the_return_of_its_day():
    result = short(borrow_cost_bp=[{"bp": 35}, {"from": "2024-01-08", "bp": 30}])
    assert result.levels["borrow_cost_bp"].to_list() == [None, 35, 30, 30]


def test_a_splice_takes_its_lag_and_spread():
    data = DATA | {"rates": [rates(DAYS, 1), rates(DAYS, [2, 3, 4, 5], "new")]}
    splice = ["r", {"name": "new", "from": "2024-01-08", "lag": 1, "spread_bp": 25}]
    assert short(data, rate=splice).levels["rate_pct"].to_list() == [None, 1, 2.25, 3.25]


def test_a_parent_in_another_currency_is_converted_at_spot():
    result = short(DATA | {"fx": fx(DAYS, "EUR", [0.9, 0.945, 0.9, 0.9])}, currency="EUR")
    assert on(result, "2024-01-05", "parent_return") == close_to(1.02 * 1.05 - 1)


def test_weekend_rows_of_the_parent_are_not_index_days():
    saturday = levels([DAYS[1].replace(day=6)], 500)
    assert short(DATA | {"levels": [DATA["levels"], saturday]}).levels.equals(short().levels)


def test_a_wiped_out_index_is_zero_and_ends():
    result = short(DATA | {"levels": levels(DAYS, [100, 250, 100, 100])})
    assert result.levels.select("level", "return").rows() == [(100, None), (0, -1)]
    assert "wiped out on 2024-01-05" in result.warnings[0]


@pytest.mark.parametrize(
    ("fee", "deducted"),
    [
        ({"fee_pct": 3.6}, 0.01),
        ({"fee_points": 72}, 0.2),
        ({"fee_pct": 3.65, "fee_day_basis": 365}, 0.01),
    ],
)
def test_a_fee_comes_off_by_calendar_day(fee, deducted):
    assert on(short(**fee), "2024-01-05") == close_to(on(short(), "2024-01-05") - deducted)


def test_a_fixing_is_carried_for_ten_days_and_no_longer():
    days = weekdays("2024-01-04", "2024-01-31")
    data = {"levels": levels(days, 100), "rates": rates([days[0], days[-1]], 1)}
    with pytest.raises(
        DataError, match="gap from 2024-01-04 to 2024-01-31 but is needed on 2024-01-15"
    ):
        short(data)
    assert not short(data, max_stale_days=30).levels["provisional"].any()


def test_nothing_is_filled_backwards():
    with pytest.raises(DataError, match="starts on 2024-01-05 but is needed on 2024-01-04"):
        short(DATA | {"rates": rates(DAYS[1:], 1)})


def test_a_base_date_before_the_data_is_refused():
    with pytest.raises(DefinitionError, match=r"before the first level .* on 2024-01-05"):
        short(DATA | {"levels": levels(DAYS[1:], 100)})
