"""The pages on exporting and reconciling do what they say."""

import re
import shlex
from pathlib import Path

import polars as pl
import pytest

from tests.builders import ROOT


def blocks(page):
    return re.findall(r"```(\w+)\n(.*?)```", (ROOT / "docs" / page).read_text(), re.S)


def run(cli, commands):
    """The output of the last command."""
    for line in commands.splitlines():
        done = cli("", *shlex.split(line, comments=True)[1:], code=int(line.endswith("# exits 1")))
    return done.out


def test_the_guide_to_differences(cli):
    Path("configs").mkdir()
    files, shown = [Path("configs/mine.yaml"), Path("configs/provider.yaml")], ""
    unwritten = iter(files)
    for language, text in blocks("guide/differences.md"):
        if language == "yaml":
            next(unwritten).write_text(text)
        elif language == "sh":
            shown = run(cli, text)
        else:
            assert all(line in shown for line in text.splitlines()), shown
            if text.startswith("borrow_cost_bp"):
                files[0].write_text(files[0].read_text() + text)
    assert "another variant" in shown


def test_each_way_to_read_an_output_folder_gives_what_export_does(cli):
    pytest.importorskip("pandas")
    (_, commands), *readers = blocks("export.md")
    run(cli, commands)
    exported = pl.read_parquet("all.parquet").select("name", "date", "level")
    scripts = [text for language, text in readers if language == "python"]
    assert len(scripts) == 2
    for script in scripts:
        exec(script, made := {})
        assert pl.DataFrame(made["levels"])[exported.columns].sort("name", "date").equals(exported)
