"""Interest rates, exchange rates and purchasing power."""

from datetime import date
from functools import cache

import numpy as np
import polars as pl

from msci_calc.core.arrays import Floats
from msci_calc.core.days import as_day
from sample_data.generator.world import (
    DAYS,
    WORLD,
    chance,
    holidays,
    significant,
    through,
    wandering,
)

_US = {
    "2008-06-02": 2.0, "2008-12-31": 0.15, "2015-12-01": 0.15, "2019-01-01": 2.4,
    "2019-08-01": 2.3, "2020-03-01": 1.55, "2020-03-25": 0.07, "2022-03-01": 0.07,
    "2023-08-01": 5.3, "2024-09-01": 5.3, "2025-12-31": 3.8,
}  # fmt: skip
_EURO = {
    "2008-06-02": 4.0, "2009-07-01": 0.4, "2011-07-01": 1.0, "2012-08-01": 0.1, "2014-06-01": 0.1,
    "2016-04-01": -0.35, "2022-07-01": -0.55, "2023-10-01": 3.9, "2024-06-01": 3.9,
    "2025-07-01": 1.95,
}  # fmt: skip
# Units per USD at the start, yearly volatility, and the policy rate: which it follows, how
# closely, and at what spread.
_CURRENCIES = {
    "USD": (1.0, 0.0, _US, 1.0, 0.0), "EUR": (0.8, 0.08, _EURO, 1.0, 0.0),
    "GBP": (0.65, 0.09, _US, 0.8, 0.3), "JPY": (105.0, 0.09, _EURO, 0.08, 0.0),
    "CHF": (0.96, 0.08, _EURO, 0.5, -0.45), "SEK": (7.8, 0.1, _EURO, 1.0, 0.1),
    "DKK": (5.96, 0.0, _EURO, 1.0, -0.15), "NOK": (7.2, 0.11, _EURO, 0.8, 1.3),
    "AUD": (1.25, 0.1, _US, 0.5, 1.6), "NZD": (1.45, 0.1, _US, 0.6, 1.7),
    "CAD": (1.2, 0.07, _US, 0.75, 0.6), "HKD": (7.78, 0.002, _US, 0.9, 0.1),
    "SGD": (1.35, 0.05, _US, 0.6, 0.2), "ILS": (3.7, 0.08, _US, 0.7, 0.3),
    "CNY": (6.6, 0.03, _US, -0.1, 3.0), "KRW": (1150.0, 0.09, _US, 0.3, 1.6),
    "TWD": (30.5, 0.04, _US, 0.1, 0.6), "BRL": (2.4, 0.14, _US, 0.8, 8.5),
    "INR": (52.0, 0.06, _US, 0.1, 6.0), "ZAR": (9.5, 0.14, _US, 0.4, 5.5),
    "MXN": (14.0, 0.11, _US, 1.1, 4.2), "PLN": (3.3, 0.11, _EURO, 0.9, 2.2),
}  # fmt: skip
_LAST_LIBORS, _EARLY_LIBORS = ("USD", "EUR", "JPY", "GBP", "CHF"), ("AUD", "CAD", "NZD", "SEK")
# Each published rate's currency, its spread over the policy rate, and its first and last days.
_RATES = {
    "usd-libor-on": ("USD", 0.02, "2008", "2023-06-30"), "sofr": ("USD", 0.0, "2018-04-02", "2026"),
    "us-tbill-3m": ("USD", -0.04, "2008", "2026"), "eonia": ("EUR", 0.085, "2008", "2021-12-31"),
    "estr": ("EUR", 0.0, "2019-10-01", "2026"), "sonia": ("GBP", 0.0, "2021", "2026"),
    "tona": ("JPY", 0.0, "2021", "2026"), "saron": ("CHF", 0.0, "2021", "2026"),
    "bbsw-3m": ("AUD", 0.2, "2013", "2026"), "bkbm-3m": ("NZD", 0.2, "2013", "2026"),
    "cdor-3m": ("CAD", 0.25, "2013", "2024-06-28"), "corra": ("CAD", 0.0, "2024", "2026"),
    "stibor-3m": ("SEK", 0.15, "2013", "2026"),
    **{f"{c.lower()}-libor-1m": (c, 0.08, "2008", "2021-12-31") for c in ("USD", "EUR", "JPY")},
    **{f"{c.lower()}-libor-3m": (c, 0.2, "2008", "2021-12-31") for c in _LAST_LIBORS},
    **{f"{c.lower()}-libor-3m": (c, 0.2, "2008", "2013-05-31") for c in _EARLY_LIBORS},
}  # fmt: skip


@cache
def policy_rate(currency: str) -> Floats:
    _, _, follows, closeness, spread = _CURRENCIES[currency]
    return closeness * through(follows) + spread + wandering(chance("rate", currency), 0.006, 0.03)


@cache
def spot(currency: str) -> Floats:
    """Units per USD. Currencies share a dollar factor, and high-yielding ones slide."""
    start, volatility, _, _, spread = _CURRENCIES[currency]
    if currency == "DKK":
        return 7.45 * spot("EUR") * np.exp(wandering(chance("spot", currency), 0.0001, 0.02))
    dollar = wandering(chance("dollar"), 1, 0.003) + through({"2014-06-01": -10, "2015-06-01": 25})
    own = wandering(chance("spot", currency), 1, 0.003)
    slide = max(spread - 4, 0) / 100 * np.arange(len(DAYS)) / 261
    return np.asarray(start * np.exp(volatility / 16 * 0.7 * (dollar + own) + slide))


def rates() -> pl.DataFrame:
    published = ~np.isin(DAYS, holidays("US"))
    series = {
        name: (policy_rate(currency) + spread, (as_day(first) <= DAYS) & (as_day(last) >= DAYS))
        for name, (currency, spread, first, last) in _RATES.items()
    }
    for currency in sorted({currency for currency, _ in WORLD.values()}):
        premium = 0.35 + wandering(chance("yield", currency), 0.025, 0.01)
        series[f"{currency.lower()}-2y"] = (policy_rate(currency) + premium, published)
    return pl.concat(
        pl.DataFrame({"date": DAYS, "name": name, "rate_pct": values.round(3) + 0.0}).filter(
            exists & published
        )
        for name, (values, exists) in series.items()
    )


def fx() -> pl.DataFrame:
    """Forwards are at interest parity."""
    frames = []
    for currency in sorted(_CURRENCIES.keys() - {"USD"}):
        spots = significant(spot(currency), 5)
        quotes = {"date": DAYS, "currency": currency, "spot": spots}
        for tenor, days in (("forward_tn", 1.4), ("forward_1w", 7), ("forward_1m", 30.4)):
            there, here = (1 + policy_rate(code) / 100 * days / 360 for code in (currency, "USD"))
            quotes[tenor] = significant(spots * there / here, 7)
        frames.append(pl.DataFrame(quotes))
    return pl.concat(frames)


def ppp() -> pl.DataFrame:
    rows = []
    for currency in sorted(_CURRENCIES.keys() - {"USD"}):
        random = chance("ppp", currency)
        fair = float(spot(currency).mean()) * random.uniform(0.6, 1.2)
        for year in range(2007, 2026):
            fair *= 1 + random.normal(0, 0.01)
            rows.append((date(year, 7, 1), currency, float(f"{fair:.5g}")))
    return pl.DataFrame(rows, ["date", "currency", "ppp"], orient="row")
