"""New group weights that meet the limits: sections 3.2 and 3.4."""

import math
from dataclasses import dataclass

import numpy as np

from msci_calc.core.arrays import EPSILON, Floats, Ints, total
from msci_calc.families.capped.limits import Limits
from msci_calc.families.capped.pivots import Pivots, search


@dataclass(frozen=True)
class Solution:
    """Weights in the order given. Without `pivots` none comply, and these come nearest."""

    original: Floats
    weights: Floats
    pivots: Pivots | None
    buffer_pct: float

    @property
    def turnover(self) -> float:
        return total(np.abs(self.weights - self.original))

    @property
    def max_relative_increase(self) -> float:
        return float((self.weights / self.original).max() - 1)

    @property
    def distance(self) -> float:
        return math.sqrt(total((self.weights - self.original) ** 2))


def solve(weights: Floats, limits: Limits, buffer_pct: float) -> Solution:
    """`weights` are in the order of the groups' identifiers, which breaks ties between them.

    Where the groups are too few for the buffer, it falls by whole percents until they suffice. For
    10/40 that gives section 3.4's 9%, 4% and 0% at 18, 17 and 16 groups.
    """
    order, final = _ranking(weights), np.empty(len(weights))
    for buffer in (buffer_pct, *range(math.ceil(buffer_pct) - 1, -1, -1)):
        targets = limits.less(buffer)
        if targets.have_room_for(len(weights)) and (found := search(weights[order], targets)):
            pivots, final[order] = found
            return Solution(weights, final, pivots, buffer)
    final[order] = _last_resort(len(weights), limits)
    return Solution(weights, final, None, 0)


def _ranking(weights: Floats) -> Ints:
    """Largest first. Weights that only rounding tells apart keep the order given."""
    order = np.argsort(-weights, kind="stable")
    ranked = weights[order]
    tie = np.cumsum(np.append(False, ranked[1:] < ranked[:-1] * (1 - EPSILON)))
    return order[np.lexsort((order, tie))]


def _last_resort(groups: int, limits: Limits) -> Floats:
    """Keep the single cap, and exceed the combined limit by as little as that allows.

    As many groups as possible stand at the threshold, and the largest share the rest equally. With
    too few groups even for the cap, all are equal.
    """
    for above in range(1, groups):
        each = (1 - (groups - above) * limits.threshold) / above
        if each <= limits.cap + EPSILON:
            return np.where(np.arange(groups) < above, each, limits.threshold)
    return np.full(groups, 1 / groups)
