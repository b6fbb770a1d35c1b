import polars as pl
from polars.testing import assert_frame_equal

from msci_calc import Project
from sample_data.generator.tables import all_tables
from tests.builders import ROOT, close_to, day, on


def test_the_committed_files_are_what_the_generator_writes(sample):
    generated = all_tables()
    assert generated.keys() == sample.keys()
    for name, rows in generated.items():
        assert_frame_equal(rows, sample[name], rel_tol=1e-3)  # Another processor may round apart.


def test_it_stays_under_ten_megabytes():
    assert sum(path.stat().st_size for path in (ROOT / "sample_data").glob("*.parquet")) < 10**7


def test_a_parent_has_levels_in_usd_alone(sample):
    """Levels in another currency would replace the converted ones that stored indexes read."""
    assert sample["levels"]["currency"].unique().to_list() == ["USD"]


def test_each_developed_market_is_shipped_hedged(sample):
    shipped = Project().definitions("*-hedged-*").table.filter(family="hedged")
    members = sample["weights"].group_by("index").agg(pl.col("country").unique())
    singles = members.filter(
        pl.col("country").list.len() == 1, pl.col("index").is_in(shipped["parent"].to_list())
    )
    assert singles.explode("country")["country"].n_unique() == 23


def test_a_short_index_in_euros_converts_its_parent_and_earns_eonia(sample):
    def value(table, column, when, **series):
        return sample[table].filter(date=day(when), **series)[column].item()

    before, after = (
        value("levels", "level", when, index="em", variant="gross")
        * value("fx", "spot", when, currency="EUR")
        for when in ("2012-01-03", "2012-01-04")
    )
    eonia = value("rates", "rate_pct", "2012-01-03", name="eonia") / 100
    result = Project().calculate("em-short-daily-eur", until="2012-01-04")
    assert on(result, "2012-01-04", "return") == close_to(
        1 - after / before + (2 * eonia - 0.0105) / 360, 1e-9
    )
