"""The holdings and the coming review of an index of constituents, as it is stored if it is."""

from collections.abc import Mapping
from datetime import date
from typing import Any

import polars as pl

from msci_calc.analysis.frames import Noted
from msci_calc.analysis.recalculation import Recalculation
from msci_calc.core.errors import DataError, UsageError
from msci_calc.engine.workspace import Workspace
from msci_calc.families.constituents import views
from msci_calc.families.constituents.index import portfolio_of
from msci_calc.families.constituents.pro_forma import coming_rebalance
from msci_calc.families.constituents.walk import Portfolio


def holdings(workspace: Workspace, index: str | Mapping[str, Any], day: date | None) -> Noted:
    again = recalculated(workspace, index, day)
    return Noted(views.holdings(_portfolio(again, day), day), warnings(again))


def coming_review(again: Recalculation, day: date | None, fund_size: float | None) -> pl.DataFrame:
    return coming_rebalance(_portfolio(again, day), fund_size)


def recalculated(
    workspace: Workspace, index: str | Mapping[str, Any], day: date | None
) -> Recalculation:
    stored = workspace.folder(index).snapshot() if isinstance(index, str) else None
    return Recalculation.of(workspace, index, stored, day)


def _portfolio(again: Recalculation, day: date | None) -> Portfolio:
    index, calculation = again.result.definition, again.result.calculation
    if not index.of_constituents:
        raise UsageError(
            f"{index.name} is a {index.family} index, which holds no securities. "
            f"'msci-calc export {index.name} --table rebalances' gives its positions."
        )
    if again.result.wiped_out:
        raise DataError(
            f"{index.name} was wiped out on {calculation.days[-1]}. Give an earlier --date."
        )
    portfolio = portfolio_of(calculation)
    views.check_in_range(portfolio, day)
    return portfolio


def warnings(again: Recalculation) -> tuple[str, ...]:
    found = [*again.result.warnings, *again.edits()]
    if moved := again.first_moved_day():
        found.append(
            f"from {moved} on, the data at hand does not give the stored levels "
            f"({again.causes()}), so these may not be the stored index's weights. Check --data."
        )
    return tuple(found)
