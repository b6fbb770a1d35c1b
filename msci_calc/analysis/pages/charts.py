"""The charts of a report: level, drawdown, and each family's own picture."""

from collections.abc import Callable
from dataclasses import dataclass, field
from html import escape
from typing import Any

import numpy as np
import polars as pl

from msci_calc.analysis.stats import drawdowns
from msci_calc.core.arrays import compound, trailing_sums
from msci_calc.store.folder import Stored

COLOURS = ("#1f5fa8", "#9aa3ad", "#d9822b", "#2f9e6e", "#8e5bb5", "#c9a227", "#3aa6b9", "#7a5c45")
LIMIT_COLOUR = "#c23b3b"
REALISED_DAYS = 60
MOST_LINES = 5


@dataclass(frozen=True)
class Chart:
    """`lines` has a date and a column for each line. `limits` are drawn across, by their labels."""

    title: str
    lines: pl.DataFrame
    number_format: str = ".0%"
    limits: dict[str, float] = field(default_factory=dict)
    steps: bool = False
    as_bands: bool = False  # A shaded row for each line, where lines would hide each other.

    def as_html(self, element_id: str) -> str:
        import plotly.graph_objects as go

        figure, dates = go.Figure(), self.lines["date"].cast(pl.String).to_list()
        lines = self.lines.drop("date")
        if self.as_bands:
            names, scale = list(map(escape, lines.columns)), ["#eef2f7", COLOURS[0]]
            key = {"tickformat": self.number_format, "thickness": 10, "outlinewidth": 0}
            figure.add_heatmap(
                x=dates, y=names, z=lines.to_numpy().T, colorscale=scale, zmin=0, colorbar=key
            )
            figure.update_traces(
                zmax=max(1, np.nanmax(lines.to_numpy())), name="", zhoverformat=".0%"
            )
            figure.update_yaxes(autorange="reversed", showgrid=False)
        for number, line in enumerate(() if self.as_bands else lines):
            style = {"width": 1.4, "shape": "hv" if self.steps else "linear"}
            figure.add_scatter(
                x=dates, y=line.to_numpy(), name=escape(line.name), line=style, zorder=-number
            )
        for label, value in self.limits.items():
            style = {"width": 1, "dash": "dash", "color": LIMIT_COLOUR}
            ends = [dates[0], dates[-1]]
            figure.add_scatter(x=ends, y=[value] * 2, name=label, line=style, hoverinfo="skip")
        figure.update_traces(mode="lines", selector={"type": "scatter"})
        hover = ".2%" if self.number_format.endswith("%") else ",.4f"
        figure.update_layout(
            template="none",
            colorway=COLOURS,
            height=280,
            margin={"l": 55, "r": 15, "t": 30, "b": 30},
            font={"family": "system-ui, sans-serif", "size": 12},
            showlegend=True,
            legend={"orientation": "h", "y": 1, "yanchor": "bottom", "x": 0},
            hovermode="x unified",
            xaxis={"showgrid": False, "hoverformat": "%Y-%m-%d"},
            yaxis={"tickformat": self.number_format, "hoverformat": hover, "zeroline": False},
        )
        config = {"displayModeBar": False, "responsive": True}
        return str(
            figure.to_html(config, include_plotlyjs=False, full_html=False, div_id=element_id)
        )


def charts(stored: Stored, levels: pl.DataFrame) -> list[Chart]:
    """`levels` has the parent's returns, if there is a parent."""
    keys, lines = stored.manifest.definition, {"index": levels["level"].to_numpy()}
    if "parent_return" in levels.columns:
        parent = compound(levels["level"][0], levels["parent_return"].slice(1).to_numpy())
        lines[f"parent: {keys['parent']}"] = parent
    dates = levels.select("date")
    title = "Level" if len(lines) == 1 else "Level against the parent, rebased"
    own = _OWN.get(keys["family"], _daily_reset)
    return [
        Chart(title, dates.with_columns(**lines), ",.4~g"),
        Chart("Drawdown", dates.with_columns(**{k: drawdowns(v) for k, v in lines.items()})),
        *(chart for chart in own(keys, levels, stored.rebalances) if chart.lines.height),
    ]


Keys = dict[str, Any]


