"""`import TABLE`. Each table has a command of its own, for the options that it takes."""

from collections.abc import Callable
from pathlib import Path
from typing import Any

import click

from msci_calc.cli import output
from msci_calc.cli.session import DATE, FILE, Session, with_session
from msci_calc.core.errors import plural

Decorator = Callable[[Any], Any]

_FILES = click.argument("files", type=FILE, nargs=-1, required=True, metavar="FILE...")
_LAYOUT = (
    click.option("--sheet", metavar="NAME", help="The workbook's sheet, if it has several."),
    click.option(
        "--map",
        multiple=True,
        metavar="ROLE=HEADER",
        help="Which column is which, as country=Paese or date=#2. ROLE= says that none is.",
    ),
    click.option(
        "--means",
        multiple=True,
        metavar="WORD=MEANING",
        help="What a cell means, as Corea=KR. WORD= says that it is no value.",
    ),
    click.option(
        "--where",
        multiple=True,
        metavar="HEADER=VALUE",
        help="Take only such rows; with != all others. * is any text.",
    ),
    click.option("--rows", metavar="FIRST:LAST", help="Take only these lines of the file."),
    click.option("--header-row", type=int, metavar="N", help="The header's line; 0 for none."),
    click.option("--date-format", metavar="FORMAT", help="How dates are spelt, as DDMMYYYY."),
    click.option("--separator", metavar="SIGN", help="What parts the cells: a sign, tab or space."),
    click.option(
        "--recipe", metavar="NAME", help="Take the options that were saved under this name."
    ),
    click.option("--save-recipe", metavar="NAME", help="Save these options in DATA/_recipes/."),
)
_FILL = click.option(
    "--fill", multiple=True, metavar="ROLE=VALUE", help="One value for every row, as country=GB."
)
_FILE = (_FILES, *_LAYOUT)
_COLUMN = (
    click.option(
        "--column",
        multiple=True,
        metavar="HEADER[=NAME]",
        help="The column of values, among several. Repeat it to take more.",
    ),
    click.option("--dates-across", is_flag=True, help="The dates stand in a row, not a column."),
)
_ALL_COLUMNS = click.option(
    "--all-columns", is_flag=True, help="Take every column, named after its header."
)
_INDEX = click.option("--index", metavar="NAME", help="The index's name in the table.")
_HOLDINGS = (
    *_FILE,
    _INDEX,
    click.option("--date", "day", type=DATE, help="The holdings' date, if the file has none."),
    click.option("--date-from-name", is_flag=True, help="Take the date from each file's name."),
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
            *_COLUMN,
            _ALL_COLUMNS,
        ),
    ),
    "rates": (
        "Interest rates in percent, from FRED, central banks and the like.",
        (
            *_FILE,
            click.option("--name", metavar="NAME", help="The rate's name."),
            *_COLUMN,
            _ALL_COLUMNS,
        ),
    ),
    "fx": (
        "Spot and forward rates, by currency or by pair such as EURUSD.",
        (
            *_FILE,
            click.option("--base", metavar="CODE", help="Rates are units per 1 of this currency."),
            click.option("--quoted-in", metavar="CODE", help="Rates are prices in this currency."),
            click.option("--pair", metavar="PAIR", help="What one column is, as 'EURUSD 1M'."),
            *_COLUMN,
            click.option(
                "--forwards",
                type=click.Choice(["outrights", "points"]),
                help="How forwards are quoted. [as each header says, or else outrights]",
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
    "constituents": (
        "Securities and shares, from a fund's holdings.",
        (
            *_HOLDINGS,
            click.option(
                "--prices",
                is_flag=True,
                help="Also take that day's prices, and group share classes.",
            ),
            click.option(
                "--fund-currency",
                metavar="CODE",
                help="That of the file's values, if it does not say.",
            ),
            click.option(
                "--issuers", is_flag=True, help="Give share classes of one issuer one company."
            ),
        ),
    ),
    "prices": (
        "Closing prices: long, or a column per security.",
        (*_FILE, click.option("--security", help="For a file of one security."), *_COLUMN),
    ),
    "gdp": ("GDP by country, from the World Bank or the IMF.", (*_FILE, _FILL)),
    "ppp": (
        "Purchasing power parities, from the World Bank, the IMF or the OECD.",
        (*_FILE, _FILL),
    ),
    "holidays": (
        "Exchange holidays, from the exchange_calendars package.",
        (
            click.argument("files", type=FILE, nargs=-1, metavar="[FILE]..."),
            click.option("--from", "start", type=DATE, help="The first day."),
            click.option("--to", "end", type=DATE, help="The last day."),
            click.option("--country", "countries", multiple=True, help="Only these. [all known]"),
            *_LAYOUT,
            _FILL,
        ),
    ),
    **{
        table: (f"A file that has the columns of the {table} table.", (*_FILE, _FILL))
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
    changes nothing. If its layout is not known, the refusal names the options that describe it.
    """


def _add_command(table: str, about: str, options: tuple[Decorator, ...]) -> None:
    def run(session: Session, files: tuple[Path, ...], **given: Any) -> None:
        given = {k: v for k, v in given.items() if v not in (None, ()) and v is not False}
        done = session.project.import_table(table, files, **given)
        output.print_warnings(done.warnings)
        if session.json:
            output.print_json(done)
            return
        output.print_text(*done.understood, "")
        output.print_frame(done.preview)
        counts = f"{done.added:,} new, {done.unchanged:,} unchanged, {done.replaced:,} replaced"
        if given.get("dry_run"):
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
