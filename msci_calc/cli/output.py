"""Results to stdout, and everything else to stderr. No text is ever read as markup."""

from __future__ import annotations

import dataclasses
import json
import math
import sys
from collections.abc import Iterable, Mapping, Sequence
from typing import TYPE_CHECKING, Any

import click

from msci_calc.core.formatting import cell, printable

if TYPE_CHECKING:
    import polars as pl

# Rich takes about a millisecond a row, so longer tables are printed plainly.
RICH_ROWS = 500


def print_text(*lines: str) -> None:
    click.echo(printable("\n".join(lines)))


def print_note(message: str) -> None:
    _to_stderr("Note", "cyan", message)


def print_warnings(messages: Iterable[str]) -> None:
    for message in messages:
        _to_stderr("Warning", "yellow", message)


def print_error(message: str) -> None:
    _to_stderr("Error", "red", message)


def print_json(content: object) -> None:
    click.echo(json.dumps(_plain(content), indent=2))


def print_fields(fields: Mapping[str, object]) -> None:
    width = max(map(len, fields))
    print_text(*(f"{name:<{width}}  {cell(value)}" for name, value in fields.items()))


def print_frame(frame: pl.DataFrame, formats: Mapping[str, str] | None = None) -> None:
    print_table(frame.columns, frame.rows(), formats)


def print_table(
    columns: Sequence[str],
    rows: Sequence[Sequence[object]],
    formats: Mapping[str, str] | None = None,
) -> None:
    """`formats` are for the floats of the columns named."""
    specs = [(formats or {}).get(name) for name in columns]
    cells = [[printable(cell(v, spec)) for v, spec in zip(row, specs, strict=True)] for row in rows]
    numeric = [any(type(row[i]) in (int, float) for row in rows) for i in range(len(columns))]
    widths = [max(len(row[i]) for row in (columns, *cells)) for i in range(len(columns))]
    if sys.stdout.isatty() and len(rows) <= RICH_ROWS:
        _print_rich(columns, cells, numeric, sum(widths) + 3 * len(widths))
        return
    lines = (
        "  ".join(
            text.rjust(width) if right else text.ljust(width)
            for text, width, right in zip(row, widths, numeric, strict=True)
        ).rstrip()
        for row in (columns, *cells)
    )
    print_text(*lines)


def _print_rich(
    columns: Sequence[str], cells: list[list[str]], numeric: list[bool], width: int
) -> None:
    from rich import box
    from rich.console import Console
    from rich.table import Table
    from rich.text import Text

    colours = {"failed": "red", "refused": "red", "behind": "red", "restated": "yellow"}
    table = Table(box=box.SIMPLE_HEAD, pad_edge=False, show_edge=False)
    for name, right in zip(columns, numeric, strict=True):
        table.add_column(Text(printable(name)), justify="right" if right else "left", no_wrap=True)
    for row in cells:
        table.add_row(*(Text(text, colours.get(text, "")) for text in row))
    Console(width=width).print(table)  # A wide table wraps in the terminal: no digit is cut off.


def _to_stderr(label: str, colour: str, message: str) -> None:
    text = printable(message).replace("\n", "\n  ")
    click.echo(f"{click.style(label + ':', fg=colour, bold=True)} {text}", file=sys.stderr)


def _plain(value: Any) -> Any:
    if isinstance(value, float):
        return value if math.isfinite(value) else None
    if value is None or isinstance(value, str | int):
        return value
    if isinstance(value, Mapping):
        return {key: _plain(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [_plain(item) for item in value]
    if dataclasses.is_dataclass(value):
        return {f.name: _plain(getattr(value, f.name)) for f in dataclasses.fields(value)}
    if hasattr(value, "to_dicts"):
        return _plain(value.to_dicts())
    return value.model_dump(mode="json") if hasattr(value, "model_dump") else str(value)
