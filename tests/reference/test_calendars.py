import numpy as np
import pytest

from msci_calc.reference.calendars import shipped_calendar
from msci_calc.reference.money import rate_calendar, rate_currency


@pytest.mark.parametrize(
    ("name", "closed"),
    [
        ("fx", "01-01 03-29 12-25"),
        ("target", "01-01 03-29 04-01 05-01 12-25 12-26"),
        ("london", "01-01 03-29 04-01 05-06 05-27 08-26 12-25 12-26"),
        ("us-bonds", "01-01 01-15 02-19 03-29 05-27 06-19 07-04 09-02 10-14 11-11 11-28 12-25"),
        ("federal-reserve", "01-01 01-15 02-19 05-27 06-19 07-04 09-02 10-14 11-11 11-28 12-25"),
    ],
)
def test_the_closed_days_of_2024(name, closed):
    days = shipped_calendar(name).closed
    assert (
        " ".join(str(d)[5:] for d in days[days.astype("datetime64[Y]") == np.datetime64("2024")])
        == closed
    )


@pytest.mark.parametrize(
    ("name", "currency", "calendar"),
    [
        ("sofr", "USD", "us-bonds"),
        ("gbp-libor-3m", "GBP", "london"),
        ("eur-2y", "EUR", None),
        ("our-rate", None, None),
    ],
)
def test_what_a_rates_name_says(name, currency, calendar):
    assert (rate_currency(name), rate_calendar(name)) == (currency, calendar)
