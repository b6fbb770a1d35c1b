import math
import statistics

import pytest

from msci_calc import Project, UsageError
from tests.builders import close_to, day, levels, project, rates, weekdays

KEYS = {"name": "x", "family": "short", "parent": "p", "rate": "r", "borrow_cost_bp": 0}


def test_stats_are_annualised_from_calendar_time(desk, cli):
    cli("run s")
    returns, years = desk.levels()["return"].to_list()[1:], 11 / 365.25
    parent = [b / a - 1 for a, b in zip(desk.closes, desk.closes[1:], strict=False)]
    path, gaps = (
        desk.levels()["level"].to_list(),
        [r - p for r, p in zip(returns, parent, strict=True)],
    )
    expected = {
        "return": path[-1] / 100 - 1,
        "parent_return": 0.06,
        "volatility": statistics.stdev(returns) * math.sqrt(9 / years),
        "tracking_error": statistics.stdev(gaps) * math.sqrt(9 / years),
        "sharpe": statistics.mean(returns) / statistics.stdev(returns) * math.sqrt(9 / years),
        "max_drawdown": path[-1] / path[2] - 1,
        "turnover": sum(abs((1 + p) / (1 + r) - 1) for r, p in zip(returns, parent, strict=True)),
    }
    year, overall = cli("stats s --json").json["stats"]
    assert {name: overall[name] for name in expected} == close_to(expected, 1e-9)
    assert year | {"period": "all"} == overall


def test_each_year_runs_from_the_last_close_of_the_year_before():
    days = weekdays("2022-12-29", "2024-01-02")
    closes = {"2022-12-29": 100, "2022-12-30": 99, "2023-01-02": 103.95, "2024-01-01": 101.871}
    data = project({"levels": levels(days, closes), "rates": rates(days, 0)})
    table = data.stats(KEYS | {"base_date": "2022-12-29"}).table
    assert table["period"].to_list() == ["2022", "2023", "2024", "all"]
    assert table["from"].to_list()[1:3] == [day("2022-12-30"), day("2023-12-29")]
    assert table["return"].to_list() == close_to([0.01, -0.05, 0.02, 1.01 * 0.95 * 1.02 - 1])
    # The short position drifts to -(1 + R) / (1 - R), and is reset to -1.
    assert table["turnover"][:3].to_list() == close_to([0.02 / 1.01, 0.1 / 0.95, 0.04 / 1.02])
    within = data.stats(KEYS | {"base_date": "2022-12-29"}, start="2023-01-03", end="2024-01-01")
    assert within.table["return"].to_list() == close_to([0, 0.02, 0.02])


def test_a_history_stored_from_a_later_day_counts_its_first_return(desk, cli):
    cli("run s --from 2024-01-08")
    cli("run s --out whole")
    late = cli("stats s --json").json
    assert late == cli("stats s --json --out whole --from 2024-01-08").json
    assert late["stats"][-1]["from"] == "2024-01-05"


def test_back_calculated_days_count_and_so_does_the_return_of_the_base_date(desk, cli):
    later = desk.short.replace("name: s", "name: t").replace("2024-01-01", "2024-01-08")
    desk.define(desk.short, later.replace("rate: r", "rate: r, history_from: 2024-01-01"))
    cli("run s t")
    found = Project().stats("s", "t")
    plain, extended = (
        found.table.filter(period="all").select("return", "volatility", "^parent.*$").rows()
    )
    assert extended == close_to(plain)
    assert found.warnings == ("t: the days before 2024-01-08 are back-calculated.",)
    assert Project().stats("t", start="2024-01-09").warnings == ()


def test_keys_give_the_stats_of_the_same_index_stored(desk, cli):
    cli("run s")
    table = Project().stats("s", KEYS | {"base_date": "2024-01-01"}).table
    assert table.filter(name="x").drop("name").equals(table.filter(name="s").drop("name"))
    with pytest.raises(UsageError, match="two of the indexes are called 's'"):
        Project().stats("s", KEYS | {"base_date": "2024-01-01", "name": "s"})


def test_each_index_is_printed_without_the_columns_that_it_lacks(desk, cli):
    desk.define(desk.short, desk.short.replace("name: s", "name: t"))
    cli("run s t")
    shown = cli("stats *").out
    assert "s, 2024-01-01 to 2024-01-12\n" in shown
    assert "\n\nt, 2024-01-01 to 2024-01-12\n" in shown
    assert "6.00%" in shown
    assert "annual_return" not in shown


def test_stats_say_when_the_levels_are_synthetic(desk, cli):
    cli("run s")
    real = cli("stats s --json")
    assert (real.json["synthetic_data"], real.err) == (False, "")
    desk.write("data/_SYNTHETIC", "")
    cli("run s --out made-up")
    made_up = cli("stats s --json --out made-up")
    assert made_up.json["synthetic_data"]
    assert "synthetic" in made_up.err
    assert "synthetic" in Project().stats(KEYS | {"base_date": "2024-01-01"}).warnings[0]
