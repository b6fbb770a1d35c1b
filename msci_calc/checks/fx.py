"""Refusals of exchange rates that cannot be what their column says they are."""

import numpy as np

from msci_calc.core.arrays import Bools, Floats
from msci_calc.core.days import as_date, latest_rows
from msci_calc.core.errors import DataError
from msci_calc.market.series import Need, Series

# A one-month premium of 20% is an interest differential of 240% a year.
MAX_PREMIUM = 0.20
# Nearer to parity than this, a rate and its inverse are both plausible.
INVERTED_FORWARD_FROM = 0.015
INVERTED_SPOT_FROM = 0.10


def looks_inverted(rate: Floats, neighbour: Floats, least_move: float) -> Bools:
    """Whether a rate is far from its neighbour, and its inverse is close."""
    move = np.abs(np.log(np.abs(rate / neighbour)))
    return (move > least_move) & (np.abs(rate * neighbour - 1) < np.minimum(move / 5, 0.05))


def check_spots(spots: Series, need: Need) -> None:
    """Refuse a spot rate that is the inverse of the one before it."""
    rows = latest_rows(spots.dates, need.dates)
    rate, before = spots.values[rows], spots.values[np.maximum(rows - 1, 0)]
    consecutive = spots.dates[rows] - spots.dates[np.maximum(rows - 1, 0)] <= np.timedelta64(7, "D")
    inverted = consecutive & looks_inverted(rate, before, INVERTED_SPOT_FROM)
    if inverted.any():
        i = int(inverted.argmax())
        raise DataError(
            f"{spots.label} is {rate[i]:.6g} on {spots.dates[rows[i]]} after {before[i]:.6g} on "
            f"{spots.dates[rows[i] - 1]}: one of them looks like an inverted quote.\n"
            f"Give every rate in {spots.home} as units per 1 USD.",
            as_date(need.first_use[i]),
        )


def implausible_forwards(forward: Floats, spot: Floats) -> tuple[Bools, Bools]:
    """Which forwards look inverted, and which are too far from spot to be outrights."""
    inverted = looks_inverted(np.where(forward > 0, forward, spot), spot, INVERTED_FORWARD_FROM)
    return inverted, np.abs(forward / spot - 1) > MAX_PREMIUM


def check_forwards(forwards: Series, need: Need, forward: Floats, spot: Floats) -> None:
    """Refuse a forward that is not an outright in the direction of its spot."""
    inverted, far = implausible_forwards(forward, spot)
    if (inverted | far).any():
        i = int((inverted | far).argmax())
        looks = "an inverted quote" if inverted[i] else "forward points"
        raise DataError(
            f"{forwards.label} on {need.dates[i]} is {forward[i]:.6g} against a spot of "
            f"{spot[i]:.6g}, which looks like {looks}.\n"
            f"Give spots and outright forwards in {forwards.home} as units per 1 USD.",
            as_date(need.first_use[i]),
        )
