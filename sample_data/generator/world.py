"""The made-up world: its calendar, countries and currencies, and its source of chance."""

import zlib

import numpy as np

from msci_calc.core.arrays import Days, Floats
from msci_calc.core.days import as_day, weekdays

DAYS = weekdays(as_day("2008-06-02"), as_day("2025-12-31"))

# Each country's currency, and its market's size at the start.
EUROPE = {
    "GB": ("GBP", 9.0), "FR": ("EUR", 4.2), "DE": ("EUR", 3.6), "CH": ("CHF", 3.5),
    "NL": ("EUR", 1.3), "ES": ("EUR", 1.4), "IT": ("EUR", 1.1), "SE": ("SEK", 1.3),
    "DK": ("DKK", 0.6), "FI": ("EUR", 0.4), "NO": ("NOK", 0.4),
}  # fmt: skip
PACIFIC = {
    "JP": ("JPY", 9.0),
    "AU": ("AUD", 3.6),
    "HK": ("HKD", 1.3),
    "SG": ("SGD", 0.7),
    "NZ": ("NZD", 0.1),
}
EAFE = EUROPE | PACIFIC | {"IL": ("ILS", 0.3)}
WORLD = EAFE | {"US": ("USD", 50.0), "CA": ("CAD", 4.5)}
EMERGING = {
    "CN": ("HKD", 2.8), "KR": ("KRW", 2.1), "TW": ("TWD", 1.7), "BR": ("BRL", 1.9),
    "IN": ("INR", 1.2), "ZA": ("ZAR", 1.1), "MX": ("MXN", 0.7), "PL": ("PLN", 0.2),
}  # fmt: skip
COUNTRIES = WORLD | EMERGING

PARENTS = {
    "world": list(WORLD),
    "acwi": list(COUNTRIES),
    "usa": ["US"],
    "japan": ["JP"],
    "europe": list(EUROPE),
    "eafe": list(EAFE),
    "kokusai": [country for country in WORLD if country != "JP"],
    "em": list(EMERGING),
    "em50": ["CN", "KR", "TW", "BR", "ZA"],
    "asia-pacific-ex-japan": ["AU", "HK", "SG", "NZ", "CN", "KR", "TW", "IN"],
}
# The other developed markets, each as a parent of its own. Four are in none of the regions above.
SINGLE_COUNTRIES = {
    "australia": "AU", "austria": "AT", "belgium": "BE", "canada": "CA", "denmark": "DK",
    "finland": "FI", "france": "FR", "germany": "DE", "hong-kong": "HK", "ireland": "IE",
    "israel": "IL", "italy": "IT", "netherlands": "NL", "new-zealand": "NZ", "norway": "NO",
    "portugal": "PT", "singapore": "SG", "spain": "ES", "sweden": "SE", "switzerland": "CH",
    "uk": "GB",
}  # fmt: skip
MARKETS = COUNTRIES | dict.fromkeys(("AT", "BE", "IE", "PT"), ("EUR", 0.2))
PARENTS |= {name: [country] for name, country in SINGLE_COUNTRIES.items()}


def chance(*purpose: str) -> np.random.RandomState:
    """NumPy keeps this generator's numbers the same in every release."""
    return np.random.RandomState(zlib.crc32(" ".join(purpose).encode()))


def through(points: dict[str, float], days: Days = DAYS) -> Floats:
    """A value for each day, on straight lines between dated points."""
    known = np.array(list(points), dtype="datetime64[D]").astype(float)
    return np.asarray(np.interp(days.astype(float), known, list(points.values())))


def wandering(random: np.random.RandomState, step: float | Floats, pull: float) -> Floats:
    """A random walk over `DAYS` that is drawn back towards zero."""
    path = random.standard_normal(len(DAYS)) * step
    for i in range(1, len(path)):
        path[i] += (1 - pull) * path[i - 1]
    return path


def significant(values: Floats, digits: int) -> Floats:
    """Rounded as a vendor would, to the same decimals throughout."""
    return np.round(values, max(0, digits - 1 - int(np.log10(np.median(values)) // 1)))


def holidays(country: str) -> Days:
    """New Year, Christmas and six more days of its own."""
    random = chance("holidays", country)
    own = [f"{random.randint(1, 13):02}-{random.randint(2, 25):02}" for _ in range(6)]
    dates = [f"{year}-{day}" for year in range(2008, 2026) for day in ("01-01", "12-25", *own)]
    return np.intersect1d(np.array(dates, dtype="datetime64[D]"), DAYS)