def _summed(levels: pl.DataFrame, title: str, *terms: str) -> Chart:
    sums = [pl.col(f"{term}_term").fill_null(0).cum_sum().alias(term) for term in terms]
    return Chart(f"{title}, as summed daily returns", levels.select("date", *sums), ".1%")


def _daily_reset(keys: Keys, levels: pl.DataFrame, rebalances: pl.DataFrame) -> list[Chart]:
    costs = [term for term in ("interest", "borrow", "fee") if f"{term}_term" in levels.columns]
    drift = rebalances.filter(pl.col("reason") != "base").select("date", exposure="weight_before")
    return [Chart("Exposure before each reset", drift), _summed(levels, "Financing", *costs)]


def _risk_control(keys: Keys, levels: pl.DataFrame, rebalances: pl.DataFrame) -> list[Chart]:
    def realised(column: str) -> pl.Series:
        squares = np.log1p(levels[column].clip(-0.999).to_numpy()) ** 2
        return pl.Series(np.sqrt(252 / REALISED_DAYS * trailing_sums(squares, REALISED_DAYS)))

    volatility = levels.select("date", index=realised("return"), parent=realised("parent_return"))
    return [
        Chart(
            "Leverage",
            levels.select("date", "leverage"),
            limits={"maximum": keys["max_leverage_pct"] / 100},
            steps=True,
        ),
        Chart(
            f"Realised volatility over {REALISED_DAYS} days",
            volatility,
            limits={"target": keys["risk_level_pct"] / 100},
        ),
    ]


def _largest(rebalances: pl.DataFrame, values: str, by: str = "item") -> pl.DataFrame:
    """A column for each of the items that weigh most over time."""
    sizes = rebalances.group_by(by).agg(pl.col("weight_after").sum())
    names = sizes.sort("weight_after", by, descending=[True, False])[by].head(MOST_LINES).to_list()
    sums = {f"{name} ": pl.col(values).filter(pl.col(by) == name).sum() for name in names}
    return rebalances.group_by("date").agg(**sums).sort("date")


def _hedged(keys: Keys, levels: pl.DataFrame, rebalances: pl.DataFrame) -> list[Chart]:
    ratios = _largest(rebalances.filter(pl.col("reason") != "event"), "hedge_ratio")
    title = "Hedge ratios of the largest currencies"
    bands = [Chart(title, ratios, as_bands=True)] if ratios.width > 1 else []
    return [*bands, _summed(levels, "Hedge P&L", "hedge")]


def _currency(keys: Keys, levels: pl.DataFrame, rebalances: pl.DataFrame) -> list[Chart]:
    weights = _largest(rebalances.filter(pl.col("reason") != "event"), "weight_after")
    return [
        Chart("Weights of the largest currencies", weights, steps=True),
        _summed(levels, "Spot moves and interest", "spot", "interest"),
    ]


def _top_groups(rebalances: pl.DataFrame, limits: dict[str, float]) -> Chart:
    weights = _largest(rebalances, "weight_after", "group")
    return Chart("Largest groups after each rebalance", weights, ".1%", limits, steps=True)


def _constituents(keys: Keys, levels: pl.DataFrame, rebalances: pl.DataFrame) -> list[Chart]:
    count = Chart("Securities held", levels.select("date", "securities"), ",.0f", steps=True)
    return [_top_groups(rebalances, {}), count]


def _capped(keys: Keys, levels: pl.DataFrame, rebalances: pl.DataFrame) -> list[Chart]:
    limits = {"single limit": keys["single_limit_pct"] / 100}
    top = _top_groups(rebalances, dict(limits))
    lines = {"largest group": "largest_weight"}
    if keys["threshold_pct"] and (keys["combined_limit_pct"] or 100) < 100:
        lines[f"groups above {keys['threshold_pct']:g}%"] = "combined_weight"
        limits["combined limit"] = keys["combined_limit_pct"] / 100
    return [Chart("Weights against the limits", levels.select("date", **lines), limits=limits), top]


_OWN: dict[str, Callable[[Keys, pl.DataFrame, pl.DataFrame], list[Chart]]] = {
    "risk_control": _risk_control,
    **dict.fromkeys(("hedged", "daily_hedged", "fx_hedge", "adaptive_hedged"), _hedged),
    "currency": _currency,
    "market_cap": _constituents,
    "economic_exposure": _constituents,
    "capped": _capped,
}
