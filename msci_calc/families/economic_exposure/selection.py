"""Ranking and the buffer: sections 2.2 and 2.5."""

import numpy as np

from msci_calc.core.arrays import EPSILON, Bools, Floats, Ints

NOT_SELECTED, BY_RANK, BY_BUFFER, TO_FILL = range(4)


def competition_ranks(exposure: Floats) -> Ints:
    """1 for the highest, then like 2, 2, 4. Exposures that only rounding tells apart are tied."""
    order = np.argsort(-exposure, kind="stable")
    starts_tie = np.append(True, np.diff(exposure[order]) < -EPSILON)
    ranks = np.empty(len(exposure), dtype=np.int64)
    ranks[order] = np.maximum.accumulate(np.arange(1, len(exposure) + 1) * starts_tie)
    return ranks


def select(exposure: Floats, is_member: Bools, target: int, buffer_pct: float) -> Ints:
    """The step at which each company is selected, or `NOT_SELECTED`.

    For 300 companies and a 20% buffer: all ranked to 240; then members ranked to 360; then the best
    of the rest. The last two steps stop at 300, but companies that tie enter together.
    """
    ranks, steps = competition_ranks(exposure), np.full(len(exposure), NOT_SELECTED)
    inner, outer = (target * (100 + side * buffer_pct) / 100 + EPSILON for side in (-1, 1))
    for step, qualifies in (
        (BY_RANK, ranks <= inner),
        (BY_BUFFER, is_member & (ranks <= outer)),
        (TO_FILL, ranks > 0),
    ):
        candidates = qualifies & (exposure > 0) & (steps == NOT_SELECTED)
        room = target - np.count_nonzero(steps)
        if room > 0 and candidates.any():
            last_rank = np.sort(ranks[candidates])[:room][-1]
            steps[candidates & (ranks <= last_rank)] = step
    return steps
