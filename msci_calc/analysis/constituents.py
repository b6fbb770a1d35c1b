"""The holdings and the coming review of an index of constituents."""

from collections.abc import Mapping
from datetime import date
from typing import Any

from msci_calc.analysis.frames import Noted
from msci_calc.engine.workspace import Workspace
from msci_calc.errors import UsageError
from msci_calc.portfolio import views
from msci_calc.portfolio.walk import Portfolio


def holdings(workspace: Workspace, index: str | Mapping[str, Any], day: date | None) -> Noted:
    portfolio = _portfolio(workspace, index, day)
    return Noted(views.holdings(portfolio, day), tuple(portfolio.inputs.ledger.warnings))


def proforma(workspace: Workspace, index: str | Mapping[str, Any], day: date | None) -> Noted:
    portfolio = _portfolio(workspace, index, day)
    views.check_in_range(portfolio, day)
    return Noted(views.coming_review(portfolio), tuple(portfolio.inputs.ledger.warnings))


def _portfolio(workspace: Workspace, index: str | Mapping[str, Any], day: date | None) -> Portfolio:
    definition = workspace.definition(index)
    if not definition.of_constituents:
        raise UsageError(
            f"{definition.name} is a {definition.family} index, which holds no securities. "
            f"'msci-calc export {definition.name} --table rebalances' gives its positions."
        )
    portfolio = workspace.calculate(definition, day).calculation.portfolio
    assert portfolio is not None
    return portfolio
