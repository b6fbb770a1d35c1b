"""Calculating indexes, and storing them."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from dataclasses import replace
from typing import TYPE_CHECKING, Any

from msci_calc.core import folders
from msci_calc.core.errors import DefinitionError, UsageError
from msci_calc.project.base import Base, Index, When

if TYPE_CHECKING:
    from msci_calc.engine.batch import Batch
    from msci_calc.engine.request import Outcome
    from msci_calc.engine.result import Result


class Runs(Base):
    def calculate(
        self, index: Index, *, until: When = None, overrides: Mapping[str, Any] | None = None
    ) -> Result:
        """Calculate an index from its first day, and store nothing."""
        workspace = self._open(index)
        result = workspace.calculate(workspace.definition(index, overrides), self._day(until))
        return replace(result, synthetic_data=folders.is_synthetic(self.data))

    def run(
        self,
        *indexes: Index,
        start: When = None,
        end: When = None,
        restate: bool = False,
        strict: bool = False,
        overrides: Mapping[str, Any] | None = None,
        wait: float = 600,
        jobs: int | None = 1,
        scheduler: str | None = None,
        on_outcome: Callable[[Outcome, int], None] | None = None,
        on_wait: Callable[[str], None] | None = None,
    ) -> Batch:
        """Calculate indexes and extend their stored histories. A failure is in its outcome.

        `overrides` make it a what-if. `jobs=None` uses more processes if the batch repays them.
        """
        from msci_calc.definitions.catalog import is_glob
        from msci_calc.engine.batch import Batch, Plan, run_batch
        from msci_calc.engine.request import Request
        from msci_calc.engine.what_if import scenario_folder

        if not indexes:
            raise UsageError("Name the indexes to run, or give --all.")
        start, end = self._period(start, end)
        workspace, patterns = self._open_with(indexes)
        catalog, what_if = workspace.catalog, dict(overrides or {})
        if any(map(is_glob, patterns)) and not catalog.names and not catalog.problems:
            raise DefinitionError(f"{self.configs} holds no definitions. Check --configs.")
        names = catalog.names if patterns == ("*",) else catalog.select(patterns)
        request = Request(
            data=self.data,
            out=scenario_folder(self.out, what_if) if what_if else self.out,
            read_options=self.read_options,
            splices=catalog.splices,
            parents=None if what_if else catalog.named_parents(names),
            synthetic_data=folders.is_synthetic(self.data),
            start=start,
            end=end,
            restate=restate or bool(what_if),
            strict=strict,
            wait=wait,
            what_if=what_if,
        )
        plan = Plan(catalog, names, request, jobs, scheduler)
        outcomes = run_batch(plan, on_outcome, on_wait)
        problems_fail = strict or any(map(is_glob, patterns))
        return Batch(outcomes, request.out, tuple(catalog.problems), problems_fail)
