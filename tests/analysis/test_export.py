from pathlib import Path

import openpyxl
import polars as pl
import pyarrow.parquet as pq
import pytest

from msci_calc import Project, StoreError
from msci_calc.data import writers
from msci_calc.store.folder import IndexFolder
from tests.builders import day

LEVERAGED = "{name: t, family: leveraged, parent: p, base_date: 2024-01-03, rate: r, leverage: 2}"


@pytest.fixture
def two(desk, cli):
    desk.define(desk.short, LEVERAGED)
    cli("run s --to 2024-01-10")
    cli("run t")
    return desk


@pytest.mark.parametrize("ending", ["csv", "parquet"])
def test_many_indexes_make_one_table_with_every_column_and_every_bit(two, cli, ending):
    cli(f"export t s -o all.{ending}")
    read = (
        pl.read_parquet("all.parquet")
        if ending == "parquet"
        else pl.read_csv("all.csv", try_parse_dates=True)
    )
    assert read["name"].to_list() == ["t"] * 8 + ["s"] * 8
    assert read.columns[:3] == ["name", "date", "level"]
    for name in "st":
        assert read.filter(name=name)[two.levels(name).columns].equals(two.levels(name))
    assert read.filter(name="t")["borrow_term"].null_count() == 8


def test_a_glob_has_a_name_column_even_if_it_matches_one_index(two, cli):
    assert cli("export s*").out.startswith("name,date,")
    assert cli("export s").out.startswith("date,")
    assert cli("export * --from 2030-01-01").out.count("\n") == 1
    rows = cli("export * --table rebalances --from 2024-01-10 --to 2024-01-11 --json").json
    assert [row["name"] for row in rows["rebalances"]] == ["s", "t", "t"]


def test_wide_has_a_column_for_each_index_and_every_day_of_any(two, cli):
    table = Project().export("*", wide=True).table
    assert (table.columns, table["date"].to_list()) == (["date", "s", "t"], two.days)
    assert table["s"].to_list() == [*two.levels("s")["level"], None, None]
    assert table["t"].to_list() == [None, None, *two.levels("t")["level"]]
    cli("export * --wide --table rebalances", code=2)
    cli("export * --version 1", code=2)


def test_wide_has_no_flags_so_it_warns_of_provisional_days(desk, cli):
    desk.deliver(10, rate_count=7)
    cli("run s")
    assert "provisional" in cli("export s --wide").err
    assert cli("export s --wide --to 2024-01-09").err == ""


def test_parquet_is_written_as_the_indexes_are_read(two, monkeypatch):
    monkeypatch.setattr(writers, "ROW_GROUP", 5)
    found = Project().export("*", path="all.parquet")
    assert pq.ParquetFile("all.parquet").num_row_groups == 2
    assert found.indexes == ["s", "t"]  # It holds none of their rows.


def test_nothing_is_written_if_an_index_is_missing_or_a_sheet_overflows(two, cli, monkeypatch):
    assert cli("export s gone", code=1).out == ""
    monkeypatch.setattr(writers, "XLSX_ROWS", 10)
    assert "more rows than a sheet holds" in cli("export * -o all.xlsx", code=2).err
    assert not list(Path().glob("*all.xlsx*"))


def test_a_column_that_appears_during_an_export_is_not_dropped(two, cli):
    found = Project().export("*")
    two.define(two.short.replace("name: s", "name: s, fee_pct: 1"))
    cli("run s --restate")
    with pytest.raises(StoreError, match="gained a column"):
        found.write(Path("all.csv"))


@pytest.mark.parametrize("names", ["s", "s*"])
def test_both_sheets_are_of_one_version_though_a_run_comes_between_reads(
    desk, cli, monkeypatch, names
):
    ends, read = iter(desk.days[3:]), IndexFolder.snapshot

    def read_and_then_extend(folder):
        stored = read(folder)
        with monkeypatch.context() as plain:
            plain.setattr(IndexFolder, "snapshot", read)
            Project().run("s", end=next(ends))
        return stored

    cli("run s --to 2024-01-03")
    monkeypatch.setattr(IndexFolder, "snapshot", read_and_then_extend)
    cli(f"export {names} -o s.xlsx")
    book = openpyxl.load_workbook("s.xlsx")
    assert book["levels"].max_row == book["rebalances"].max_row


def test_every_form_of_export_says_when_levels_are_synthetic(desk, cli):
    desk.write("data/_SYNTHETIC", "")
    cli("run s")
    assert "synthetic" in cli("export s").err
    assert cli("export s --json").json["synthetic_data"]
    assert cli("export s -o s.xlsx --json").json["synthetic_data"]
    book = openpyxl.load_workbook("s.xlsx")
    assert book.sheetnames[:2] == ["levels", "rebalances"]
    assert "synthetic" in book.worksheets[2]["A2"].value
    cli("export s -o s.parquet")
    assert b"synthetic" in pq.read_metadata("s.parquet").metadata[b"notes"]


@pytest.mark.parametrize("command", ["compare s", "proforma s --fund-size 1000"])
def test_other_tables_say_so_too(desk, cli, command):
    cli(f"{command} -o real.xlsx")
    assert len(openpyxl.load_workbook("real.xlsx").sheetnames) == 1
    desk.write("data/_SYNTHETIC", "")
    cli(f"{command} -o s.parquet")
    assert b"synthetic" in pq.read_metadata("s.parquet").metadata[b"notes"]


def test_keys_are_exported_without_being_stored(desk):
    keys = {"name": "x", "family": "short", "parent": "p", "base_date": day("2024-01-01")}
    keys |= {"rate": "r", "borrow_cost_bp": 0}
    assert Project().export(keys).table.equals(Project().calculate(keys).levels)
    assert not Path("output").exists()
