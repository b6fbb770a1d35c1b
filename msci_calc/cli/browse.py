"""`list` and `show`."""

import json

import click

from msci_calc.cli import output
from msci_calc.cli.session import Session, with_session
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


COMMANDS = (list_definitions, show)
