"""Which shipped names the data has too. There, the data's series is meant."""

from contextlib import suppress

from msci_calc.core.errors import DataError
from msci_calc.core.folders import is_sample
from msci_calc.data.readers.options import ReadOptions
from msci_calc.data.tables.source import Source, load_table
from msci_calc.definitions import shipped

_TABLES = {"rate": ("name", ("rates",)), "index": ("index", ("levels", "weights", "constituents"))}


class DataNames:
    """The tables are looked at only when a definition uses a shipped name, and then once."""

    def __init__(self, source: Source, options: ReadOptions) -> None:
        self._source, self._options = source, options
        self._found: dict[str, set[str]] = {}

    def __call__(self, kind: str, name: str) -> bool:
        if kind not in self._found:
            self._found[kind] = set() if is_sample(self._source) else self._read(kind)
        return name in self._found[kind]

    def _read(self, kind: str) -> set[str]:
        column, tables = _TABLES[kind]
        wanted = set(shipped.splice_names() if kind == "rate" else shipped.names())
        found: set[str] = set()
        for name in tables:
            # A calculation that could use the name reads this table too, and reports its error.
            with suppress(DataError):
                table = load_table(self._source, name, self._options, (column, wanted))
                found.update(table.names(column))
        return found
