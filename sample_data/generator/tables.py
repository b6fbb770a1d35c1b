"""Every table of the sample data."""

import polars as pl

from sample_data.generator import markets, money, reports
from sample_data.generator.listings import Exchange
from sample_data.generator.world import PARENTS, WORLD

NORDIC = ("SE", "DK", "SE", "NO", "FI")


def all_tables() -> dict[str, pl.DataFrame]:
    nordic, world = _nordic(), _world()
    parts = (
        nordic.tables({"nordic": NORDIC}),
        world.tables({name: PARENTS[name] for name in ("world", "europe", "usa", "eafe")}),
    )
    return {
        "levels": markets.levels(),
        "weights": markets.weights(),
        "holidays": markets.holiday_table(),
        "rates": money.rates(),
        # Every rate keeps the made-up US holidays, and not those of its real namesake.
        "calendars": pl.DataFrame({"table": ["rates"], "name": ["*"], "calendar": ["us"]}),
        "fx": money.fx(),
        "ppp": money.ppp(),
        **{name: pl.concat([part[name] for part in parts]) for name in parts[0]},
        "revenues": reports.revenues(nordic.securities + world.securities),
        "gdp": reports.gdp(),
        "countries": reports.countries(),
    }


def _nordic() -> Exchange:
    """A giant, a few large companies with two share classes, and a group of two companies."""
    exchange = Exchange("N", "2011-12-30")
    for rank in range(1, 31):
        country, value = NORDIC[rank % len(NORDIC)], (300e9 if rank == 1 else 120e9 / rank**0.95)
        security = exchange.add(country, value, exchange.start)
        if rank in (2, 3, 6, 9):
            exchange.add(country, value / 3, exchange.start, security)
        if rank == 12:
            security.group = exchange.securities[4].group
    exchange.happen(every=120)
    return exchange


def _world() -> Exchange:
    """Enough companies for the buffers of the 300, 200 and 100 to matter."""
    exchange = Exchange("W", "2022-11-30")
    for country, (_, size) in WORLD.items():
        count = 180 if country == "US" else round(5 + 7.5 * size)
        for number in range(count):
            value = 3e11 * size / count * exchange.random.lognormal(0, 0.9)
            security = exchange.add(country, value, exchange.start)
            if number % 40 == 7:
                exchange.add(country, value / 2, exchange.start, security)
    exchange.happen(every=36)
    return exchange
