"""The guide to the nightly job works as it is written."""

import re
import shlex
from pathlib import Path

import polars as pl

from tests.builders import ROOT, close_to

PAGE = (ROOT / "docs/guide/nightly.md").read_text()


def test_the_guide_from_two_downloads_to_a_cron_job(cli, monkeypatch, tmp_path):
    blocks = re.findall(r"(?:`(\S+)`:\n\n)?```(\w+)\n(.*?)```", PAGE, re.S)
    for name, language, text in blocks:
        if name:
            Path(name).parent.mkdir(exist_ok=True)
            Path(name).write_text(text)
        for line in text.splitlines() if language == "sh" else ():
            fails = line.endswith("# exits 1")
            done = cli("", *shlex.split(line, comments=True)[1:], code=int(fails))
            assert fails or not done.err, line
            assert bool(done.out) != ("--quiet" in line), line

    levels = pl.read_csv("my-world-short.csv")
    second = 100 * (1 - 0.004 + (2 * 0.0531 - 0.0020) / 360)
    assert (levels.height, levels["level"][1]) == (5, close_to(second))
    assert f"{second:.6f}" in PAGE

    Path("home").mkdir()
    monkeypatch.chdir("home")
    (crontab,) = [text for _, language, text in blocks if language == "crontab"]
    for line in crontab.replace("/srv/indexes", str(tmp_path)).splitlines():
        if line.startswith("MSCI_CALC_"):
            monkeypatch.setenv(*line.split("=", 1))
        elif "msci-calc" in line:
            command, silenced, _ = line.split("msci-calc ", 1)[1].partition(" > /dev/null")
            done = cli("", *shlex.split(re.sub(r"\$\(.*\)", "2024-01-12", command)))
            assert (done.err, "" if silenced else done.out) == ("", ""), line
