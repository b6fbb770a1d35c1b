"""The pivot search of Appendices I and II, on weights that are sorted from the largest.

Pivots are ranks that count from 1, and 0 means none. The groups down to the cap pivot are fixed at
the cap, and those from the high pivot to the low pivot at the threshold. The others are variable:
high caps above the threshold, and low caps below it.

Only so many groups fit at or above the threshold, so the candidates do not grow in number with the
small groups, and running sums price each of them without a pass over the weights.
"""

from dataclasses import dataclass
from functools import lru_cache

import numpy as np

from msci_calc.core.arrays import EPSILON, Bools, Floats, Ints
from msci_calc.families.capped.limits import Limits

Pivots = tuple[int, int, int]


@dataclass(frozen=True)
class Candidates:
    """An array element for each set of pivots.

    `high_end` is the last rank above the threshold and `low_start` the last that is not below it.
    `allocation` scales all variable groups in the first step, and the two factors are final.
    """

    pivots: Ints
    high_end: Ints
    low_start: Ints
    allocation: Floats
    high_factor: Floats
    low_factor: Floats
    valid: Bools


def search(weights: Floats, limits: Limits) -> tuple[Pivots, Floats] | None:
    """The best compliant pivots and their weights; None if there are none."""
    if limits.is_single:
        return _cap_alone(weights, limits.cap)
    pivots = _all_pivots(limits, min(len(weights), int(1 / limits.threshold) + 1))
    candidates = iterate(weights, limits, pivots)
    best = np.flatnonzero(candidates.valid)
    if not len(best):
        return None
    for criterion in _quality(weights, limits, candidates):
        best = best[criterion[best] <= criterion[best].min() + EPSILON]
    cap, high, low = pivots[:, best[0]].tolist()
    return (cap, high, low), final_weights(weights, limits, candidates, best[0])


def iterate(weights: Floats, limits: Limits, pivots: Ints) -> Candidates:
    """Appendix II, for many pivots at once."""
    cap, high, low = pivots
    split = np.maximum(cap, np.count_nonzero(weights > limits.threshold + EPSILON))
    high_end, low_start = np.where(high > 0, high - 1, split), np.where(high > 0, low, split)
    has_high, has_low = high_end > cap, low_start < len(weights)
    high_sum, low_sum = _sums(weights, cap, high_end), _sums_from(weights, low_start)
    ranked = np.append(weights, 0.0)

    def stay_in_place(high_factor: Floats, low_factor: Floats) -> Bools:
        below_cap = ranked[cap] * high_factor < limits.cap - EPSILON
        above_threshold = ranked[high_end - 1] * high_factor > limits.threshold + EPSILON
        below_threshold = ranked[low_start] * low_factor < limits.threshold - EPSILON
        in_place: Bools = (~has_high | (below_cap & above_threshold)) & (~has_low | below_threshold)
        return in_place

    with np.errstate(divide="ignore", invalid="ignore"):
        # Figures 2 and 3: the fixing weight goes to the variable groups in proportion.
        unfixed = 1 - cap * limits.cap - (low_start - high_end) * limits.threshold
        allocation = np.where(has_high | has_low, unfixed / (high_sum + low_sum), 1.0)
        valid = np.where(has_high | has_low, unfixed > EPSILON, np.abs(unfixed) <= EPSILON)
        valid &= stay_in_place(allocation, allocation)

        # Figures 4 and 5: the weight over the combined limit moves from high caps to low caps.
        overweight = cap * limits.cap + high_sum * allocation - limits.combined
        is_over = overweight > EPSILON
        high_factor = np.where(is_over, allocation - overweight / high_sum, allocation)
        low_factor = np.where(is_over, allocation + overweight / low_sum, allocation)
        valid &= ~is_over | (has_high & has_low & stay_in_place(high_factor, low_factor))
    high_factor, low_factor = (np.where(valid, factor, 1.0) for factor in (high_factor, low_factor))
    return Candidates(pivots, high_end, low_start, allocation, high_factor, low_factor, valid)


def final_weights(weights: Floats, limits: Limits, candidates: Candidates, i: int) -> Floats:
    cap, high_end, low_start = (
        candidates.pivots[0, i],
        candidates.high_end[i],
        candidates.low_start[i],
    )
    final: Floats = weights * candidates.low_factor[i]
    final[:cap] = limits.cap
    final[cap:high_end] = weights[cap:high_end] * candidates.high_factor[i]
    final[high_end:low_start] = limits.threshold
    return final


def _quality(weights: Floats, limits: Limits, c: Candidates) -> tuple[Floats, Floats, Floats]:
    """Appendix I: turnover, the largest relative increase, and distance."""
    cap = c.pivots[0]
    head = weights[: c.low_start.max()]

    def moved(power: int) -> Floats:
        return np.asarray(
            _sums(np.abs(limits.cap - head) ** power, np.zeros_like(cap), cap)
            + np.abs(c.high_factor - 1) ** power * _sums(head**power, cap, c.high_end)
            + _sums(np.abs(limits.threshold - head) ** power, c.high_end, c.low_start)
            + np.abs(c.low_factor - 1) ** power * _sums_from(weights**power, c.low_start)
        )

    increases = (
        limits.cap / weights[cap - 1] * (cap > 0),
        c.high_factor * (c.high_end > cap),
        limits.threshold / weights[c.low_start - 1] * (c.low_start > c.high_end),
        c.low_factor * (c.low_start < len(weights)),
    )
    return moved(1), np.max(increases, axis=0) - 1, np.sqrt(moved(2))


@lru_cache(maxsize=64)
def _all_pivots(limits: Limits, groups: int) -> Ints:
    """Every cap, high and low pivot that the limits leave room for, in the order of the search."""
    most_at_cap = min(groups, int((limits.combined + EPSILON) / limits.cap))
    most_above = int((limits.combined + EPSILON) / limits.threshold)
    pivots = []
    for cap in range(most_at_cap + 1):
        pivots.append((cap, 0, 0))
        longest = int((1 - cap * limits.cap + EPSILON) / limits.threshold)
        for high in range(cap + 1, most_above + 2):
            pivots += [(cap, high, low) for low in range(high, min(high + longest, groups + 1))]
    return np.array(pivots).T


def _cap_alone(weights: Floats, cap: float) -> tuple[Pivots, Floats] | None:
    """Without a combined limit, the best cap pivot is the first that leaves no other group over."""
    at_cap = np.arange(len(weights))
    allocation = (1 - at_cap * cap) / _sums_from(weights, at_cap)
    fits = weights * allocation <= cap + EPSILON
    if not fits.any():
        return None
    pivot = int(fits.argmax())
    return (pivot, 0, 0), np.where(at_cap < pivot, cap, weights * allocation[pivot])


def _sums(values: Floats, start: Ints, end: Ints) -> Floats:
    running = np.concatenate(([0.0], np.cumsum(values[: end.max()])))
    return np.asarray(running[end] - running[start])


def _sums_from(values: Floats, start: Ints) -> Floats:
    """Sums to the end. They run from the smallest value, so a light tail keeps its precision."""
    return np.append(np.cumsum(values[::-1])[::-1], 0.0)[start]
