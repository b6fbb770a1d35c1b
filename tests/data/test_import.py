"""Exports of each kind, written here in the vendors' layouts."""

from datetime import datetime
from pathlib import Path

import openpyxl
import polars as pl
import pytest

from tests.builders import close_to, day, stored

FRED = "observation_date,SOFR\n2024-01-12,5.31\n2024-01-15,.\n2024-01-16,5.32\n"
FUND = """Acme World Fund
Inception Date,"Jan 10, 2012"
Fund Holdings as of,"Jul 02, 2025"

Ticker,Name,Asset Class,Market Value,Weight (%),Quantity,Location,Currency,Market Currency
SAN,Santander,Equity,"6,000.00",60.00,"1,000.00",Spain,USD,EUR
SAN,Sanofi,Equity,"3,999.90",40.00,40.00,France,USD,EUR
NA,National Bank,Equity,0.10,0.00,1.00,Canada,USD,CAD
USD,USD CASH,Cash,500.00,0.00,500.00,United States,USD,USD

"Holdings are subject to change, as of 2025."
"""


def msci_download(path, variant, rows):
    book = openpyxl.Workbook()
    titles = [[], ["Index Level :", variant], ["Currency :", "USD"], [], ["Date", "WORLD Standard"]]
    for row in [*titles, *rows, [], ["Copyright 2024, and not for redistribution."]]:
        book.active.append(row)
    book.save(path)


def test_title_rows_give_variant_and_currency_and_must_not_be_contradicted(cli):
    msci_download(
        "w.xlsx", "Net", [[datetime(2024, 1, 12), 1234.567], ["Jan 15, 2024", "1,240.10"]]
    )
    assert (
        "say that the variant is net"
        in cli("import levels w.xlsx --index w --variant gross", code=1).err
    )
    assert "Give --index" in cli("import levels w.xlsx", code=2).err
    cli("import levels w.xlsx --index World")
    assert stored("levels", "index", "variant", "currency", "level") == [
        ("world", "net", "USD", v) for v in (1234.567, 1240.1)
    ]


def test_the_close_is_taken_from_open_high_low_close_and_otherwise_a_column_is_asked_for(take):
    options = "--index w --variant price --currency USD"
    assert (
        "Choose one with --column"
        in take("Date,A,B\n2024-01-12,1,2", "levels", options, code=1).err
    )
    take(
        "Date,Open,High,Close,Adj Close\n2024-01-12,1,4,3,3\n2024-01-13,null,null,null,null",
        "levels",
        options,
    )
    assert stored("levels", "date", "level") == [(day("2024-01-12"), 3)]


def test_importing_twice_changes_nothing_and_a_change_needs_replace(take):
    assert "Dry run" in take(FRED, "rates", "--name sofr --dry-run").out
    assert not Path("data").exists()
    assert "1 row without a value" in take(FRED, "rates", "--name sofr").out
    written = Path("data/rates/imported.parquet").stat().st_mtime_ns
    assert "0 new, 2 unchanged" in take(FRED, "rates", "--name sofr").out
    changed = FRED.replace("5.32", "5.33")
    assert "is 5.33 in the file, but 5.32" in take(changed, "rates", "--name sofr", code=1).err
    assert Path("data/rates/imported.parquet").stat().st_mtime_ns == written
    take(changed, "rates", "--name sofr --replace")
    assert stored("rates", "rate_pct") == [(5.31,), (5.33,)]
    assert pl.read_parquet("data/rates/_replaced/1.parquet")["rate_pct"].to_list() == [5.32]


def test_the_users_own_files_are_never_changed(desk, take):
    message = take("date,rate\n2024-01-02,9", "rates", "--name r --replace", code=1).err
    assert "data/rates.csv, line 3" in message


def test_a_file_without_a_header_loses_no_row(take):
    take(
        "Titre :;Taux\nUnité :;%\n2024-01-15;-0,5\n2024-01-12;-\n2024-01-11;3,9\n",
        "rates",
        "--name e",
    )
    assert stored("rates", "rate_pct") == [(3.9,), (-0.5,)]
    assert "line 1" in take("2024-13-45,1.5\n2024-01-12,1.6\n", "rates", "--name f", code=1).err


