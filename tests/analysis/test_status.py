"""What `status` waits for, and the notices that it and `history` show."""

import json
from pathlib import Path

import pytest


def edit_manifest(**keys):
    path = Path("output/s/manifest.json")
    manifest = json.loads(path.read_text())
    definition = manifest["definition"] | keys.pop("definition", {})
    path.write_text(json.dumps(manifest | keys | {"definition": definition}))


DISCONTINUED = {"has_ended": True, "definition": {"end_date": "2024-01-12"}}


@pytest.mark.parametrize(
    ("keys", "due", "state"),
    [
        ({}, "2024-01-14", "ok"),
        ({}, "2024-01-15", "behind"),
        ({"next_due": "2024-01-16"}, "2024-01-15", "ok"),
        ({"next_due": "2024-01-16"}, "2024-01-16", "behind"),
        (DISCONTINUED, "2025-01-15", "ended"),
        (DISCONTINUED | {"provisional_days": 1}, "2025-01-15", "provisional"),
        ({"has_ended": True, "last_level": 0}, "2025-01-15", "ended"),
        ({"has_ended": True, "last_level": 0, "provisional_days": 1}, "2025-01-15", "behind"),
    ],
)
def test_only_a_day_that_can_come_is_waited_for(desk, cli, keys, due, state):
    cli("run s")
    edit_manifest(**keys)
    done = cli("status --json --date", due, code=int(state == "behind"))
    assert done.json["indexes"][0]["state"] == state


def test_the_warnings_of_an_older_manifest_count_as_open_notices(desk, cli):
    cli("run s")
    edit_manifest(warnings=["one", "two"], notices=[])
    assert cli("status --json").json["indexes"][0]["open_notices"] == 2


def test_open_and_accepted_notices_are_shown_and_fail_nothing(desk, cli):
    desk.deliver(10, closes=(*desk.closes[:9], 1.06))
    (found,) = cli("run s --json").json["indexes"][0]["notices"]
    about = f"[{found['id']}]: {found['code']} in {found['subject']}, 2024-01-12"
    assert f"open {about}" in cli("status").out
    assert f"open {about}" in cli("history s").out
    quiet = cli("status --quiet --date 2024-01-12")
    assert (quiet.out, quiet.err) == ("", "")

    cli("accept", found["id"], "--why", "It is true")
    cli("run s")
    assert f"accepted {about} (It is true)" in cli("status").out
    status = cli("status --json").json
    (row,) = status["indexes"]
    assert (row["open_notices"], row["accepted_notices"]) == (0, 1)
    assert [notice["why"] for notice in status["notices"]] == ["It is true"]
    history = cli("history s").out
    assert history.index(f"open {about}") < history.index(f"accepted {about}")
    assert "0 open, 1 accepted" in history
