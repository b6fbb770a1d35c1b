"""The cells of an .xlsx workbook that hold a value.

openpyxl fills each row up to its last formatted cell, and takes twice as long. fastexcel does not
tell a cell's format, without which 1.53% is 0.0153 and 005930 is 5930.
"""

import io
import posixpath
import re
import zipfile
from collections.abc import Iterator
from functools import cache, cached_property
from typing import Any
from xml.etree import ElementTree
from xml.etree.ElementTree import Element
from xml.parsers import expat

from msci_calc.data.readers.cells import NumberFormat, date_text, number_text
from msci_calc.data.readers.sheet import Row

# No text or list of styles of a real workbook comes near this.
MAX_ITEM_BYTES = 2**24
MAX_DEPTH = 100
_CHUNK = 2**14
_ROW_DEPTH = 3  # In sheetData, in worksheet.
_GENERAL = NumberFormat.of("")
# The formats that a workbook may use without spelling them out, as far as they matter here.
_BUILT_IN = {"1": "0", "9": "0%", "10": "0.00%"} | dict.fromkeys(
    map(str, (*range(14, 23), *range(27, 37), *range(45, 48), *range(50, 59))), "d"
)


class Xlsx:
    """A damaged file raises whatever its zip or its XML does."""

    def __init__(self, raw: bytes) -> None:
        self.archive = zipfile.ZipFile(io.BytesIO(raw))

    @cached_property
    def counts_from_1904(self) -> bool:
        settings = self._items(self._book, "workbookPr", "sheets")
        return any(own.get("date1904") in ("1", "true") for own in settings)

    @cached_property
    def sheets(self) -> dict[str, str]:
        """Each worksheet's file in the archive, by its name."""
        parts = self._parts(self._book, "worksheet")
        return {
            sheet.attrib["name"]: parts[own]
            for sheet in self._items(self._book, "sheet", "sheets")
            for name, own in sheet.items()
            if name.endswith("}id") and own in parts
        }

    def rows(self, sheet: str) -> Iterator[tuple[int, Row, int]]:
        """Each row's number from 0, its cells up to the last value, and its formatted width."""
        parser = _SheetParser(self._strings, self._formats, self.counts_from_1904)
        with self.archive.open(self.sheets[sheet]) as file:
            while chunk := file.read(_CHUNK):
                yield from parser.feed(chunk)
        yield from parser.feed(b"")

    @cached_property
    def _book(self) -> str:
        return next(iter(self._parts("", "officeDocument").values()))

    @cached_property
    def _strings(self) -> list[str]:
        paths = self._parts(self._book, "sharedStrings").values() or ["xl/sharedStrings.xml"]
        paths = [path for path in paths if path in self.archive.namelist()]
        return [_rich_text(item) for path in paths for item in self._items(path, "si")]

    @cached_property
    def _formats(self) -> dict[str, NumberFormat]:
        """By the number of a cell's style."""
        for path in self._parts(self._book, "styles").values() or ["xl/styles.xml"]:
            if path in self.archive.namelist():
                spelt = (own for group in self._items(path, "numFmts", "fonts") for own in group)
                codes = _BUILT_IN | {own.get("numFmtId"): own.get("formatCode") for own in spelt}
                styles = (
                    own for group in self._items(path, "cellXfs", "cellStyles") for own in group
                )
                return {
                    str(number): NumberFormat.of(codes.get(style.get("numFmtId")) or "")
                    for number, style in enumerate(styles)
                }
        return {}

    def _parts(self, owner: str, kind: str) -> dict[str, str]:
        """The files of one kind that another refers to, by the id that it knows them by."""
        folder, name = posixpath.split(owner)
        links = self._items(posixpath.join(folder, "_rels", f"{name}.rels"), "Relationship")
        return {
            link.attrib["Id"]: posixpath.normpath(
                posixpath.join("/", folder, link.attrib["Target"])
            ).lstrip("/")
            for link in links
            if link.get("Type", "").endswith(f"/{kind}")
        }

    def _items(self, path: str, name: str, until: str = "") -> Iterator[Element]:
        """The elements of a name, one at a time, up to the end of the element `until`."""
        parser: Any = ElementTree.XMLPullParser()
        is_wanted = cache(lambda tag: tag.rpartition("}")[2] in (name, until))
        with self.archive.open(path) as file:
            pending = 0
            while chunk := file.read(_CHUNK):
                parser.feed(chunk)
                pending += len(chunk)
                for _, element in parser.read_events():
                    if is_wanted(element.tag):
                        if not element.tag.endswith(name):
                            return
                        pending = 0
                        yield element
                        element.clear()
                if pending > MAX_ITEM_BYTES:
                    raise ValueError(
                        f"{path} has an item over the limit of {MAX_ITEM_BYTES >> 20} MB"
                    )
        parser.close()


