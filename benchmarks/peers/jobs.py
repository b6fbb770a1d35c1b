"""The peers' side of the benchmark. Usage: jobs.py PEER JOB DATA OUT

bt and vectorbt have no index rules, so they get their target weights from pandas, and hold cash as
an asset that accrues interest.
"""

import logging
import sys
from pathlib import Path

import numpy as np
import pandas as pd

CAP, WARM_UP = 0.04, 70
peer, job, data, out = sys.argv[1], sys.argv[2], Path(sys.argv[3]), Path(sys.argv[4])


def table(name):
    rows = pd.read_parquet(data / f"{name}.parquet")
    return rows.assign(date=pd.to_datetime(rows["date"])) if "date" in rows else rows


def with_bt(prices, targets):
    import bt

    strategy = bt.Strategy("s", [bt.algos.WeighTarget(targets), bt.algos.Rebalance()])
    test = bt.Backtest(strategy, prices, integer_positions=False, progress_bar=False)
    test.run()
    return test.strategy.prices.iloc[1:]


def with_vectorbt(prices, targets):
    import vectorbt as vbt

    orders = {"size_type": "targetpercent", "cash_sharing": True, "call_seq": "auto"}
    sizes = targets.reindex(prices.index)
    return (
        vbt.Portfolio.from_orders(prices, sizes, group_by=True, init_cash=1e6, **orders).value()
        / 1e4
    )


def pair(hold):
    parent = table("levels").set_index("date")["level"]
    years = parent.index.to_series().diff().dt.days / 360
    interest = (table("rates").set_index("date")["rate_pct"].shift() / 100 * years).fillna(0)
    squares = np.log(parent).diff() ** 2
    volatility = np.sqrt(252 * np.maximum(squares.rolling(20).mean(), squares.rolling(60).mean()))
    leverage = np.minimum(1.5, 0.1 / volatility).shift().iloc[WARM_UP:].tolist()
    for day in range(1, len(leverage)):
        if abs(leverage[day] / leverage[day - 1] - 1) <= 0.05:
            leverage[day] = leverage[day - 1]
    borrowed = (1 + parent.pct_change() + 0.0015 * years).fillna(1).cumprod()
    for name, equity, weight in (("risk", parent, np.array(leverage)), ("short", borrowed, -1.0)):
        prices = pd.DataFrame({"equity": equity, "cash": (1 + interest).cumprod()}).iloc[WARM_UP:]
        yield name, hold(prices, pd.DataFrame({"equity": weight, "cash": 1 - weight}, prices.index))


def single_cap(hold):
    prices = table("prices").pivot(index="date", columns="security", values="price")
    shares = table("constituents").pivot(index="date", columns="security", values="shares")
    weights = (prices.loc[shares.index] * shares).to_numpy().copy()
    for row in weights:
        row /= row.sum()
        while row.max() > CAP + 1e-15:
            capped = row >= CAP
            row[~capped] *= (1 - CAP * capped.sum()) / row[~capped].sum()
            row[capped] = CAP
    yield "capped", hold(prices, pd.DataFrame(weights, shares.index, prices.columns))


def single_cap_with_beacon():
    from beacon.data import DataFetcher, MarketData, ReferenceData
    from beacon.index import IndexCalculator, IndexDefinition, MarketCapWeighted

    logging.getLogger("beacon").setLevel(logging.ERROR)
    prices, shares = table("prices"), table("constituents").groupby("security")["shares"].first()
    market = prices.set_axis(["DATE", "IDENTIFIER", "CLOSE"], axis=1)
    market["SHARES_OUTSTANDING"] = market["IDENTIFIER"].map(shares)
    facts = {"CURRENCY": "USD", "EXCHANGE": "XNYS", "DATE_FROM": "2000-01-01"}
    listings = pd.DataFrame({"IDENTIFIER": shares.index, "NAME": shares.index} | facts)
    first, last = (str(day.date()) for day in (prices["date"].min(), prices["date"].max()))
    definition = IndexDefinition(
        *("X", "X", first, 100.0, "USD", [], MarketCapWeighted(), "QUARTERLY", "24/5"),
        universe_identifiers=list(shares.index),
        max_constituent_weight=CAP,
        rebalance_day_rule="LAST_BUSINESS_DAY",
    )
    fetcher = DataFetcher(MarketData.from_dataframe(market), ReferenceData.from_dataframe(listings))
    yield "capped", IndexCalculator(definition, fetcher).run(first, last).index_levels


if peer == "py-beacon-kit":
    results = single_cap_with_beacon()
else:
    results = {"pair": pair, "single_cap": single_cap}[job](
        {"bt": with_bt, "vectorbt": with_vectorbt}[peer]
    )
out.mkdir(parents=True)
for index, levels in results:
    levels.rename("level").to_frame().to_parquet(out / f"{index}.parquet")
