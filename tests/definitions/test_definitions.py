import json
import time
from pathlib import Path

import jsonschema
import pytest
from ruamel.yaml import YAML

from msci_calc import DefinitionError, Project
from tests.builders import ROOT

GOOD = "name: s\nfamily: short\nparent: p\nbase_date: 2024-01-01\nrate: r\nborrow_cost_bp: 0\n"


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (GOOD + "levrage: 2", "a.yaml, line 7: unknown key 'levrage'. Did you mean 'leverage'?"),
        (GOOD + "rate: q", "a.yaml, line 7: key 'rate' is repeated from line 5"),
        (GOOD + "leverage: true", "line 7: leverage must be a number"),
        (GOOD + "variant: nett", "Did you mean 'net'?"),
        (GOOD.replace("short", "shrot"), "line 2: 'shrot' is not a family. Did you mean 'short'?"),
        (GOOD.replace("rate: r\n", ""), "key 'rate' is missing"),
        (GOOD.replace("name: s", "name: ../x"), "line 1: name: '../x' is not a valid name"),
        (GOOD.replace("2024-01-01", "01/02/2024"), "may be 2024-02-01 or 2024-01-02"),
        (GOOD.replace("rate: r", "rate: [r, q]"), "step 2 has no 'from'"),
        (GOOD.replace("parent: p", "parent: s"), "cycle: s -> s"),
        (f"{GOOD}---\n{GOOD}", "name 's' is also used at configs/a.yaml, line 1"),
        (GOOD + "matrix: {leverage: [1, 2]}", "Use each key of the matrix in the name"),
        (GOOD + "description: [oops", "this is not valid YAML"),
        (
            GOOD.replace("name: s", "name: p").replace("parent: p", "parent: q") + "---\n" + GOOD,
            "is both a definition",
        ),
    ],
)
def test_a_mistake_is_placed_and_explained(desk, cli, text, message):
    desk.write("configs/a.yaml", text)
    assert message in cli("run --all", code=1).err
    assert not list(desk.folder.rglob("*.parquet"))


def test_a_broken_file_only_warns_a_named_run_unless_it_holds_its_splice(desk, cli):
    desk.write("configs/b.yaml", "description: [oops")
    assert "Warning: configs/b.yaml" in cli("run s").err
    desk.write("configs/b.yaml", "rate_splice: r\nsteps: [r, {name: q, from: 2024-01-05}")
    assert "Error: s: configs/b.yaml" in cli("run s", code=1).err


def test_a_matrix_fills_names_and_named_splices(desk, cli):
    desk.define(
        "{rate_splice: eur-3m, steps: [old, {name: new, from: 2021-09-01, lag: 1}]}",
        "{name: 'X-{currency}-{leverage}', family: leveraged, parent: p, base_date: 2024-01-01, "
        "rate: '{currency}-3m', matrix: {currency: [USD, EUR], leverage: [2, 2.5]}}",
    )
    assert [i["name"] for i in cli("list *eur* --json").json["indexes"]] == ["x-eur-2", "x-eur-2.5"]
    shown = cli("show x-eur-2.5 --json").json["definition"]
    assert [(s["name"], s["from"], s["lag"]) for s in shown["rate"]] == [
        ("old", None, 0),
        ("new", "2021-09-01", 1),
    ]
    assert "Did you mean 'x-usd-2'?" in cli("show x-usd2", code=1).err


def test_no_is_norway(desk, cli):
    desk.define(
        "{name: e, family: economic_exposure, parent: p, base_date: 2024-01-01, target: NO, "
        "companies: 1, exclude_countries: [NO, NA]}"
    )
    assert cli("show e --json").json["definition"]["exclude_countries"] == ["NO", "NA"]


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "cp1252"])
@pytest.mark.parametrize(
    "spelt", ["2024-01-31", "31.01.2024", "1/31/2024", "31 janv. 2024", "20240131"]
)
def test_encodings_and_date_spellings(desk, cli, encoding, spelt):
    text = GOOD.replace("2024-01-01", spelt) + "description: Société Générale\n"
    Path("configs/a.yaml").write_text(text, encoding, newline="\r\n")
    shown = cli("show s --json").json["definition"]
    assert (shown["base_date"], shown["description"]) == ("2024-01-31", "Société Générale")


LAUGHS = "a0: &a0 [x, x]\n" + "".join(f"a{n}: &a{n} [*a{n - 1}, *a{n - 1}]\n" for n in range(1, 40))
HUGE = GOOD + "matrix: {" + ", ".join(f"k{n}: {list(range(50))}" for n in range(8)) + "}"


@pytest.mark.parametrize(
    "text", [LAUGHS, HUGE, "#" * 2**25 + "\n"], ids=["aliases", "matrix", "size"]
)
def test_a_definition_beyond_a_limit_is_refused_quickly(desk, cli, text):
    desk.write("configs/a.yaml", text)
    start = time.process_time()
    assert "limit" in cli("list", code=1).err
    assert time.process_time() - start < 5


def test_the_schema_accepts_the_shipped_definitions_and_refuses_a_mistake(cli):
    def loaded(text):
        return json.loads(json.dumps(YAML(typ="safe").load(text), default=str))

    validator = jsonschema.Draft202012Validator(cli("schema").json)
    for path in (ROOT / "configs").glob("*.yaml"):
        validator.validate(loaded(path.read_text()))
    assert validator.is_valid(loaded(GOOD))
    assert not validator.is_valid(loaded(GOOD + "levrage: 2"))
    assert validator.is_valid(loaded("{name: a, extends: s, leverage: 2}"))
    assert not validator.is_valid(loaded("{name: a, extends: s, levrage: 2}"))


def test_init_gives_a_project_that_runs_and_overwrites_nothing(cli, monkeypatch):
    cli("init new")
    assert "already has" in cli("init new", code=2).err
    monkeypatch.chdir("new")
    assert "0 errors, 0 warnings" in cli("validate").out
    assert "7 created" in cli("run --all --strict").out


def test_a_setting_that_is_not_unicode_is_refused(desk, cli):
    assert "--set rate: is not YAML text" in cli("run s --set", "rate=\udce9", code=2).err
    with pytest.raises(DefinitionError, match="not valid text"):
        Project().calculate("s", overrides={"base_date": "\udce9"})
