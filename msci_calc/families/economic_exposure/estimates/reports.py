"""A company's report of one date as business lines, each with the best geography it gives."""

from collections import defaultdict
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from math import fsum
from typing import Any

from msci_calc.core.errors import listing
from msci_calc.families.economic_exposure.estimates.labels import Label
from msci_calc.families.economic_exposure.estimates.segments import (
    ROUNDING,
    Segment,
    distinct_segments,
)
from msci_calc.reference.regions import Countries

REVENUE = "revenue"

Row = dict[str, Any]


@dataclass(frozen=True)
class Line:
    """`segments` are in the line's `measure`, and `weight` weighs it against other lines."""

    name: str | None
    measure: str
    segments: list[Segment]
    weight: float


def business_lines(
    rows: Sequence[Row],
    label_of: Callable[[str | None], Label],
    world: Countries,
    warn: Callable[[str], None],
) -> list[Line]:
    """Section 1.2. A line without a geography follows the others, so it is simply left out.

    Raises ValueError where the report contradicts itself.
    """
    tables: dict[str | None, dict[tuple[str, str], list[Segment]]] = defaultdict(dict)
    for row in rows:
        kind = (row["measure"] or REVENUE, row["basis"] or "")
        tables[row["business_line"]].setdefault(kind, []).append(_segment(row, label_of))
    lines = [line for name, own in tables.items() if (line := _line(name, own, world, warn))]
    named = [line for line in lines if line.name is not None]
    if len(lines) > len(named) > 0:
        whole, parts = lines[0].weight, fsum(line.weight for line in named)
        if abs(whole - parts) <= 5 * ROUNDING * whole:
            return named  # The rows without a line are the consolidated figures.
        warn("rows without a business line are counted as a line of their own")
    if len(lines) > 1 and not all(line.weight for line in lines):
        if len({line.measure for line in lines}) > 1:
            names = listing(f"'{line.name}'" for line in lines if not line.weight)
            raise ValueError(f"{names} has no revenue to weigh it against the other lines")
        return [replace(line, weight=_sum(line.segments)) for line in lines]
    return [replace(line, weight=line.weight or 1.0) for line in lines]


def _segment(row: Row, label_of: Callable[[str | None], Label]) -> Segment:
    name, label = row["segment"] or "", label_of(row["segment"])
    if row["qualifier"] == "predominantly":
        label = replace(label, share_pct=100.0)
    elif row["share_pct"] is not None:
        label = replace(label, share_pct=row["share_pct"])
    elif row["qualifier"]:
        raise ValueError(f"'{name}' is 'more_than' but has no share_pct")
    if label.countries and row["revenue"] < 0:
        raise ValueError(f"'{name}' is negative, which only an elimination can be")
    return Segment(name, label, row["revenue"])


def _line(
    name: str | None,
    tables: dict[tuple[str, str], list[Segment]],
    world: Countries,
    warn: Callable[[str], None],
) -> Line | None:
    """Sections 1.1 and 1.5: destination before origin, and then revenue before other measures."""

    def preference(kind: tuple[str, str]) -> tuple[bool, bool, bool]:
        return kind[1] == "origin", kind[0] != REVENUE, not kind[1]

    kinds = sorted(tables, key=preference)
    placed = [kind for kind in kinds if any(row.countries and row.amount for row in tables[kind])]
    if not placed:
        return None
    if len(placed) > 1 and preference(placed[0]) == preference(placed[1]):
        raise ValueError(f"'{placed[0][0]}' and '{placed[1][0]}' are equally good measures")
    segments = distinct_segments(tables[placed[0]], world, warn)
    measure, revenue = placed[0][0], 0.0
    if measure == REVENUE:
        revenue = _sum(segments)
    elif in_revenue := next((tables[kind] for kind in kinds if kind[0] == REVENUE), None):
        revenue = _sum(distinct_segments(in_revenue, world, warn)) or _sum(in_revenue)
    return Line(name, measure, segments, revenue) if segments else None


def _sum(segments: list[Segment]) -> float:
    return fsum(segment.amount for segment in segments)
