"""Exchange rates that cannot be what their column says they are."""

import numpy as np

from msci_calc.core.arrays import Bools, Floats

# A one-month premium of 20% is an interest differential of 240% a year.
MAX_PREMIUM = 0.20
# Nearer to parity than this, a rate and its inverse are both plausible.
INVERTED_FORWARD_FROM = 0.015
INVERTED_SPOT_FROM = 0.10


def looks_inverted(rate: Floats, neighbour: Floats, least_move: float) -> Bools:
    """Whether a rate is far from its neighbour, and its inverse is close."""
    move = np.abs(np.log(np.abs(rate / neighbour)))
    return (move > least_move) & (np.abs(rate * neighbour - 1) < np.minimum(move / 5, 0.05))


def implausible_forwards(forward: Floats, spot: Floats) -> tuple[Bools, Bools]:
    """Which forwards look inverted, and which are too far from spot to be outrights."""
    inverted = looks_inverted(np.where(forward > 0, forward, spot), spot, INVERTED_FORWARD_FROM)
    return inverted, np.abs(forward / spot - 1) > MAX_PREMIUM
