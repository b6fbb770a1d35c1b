"""The shipped facts about countries and currencies."""

import subprocess
import sys

import pytest

from msci_calc.reference.countries import (
    all_countries,
    country_code,
    currency_code,
    is_currency,
    own_currency,
)
from msci_calc.reference.date_words import month_numbers, weekday_names
from tests.builders import ROOT, day


@pytest.mark.parametrize(
    ("country", "when", "currency"),
    [
        ("BG", "2025-12-31", "BGN"),
        ("BG", "2026-01-01", "EUR"),
        ("HR", "2022-12-31", "HRK"),
        ("HR", "2023-01-01", "EUR"),
        ("ZW", "2024-06-24", "USD"),
        ("ZW", "2024-06-25", "ZWG"),
        ("CU", "2021-06-02", "CUP"),
        ("CN", "2024-01-01", "CNY"),
        ("AQ", "2024-01-01", None),
    ],
)
def test_a_countrys_own_currency_is_dated(country, when, currency):
    assert own_currency(country, day(when)) == currency


def test_names_and_codes():
    assert len(all_countries()) == 249 + 1  # ISO 3166, and Kosovo.
    names = ("NA", "NOR", "Türkiye", "Turkey", "the Czech Republic", "Kosovo", "Schweiz")
    assert [country_code(name) for name in names] == ["NA", "NO", "TR", "TR", "CZ", "XK", None]
    assert country_code("Schweiz", any_language=True) == "CH"
    assert [currency_code(name) for name in ("Japanese Yen", "Gold")] == ["JPY", None]
    assert [is_currency(code) for code in ("DEM", "EUR", "ABC")] == [True, True, False]


def test_date_words():
    assert [month_numbers()[name] for name in ("jänner", "août", "dec")] == [1, 8, 12]
    assert {"mon", "freitag"} <= weekday_names()


def test_the_facts_need_neither_library_that_they_came_from():
    program = (
        "import datetime, sys; sys.modules.update(babel=None, pycountry=None);"
        "from msci_calc.reference.countries import *;"
        "print(own_currency(country_code('Bulgarien', any_language=True), datetime.date.max),"
        "currency_code('Swiss Franc'), 'BG' in all_countries())"
    )
    printed = subprocess.check_output([sys.executable, "-c", program], cwd=ROOT, text=True)
    assert printed == "EUR CHF True\n"
