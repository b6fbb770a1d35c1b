"""Checks of snapshots of weights."""

import numpy as np

from msci_calc.core.arrays import Floats

# How far a snapshot's sum may be from 1 or from 100. Fund holdings leave a little out as cash.
SUM_TOLERANCE = 0.05


def distance_from_whole(sums: Floats | float) -> Floats:
    """How far sums of weights are from 1, or as percentages from 100."""
    return np.asarray(np.minimum(np.abs(sums - 1), np.abs(sums / 100 - 1)))
