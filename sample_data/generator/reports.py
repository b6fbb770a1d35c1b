"""Companies' revenue by segment, and the facts about countries that go with it."""

from collections.abc import Iterable
from datetime import date

import numpy as np
import polars as pl

from msci_calc.reference.regions import Regions
from sample_data.generator.listings import Security
from sample_data.generator.world import COUNTRIES, WORLD, chance

YEARS = range(2022, 2026)
# Ways to divide the world. HOME stands for the company's own country.
_LAYOUTS = (
    ("Americas", "EMEA", "Asia Pacific"),
    ("HOME", "International"),
    (
        "North America",
        "Europe",
        "Greater China",
        "Japan",
        "Rest of Asia Pacific",
        "Other countries",
    ),
    ("U.S. and Canada", "Latin America", "Europe, Middle East and Africa", "Asia Pacific"),
    ("HOME", "China", "Brazil", "India", "Rest of the World"),
    ("Developed markets", "Emerging markets"),
    ("HOME",),
)
_TRILLIONS = {
    "US": 23, "CN": 17, "JP": 5, "DE": 4.2, "GB": 3.1, "IN": 3.1, "FR": 2.9, "IT": 2.1, "CA": 2,
    "KR": 1.8, "RU": 1.8, "BR": 1.6, "AU": 1.6, "ES": 1.4, "MX": 1.3, "ID": 1.2, "NL": 1,
}  # fmt: skip


def revenues(securities: Iterable[Security]) -> pl.DataFrame:
    """A report each spring. Some companies have eliminations, or two business lines."""
    rows: list[tuple[date, str, str, float, str | None]] = []
    for company, home in {s.company: s.country for s in securities}.items():
        random = chance("revenues", company)
        layout = _LAYOUTS[random.choice(len(_LAYOUTS), p=[0.2, 0.2, 0.15, 0.15, 0.15, 0.1, 0.05])]
        lines = (
            {"Products": layout, "Services": _LAYOUTS[0]} if random.rand() < 0.15 else {"": layout}
        )
        published, eliminates = (3, random.randint(1, 29)), random.rand() < 0.2
        for line, labels in lines.items():
            amounts = random.lognormal(6, 0.7, len(labels)) * np.linspace(2.5, 0.6, len(labels))
            for year in YEARS:
                amounts = amounts * random.lognormal(0.04, 0.15, len(labels))
                segments = dict(zip(labels, amounts.round(1).tolist(), strict=True))
                segments |= {"Eliminations": round(-0.02 * amounts.sum(), 1)} if eliminates else {}
                rows += [
                    (
                        date(year, *published),
                        company,
                        label.replace("HOME", home),
                        amount,
                        line or None,
                    )
                    for label, amount in segments.items()
                ]
    columns = ["date", "company", "segment", "revenue", "business_line"]
    return pl.DataFrame(rows, columns, orient="row", infer_schema_length=None)


def gdp() -> pl.DataFrame:
    rows = []
    for country in sorted(Regions((), {}, date(2025, 1, 1)).world):
        random = chance("gdp", country)
        usual = 0.5 if country in COUNTRIES else 0.025
        size = 1e12 * _TRILLIONS.get(country, usual * random.lognormal(0, 0.5))
        for year in YEARS:
            size *= 1 + random.normal(0.03 if country in WORLD else 0.06, 0.02)
            rows.append((date(year, 7, 1), country, round(size, -6)))
    return pl.DataFrame(rows, ["date", "country", "gdp"], orient="row")


def countries() -> pl.DataFrame:
    taxes = [float(chance("tax", c).choice([0, 15, 20, 25, 30])) for c in sorted(COUNTRIES)]
    return pl.DataFrame({"country": sorted(COUNTRIES), "withholding_pct": taxes})
