"""Adding exports to the data."""

from __future__ import annotations

from pathlib import Path
from typing import TYPE_CHECKING, Any

from msci_calc.core import folders
from msci_calc.core.errors import UsageError
from msci_calc.project.base import Base

if TYPE_CHECKING:
    from msci_calc.data.importers.destination import Imported


class Imports(Base):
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
