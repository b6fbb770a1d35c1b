import math
import statistics

import numpy as np

from msci_calc.analysis.figures import figures
from tests.builders import close_to


def days(*texts):
    return np.array(texts, dtype="datetime64[D]")


def test_four_years_by_hand():
    returns = [0.25, -0.2, -0.5, 3.0]  # 1, 1.25, 1, 0.5, 2
    ends = days("2020-01-01", "2021-01-01", "2022-01-01", "2023-01-01", "2024-01-01")
    found = figures(ends, np.array(returns), np.array([0.5, -0.3, np.nan]))
    assert found._asdict() == close_to(
        {
            "total_return": 1,
            "annual_return": 2**0.25 - 1,
            "volatility": statistics.stdev(returns),  # One return a year.
            "sharpe": statistics.mean(returns) / statistics.stdev(returns),
            "max_drawdown": -0.6,
            "turnover": 0.8 / 4,
        }
    )


def test_a_year_or_less_is_not_compounded_and_its_turnover_is_not_scaled():
    found = figures(
        days("2024-01-01", "2024-01-02", "2024-01-03"), np.array([-0.01, 0.03]), np.ones(2)
    )
    assert (found.annual_return, found.turnover, found.max_drawdown) == (None, 2, close_to(-0.01))
    assert found.sharpe == close_to(0.01 / (0.02 * math.sqrt(2)) * math.sqrt(365.25))


def test_there_is_no_sharpe_without_risk():
    assert figures(days("2024-01-01", "2024-01-02"), np.array([0.01])).sharpe is None
    steady = figures(np.arange("2024-01", "2024-02", dtype="datetime64[D]"), np.full(30, 0.0001))
    assert (steady.sharpe, steady.max_drawdown) == (None, 0)


def test_a_wipe_out_is_a_loss_of_everything():
    found = figures(days("2020-01-01", "2021-01-01", "2022-01-03"), np.array([0.1, -1]))
    assert (found.total_return, found.annual_return, found.max_drawdown) == (-1, -1, -1)
