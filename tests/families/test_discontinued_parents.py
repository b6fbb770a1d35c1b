"""What is built on a discontinued index does not go on with its last holdings."""

import pytest

from msci_calc import DataError, DefinitionError
from tests.builders import Exchange, close_to, day, fx, levels, on, project, rates

BASE, END, LAST = "2024-01-31", "2024-02-14", "2024-03-08"
HOLDER = {"name": "m", "family": "market_cap", "parent": "p", "base_date": BASE, "end_date": END}
ON_IT = {"name": "l", "family": "leveraged", "parent": "m", "base_date": BASE, "leverage": 2}


@pytest.fixture
def calculate(tmp_path):
    """The parent holds one share in euros, and the euro falls by a fifth on 12 February."""
    exchange = Exchange("2024-01-29", LAST).list("A", country="DE", currency="EUR")
    spot = {"2024-01-29": 0.8, "2024-02-12": 1.0}
    data = exchange.compose(BASE, {"A": 1}).tables() | {
        "fx": fx(exchange.days, "EUR", spot, **{"1w": spot, "1m": spot}),
        "rates": rates(exchange.days, 0),
        "levels": levels(exchange.days, 100, index="other"),
    }
    (tmp_path / "a.yaml").write_text(str([HOLDER, ON_IT | {"rate": "r"}]))

    def run(family, parent, until=None, **keys):
        keys = {"name": "x", "family": family, "parent": parent, "base_date": BASE} | keys
        return project(data, tmp_path).calculate(keys, until=until)

    return run


@pytest.mark.parametrize("parent", ["m", "l"])
@pytest.mark.parametrize(("family", "level"), [("fx_hedge", 120), ("currency", 80)])
def test_a_child_that_reads_no_parent_level_ends_with_its_parent(calculate, family, level, parent):
    result = calculate(family, parent, rate="r")
    assert result.levels["date"][-1] == day(END)
    assert on(result, END) == close_to(level)
    assert result.has_ended
    assert not calculate(family, parent, "2024-02-13", rate="r").has_ended
    with pytest.raises(DefinitionError, match=f"after the end of parent '{parent}' on {END}"):
        calculate(family, parent, rate="r", base_date="2024-02-29")


def test_weights_from_a_discontinued_index_serve_no_later_roll(calculate):
    with pytest.raises(DataError, match=f"'m' end on {END} but are needed on 2024-02-29"):
        calculate("hedged", "other", weights_from="m")
    result = calculate("hedged", "other", weights_from="m", end_date="2024-02-28")
    assert on(result, "2024-02-28") == close_to(120)
