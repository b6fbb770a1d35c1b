"""One HTML page about stored indexes. It embeds its charting library, and escapes all text."""

import json
from collections.abc import Collection, Iterator, Sequence
from html import escape
from importlib.resources import files

import polars as pl

from msci_calc.analysis.pages.charts import charts
from msci_calc.analysis.stats import by_year, with_parent
from msci_calc.core.formatting import cell
from msci_calc.core.version import VERSION
from msci_calc.engine.workspace import Workspace
from msci_calc.store.folder import Stored

LAST_REBALANCES = 250
_POLICY = (
    "default-src 'none'; script-src 'unsafe-inline'; style-src 'unsafe-inline'; img-src data: blob:"
)


def report(workspace: Workspace, patterns: Sequence[str]) -> str:
    from plotly.offline import get_plotlyjs

    names = workspace.select_stored(patterns)
    sections = ["".join(_section(workspace, workspace.stored(name))) for name in names]
    links = "".join(f'<a href="#{escape(name)}">{escape(name)}</a>' for name in names)
    style = files(__package__).joinpath("report.css").read_text(encoding="utf-8")
    return (
        '<!DOCTYPE html><html lang="en"><head><meta charset="utf-8">'
        f'<meta http-equiv="Content-Security-Policy" content="{_POLICY}">'
        '<meta name="viewport" content="width=device-width, initial-scale=1">'
        f"<title>{escape(', '.join(names[:3]))}</title><style>{style}</style>"
        f"<script>{get_plotlyjs()}</script></head><body>"
        f"{f'<nav>{links}</nav>' if len(names) > 1 else ''}{''.join(sections)}"
        f"<footer>Calculated by msci-calc {VERSION}, an independent implementation that is not "
        "affiliated with or endorsed by MSCI.</footer></body></html>\n"
    )


def _section(workspace: Workspace, stored: Stored) -> Iterator[str]:
    manifest, keys = stored.manifest, stored.manifest.definition
    daily = with_parent(workspace, stored)
    years = by_year(stored, daily.table)
    about = (
        f"{keys['family'].replace('_', ' ')} index on {keys['parent']}, {keys['variant']}, "
        f"{keys['currency']}; {manifest.first_date} to {manifest.last_date}"
    )
    yield f'<section id="{escape(manifest.name)}"><h1>{escape(manifest.name)}</h1>'
    yield f'<p class="about">{escape(keys["description"] or "")} {escape(about)}</p>'
    notices = [
        *["Calculated from synthetic sample data: these are not real levels."]
        * manifest.synthetic_data,
        *[f"A what-if, with {json.dumps(manifest.what_if)}."] * bool(manifest.what_if),
        *[f"The last {manifest.provisional_days} days are provisional."]
        * bool(manifest.provisional_days),
        *daily.warnings,
    ]
    yield from (f'<p class="notice">{escape(notice)}</p>' for notice in notices)
    yield _headlines(manifest.last_level, years)
    yield '<div class="charts">'
    for number, chart in enumerate(charts(stored, daily.table)):
        drawn = chart.as_html(f"{manifest.name}/{number}")
        yield f"<figure><figcaption>{escape(chart.title)}</figcaption>{drawn}</figure>"
    yield "</div><h2>By year</h2>"
    yield _table(years.drop("name", "annual_return"), percent=years.columns)
    rebalances = _rebalances(stored)
    yield f"<h2>Rebalances</h2><p>The last {min(LAST_REBALANCES, rebalances.height):,} of "
    yield f"{rebalances.height:,}, newest first. rebalances.parquet has each item.</p>"
    yield _table(rebalances.head(LAST_REBALANCES), ("turnover", "weight_before", "weight_after"))
    yield f"<h2>Inputs</h2><p>SHA-256 of the values used through {manifest.inputs_through}.</p>"
    yield _table(pl.DataFrame({"input": list(manifest.inputs), "digest": manifest.inputs.values()}))
    runs = workspace.folder(manifest.name).runs()[-1:]
    for run in runs:
        yield f"<p>Last written on {run.at:%Y-%m-%d at %H:%M} UTC, from {escape(run.data)}.</p>"
    yield from (f'<p class="notice">{escape(warning)}</p>' for warning in manifest.warnings)
    yield f"<h2>Definition</h2><pre>{escape(json.dumps(keys, indent=2, ensure_ascii=False))}</pre>"
    yield "</section>"


def _headlines(level: float, years: pl.DataFrame) -> str:
    overall = years.row(-1, named=True) if years.height else {}
    figures = {"last level": f"{level:,.4f}"}
    for name in ("annual_return", "volatility", "max_drawdown", "tracking_error", "turnover"):
        if overall.get(name) is not None:
            figures[name.replace("_", " ")] = f"{overall[name]:.2%}"
    items = (f"<div><dt>{name}</dt><dd>{value}</dd></div>" for name, value in figures.items())
    return f"<dl>{''.join(items)}</dl>"


def _rebalances(stored: Stored) -> pl.DataFrame:
    rows, change = stored.rebalances, (pl.col("weight_after") - pl.col("weight_before")).abs()
    largest = pl.col("item", "weight_before", "weight_after").sort_by(change, "item").last()
    summary = rows.group_by("date", "reason").agg(largest, items=pl.len(), turnover=change.sum())
    summary = summary.select("date", "reason", "items", "turnover", "item", "^weight_.*$")
    return summary.rename({"item": "largest_change"}).sort("date", "reason", descending=True)


def _table(frame: pl.DataFrame, percent: Collection[str] = ()) -> str:
    sides = ["number" if dtype.is_numeric() else "text" for dtype in frame.dtypes]
    formats = [".2%" if name in percent else None for name in frame.columns]

    def line(tag: str, cells: Sequence[str]) -> str:
        pairs = zip(sides, cells, strict=True)
        return (
            "<tr>" + "".join(f'<{tag} class="{s}">{escape(c)}</{tag}>' for s, c in pairs) + "</tr>"
        )

    head = line("th", [name.replace("_", " ") for name in frame.columns])
    body = "".join(line("td", list(map(cell, row, formats))) for row in frame.iter_rows())
    return f'<div class="table"><table><thead>{head}</thead><tbody>{body}</tbody></table></div>'