class _SheetParser:
    """A sheet's XML, without a tree: most of a workbook's time is spent here."""

    def __init__(
        self, strings: list[str], formats: dict[str, NumberFormat], from_1904: bool
    ) -> None:
        self._strings, self._formats, self._from_1904 = strings, formats, from_1904
        self._done: list[tuple[int, Row, int]] = []
        self._texts: Row = []
        self._number = self._column = self._depth = 0
        self._cell: dict[str, str] = {}
        self._characters: list[str] = []
        self._value = ""
        self._formula: str | None = None
        self._is_pronunciation = False
        self._names: dict[str, str] = {}
        self._cell_tag = self._value_tag = ""
        self._expat = expat.ParserCreate()
        self._expat.buffer_text = True
        self._expat.StartElementHandler = self._start_sheet
        self._expat.EndElementHandler = self._end
        self._expat.CharacterDataHandler = self._characters.append

    def feed(self, chunk: bytes) -> list[tuple[int, Row, int]]:
        """The rows that this chunk completes. An empty one ends the file."""
        self._expat.Parse(chunk, not chunk)
        if self._depth > MAX_DEPTH:
            raise ValueError("its XML is nested too deep")
        done, self._done = self._done, []
        return done

    def _start_sheet(self, tag: str, attributes: dict[str, str]) -> None:
        """The first tag shows the prefix of all others, if they have one."""
        prefix = tag[: tag.find(":") + 1]
        self._names = {prefix + name: name for name in ("row", "c", "v", "t", "f", "rPh")}
        self._cell_tag, self._value_tag, self._depth = f"{prefix}c", f"{prefix}v", 1
        self._expat.StartElementHandler = self._start

    def _start(self, tag: str, attributes: dict[str, str]) -> None:
        self._depth += 1
        self._characters.clear()
        if tag == self._value_tag:
            return
        if tag == self._cell_tag:
            self._cell, self._value, self._formula = attributes, "", None
            place = attributes.get("r")
            self._column = _column(place.rstrip("0123456789")) if place else self._column + 1
        elif (name := self._names.get(tag)) == "row" and self._depth == _ROW_DEPTH:
            self._number = int(float(attributes.get("r") or self._number + 1))
            self._texts, self._column = [], 0
        elif name == "rPh":
            self._is_pronunciation = True

    def _end(self, tag: str) -> None:
        if tag == self._value_tag:
            self._value = "".join(self._characters)
        elif tag == self._cell_tag:
            if text := self._text():
                if gap := self._column - 1 - len(self._texts):
                    self._fill(gap)
                self._texts.append(text)
        elif (name := self._names.get(tag)) == "row" and self._depth == _ROW_DEPTH:
            self._done.append((self._number - 1, self._texts, self._column))
        elif name == "t" and not self._is_pronunciation:
            self._value += "".join(self._characters)
        elif name == "f":
            self._formula = "".join(self._characters)
        elif name == "rPh":
            self._is_pronunciation = False
        self._depth -= 1

    def _fill(self, gap: int) -> None:
        if gap < 0:
            raise ValueError(f"the cell {self._cell.get('r')} is out of order")
        self._texts += [""] * gap

    def _text(self) -> str:
        kind, value = self._cell.get("t", "n"), self._value
        if not value:
            is_uncalculated = self._formula is not None and kind == "n"
            return f"={self._formula} (a formula that was never calculated)" * is_uncalculated
        if kind == "n":
            shown_as = self._formats.get(self._cell.get("s", "0"), _GENERAL)
            if shown_as.is_date:
                return date_text(float(value), self._from_1904)
            return number_text(int(value) if value.isdecimal() else float(value), shown_as)
        if kind == "s":
            return self._strings[int(value)]
        if kind == "d":
            return re.sub(r"T00:00:00(\.0+)?$", "", value.removesuffix("Z"))
        return str(bool(int(value))) if kind == "b" else value


@cache
def _column(letters: str) -> int:
    if not re.fullmatch("[A-Z]{1,3}", letters):
        raise ValueError(f"'{letters[:9]}' is no column")
    return sum((ord(letter) - ord("@")) * 26**power for power, letter in enumerate(letters[::-1]))


def _rich_text(item: Element) -> str:
    """A text and its runs in other fonts, without any guide to their pronunciation."""
    space = item.tag[: item.tag.find("}") + 1]
    pieces = [item, *item.findall(f"{space}r")]
    return "".join(piece.findtext(f"{space}t") or "" for piece in pieces).replace("x005F_", "")
