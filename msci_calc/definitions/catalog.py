"""The definitions of a configs folder, by name.

Each is validated when it is first asked for, so a broken one stops only what depends on it.
"""

from collections import defaultdict
from collections.abc import Container, Iterable, Mapping
from fnmatch import fnmatchcase
from pathlib import Path
from typing import Any

from msci_calc.core.errors import CalcError, DefinitionError, did_you_mean
from msci_calc.data.readers.options import ReadOptions
from msci_calc.definitions.base import Definition, Models
from msci_calc.definitions.entries import Entry, read_entries, splices_named_in
from msci_calc.definitions.rates import RateSplice, Steps
from msci_calc.definitions.validation import validate, validate_definition

MAX_GENERATIONS = 50


class Catalog:
    """`problems` are those that belong to no name, such as a file that is not YAML."""

    def __init__(self, folder: Path, options: ReadOptions, models: Models) -> None:
        if not folder.is_dir():
            raise DefinitionError(f"The configs folder {folder} does not exist. Check --configs.")
        self.folder = folder
        self._models = models
        self.problems: list[str] = []
        self.splices: dict[str, Steps] = {}
        self._context = {"date_order": options.date_order, "splices": self.splices}
        self._entries: dict[str, Entry] = {}
        self._broken: dict[str, str] = {}
        self._broken_splices: dict[str, str] = {}
        self._splice_entries: dict[str, Entry] = {}
        for path in sorted(folder.rglob("*")):
            hidden = any(part.startswith(".") for part in path.relative_to(folder).parts)
            if path.suffix.lower() in (".yaml", ".yml") and not hidden and not path.is_dir():
                try:
                    entries = read_entries(path, options.encoding)
                except CalcError as error:
                    self.problems.append(str(error))
                    self._broken_splices |= dict.fromkeys(splices_named_in(path), str(error))
                    continue
                for entry in entries:
                    (self._add_splice if "rate_splice" in entry.template else self._add)(entry)

    def __contains__(self, name: str) -> bool:
        return name in self._entries

    @property
    def names(self) -> list[str]:
        return sorted(self._entries)

    def select(self, patterns: Iterable[str]) -> list[str]:
        """The names that match, each once. A pattern that matches none stands for itself."""
        selected: list[str] = []
        for pattern in map(str.lower, patterns):
            matches = [n for n in self.names if fnmatchcase(n, pattern)] if is_glob(pattern) else []
            selected += matches or [pattern]
        return list(dict.fromkeys(selected))

    def definition(self, name: str, overrides: Mapping[str, Any] | None = None) -> Definition:
        """The validated definition, with any keys replaced by `overrides`."""
        return self._definition(name, overrides or {}, ())

    def validate(self, values: Mapping[str, Any], source: str) -> Definition:
        """Validate a definition that is in no file. It may use the folder's parents and splices."""
        return self._validated(Entry(source, dict(values)), ())

    def ancestors(
        self,
        definition: Definition,
        changed: Container[str] = (),
        overrides: Mapping[str, Any] | None = None,
    ) -> dict[str, Definition]:
        """The definitions that one is built on, directly or not. The `changed` take `overrides`."""
        found: dict[str, Definition] = {}
        waiting = [definition]
        while waiting:
            child = waiting.pop()
            for name in child.built_on():
                if name in self and name not in found:
                    found[name] = self.definition(name, overrides if name in changed else None)
                    waiting.append(found[name])
        return found

    def named_parents(self, names: Iterable[str]) -> frozenset[str]:
        """All that these definitions and their ancestors name as a parent or for its weights."""
        found: set[str] = set()
        waiting = list(names)
        while waiting:
            if entry := self._entries.get(waiting.pop()):
                named = {entry.text(key) or "" for key in ("parent", "weights_from")} - found
                found |= named
                waiting += named
        return frozenset(found)

    def origin(self, name: str) -> tuple[str, str, int]:
        """A line of parents: its index in the data, its first definition, and its length."""
        for generation in range(MAX_GENERATIONS):  # noqa: B007
            entry = self._entries.get(name)
            if entry is None or not (parents := self._parents(entry)):
                break
            name = parents[0]
        return (entry and entry.text("parent")) or "", name, generation

    def dependants(self, names: Iterable[str]) -> dict[str, list[str]]:
        """For each name, the definitions that are built on it, directly or not."""
        children = defaultdict(list)
        for name, entry in self._entries.items():
            for parent in self._parents(entry):
                children[parent].append(name)
        dependants = {}
        for name in names:
            found = [name]
            for member in found:
                found += [child for child in children[member] if child not in found]
            dependants[name] = sorted(found[1:])
        return dependants

    def _definition(
        self, name: str, overrides: Mapping[str, Any], children: tuple[str, ...]
    ) -> Definition:
        if name in self._broken:
            raise DefinitionError(self._broken[name])
        if name not in self._entries:
            raise self._unknown(name)
        entry = self._entries[name]
        if name in children:
            raise DefinitionError(
                f"{entry.place('parent')}: the parents form a cycle: "
                f"{' -> '.join([*children[children.index(name) :], name])}. "
                "Give one of them a parent from the data, or a name of its own."
            )
        if len(children) > MAX_GENERATIONS:
            raise DefinitionError(
                f"{entry.place('parent')}: the chain of parents is longer than the limit of "
                f"{MAX_GENERATIONS}. Shorten it."
            )
        if overrides:
            entry = Entry(f"{entry.source} with --set", entry.values() | dict(overrides))
        return self._validated(entry, (*children, name))

    def _validated(self, entry: Entry, lineage: tuple[str, ...]) -> Definition:
        parents = {name: self._definition(name, {}, lineage) for name in self._parents(entry)}
        parent = parents.get(entry.text("parent") or "")
        inherited = {"variant": parent.variant} if parent and not entry.text("variant") else {}
        definition = validate_definition(self._models, entry, self._context, **inherited)
        if parent and parent.variant != definition.variant:
            raise DefinitionError(
                f"{entry.place('variant')}: variant is {definition.variant}, but the parent "
                f"'{parent.name}' is {parent.variant}. Leave the key out, or change the parent."
            )
        for step in getattr(definition, "rate", ()):
            if step.name in self._broken_splices:
                raise DefinitionError(self._broken_splices[step.name])
        return definition

    def _parents(self, entry: Entry) -> list[str]:
        """The definitions that an entry names as its parent or as the source of its weights."""
        named = (entry.text("parent"), entry.text("weights_from"))
        parents = [name for name in dict.fromkeys(named) if name and name in self]
        kind = (entry.text("family") or "").replace("-", "_")
        return (
            []
            if parents and kind in self._models and self._models[kind].of_constituents
            else parents
        )

    def _add(self, entry: Entry) -> None:
        name = entry.text("name")
        if not name:
            try:
                validate_definition(self._models, entry, self._context)
            except DefinitionError as error:
                if str(error) not in self.problems:
                    self.problems.append(str(error))
        elif name in self._entries:
            self._broken[name] = _repeated("name", name, self._entries[name], entry)
        else:
            self._entries[name] = entry

    def _add_splice(self, entry: Entry) -> None:
        name = entry.text("rate_splice") or ""
        try:
            if (earlier := self._splice_entries.setdefault(name, entry)) is not entry:
                raise DefinitionError(_repeated("rate_splice", name, earlier, entry))
            steps = validate(RateSplice, entry, self._context | {"splices": {}}).steps
            self.splices[name] = tuple(s.model_copy(update={"source": entry.source}) for s in steps)
        except DefinitionError as error:
            self.splices.pop(name, None)
            self._broken_splices[name] = str(error)
            self.problems.append(str(error))

    def _unknown(self, name: str) -> DefinitionError:
        hint = did_you_mean(name, self._entries) or " 'msci-calc list' shows the names."
        unread = "".join(f"\nIt may be in a file that has an error: {p}" for p in self.problems)
        return DefinitionError(f"no definition in {self.folder} matches '{name}'.{hint}{unread}")


def is_glob(pattern: str) -> bool:
    return any(character in pattern for character in "*?[")


def _repeated(key: str, name: str, earlier: Entry, later: Entry) -> str:
    if earlier.template is later.template:
        return (
            f"{later.place(key)}: the matrix gives several entries the {key} '{name}'. "
            f"Use each key of the matrix in the {key}, as {{key}}."
        )
    return f"{later.place(key)}: {key} '{name}' is also used at {earlier.place(key)}. Rename one."
