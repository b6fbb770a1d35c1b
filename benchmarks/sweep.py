"""The sweep without msci-calc. Usage: sweep.py numpy|vectorbt DATA OUT

Both work out the leverage of all variants at once in NumPy. The bare script then compounds the
returns itself; vectorbt holds the parent and cash at those weights, and gives the statistics.
"""

import gc
import os
import sys
from itertools import product

gc.disable()
os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
import numpy as np  # noqa: E402
import pyarrow as pa  # noqa: E402
import pyarrow.parquet as pq  # noqa: E402

BASE, RATE, LONG, LAG, BLOCK = np.datetime64("2011-01-31"), "us-tbill-3m", 60, 2, 500
RISKS, BUFFERS, WINDOWS = np.arange(5, 30, 0.25), np.arange(1, 11), np.arange(10, 60, 5)
tool, data, out = sys.argv[1:]


def series(table, column, **where):
    rows = pq.read_table(f"{data}/{table}.parquet", filters=[(k, "=", v) for k, v in where.items()])
    rows = rows.sort_by("date")
    return rows["date"].to_numpy(), rows[column].to_numpy()


dates, closes = series("levels", "level", index="world", variant="gross", currency="USD")
first = int(np.searchsorted(dates, BASE))
days, parent = dates[first:], closes[first + 1 :] / closes[first:-1] - 1
fixed_on, fixings = series("rates", "rate_pct", name=RATE)
cash = (
    fixings[np.searchsorted(fixed_on, days[:-1], "right") - 1] * np.diff(days).astype(int) / 36000
)
years = (days[-1] - days[0]).astype(int) / 365.25
squares = np.append(0, np.cumsum(np.log(closes[1:] / closes[:-1]) ** 2))
ends = np.arange(first + 1, len(dates)) - LAG
variance = {n: (squares[ends] - squares[ends - n]) / n for n in (*WINDOWS, LONG)}
volatility = np.sqrt(
    252 * np.column_stack([np.maximum(variance[n], variance[LONG]) for n in WINDOWS])
)


def leverages(risk, buffer, window):
    held = np.minimum(1.5, risk / 100 / volatility[:, np.searchsorted(WINDOWS, window)], order="C")
    for day in range(1, len(held)):
        stays = np.abs(held[day] / held[day - 1] - 1) <= buffer / 100
        np.copyto(held[day], held[day - 1], where=stays)
    return held


def with_numpy(held):
    returns = held * (parent - cash)[:, None] + cash[:, None]
    level = np.cumprod(1 + returns, axis=0)
    risk = returns.std(axis=0, ddof=1) * np.sqrt(len(returns) / years)
    drawdown = (level / np.maximum(np.maximum.accumulate(level), 1)).min(axis=0) - 1
    return level[-1], risk, returns.sum(axis=0) / years / risk, drawdown


def with_vectorbt(held):
    import pandas as pd
    import vectorbt as vbt

    count = held.shape[1]
    prices = np.cumprod(np.vstack(([1, 1], 1 + np.column_stack((parent, cash)))), axis=0)
    weights = np.full((len(days), 2 * count), np.nan)
    weights[:-1, ::2], weights[:-1, 1::2] = held, 1 - held
    portfolio = vbt.Portfolio.from_orders(
        pd.DataFrame(np.tile(prices, count), pd.DatetimeIndex(days)),
        weights,
        size_type="targetpercent",
        group_by=np.arange(2 * count) // 2,
        cash_sharing=True,
        call_seq="auto",
        init_cash=1e6,
        freq="D",
    )
    own = portfolio.returns().vbt.returns(
        freq="D", year_freq=pd.Timedelta(days=len(parent) / years)
    )
    figures = (own.total() + 1, own.annualized_volatility(), own.sharpe_ratio(), own.max_drawdown())
    gc.collect()
    return [np.asarray(figure) for figure in figures]


grid, parts = np.array(list(product(RISKS, BUFFERS, WINDOWS))), []
for block in np.split(grid, len(grid) // BLOCK):
    held = leverages(*block.T)
    growth, *risks = {"numpy": with_numpy, "vectorbt": with_vectorbt}[tool](held)
    turnover = np.abs(np.diff(held, axis=0)).sum(axis=0) / years
    parts.append([100 * growth, growth ** (1 / years) - 1, *risks, turnover])
names = ("last_level", "annual_return", "volatility", "sharpe", "max_drawdown", "turnover")
os.makedirs(out)  # noqa: PTH103
pq.write_table(pa.table(dict(zip(names, np.hstack(parts), strict=True))), f"{out}/table.parquet")
os._exit(0)
