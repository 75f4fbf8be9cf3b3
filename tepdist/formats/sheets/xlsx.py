"""The survey of an xlsx workbook."""

import posixpath
import re
from collections.abc import Mapping
from dataclasses import dataclass, field

from tepdist.formats.sheets.markup import Attributes, elements, walk
from tepdist.formats.sheets.number_formats import NumberFormat, read_number_format
from tepdist.formats.sheets.survey import ERROR, UNCALCULATED, Survey
from tepdist.problem.errors import InputError

_BUILT_IN_FORMATS = {"9": "0%", "10": "0.00%"}
_REFERENCE = re.compile(r"([A-Za-z]{1,9})(\d{1,12})")
_TRUE, _FALSE = ("1", "true"), ("0", "false")
_NOTHING = b"<none/>"


def survey_xlsx(parts: Mapping[str, bytes], place: str) -> dict[str, Survey]:
    """The survey of each sheet by its name, given the files inside the workbook by their names in lower case."""
    targets = {link["Id"]: link["Target"] for link in elements(parts["xl/_rels/workbook.xml.rels"], "Relationship")}
    styles = _Styles.of(parts.get("xl/styles.xml", _NOTHING), parts.get("xl/sharedstrings.xml", _NOTHING))
    scans = {}
    for sheet in elements(parts["xl/workbook.xml"], "sheet"):
        target = next((targets.get(value) for key, value in sheet.items() if key.endswith(":id")), None)
        scans[sheet["name"]] = scan = _Scan(Survey(f'{place}, sheet "{sheet["name"]}"'), styles)
        try:
            if target:  # a sheet of macros has none
                part = parts[posixpath.normpath(posixpath.join("/xl", target)).lstrip("/").lower()]
                walk(part, scan.start, scan.text)
        except InputError as error:
            scan.survey.fault = error.faults[0]
    _judge_formulas(list(scans.values()), next(iter(elements(parts["xl/workbook.xml"], "calcPr")), {}))
    return {name: scan.survey for name, scan in scans.items()}


def _judge_formulas(scans: list["_Scan"], calculation: Attributes) -> None:
    """A program that cannot calculate saves 0 for a formula, and asks the spreadsheet to calculate on opening."""
    asks = calculation.get("fullCalcOnLoad") in _TRUE
    only_zeros = not any(scan.results - scan.zeros for scan in scans)
    left_undone = calculation.get("calcCompleted") in _FALSE or (
        calculation.get("calcMode") == "manual" and calculation.get("calcOnSave") in _FALSE
    )
    for scan in scans:
        if asks and only_zeros:
            scan.survey.broken.update(dict.fromkeys(scan.zeros, UNCALCULATED))
        elif left_undone:
            scan.survey.stale = scan.results
        elif asks or (only_zeros and len(scan.zeros) > 1):
            scan.survey.stale = scan.zeros


@dataclass
class _Styles:
    """Styles and shared texts go by the number with which cells refer to them."""

    formats: dict[str, NumberFormat]
    struck: set[str]
    struck_texts: set[str]

    @classmethod
    def of(cls, styles_xml: bytes, texts_xml: bytes) -> "_Styles":
        codes = dict(_BUILT_IN_FORMATS)
        styles: list[Attributes] = []
        fonts: list[bool] = []
        section = ""

        def start(tag: str, attributes: Attributes) -> None:
            nonlocal section
            if tag in ("numFmts", "fonts", "cellStyleXfs", "cellXfs", "dxfs", "extLst"):
                section = tag
            elif (section, tag) == ("numFmts", "numFmt"):
                codes[attributes["numFmtId"]] = attributes.get("formatCode", "")
            elif (section, tag) == ("fonts", "font"):
                fonts.append(False)
            elif section == "fonts" and _strikes(tag, attributes):
                fonts[-1] = True
            elif (section, tag) == ("cellXfs", "xf"):
                styles.append(attributes)

        walk(styles_xml, start)
        formats = {str(at): read_number_format(codes.get(xf.get("numFmtId", ""), "")) for at, xf in enumerate(styles)}
        struck_fonts = {str(at) for at, struck in enumerate(fonts) if struck}
        return cls(
            {style: found for style, found in formats.items() if found},
            {str(at) for at, xf in enumerate(styles) if xf.get("fontId") in struck_fonts},
            _struck_texts(texts_xml),
        )


