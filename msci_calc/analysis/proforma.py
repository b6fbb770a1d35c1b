"""The coming rebalance of an index, and the trades that a fund needs to follow it."""

import math
from collections.abc import Mapping
from datetime import date
from typing import Any

from msci_calc.analysis import constituents
from msci_calc.analysis.frames import Noted
from msci_calc.core.errors import UsageError
from msci_calc.engine.workspace import Workspace


def proforma(
    workspace: Workspace,
    index: str | Mapping[str, Any],
    day: date | None,
    fund_size: float | None = None,
) -> Noted:
    """`fund_size` is the fund's value, in the index's currency."""
    if fund_size is not None and not 0 < fund_size < math.inf:
        raise UsageError(
            f"the fund size is {fund_size:g}, but must be an amount above zero, such as 50000000."
        )
    return constituents.proforma(workspace, index, day, fund_size)
