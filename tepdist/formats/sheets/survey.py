"""A look through a workbook's XML for what its values do not show.

The library that reads values gives a blank for `#REF!` and for a formula that was never calculated, does not say
which numbers are shown as percentages, and takes memory for every cell up to the farthest one.
"""

import posixpath
import re
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from xml.parsers import expat

from tepdist.formats import limits

Attributes = dict[str, str]
_ERROR = "holds a spreadsheet error, such as #N/A or #REF!"
_UNCALCULATED = "holds a formula with no saved value; open the workbook in a spreadsheet program and save it"
_BUILT_IN_PERCENT_FORMATS = ("9", "10")
_REFERENCE = re.compile(r"([A-Za-z]{1,9})(\d{1,12})")


@dataclass
class Survey:
    """Of one sheet. Cells are (row, column), counted from 0."""

    place: str
    height: int = 0
    width: int = 0
    broken: dict[tuple[int, int], str] = field(default_factory=dict)
    percentages: set[tuple[int, int]] = field(default_factory=set)
    merged: list[tuple[int, int, int]] = field(default_factory=list)  # a cell, and how many rows it spans

    def reach(self, height: int, width: int) -> None:
        if height > self.height or width > self.width:
            self.height, self.width = max(height, self.height), max(width, self.width)
            limits.check_extent(self.place, self.height, self.height * self.width)


def survey_workbook(parts: Mapping[str, bytes], place: str) -> dict[str, Survey]:
    """The survey of each sheet by its name, given the files inside the workbook by their names in lower case."""
    if "content.xml" in parts:
        scan = _OdsScan(place)
        _walk(parts["content.xml"], scan.start)
        return scan.surveys
    targets = {link["Id"]: link["Target"] for link in _elements(parts["xl/_rels/workbook.xml.rels"], "Relationship")}
    percent_styles = _percent_styles(parts.get("xl/styles.xml", b"<none/>"))
    surveys = {}
    for sheet in _elements(parts["xl/workbook.xml"], "sheet"):
        target = next(targets[value] for key, value in sheet.items() if key.endswith(":id"))
        part = parts[posixpath.normpath(posixpath.join("/xl", target)).lstrip("/").lower()]
        surveys[sheet["name"]] = survey = Survey(f'{place}, sheet "{sheet["name"]}"')
        cells = _XlsxScan(survey, percent_styles)
        _walk(part, cells.start, cells.text)
    return surveys


@dataclass
class _XlsxScan:
    survey: Survey
    percent_styles: set[str]
    row: int = -1
    column: int = -1
    cell: Attributes = field(default_factory=dict)
    awaits_value: bool = False

    def start(self, tag: str, attributes: Attributes) -> None:
        self.awaits_value = False
        if tag == "c":
            self.cell = attributes
            self.row, self.column = _position(attributes["r"]) if "r" in attributes else (self.row, self.column + 1)
        elif tag == "row":
            self.row, self.column = int(attributes.get("r", self.row + 2)) - 1, -1
        elif tag in ("v", "is", "f") and self.column >= 0:
            self.content(tag)
        elif tag == "mergeCell":
            (top, left), (bottom, _) = (_position(attributes["ref"].split(":")[end]) for end in (0, -1))
            self.survey.merged.append((top, left, bottom - top + 1))
        elif tag == "extLst":  # its formulas belong to no cell
            self.column = -1

    def content(self, tag: str) -> None:
        at, kind = (self.row, self.column), self.cell.get("t")
        self.survey.reach(self.row + 1, self.column + 1)
        if kind == "e":
            self.survey.broken[at] = _ERROR
        elif tag == "f" and kind != "str":
            self.survey.broken[at] = _UNCALCULATED
        elif tag == "v":
            self.awaits_value = True
            if self.cell.get("s") in self.percent_styles:
                self.survey.percentages.add(at)

    def text(self, _: str) -> None:
        if self.awaits_value:
            self.survey.broken.pop((self.row, self.column), None)


