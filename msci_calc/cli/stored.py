"""`status`, `history` and `retire`."""

from __future__ import annotations

from datetime import date
from typing import TYPE_CHECKING

import click

from msci_calc.cli import output
from msci_calc.cli.session import DATE, Session, with_session
from msci_calc.core.errors import listing, plural

if TYPE_CHECKING:
    from msci_calc.analysis.status import Overview
    from msci_calc.core.notices import Notice

NOTICES_SHOWN = 10


@click.command()
@click.argument("names", nargs=-1, metavar="[NAME]...")
@click.option("--date", "--expect", "due", type=DATE, help="Exit 1 if an index ends before it.")
@click.option("--strict", is_flag=True, help="Count provisional days as missing.")
@click.option("--quiet", "-q", is_flag=True, help="Print only problems.")
@with_session
def status(
    session: Session, names: tuple[str, ...], due: date | None, strict: bool, quiet: bool
) -> int:
    """List each stored index's last day."""
    found = session.project.overview(*names, due=due, strict=strict)
    table = found.table
    if session.json:
        output.print_json({"indexes": table, "notices": found.notices})
    elif not quiet:
        _print_overview(found)
    if not quiet:
        output.note_synthetic(table.filter("synthetic_data")["name"].to_list())
    for name, problem in table.select("name", "problem").drop_nulls().rows():
        output.print_error(f"{name}: {problem}")
    return 0 if table["ok"].all() else 1


def _print_overview(found: Overview) -> None:
    unused = [name for name in ("open_notices", "accepted_notices") if not found.table[name].sum()]
    shown = found.table.drop("ok", "problem", "synthetic_data", *unused)
    output.print_frame(shown, {"last_level": ".6f"})
    if found.notices:
        open_first = sorted(found.notices, key=lambda notice: notice.accepted)
        output.print_text("", *map(_in_brief, open_first[:NOTICES_SHOWN]))
        output.print_text(f"{plural(len(open_first), 'notice')}: see 'msci-calc notices'.")


def _in_brief(notice: Notice) -> str:
    days = " to ".join(map(str, dict.fromkeys((notice.first_date, notice.last_date))))
    about = f"{notice.code} in {notice.subject}" + f", {days}" * bool(notice.first_date)
    if notice.accepted:
        return f"accepted [{notice.id}]: {about} ({notice.why})"
    return f"open [{notice.id}]: {about}"


@click.command()
@click.argument("name")
@with_session
def history(session: Session, name: str) -> None:
    """List the runs and restatements of an index."""
    from msci_calc.store.compare import describe_move

    runs = session.project.history(name)
    manifest = session.project.manifest(name) or {}
    is_synthetic, notices = manifest.get("synthetic_data", False), manifest.get("notices", [])
    output.note_synthetic([name] * is_synthetic)
    if session.json:
        output.print_json(
            {"name": name, "runs": runs, "notices": notices, "synthetic_data": is_synthetic}
        )
        return
    for run in runs:
        notes = [f"{plural(run.days_added, 'day')} added"]
        notes += [f"{run.provisional_replaced} provisional replaced"] * bool(
            run.provisional_replaced
        )
        output.print_text(
            f"{run.at:%Y-%m-%d %H:%M:%S} UTC  {run.action:<8}  {run.first_date} to "
            f"{run.last_date}, {', '.join(notes)}",
            *(f"    changed: {change}" for change in run.changes),
            *(f"    {_in_brief(notice)}" for notice in run.notices[:NOTICES_SHOWN]),
        )
        if (more := len(run.notices) - NOTICES_SHOWN) > 0:
            output.print_text(f"    and {plural(more, 'more notice')}")
        if run.moved:
            output.print_text(f"    moved: {describe_move(run.moved)}")
        if run.former_version and run.moved:
            output.print_text(f"    before: msci-calc export {name} --version {run.former_version}")
    if notices:
        accepted = sum(notice["accepted"] for notice in notices)
        output.print_text(
            f"Notices now: {len(notices) - accepted:,} open, {accepted:,} accepted. "
            f"See 'msci-calc notices {name}'."
        )


@click.command()
@click.argument("names", nargs=-1, required=True, metavar="NAME...")
@with_session
def retire(session: Session, names: tuple[str, ...]) -> None:
    """Stop expecting an index in the output folder.

    `status` then neither waits for it nor misses it. No file is deleted. A run that writes to it
    again ends its retirement.
    """
    retired = session.project.retire(*names)
    if session.json:
        output.print_json({"retired": retired})
    else:
        output.print_text(f"Retired {listing(retired)}. No file was deleted.")


COMMANDS = (status, history, retire)
