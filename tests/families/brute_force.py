"""Appendices I and II of the 10/40 methodology, one candidate and one weight at a time."""

import math

TIE = 1e-12


def iteration(weights, pivots, cap, threshold, combined):
    """The final weights for one set of pivots, or None if the candidate is dropped."""
    at_cap, high, low = pivots
    new, highs, lows = list(weights), [], []
    for i, weight in enumerate(weights):
        if i < at_cap:
            new[i] = cap
        elif high <= i + 1 <= low:
            new[i] = threshold
        elif i + 1 < high if high else weight > threshold + TIE:
            highs.append(i)
        else:
            lows.append(i)

    def spread(amount, over):
        whole = math.fsum(new[i] for i in over)
        for i in over:
            new[i] += amount * new[i] / whole

    def in_place():
        highs_fit = all(threshold + TIE < new[i] < cap - TIE for i in highs)
        return highs_fit and all(0 < new[i] < threshold - TIE for i in lows)

    spread(1 - math.fsum(new), highs + lows)
    if abs(math.fsum(new) - 1) > TIE or not in_place():
        return None
    over = math.fsum(weight for weight in new if weight > threshold + TIE) - combined
    if over > TIE:
        if not highs or not lows:
            return None
        spread(-over, highs)
        spread(over, lows)
    return new if in_place() else None


def best(weights, cap=0.09, threshold=0.045, combined=0.36):
    """`weights` are sorted from the largest. No pivot beyond rank 23 can leave a sum of 1."""
    last, winner, least = min(len(weights), 23), None, None
    for at_cap in range(5):
        blocks = [(h, low) for h in range(at_cap + 1, last + 1) for low in range(h, last + 1)]
        for block in [(0, 0), *blocks]:
            new = iteration(weights, (at_cap, *block), cap, threshold, combined)
            if new is None:
                continue
            changes = [b - a for a, b in zip(weights, new, strict=True)]
            quality = (
                math.fsum(map(abs, changes)),
                max(change / a for a, change in zip(weights, changes, strict=True)),
                math.sqrt(math.fsum(change**2 for change in changes)),
            )
            gaps = [
                a - b for a, b in zip(quality, least or quality, strict=True) if abs(a - b) > TIE
            ]
            if winner is None or (gaps and gaps[0] < 0):
                winner, least = new, quality
    return winner
