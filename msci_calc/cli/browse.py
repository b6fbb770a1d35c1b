"""`list`, `show`, `status` and `history`."""

import json
from datetime import date

import click

from msci_calc.cli import output
from msci_calc.cli.session import DATE, Session, with_session
from msci_calc.core.errors import plural


@click.command("list")
@click.argument("names", nargs=-1, metavar="[NAME]...")
@with_session
def list_definitions(session: Session, names: tuple[str, ...]) -> int:
    """List the definitions. NAME may be a glob."""
    found = session.project.definitions(*names)
    if session.json:
        output.print_json({"indexes": found.table, "problems": found.warnings})
    else:
        output.print_frame(found.table.drop("source"))
    for problem in found.warnings:
        output.print_error(problem)
    return 1 if found.warnings else 0


@click.command()
@click.argument("name")
@with_session
def show(session: Session, name: str) -> None:
    """Show a resolved definition and its stored range."""
    definition = session.project.definition(name)
    manifest = session.project.manifest(definition["name"])
    if session.json:
        output.print_json({"definition": definition, "stored": manifest})
        return
    for key, value in definition.items():
        if isinstance(value, list) and value and isinstance(value[0], dict):
            steps = ({k: v for k, v in step.items() if v is not None} for step in value)
            output.print_text(f"{key}:", *(f"  - {json.dumps(step)}" for step in steps))
        elif value is not None or key != "description":
            is_plain = isinstance(value, str) and key != "description"
            output.print_text(f"{key}: {value if is_plain else json.dumps(value)}")
    if manifest is None:
        output.print_text(f"# Nothing is stored in {session.project.out}.")
        return
    output.print_text(
        f"# Stored: {plural(manifest['days'], 'day')} from {manifest['first_date']} to "
        f"{manifest['last_date']} ({manifest['provisional_days']} provisional). "
        f"The last level is {manifest['last_level']:.6f}."
    )
    if changed := [
        key for key, was in manifest["definition"].items() if definition.get(key) != was
    ]:
        output.print_text(f"# Changed since it was stored: {', '.join(changed)}.")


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


COMMANDS = (list_definitions, show, status, history)
