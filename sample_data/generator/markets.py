"""Each country's stock market, and the parent indexes made of them."""

from functools import cache

import numpy as np
import polars as pl

from msci_calc.core.arrays import Floats
from msci_calc.core.days import add_weekdays, as_day, month_end
from sample_data.generator.money import spot
from sample_data.generator.world import (
    COUNTRIES,
    DAYS,
    EMERGING,
    MARKETS,
    PARENTS,
    SINGLE_COUNTRIES,
    chance,
    holidays,
    through,
    wandering,
)

PUBLISHED = as_day("2010-12-31") <= DAYS
_YIELDS = {"gross": 0.024, "net": 0.019, "price": 0.0}
# The world market's trend, as a log level, and its yearly volatility.
_TREND = {
    "2008-06-02": 0.0, "2009-03-09": -0.6, "2011-05-01": -0.1, "2011-10-03": -0.3,
    "2015-05-20": 0.15, "2016-02-11": 0.0, "2018-09-20": 0.36, "2018-12-24": 0.19,
    "2020-02-19": 0.46, "2020-03-23": 0.07, "2020-08-31": 0.45, "2021-12-31": 0.74,
    "2022-10-12": 0.5, "2025-02-18": 0.95, "2025-04-08": 0.8, "2025-12-31": 1.05,
}  # fmt: skip
_VOLATILITY = {
    "2008-10-01": 0.45, "2009-09-01": 0.15, "2011-07-25": 0.13, "2011-08-10": 0.3,
    "2012-02-01": 0.12, "2014-06-01": 0.07, "2015-08-24": 0.17, "2017-01-01": 0.05,
    "2018-01-20": 0.05, "2018-02-06": 0.15, "2020-02-19": 0.09, "2020-03-16": 0.7,
    "2020-05-15": 0.2, "2021-09-01": 0.1, "2022-06-01": 0.21, "2023-06-01": 0.1,
    "2025-03-25": 0.11, "2025-04-08": 0.4, "2025-05-15": 0.1,
}  # fmt: skip


@cache
def local_market(country: str) -> Floats:
    """A country's price index in its own currency. It stands still on its holidays."""
    daily = through(_VOLATILITY) / 16
    world = through(_TREND) + wandering(chance("world market"), daily, 0.02)
    own = wandering(
        chance("market", country), daily * (0.9 if country in EMERGING else 0.45), 0.004
    )
    log_level = (1.15 if country == "US" else 0.8) * world + own
    is_open = ~np.isin(DAYS, holidays(country))
    return np.exp(log_level[np.maximum.accumulate(np.arange(len(DAYS)) * is_open)])


def _sizes(parent: str) -> dict[str, Floats]:
    """Each country's value in USD."""
    sizes = {}
    for country in PARENTS[parent]:
        currency, size = MARKETS[country]
        sizes[country] = size * local_market(country) * spot(currency)[0] / spot(currency)
    return sizes


def levels() -> pl.DataFrame:
    frames, years = [], np.arange(len(DAYS)) / 261
    for parent in PARENTS:
        price = np.sum(list(_sizes(parent).values()), axis=0)
        for variant in ["net"] if parent in SINGLE_COUNTRIES else _YIELDS:
            level = (price * np.exp(_YIELDS[variant] * years))[PUBLISHED]
            keys = {"date": DAYS[PUBLISHED], "index": parent, "variant": variant, "currency": "USD"}
            # With no other variant to bear it out, a level that repeats by chance would be doubted.
            decimals = 6 if parent in SINGLE_COUNTRIES else 3
            frames.append(pl.DataFrame(keys | {"level": (1000 * level / level[0]).round(decimals)}))
    return pl.concat(frames)


def weights() -> pl.DataFrame:
    """A snapshot on the weekday before each month end."""
    frames, taken = [], PUBLISHED & (add_weekdays(month_end(DAYS), -1) == DAYS)
    for parent in PARENTS:
        sizes = _sizes(parent)
        whole = np.sum(list(sizes.values()), axis=0)
        for country, size in sizes.items():
            keys = {"index": parent, "country": country, "currency": MARKETS[country][0]}
            share = {"weight": (size / whole)[taken].round(6)}
            frames.append(pl.DataFrame({"date": DAYS[taken]} | keys | share))
    return pl.concat(frames)


def holiday_table() -> pl.DataFrame:
    return pl.concat(pl.DataFrame({"date": holidays(c), "country": c}) for c in sorted(COUNTRIES))
