"""Concentration limits on the weights of group entities."""

from bisect import bisect_left
from dataclasses import dataclass

import numpy as np

from msci_calc.core.arrays import EPSILON, Bools, Floats, row_sums


@dataclass(frozen=True)
class Limits:
    """No group above `cap`, and the groups above `threshold` together not above `combined`.

    Appendix I calls them ICL, CT and CCL. They are fractions.
    """

    cap: float
    threshold: float
    combined: float

    @classmethod
    def single(cls, cap: float) -> "Limits":
        return cls(cap, cap, 1.0)

    @property
    def is_single(self) -> bool:
        return self.threshold >= self.cap

    def less(self, buffer_pct: float) -> "Limits":
        """Section 3.2.1: the targets, which lie a part of each limit below it."""
        scale = (100 - buffer_pct) / 100
        return Limits(self.cap * scale, self.threshold * scale, self.combined * scale)

    def have_room_for(self, groups: int) -> bool:
        """Whether so many groups can sum to 1 within the limits."""
        above = np.arange(min(groups, int(1 / self.threshold)) + 1)
        room = np.minimum(above * self.cap, self.combined) + (groups - above) * self.threshold
        return bool(room.max() >= 1 - EPSILON)

    @property
    def fewest_groups(self) -> int:
        """The least number of groups that have room: 16 for 10/40."""
        return bisect_left(range(int(1 / self.threshold) + 2), True, 1, key=self.have_room_for)

    def area(self, weights: Floats) -> Floats:
        """The sum of the weights above the threshold, over the last axis."""
        above = weights > self.threshold + EPSILON
        ever_above = np.atleast_2d(above).any(axis=0)
        return row_sums((weights[..., ever_above]) * above[..., ever_above])

    def are_met(self, weights: Floats) -> Bools:
        within_cap = weights.max(axis=-1) <= self.cap + EPSILON
        return np.asarray(within_cap & (self.area(weights) <= self.combined + EPSILON))
