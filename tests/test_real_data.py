"""Figures from MSCI's published levels and from separate programs, on data that is not shipped."""

from datetime import timedelta

import polars as pl
import pytest

from msci_calc import DataError, Project
from tests.builders import SHARED, day, needs_shared, on, project, reasons

pytestmark = needs_shared
REAL, EXPORTS = SHARED / "real", SHARED / "exports"
EAFE = {
    "parent": "eafe",
    "variant": "net",
    "base_date": "2021-08-31",
    "exclude_currencies": ["ILS"],
}


def real(family, **keys):
    return Project(REAL / "configs", REAL / "data").calculate(
        {"name": "x", "family": family} | keys
    )


def test_world_short_daily():
    result = Project(REAL / "configs", REAL / "data").calculate("world-short-daily")
    assert [round(on(result, d), 6) for d in ("2012-12-31", "2025-08-29")] == [84.551785, 23.179879]


def test_the_shipped_splice_says_where_overnight_libor_ends(cli):
    message = cli("run world-short-daily --data", REAL / "data", code=1).err
    assert "'usd-libor-on' ends on 2020-09-03" in message
    assert "extends: world-short-daily" in message


def test_world_leveraged_matches_msci_on_all_1743_days(cli):
    name = "world-leveraged-2x-daily"
    cli("run", name, "--configs", REAL / "configs", "--data", REAL / "data")
    line = "reconcile --from 2014-01-01 --to 2020-09-04 --tolerance-bp 0.01 --json"
    found = cli(line, name, REAL / "published" / f"{name}.csv").json
    assert found["days_compared"] == found["days_within"] == 1743


def test_world_risk_control():
    rate = ["usd-libor-3m", {"name": "sofr", "from": "2021-09-01", "lag": 1}]
    result = real(
        "risk_control", parent="world", base_date="2011-12-30", risk_level_pct=10, rate=rate
    )
    assert round(on(result, "2025-08-29"), 6) == 286.901131
    assert "no holidays table" in result.warnings[0]


def test_eafe_hedged():
    result = real("hedged", **EAFE)
    assert round(on(result, "2026-03-31") / on(result, "2025-04-01") - 1, 4) == 0.1870
    assert set(real("adaptive_hedged", **EAFE).rebalances["hedge_ratio"]) <= {0, 0.25, 0.5, 0.75, 1}
    with pytest.raises(DataError, match="tom-next forwards are missing"):
        real("daily_hedged", **EAFE)


def test_us30_capped():
    result = real("capped", parent="us30", variant="price", base_date="2004-12-31")
    why = [reason for _, reason in reasons(result)]
    assert (why.count("review"), why.count("breach")) == (83, 83)
    assert round(on(result, "2025-10-28"), 6) == 1622.947024
    assert result.levels["compliant"].all()


def ten_k(axis, label):
    """The 10-K tables as `revenues`, each known 60 days after its year's end."""
    rows = pl.read_csv(EXPORTS / "10k-geographic-revenue.csv", try_parse_dates=True)
    rows = rows.filter(pl.col("other_dimensions").is_null(), axis=axis)
    known = pl.col("period_end") + timedelta(60)
    rows = rows.select(date=known, company="ticker", segment=label, revenue="revenue_usd")
    return rows.unique(["date", "company", "segment"], keep="first", maintain_order=True)


def em_exposures(revenues):
    companies = revenues.select(security="company").unique()
    data = {
        "revenues": revenues,
        "gdp": pl.read_parquet(REAL / "data/gdp.parquet"),
        "securities": companies.with_columns(country=pl.lit("US"), currency=pl.lit("USD")),
    }
    return dict(project(data).exposures("emerging").table.select("company", "exposure").rows())


def test_every_geographic_label_of_the_10k_reports_resolves():
    printed = pl.when(pl.col("printed_row_label") != "Total").then("printed_row_label")
    exposures = em_exposures(ten_k("geographical", pl.coalesce(printed, "member")))
    whole = {
        company: e for company, e in exposures.items() if company not in ("NFLX", "NKE", "UNP")
    }
    assert len(whole) == 16
    assert all(0 < exposure < 0.6 for exposure in whole.values())
    assert exposures["TSLA"] > 20944 / 97690  # China alone.


def test_apples_regional_segments():
    apple = ten_k("business_segment", "member").filter(company="AAPL")
    assert 0.98 * 66952 / 391035 < em_exposures(apple)["AAPL"] < 0.4


PRICE_USD = "--index x --variant price --currency USD"
IMPORTS = [
    ("levels msci-world-old-site.xls --index x", 1304, "2014-04-17", 1669.813),
    ("levels msci-acwi-new-site.xlsx --index x", 7110, "1998-12-31", 92.183817),
    (f"levels investing-world.csv {PRICE_USD}", 3625, "2026-04-23", 4622.25),
    (f"levels yahoo-world.csv {PRICE_USD}", 16180 - 2809, "1972-01-03", 104.300003),
    ("rates fred-libor-overnight.csv --name x", 4844, "2001-01-02", 6.65125),
    ("rates fred-sofr.csv --name x", 2091, "2018-04-03", 1.83),
    ("rates banque-de-france-estr.csv --name x", 1621, "2019-10-01", -0.549),
    ("rates libor-usd-all-tenors.csv --name x --column 3M", 8538, "2019-10-10", 1.98613),
    ("fx ecb-reference-rates.csv", None, "2024-03-06", 162.67 / 1.0874),
    ("constituents ishares-world-us.csv --index x", 1327, "2025-07-02", 1611918),
    ("constituents ishares-world-de.csv --index x", 1317, "2026-01-20", 38371210),
    ("gdp world-bank-gdp.csv", None, "1961-07-01", 537777811.111111),
    ("ppp world-bank-ppp.csv", None, "2001-07-01", 10.1998697274927),
    ("prices us-financials-market-caps.csv", None, "1999-12-30", 167113.52),
]


@pytest.mark.parametrize(("line", "count", "when", "value"), IMPORTS)
def test_each_export_imports(cli, line, count, when, value):
    table, file, *options = line.split()
    cli("import", table, EXPORTS / file, *options)
    rows = pl.read_parquet(f"data/{table}/imported.parquet")
    assert count in (None, rows.height)
    assert float(value) in rows.filter(date=day(when)).select(pl.col(pl.Float64)).to_series()


def test_imported_weights_agree_with_those_summed_separately(cli):
    cli("import weights --index world", EXPORTS / "ishares-world-us.csv")
    theirs = pl.read_parquet(REAL / "data/weights.parquet").filter(
        date=day("2025-07-02"), index="world"
    )
    both = pl.read_parquet("data/weights/imported.parquet").join(theirs, on=["country", "currency"])
    assert both.height == theirs.height
    assert (both["weight"] - both["weight_right"] / theirs["weight"].sum()).abs().max() < 1e-5


def test_the_damaged_export_is_refused_with_its_line_and_column(cli):
    message = cli("import weights --index x", EXPORTS / "ishares-brazil-damaged.csv", code=1).err
    assert "line 4, column 'Market Value'" in message