class _OdsScan:
    def __init__(self, place: str) -> None:
        self.place = place
        self.surveys: dict[str, Survey] = {}
        self.survey = Survey(place)
        self.rows = self.columns = range(0)

    def start(self, tag: str, attributes: Attributes) -> None:
        if tag == "table":
            name = attributes.get("table:name", "")
            self.survey = self.surveys[name] = Survey(f'{self.place}, sheet "{name}"')
            self.rows = range(0)
        elif tag == "table-row":
            self.rows = range(self.rows.stop, self.rows.stop + int(attributes.get("table:number-rows-repeated", 1)))
            self.columns = range(0)
        elif tag in ("table-cell", "covered-table-cell"):
            repeats = int(attributes.get("table:number-columns-repeated", 1))
            self.columns = range(self.columns.stop, self.columns.stop + repeats)
            if any(key.startswith("office:") or key == "table:formula" for key in attributes):
                self.content(attributes)
        elif tag == "s":  # a run of spaces, which a few bytes can make of any length
            limits.check_unpacked(self.place, int(attributes.get("text:c", 1)) * len(self.rows) * len(self.columns))

    def content(self, attributes: Attributes) -> None:
        self.survey.reach(self.rows.stop, self.columns.stop)
        # Unlike in xlsx, every sheet is unpacked at once.
        limits.check_extent(self.place, 0, sum(survey.height * survey.width for survey in self.surveys.values()))
        cells = ((row, column) for row in self.rows for column in self.columns)
        kind = attributes.get("calcext:value-type") or attributes.get("office:value-type")
        if kind == "error" or (kind is None and "table:formula" in attributes and not self.is_text(attributes)):
            self.survey.broken.update(dict.fromkeys(cells, _ERROR if kind else _UNCALCULATED))
        elif kind == "percentage":
            self.survey.percentages.update(cells)
        if span := attributes.get("table:number-rows-spanned"):
            self.survey.merged.append((self.rows.start, self.columns.start, int(span)))

    @staticmethod
    def is_text(attributes: Attributes) -> bool:
        """A formula that gives the empty text is saved with no value."""
        return '""' in attributes["table:formula"]


def _walk(xml: bytes, start: Callable[[str, Attributes], None], text: Callable[[str], None] | None = None) -> None:
    def refuse_entity(*_: object) -> None:
        raise ValueError("it declares XML entities")

    parser = expat.ParserCreate()
    parser.StartElementHandler = lambda tag, attributes: start(tag.rpartition(":")[2], attributes)
    parser.CharacterDataHandler = text
    parser.EntityDeclHandler = refuse_entity
    parser.Parse(xml, True)


def _elements(xml: bytes, wanted: str) -> list[Attributes]:
    found: list[Attributes] = []
    _walk(xml, lambda tag, attributes: found.append(attributes) if tag == wanted else None)
    return found


def _percent_styles(xml: bytes) -> set[str]:
    formats = {*_BUILT_IN_PERCENT_FORMATS}
    for style in _elements(xml, "numFmt"):
        if "%" in re.sub(r'"[^"]*"|\\.', "", style.get("formatCode", "")):
            formats.add(style["numFmtId"])
    styles: list[Attributes] = []

    def start(tag: str, attributes: Attributes) -> None:
        if tag == "cellXfs":  # the styles that cells refer to come after the named ones
            styles.clear()
        elif tag == "xf":
            styles.append(attributes)

    _walk(xml, start)
    return {str(number) for number, style in enumerate(styles) if style.get("numFmtId") in formats}


def _position(reference: str) -> tuple[int, int]:
    if not (parts := _REFERENCE.fullmatch(reference)):
        raise ValueError(f"{reference} is not a cell")
    column = 0
    for letter in parts[1].upper():
        column = column * 26 + ord(letter) - ord("A") + 1
    return int(parts[2]) - 1, column - 1