def test_fx_in_another_base(take):
    text = "Date,USD,JPY,CYP\n2024-01-12,1.25,150,N/A\n"
    assert "Give --base" in take(text, "fx", code=2).err
    take(text, "fx", "--base EUR")
    assert stored("fx", "currency", "spot") == [("EUR", 0.8), ("JPY", 120)]


def test_fx_pairs_crosses_and_points(take):
    text = "date,EURUSD,USD/JPY,EURGBP,EURUSD 1M,USDJPY1M Curncy\n2024-01-12,1.25,150,0.85,20,-60\n"
    assert "--forwards points" in take(text, "fx", code=1).err
    take(text, "fx", "--forwards points")
    assert dict(stored("fx", "currency", "spot")) == close_to({"EUR": 0.8, "GBP": 0.68, "JPY": 150})
    assert dict(stored("fx", "currency", "forward_1m")) == {
        "EUR": close_to(1 / 1.252),
        "GBP": None,
        "JPY": 149.4,
    }


def test_long_fx_files_fill_each_others_cells(take):
    take("date,currency,spot\n2024-01-12,JPY,150", "fx")
    take("date,pair,tenor,rate\n2024-01-12,USDJPY,1W,149.9", "fx")
    assert stored("fx", "currency", "spot", "forward_1w") == [("JPY", 150, 149.9)]


def test_holdings(take):
    take(FUND, "weights", "--index w")
    assert dict(stored("weights", "country", "weight")) == close_to(
        {"ES": 0.6, "FR": 0.39999, "CA": 0.00001}
    )
    take(FUND, "constituents", "--index w")
    assert stored("constituents", "security", "shares") == [
        ("NA", 1),
        ("SAN.ES", 1000),
        ("SAN.FR", 40),
    ]
    assert stored("securities", "country", "currency") == [
        ("CA", "CAD"),
        ("ES", "EUR"),
        ("FR", "EUR"),
    ]
    assert "0 new, 3 unchanged" in take(FUND, "constituents", "--index w").out
    assert set(stored("constituents", "date")) == {(day("2025-07-02"),)}


def test_a_snapshot_is_replaced_whole(take):
    take(FUND, "weights", "--index w")
    fewer = FUND.replace("National Bank,Equity", "National Bank,Cash")
    take(fewer, "weights", "--index w", code=1)
    take(fewer, "weights", "--index w --replace")
    assert stored("weights", "country") == [("ES",), ("FR",)]


def test_prices_by_column_leave_out_zeros_only_after_a_delisting(take):
    text = "Date;AAA;005930\n30.12.19;1.234,5;7\n31.12.19;0,00;8\n"
    assert "AAA is zero on 1 day" in take(text, "prices").err
    assert stored("prices", "security", "price") == [("005930", 7), ("005930", 8), ("AAA", 1234.5)]
    assert "column 'AAA', line 3" in take(text + "02.01.20;5,5;9\n", "prices", code=1).err


def test_world_bank_tables(take):
    text = '"Data Source","WDI",\n\n"Country Name","Country Code","2022","2023",\n'
    text += '"Germany","DEU","0.7","",\n"France","FRA","0.6","",\n'
    text += '"World","WLD","9","9",\n"Namibia","NAM","","7.5",\n'
    take(text, "gdp")
    assert stored("gdp", "country", "date") == [
        ("DE", day("2023-07-01")),
        ("FR", day("2023-07-01")),
        ("NA", day("2024-07-01")),
    ]
    take(text, "ppp")
    assert stored("ppp", "currency", "ppp") == [("EUR", 0.7), ("NAD", 7.5)]


def test_holidays(cli):
    pytest.importorskip("exchange_calendars")
    cli("import holidays --from 2024-03-25 --to 2024-04-05 --country US --country GB")
    expected = [(day("2024-03-29"), "GB"), (day("2024-03-29"), "US"), (day("2024-04-01"), "GB")]
    assert stored("holidays", "date", "country") == expected
