"""`import TABLE`. Each table has a command of its own, for the options that it takes."""

from collections.abc import Callable
from pathlib import Path
from typing import Any

import click

from msci_calc.cli import output
from msci_calc.cli.session import DATE, FILE, Session, with_session
from msci_calc.core.errors import plural

Decorator = Callable[[Any], Any]

_FILE = (
    click.argument("file", type=FILE),
    click.option("--sheet", metavar="NAME", help="The workbook's sheet, if it has several."),
)
_COLUMN = click.option("--column", metavar="HEADER", help="The column of values, among several.")
_INDEX = click.option("--index", metavar="NAME", help="The index's name in the table.")
_HOLDINGS = (
    *_FILE,
    _INDEX,
    click.option("--date", "day", type=DATE, help="The holdings' date, if the file has none."),
    click.option("--country", metavar="CODE", help="Every holding's, if the file has none."),
    click.option(
        "--currency", metavar="CODE", help="Every holding's, or 'local' for its country's own."
    ),
)
_TABLES: dict[str, tuple[str, tuple[Decorator, ...]]] = {
    "levels": (
        "Index levels, from MSCI, Yahoo, Investing.com and the like.",
        (
            *_FILE,
            _INDEX,
            click.option("--variant", type=click.Choice(["gross", "net", "price"], False)),
            click.option("--currency", metavar="CODE", help="Unless the file's titles give it."),
            _COLUMN,
        ),
    ),
    "rates": (
        "Interest rates in percent, from FRED, central banks and the like.",
        (*_FILE, click.option("--name", metavar="NAME", help="The rate's name."), _COLUMN),
    ),
    "fx": (
        "Spot and forward rates, by currency or by pair such as EURUSD.",
        (
            *_FILE,
            click.option("--base", metavar="CODE", help="Rates are units per 1 of this currency."),
            click.option("--quoted-in", metavar="CODE", help="Rates are prices in this currency."),
            click.option("--pair", metavar="PAIR", help="What one column is, as 'EURUSD 1M'."),
            _COLUMN,
            click.option(
                "--forwards",
                type=click.Choice(["outrights", "points"]),
                help="How forwards are quoted. [outrights, unless a header says points]",
            ),
            click.option(
                "--point-size",
                "point_sizes",
                multiple=True,
                metavar="CODE=SIZE",
                help="What one forward point is, as HUF=0.01. The major currencies' are known.",
            ),
        ),
    ),
    "weights": ("Country and currency weights, from a fund's holdings.", _HOLDINGS),
    "constituents": ("Securities and shares, from a fund's holdings.", _HOLDINGS),
    "prices": (
        "Closing prices: long, or a column per security.",
        (*_FILE, click.option("--security", help="For a file of one security."), _COLUMN),
    ),
    "gdp": ("GDP by country, from the World Bank or the IMF.", _FILE),
    "ppp": ("Purchasing power parities, from the World Bank, the IMF or the OECD.", _FILE),
    "holidays": (
        "Exchange holidays, from the exchange_calendars package.",
        (
            click.argument("file", type=FILE, required=False),
            click.option("--from", "start", type=DATE, help="The first day."),
            click.option("--to", "end", type=DATE, help="The last day."),
            click.option("--country", "countries", multiple=True, help="Only these. [all known]"),
        ),
    ),
    **{
        table: (f"A file that has the columns of the {table} table.", _FILE)
        for table in ("securities", "events", "revenues", "exposures", "regions", "countries")
    },
}
_ALWAYS = (
    click.option("--replace", is_flag=True, help="Let the file change values imported before."),
    click.option("--dry-run", is_flag=True, help="Show what was understood, and write nothing."),
)


@click.group("import")
def import_group() -> None:
    """Turn an export into Parquet under DATA/TABLE/.

    A file may be CSV, xls, xlsx or Parquet; long, or with a column per series. Importing it twice
    changes nothing.
    """


def _add_command(table: str, about: str, options: tuple[Decorator, ...]) -> None:
    def run(session: Session, file: Path | None, **given: Any) -> None:
        given = {name: value for name, value in given.items() if value not in (None, ())}
        done = session.project.import_table(table, file, **given)
        output.print_warnings(done.warnings)
        if session.json:
            output.print_json(done)
            return
        output.print_text(*done.understood, "")
        output.print_frame(done.preview)
        counts = f"{done.added:,} new, {done.unchanged:,} unchanged, {done.replaced:,} replaced"
        if given["dry_run"]:
            written = "Dry run: nothing was written."
        else:
            written = f"Wrote {done.written}" if done.written else "Nothing needed writing."
        output.print_text("", f"{plural(done.rows, 'row')}: {counts}. {written}")

    command = with_session(run)
    for option in reversed((*options, *_ALWAYS)):
        command = option(command)
    import_group.command(table, help=about)(command)


for _table, (_about, _options) in _TABLES.items():
    _add_command(_table, _about, _options)

COMMANDS = (import_group,)
