"""Small tables for tests, and a calculation from them."""

from datetime import date, timedelta
from pathlib import Path
from tempfile import TemporaryDirectory

import polars as pl
import pytest

from msci_calc import Project

ROOT = Path(__file__).parent.parent
SHARED = ROOT.parent / "shared"
needs_shared = pytest.mark.skipif(not SHARED.is_dir(), reason="../shared is absent")

_NO_CONFIGS = TemporaryDirectory()
day = date.fromisoformat


def weekdays(first, last_or_count):
    """The weekdays from `first` to a last day, or so many of them."""
    is_count = isinstance(last_or_count, int)
    span = 2 * last_or_count + 3 if is_count else (day(last_or_count) - day(first)).days + 1
    days = [day(first) + timedelta(n) for n in range(span)]
    days = [d for d in days if d.weekday() < 5]
    return days[:last_or_count] if is_count else days


def per_day(days, values):
    """`values` is one number, a list, or steps such as {"2024-01-01": 1.5}."""
    if isinstance(values, dict):
        return [[v for start, v in values.items() if day(start) <= d][-1] for d in days]
    return list(values) if hasattr(values, "__len__") else [values] * len(days)


def _floats(days, values):
    return pl.Series(per_day(days, values), dtype=pl.Float64)


def levels(days, values, index="p", variant="gross", currency="USD"):
    keys = {"date": days, "index": index, "variant": variant, "currency": currency}
    return pl.DataFrame(keys | {"level": _floats(days, values)})


def rates(days, values, name="r"):
    return pl.DataFrame({"date": days, "name": name, "rate_pct": _floats(days, values)})


def fx(days, currency, spot, **forwards):
    quotes = {f"forward_{tenor}": _floats(days, v) for tenor, v in forwards.items()}
    return pl.DataFrame({"date": days, "currency": currency, "spot": _floats(days, spot)} | quotes)


def weights(dated, index="p", **shares):
    """As in weights("2024-01-01", US_USD=0.6, JP_JPY=0.4)."""
    rows = [(day(dated), index, *key.split("_"), float(w)) for key, w in shares.items()]
    return pl.DataFrame(rows, ["date", "index", "country", "currency", "weight"], orient="row")


def table(text):
    """A table from CSV text, as text: the product types it."""
    lines = [line.strip() for line in text.strip().splitlines()]
    return pl.read_csv("\n".join(lines).encode(), infer_schema=False)


def project(data, configs=None):
    frames = {
        name: pl.concat(rows, how="diagonal") if isinstance(rows, list) else rows
        for name, rows in data.items()
    }
    return Project(configs or _NO_CONFIGS.name, frames)


def calculate(data, family, base_date, **keys):
    keys = {"name": "x", "family": family, "parent": "p", "base_date": base_date} | keys
    return project(data).calculate(keys)


def on(result, when, column="level"):
    return result.levels.filter(date=day(when))[column].item()


def close_to(expected, tolerance=1e-12):
    return pytest.approx(expected, rel=tolerance, abs=tolerance * 1e-3)


class Exchange:
    """Securities of the parent 'p'. Each is American, and priced at 1, unless told otherwise."""

    def __init__(self, first, last):
        self.days = weekdays(first, last)
        self.facts, self.paths, self.actions = {}, {}, {}
        self.snapshots, self.events, self.more = [], [], {}

    def list(self, security, price=1.0, **facts):
        self.facts[security] = {"security": security, "country": "US", "currency": "USD"} | facts
        self.paths[security] = per_day(self.days, price)
        return self

    def compose(self, dated, shares):
        for security, count in shares.items():
            if security not in self.facts:
                self.list(security)
            self.snapshots.append((day(dated), "p", security, float(count)))
        return self

    def act(self, dated, security, **action):
        self.actions[day(dated), security] = {name: float(v) for name, v in action.items()}
        return self

    def event(self, dated, kind, predecessor, successor, linked=None):
        self.events.append((day(dated), kind, predecessor, successor, linked))
        return self

    def tables(self):
        prices = [
            {"date": d, "security": s, "price": float(p)} | self.actions.get((d, s), {})
            for s, path in self.paths.items()
            for d, p in zip(self.days, path, strict=True)
            if p is not None
        ]
        held = ["date", "index", "security", "shares"]
        tables = {
            "securities": pl.DataFrame(list(self.facts.values()), infer_schema_length=None),
            "prices": pl.DataFrame(prices, infer_schema_length=None),
            "constituents": pl.DataFrame(self.snapshots, held, orient="row"),
        }
        if self.events:
            columns = ["date", "type", "predecessor", "successor", "linked"]
            tables["events"] = pl.DataFrame(self.events, columns, orient="row")
        return tables | self.more

    def calculate(self, family, **keys):
        return calculate(self.tables(), family, self.snapshots[0][0], **keys)


def after(result, when, column="weight_after"):
    """A column of one rebalance, by item."""
    return dict(result.rebalances.filter(date=day(when)).select("item", column).rows())


def reasons(result):
    rows = result.rebalances.select("date", "reason").unique(maintain_order=True).rows()
    return [(str(when), reason) for when, reason in rows]


def stored(table, *columns):
    """The imported rows of a table."""
    return pl.read_parquet(f"data/{table}/imported.parquet").select(columns).rows()
