"""The Python API, which the command line uses too. docs/python.md describes it for users.

Each method imports what it needs, so that importing the package loads neither polars nor NumPy.
"""

from __future__ import annotations

from collections.abc import Callable, Mapping
from datetime import date, datetime
from pathlib import Path
from typing import TYPE_CHECKING, Any

from msci_calc.core import folders
from msci_calc.core.errors import DefinitionError, UsageError, check_period
from msci_calc.data.readers.options import ReadOptions
from msci_calc.data.readers.spelling import parse_date

if TYPE_CHECKING:
    import polars as pl

    from msci_calc.analysis.explain import Explanation
    from msci_calc.analysis.frames import Noted
    from msci_calc.analysis.reconcile import Reconciliation
    from msci_calc.data.importers.destination import Imported
    from msci_calc.engine.batch import Batch
    from msci_calc.engine.request import Outcome
    from msci_calc.engine.result import Result
    from msci_calc.engine.workspace import Workspace
    from msci_calc.families.economic_exposure.estimates.views import CompanyExposure, Exposures
    from msci_calc.store.manifest import Run

# A definition's name, or its keys as YAML would give them.
Index = str | Mapping[str, Any]
# A date, or its text as the command line takes it.
When = date | str | None


class Project:
    """Definitions, data and outputs. Every call reads the files afresh.

    `data` is a folder, or polars frames by table name. The defaults are the command line's.
    """

    def __init__(
        self,
        configs: str | Path | None = None,
        data: str | Path | Mapping[str, pl.DataFrame] | None = None,
        out: str | Path = "output",
        read_options: ReadOptions | None = None,
    ) -> None:
        self.configs = folders.default_configs() if configs is None else Path(configs)
        given = Path(data) if isinstance(data, str) else data
        self.data = folders.default_data() if given is None else given
        self.out = Path(out)
        self.read_options = read_options or ReadOptions()
        self.falls_back_on_sample = data is None and folders.is_sample(self.data)

    def definitions(self, *patterns: str) -> Noted:
        """A row for each definition, and the problems of those that are not valid."""
        from msci_calc.analysis.inventory import definitions

        return definitions(self._open(), patterns)

    def definition(self, index: Index) -> dict[str, Any]:
        """The definition with its defaults filled in and its splices written out."""
        return self._open().definition(index).resolved()

    def calculate(
        self, index: Index, *, until: When = None, overrides: Mapping[str, Any] | None = None
    ) -> Result:
        """Calculate an index from its base date, and store nothing."""
        workspace = self._open()
        return workspace.calculate(workspace.definition(index, overrides), self._day(until))

    def run(
        self,
        *patterns: str,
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

        if not patterns:
            raise UsageError("Name the indexes to run, or give --all.")
        start, end = self._period(start, end)
        catalog, what_if = self._open().catalog, dict(overrides or {})
        if not catalog.names and not catalog.problems:
            raise DefinitionError(f"{self.configs} holds no definitions. Check --configs.")
        names = catalog.names if patterns == ("*",) else catalog.select(patterns)
        request = Request(
            data=self.data,
            out=scenario_folder(self.out, what_if) if what_if else self.out,
            read_options=self.read_options,
            splices=catalog.splices,
            parents=None if what_if else catalog.named_parents(names),
            synthetic_data=folders.is_sample(self.data) or folders.is_marked_synthetic(self.data),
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

    def levels(self, name: str, version: int | None = None) -> pl.DataFrame:
        """The stored levels, or those of a former version."""
        return self._open().stored(name, version).levels

    def rebalances(self, name: str, version: int | None = None) -> pl.DataFrame:
        """The stored rebalance report, or that of a former version."""
        return self._open().stored(name, version).rebalances

    def manifest(self, name: str) -> dict[str, Any] | None:
        """The stored manifest; None if nothing is stored."""
        stored = self._open().folder(name).snapshot()
        return stored.manifest.model_dump(mode="json") if stored else None

    def history(self, name: str) -> list[Run]:
        """The runs that wrote to an index, oldest first."""
        workspace = self._open()
        workspace.stored(name)
        return workspace.folder(name).runs()

    def status(self, *patterns: str, due: When = None, strict: bool = False) -> pl.DataFrame:
        """Each stored index's last day, and whether it is behind the day that is `due`."""
        from msci_calc.analysis.inventory import status

        return status(self._open(), patterns, self._day(due), strict)

    def reconcile(
        self,
        name: str,
        published: str | Path,
        *,
        start: When = None,
        end: When = None,
        tolerance_bp: float = 0.01,
        column: str | None = None,
        sheet: str | None = None,
    ) -> Reconciliation:
        """Compare the stored daily returns with those of a published series."""
        from msci_calc.analysis.reconcile import reconcile
        from msci_calc.data.importers.dated import DatedExport
        from msci_calc.data.importers.levels import published_levels

        stored = self._open().stored(name)
        export = DatedExport.open(Path(published), self.read_options, sheet)
        keys = stored.manifest.definition
        theirs, doubts = published_levels(export, name, keys["variant"], keys["currency"], column)
        return reconcile(stored.levels, theirs, *self._period(start, end), tolerance_bp, doubts)

    def explain(self, name: str, day: When = None) -> Explanation:
        """One day's formula, inputs and terms. The default is the last day."""
        from msci_calc.analysis.explain import explain

        return explain(self._open(), name, self._day(day))

    def stats(self, *patterns: str, start: When = None, end: When = None) -> Noted:
        """Return, risk and turnover of stored indexes, by year and overall."""
        from msci_calc.analysis.stats import stats

        return stats(self._open(), patterns, *self._period(start, end))

    def report(self, *patterns: str) -> str:
        """One HTML page about stored indexes, which needs no network."""
        from msci_calc.analysis.report import report

        return report(self._open(), patterns)

    def holdings(self, index: Index, day: When = None) -> Noted:
        """The weights after a close, with the headroom to each limit."""
        from msci_calc.analysis.constituents import holdings

        return holdings(self._open(), index, self._day(day))

    def proforma(self, index: Index, day: When = None) -> Noted:
        """The coming review, as the data up to a day shows it."""
        from msci_calc.analysis.constituents import proforma

        return proforma(self._open(), index, self._day(day))

    def exposure(self, company: str, target: str, day: When = None) -> CompanyExposure:
        """One company's economic exposure, segment by segment."""
        from msci_calc.families.economic_exposure.estimates.views import company_exposure

        return company_exposure(self._open().market, company, target, self._day(day))

    def exposures(self, target: str, day: When = None) -> Exposures:
        """Every company's economic exposure, as the `exposures` table."""
        from msci_calc.families.economic_exposure.estimates.views import all_exposures

        return all_exposures(self._open().market, target, self._day(day))

    def validate(self, *patterns: str) -> pl.DataFrame:
        """Every problem in the definitions and the data: severity, subject and message."""
        from msci_calc.engine.validation.findings import validate

        return validate(self._open(), patterns)

    def import_table(
        self,
        table: str,
        file: str | Path | None = None,
        *,
        replace: bool = False,
        dry_run: bool = False,
        **options: Any,
    ) -> Imported:
        """Add an export to a table of the data folder. `options` are those of `import TABLE`."""
        from msci_calc.data.importers.destination import import_table

        folder = Path("data") if self.falls_back_on_sample else self.data
        if not isinstance(folder, Path) or folders.is_sample(folder):
            raise UsageError("Import into a data folder of your own, with --data.")
        path = None if file is None else Path(file)
        options |= {key: self._day(options[key]) for key in {"day", "start", "end"} & set(options)}
        return import_table(folder, table, path, self.read_options, options, replace, dry_run)

    def _day(self, when: When) -> date | None:
        if not isinstance(when, str):
            return when.date() if isinstance(when, datetime) else when
        try:
            return parse_date(when, self.read_options.date_order)
        except ValueError as error:
            raise UsageError(f"{error}.") from None

    def _period(self, start: When, end: When) -> tuple[date | None, date | None]:
        period = self._day(start), self._day(end)
        check_period(*period)
        return period

    def _open(self) -> Workspace:
        from msci_calc.engine.workspace import Workspace

        return Workspace(self.configs, self.data, self.out, self.read_options)
