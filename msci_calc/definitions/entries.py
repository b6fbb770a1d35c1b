"""What a YAML file holds: entries that are not yet validated, with matrices expanded."""

import re
from collections.abc import Iterator
from dataclasses import dataclass, replace
from itertools import product
from math import prod
from pathlib import Path
from typing import Any

from msci_calc.core.errors import DefinitionError, did_you_mean
from msci_calc.data.readers.text import decode
from msci_calc.definitions import yaml_tree

MAX_FILE_BYTES = 32 * 2**20
MAX_DEFINITIONS = 1_000_000  # From the matrices of one file.
MAX_MATRIX_VALUES = 50_000_000  # Likewise: definitions times the values in each.

_PLACEHOLDER = re.compile(r"\{(\w+)\}")


@dataclass(frozen=True, slots=True)
class Entry:
    """A definition or a rate splice as written, or one cell of a matrix.

    A cell keeps only its template and its own `settings`, so a large matrix costs little memory.
    """

    source: str
    template: dict[str, Any]
    settings: tuple[tuple[str, Any], ...] = ()

    def values(self) -> dict[str, Any]:
        if not self.settings:
            return dict(self.template)
        settings = dict(self.settings)
        written = {key: value for key, value in self.template.items() if key != "matrix"}
        return {key: _filled(value, settings) for key, value in (written | settings).items()}

    def text(self, key: str) -> str | None:
        """One key's value as a lower-cased name, if it is text."""
        settings = dict(self.settings)
        value = settings.get(key, self.template.get(key))
        return _filled(value, settings).strip().lower() if isinstance(value, str) else None

    def place(self, *path: object) -> str:
        """The file and line of a key, or of the nearest thing around it."""
        node: Any = self.template
        if path and path[0] in dict(self.settings) and path[0] in node.get("matrix", ()):
            path = ("matrix", path[0])
        line = getattr(node, "line", None)
        for key in path:
            if key in getattr(node, "lines", ()):
                line, node = node.lines[key], node[key]
        return f"{self.source}, line {line}" if line else self.source


def read_entries(path: Path, encoding: str | None) -> list[Entry]:
    """Every entry of one file."""
    try:
        if path.stat().st_size > MAX_FILE_BYTES:
            raise DefinitionError(
                f"{path}: is larger than the limit of {MAX_FILE_BYTES >> 20} MB for a definition "
                "file. Split it, or use a matrix."
            )
        text = decode(path.read_bytes(), str(path), encoding)
    except OSError as error:
        raise DefinitionError(f"{path}: cannot be read ({error.strerror}).") from None
    written = []
    for document in yaml_tree.parse(text, str(path)):
        items = document if isinstance(document, list) else [document] * (document is not None)
        for number, item in enumerate(items):
            if not isinstance(item, dict):
                line = getattr(document, "lines", {}).get(number, 1)
                raise DefinitionError(
                    f"{path}, line {line}: this is not a definition. Write keys with values, "
                    "such as 'name: world-short-daily'."
                )
            written.append(Entry(str(path), item))
    _check_size([entry for entry in written if "matrix" in entry.template])
    return [cell for entry in written for cell in _cells(entry)]


def splices_named_in(path: Path) -> list[str]:
    """The splices of a file that cannot be parsed. A rate of such a name must not stand in."""
    try:
        with path.open("rb") as file:
            text = file.read(MAX_FILE_BYTES).replace(b"\0", b"").decode("latin-1")
    except OSError:
        return []
    return re.findall(r"rate_splice\W+([\w.+-]+)", text.lower())


def _cells(entry: Entry) -> Iterator[Entry]:
    if "matrix" not in entry.template:
        yield entry
        return
    axes = _axes(entry)
    for key, value in entry.template.items():
        if key in axes:
            raise DefinitionError(
                f"{entry.place(key)}: key '{key}' is also set by the matrix. Keep one."
            )
        for used in (name for text in _scalars(value) for name in _PLACEHOLDER.findall(text)):
            if used not in axes or not all(isinstance(choice, str) for choice in axes[used]):
                raise DefinitionError(
                    f"{entry.place(key)}: {{{used}}} needs a key of the matrix whose values are "
                    f"text or numbers.{did_you_mean(used, axes.keys() - {used})}"
                )
    for settings in product(*([(key, value) for value in axes[key]] for key in axes)):
        yield replace(entry, settings=settings)


def _axes(entry: Entry) -> dict[str, list[Any]]:
    matrix = entry.template["matrix"]
    if not isinstance(matrix, dict) or not matrix or any(v == [] for v in matrix.values()):
        raise DefinitionError(
            f"{entry.place('matrix')}: 'matrix' must give each of its keys a list of values, "
            "such as {currency: [USD, EUR]}."
        )
    return {key: v if isinstance(v, list) else [v] for key, v in matrix.items()}


def _check_size(matrices: list[Entry]) -> None:
    definitions = values = 0
    for entry in matrices:
        axes = _axes(entry)
        cells = prod(len(choices) for choices in axes.values())
        fixed = [value for key, value in entry.template.items() if key != "matrix"]
        size = sum(1 + len(text) // 10 for text in _scalars(fixed)) + len(axes)
        definitions, values = definitions + cells, values + cells * size
        if definitions > MAX_DEFINITIONS or values > MAX_MATRIX_VALUES:
            raise DefinitionError(
                f"{entry.place('matrix')}: the matrix expands to {cells:,} definitions. The limit "
                f"for one file is {MAX_DEFINITIONS:,} definitions and {MAX_MATRIX_VALUES:,} "
                "values. Shorten its lists, or split it between files."
            )


def _scalars(value: Any) -> Iterator[str]:
    if isinstance(value, str):
        yield value
    elif isinstance(value, dict | list):
        for item in value.values() if isinstance(value, dict) else value:
            yield from _scalars(item)


def _filled(value: Any, settings: dict[str, Any]) -> Any:
    if isinstance(value, str) and "{" in value:
        return _PLACEHOLDER.sub(lambda found: str(settings.get(found[1], found[0])), value)
    if isinstance(value, dict):
        return {key: _filled(item, settings) for key, item in value.items()}
    if isinstance(value, list):
        return [_filled(item, settings) for item in value]
    return value
