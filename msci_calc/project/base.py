"""A project's folders, and how its methods take indexes and days."""

from __future__ import annotations

from collections.abc import Iterable, Mapping
from datetime import date, datetime
from pathlib import Path
from typing import TYPE_CHECKING, Any

from msci_calc.core import folders
from msci_calc.core.errors import UsageError, check_period
from msci_calc.data.readers.options import ReadOptions
from msci_calc.data.readers.spelling import parse_date

if TYPE_CHECKING:
    import polars as pl

    from msci_calc.engine.workspace import Workspace

# A definition's name, or its keys as YAML would give them.
Index = str | Mapping[str, Any]
# A date, or its text as the command line takes it.
When = date | str | None


class Base:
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

    def _day(self, when: When) -> date | None:
        if when is None or isinstance(when, date):
            return when.date() if isinstance(when, datetime) else when
        try:
            return parse_date(str(when), self.read_options.date_order)
        except ValueError as error:
            raise UsageError(f"{error}.") from None

    def _period(self, start: When, end: When) -> tuple[date | None, date | None]:
        period = self._day(start), self._day(end)
        check_period(*period)
        return period

    def _open(self, *indexes: object) -> Workspace:
        """`indexes` are those that the caller gave, to be checked first."""
        from msci_calc.engine.workspace import Workspace

        for index in indexes:
            if not isinstance(index, str | Mapping):
                raise UsageError(
                    f"{index!r} is not an index. Give each as an argument of its own: a name, or "
                    "a dict of its keys."
                )
        return Workspace(self.configs, self.data, self.out, self.read_options)

    def _open_with(self, indexes: Iterable[Index]) -> tuple[Workspace, tuple[str, ...]]:
        """A workspace whose catalog has any keys among these too, and their names or globs."""
        workspace, names = self._open(), []
        for index in indexes:
            names.append(name_of(index))
            if not isinstance(index, str):
                workspace.catalog.add(names[-1], index, "the given definition")
        return workspace, tuple(names)


def name_of(index: Index) -> str:
    if isinstance(index, str):
        return index
    name = (index.get("name") or index.get("extends")) if isinstance(index, Mapping) else None
    if not isinstance(name, str):
        raise UsageError("Give an index as its name, or as a dict of its keys that has a 'name'.")
    return name.strip().lower()
