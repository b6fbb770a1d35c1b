import shutil

import polars as pl

from tests.builders import ROOT, close_to

NAMES = ("capped", "hedged", "short")


def test_output_of_format_1_opens_and_extends(cli, tmp_path):
    shutil.copytree(ROOT / "tests/fixtures/format-1", tmp_path, dirs_exist_ok=True)
    before = {name: pl.read_parquet(f"output/{name}/levels.parquet") for name in NAMES}
    cli("status --date 2024-02-01")
    assert [run["action"] for run in cli("history short --json").json["runs"]] == [
        "created",
        "restated",
    ]
    assert pl.read_csv(cli("export short --version 1").out.encode())["borrow_cost_bp"][1] == 0
    for name in NAMES:
        assert cli("explain --json", name).json["stored_level"] == before[name]["level"][-1]

    assert [index["status"] for index in cli("run --all --json").json["indexes"]] == [
        "extended"
    ] * 3

    for name in NAMES:
        changes = cli("history --json", name).json["runs"][-1]["changes"]
        assert [change for change in changes if change.startswith("input")] == []
        final, now = (
            before[name].filter(provisional=False),
            pl.read_parquet(f"output/{name}/levels.parquet"),
        )
        assert now.select(final.columns[:4]).head(final.height).equals(final[:, :4])
        assert (str(now["date"][-1]), now["provisional"].any()) == ("2024-02-02", False)
    assert now["level"][-1] == close_to(100 * (1 - 0.01 + (2 * 0.036 - 0.0036) / 360) ** 4)