def _struck_texts(xml: bytes) -> set[str]:
    struck: set[str] = set()
    number = -1

    def start(tag: str, attributes: Attributes) -> None:
        nonlocal number
        number += tag == "si"
        if _strikes(tag, attributes):
            struck.add(str(number))

    if b"strike" in xml:
        walk(xml, start)
    return struck


def _strikes(tag: str, attributes: Attributes) -> bool:
    return tag == "strike" and attributes.get("val") not in _FALSE


@dataclass
class _Scan:
    survey: Survey
    styles: _Styles
    row: int = -1
    column: int = -1
    cell: Attributes = field(default_factory=dict)
    has_formula: bool = False
    awaits_value: bool = False
    results: set[tuple[int, int]] = field(default_factory=set)  # formulas with a saved value
    zeros: set[tuple[int, int]] = field(default_factory=set)  # those of them whose value is 0

    def start(self, tag: str, attributes: Attributes) -> None:
        self.awaits_value = False
        if tag == "c":
            self.cell, self.has_formula = attributes, False
            self.row, self.column = _position(attributes["r"]) if "r" in attributes else (self.row, self.column + 1)
        elif tag == "row":
            self.row, self.column = int(attributes.get("r", self.row + 2)) - 1, -1
            if _is_hidden(attributes, "ht"):
                self.survey.hidden_rows.append(range(self.row, self.row + 1))
        elif tag in ("v", "is", "f") and self.column >= 0:
            self.content(tag)
        elif tag == "col" and _is_hidden(attributes, "width"):
            self.survey.hidden_columns.append(range(int(attributes["min"]) - 1, int(attributes["max"])))
        elif tag == "mergeCell":
            (top, left), (bottom, right) = (_position(attributes["ref"].split(":")[end]) for end in (0, -1))
            self.survey.merged.append((top, left, bottom - top + 1, right - left + 1))
        elif tag == "extLst":  # its formulas belong to no cell
            self.column = -1
        elif _strikes(tag, attributes):
            self.survey.struck.add((self.row, self.column))

    def content(self, tag: str) -> None:
        at, kind, style = (self.row, self.column), self.cell.get("t"), self.cell.get("s", "0")
        self.survey.reach(self.row + 1, self.column + 1)
        if style in self.styles.struck:
            self.survey.struck.add(at)
        if kind == "e":
            self.survey.broken[at] = ERROR
        elif tag == "f":
            self.has_formula = True
            self.survey.broken[at] = UNCALCULATED
        elif tag == "is" or kind == "str":  # a formula may well give the empty text
            self.survey.broken.pop(at, None)
        if tag == "v" and kind != "e":
            self.awaits_value = True
            if style in self.styles.formats:
                self.survey.formats[at] = self.styles.formats[style]

    def text(self, value: str) -> None:
        if not self.awaits_value:
            return
        at, self.awaits_value = (self.row, self.column), False
        if self.has_formula:
            self.survey.broken.pop(at, None)
            self.results.add(at)
            if value.strip() in ("0", "0.0"):
                self.zeros.add(at)
        elif self.cell.get("t") == "s" and value in self.styles.struck_texts:
            self.survey.struck.add(at)


def _is_hidden(attributes: Attributes, size: str) -> bool:
    return attributes.get("hidden") in _TRUE or attributes.get(size) in ("0", "0.0")


def _position(reference: str) -> tuple[int, int]:
    if not (parts := _REFERENCE.fullmatch(reference)):
        raise ValueError(f"{reference} is not a cell")
    column = 0
    for letter in parts[1].upper():
        column = column * 26 + ord(letter) - ord("A") + 1
    return int(parts[2]) - 1, column - 1
