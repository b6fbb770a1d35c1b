"""`validate`."""

import click

from msci_calc.cli import output
from msci_calc.cli.session import Session, with_session
from msci_calc.core.errors import plural


@click.command()
@click.argument("names", nargs=-1, metavar="[NAME]...")
@click.option("--strict", is_flag=True, help="Exit 1 on a warning too.")
@with_session
def validate(session: Session, names: tuple[str, ...], strict: bool) -> int:
    """Report every problem in the definitions and the data.

    With names, only those definitions and the data that they use are checked. Nothing is written.
    """
    session.note_sample_data()
    findings = session.project.validate(*names)
    errors = findings.filter(severity="error").height
    warnings = findings.height - errors
    if session.json:
        output.print_json({"errors": errors, "warnings": warnings, "findings": findings})
    else:
        for severity, subject, message in findings.rows():
            output.print_text(f"{severity}: {subject}: {message}".replace("\n", "\n  "))
        output.print_text(f"{plural(errors, 'error')}, {plural(warnings, 'warning')}.")
    return 1 if errors or (strict and warnings) else 0


COMMANDS = (validate,)
