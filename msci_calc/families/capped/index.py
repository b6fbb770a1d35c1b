"""A 10/40 index, and what there is to say of its limits and its groups."""

import numpy as np

from msci_calc.core.errors import plural
from msci_calc.core.notices import notice
from msci_calc.families.calculation import Calculation, Family
from msci_calc.families.capped.definition import Capped
from msci_calc.families.capped.rules import CappedRules
from msci_calc.families.constituents.index import calculate_constituents
from msci_calc.market.inputs import Inputs


def calculate(index: Capped, inputs: Inputs) -> Calculation:
    calculation = calculate_constituents(
        index, inputs, lambda universe: CappedRules(universe, index)
    )
    groups = np.asarray(calculation.columns["groups"])
    too_few = np.isin(groups, [n for n in np.unique(groups) if not index.limits.have_room_for(n)])
    if too_few.any():
        days = calculation.days[too_few]
        inputs.ledger.note(
            notice(
                "too-few-groups",
                index.parent,
                f"the parent has too few groups ({groups[too_few].min()}) for any weights to meet "
                f"the limits on {plural(len(days), 'day')} from {days[0]} to {days[-1]}, which "
                "are marked non-compliant. Add stand-in securities to the parent, or discontinue "
                "the index.",
                days[0],
                days[-1],
            )
        )
    return calculation


FAMILY = Family(Capped, calculate)
