"""`status` and `history`."""

from datetime import date

import click

from msci_calc.cli import output
from msci_calc.cli.session import DATE, Session, with_session
from msci_calc.core.errors import plural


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
    table = session.project.status(*names, due=due, strict=strict)
    if session.json:
        output.print_json({"indexes": table})
    elif not quiet:
        output.print_frame(table.drop("ok", "problem"), {"last_level": ".6f"})
    for name, problem in table.select("name", "problem").drop_nulls().rows():
        output.print_error(f"{name}: {problem}")
    return 0 if table["ok"].all() else 1


@click.command()
@click.argument("name")
@with_session
def history(session: Session, name: str) -> None:
    """List the runs and restatements of an index."""
    from msci_calc.store.compare import describe_move

    runs = session.project.history(name)
    if session.json:
        output.print_json({"name": name, "runs": runs})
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
        )
        if run.moved:
            output.print_text(f"    moved: {describe_move(run.moved)}")
        if run.former_version and run.moved:
            output.print_text(f"    before: msci-calc export {name} --version {run.former_version}")


COMMANDS = (status, history)
