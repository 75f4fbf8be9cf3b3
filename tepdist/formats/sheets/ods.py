"""The survey of an ods workbook."""

from collections.abc import Mapping

from tepdist.formats import limits
from tepdist.formats.sheets.markup import Attributes, walk
from tepdist.formats.sheets.number_formats import NumberFormat
from tepdist.formats.sheets.survey import ERROR, UNCALCULATED, Survey


def survey_ods(parts: Mapping[str, bytes], place: str) -> dict[str, Survey]:
    """The survey of each sheet by its name, given the files inside the workbook by their names in lower case."""
    styles = _Styles()
    walk(parts.get("styles.xml", b"<none/>"), styles.start, styles.text)
    scan = _Scan(place, styles)
    walk(parts["content.xml"], scan.start, styles.text)
    return scan.surveys


class _Styles:
    def __init__(self) -> None:
        self.name = ""
        self.in_number_style = self.in_label = False
        self.labels: dict[str, str] = {}
        self.divisors: dict[str, int] = {}
        self.number_styles: dict[str, str] = {}
        self.struck: set[str] = set()

    def start(self, tag: str, attributes: Attributes) -> None:
        self.in_label = self.in_number_style and tag in ("text", "currency-symbol")
        if "style:name" in attributes:
            self.name, self.in_number_style = attributes["style:name"], tag in ("number-style", "currency-style")
            parent = attributes.get("style:parent-style-name", "")
            self.number_styles[self.name] = attributes.get("style:data-style-name", self.number_styles.get(parent, ""))
            if parent in self.struck:
                self.struck.add(self.name)
        elif tag == "body":
            self.in_number_style = False
        elif "number:display-factor" in attributes:
            self.divisors[self.name] = max(round(float(attributes["number:display-factor"])), 1)
        elif line := attributes.get("style:text-line-through-style"):
            (self.struck.discard if line == "none" else self.struck.add)(self.name)

    def text(self, text: str) -> None:
        if self.in_label:
            self.labels[self.name] = self.labels.get(self.name, "") + text

    def format_of(self, style: str) -> NumberFormat | None:
        name = self.number_styles.get(style, "")
        label = self.labels.get(name, "").strip(" \n\t-()")
        return NumberFormat(label, divisor=self.divisors.get(name, 1)) if label else None


class _Scan:
    def __init__(self, place: str, styles: _Styles) -> None:
        self.place, self.styles = place, styles
        self.surveys: dict[str, Survey] = {}
        self.survey = Survey(place)
        self.rows = self.columns = range(0)
        self.row_style = ""
        self.column_styles: list[str] = []

    def start(self, tag: str, attributes: Attributes) -> None:
        self.styles.start(tag, attributes)
        hidden = attributes.get("table:visibility", "visible") != "visible"
        default_style = attributes.get("table:default-cell-style-name", "")
        if tag == "table":
            name = attributes.get("table:name", "")
            self.survey = self.surveys[name] = Survey(f'{self.place}, sheet "{name}"')
            self.rows, self.columns, self.column_styles = range(0), range(0), []
        elif tag == "table-column":
            self.columns = _following(self.columns, attributes, "columns")
            self.column_styles += [default_style] * (min(self.columns.stop, limits.COLUMNS) - self.columns.start)
            self.survey.hidden_columns += [self.columns] * hidden
        elif tag == "table-row":
            self.rows, self.columns = _following(self.rows, attributes, "rows"), range(0)
            self.row_style = default_style
            self.survey.hidden_rows += [self.rows] * hidden
        elif tag in ("table-cell", "covered-table-cell"):
            self.columns = _following(self.columns, attributes, "columns")
            if any(key.startswith("office:") or key == "table:formula" for key in attributes):
                self.content(attributes)
        elif tag == "span" and attributes.get("text:style-name") in self.styles.struck:
            self.survey.struck.add((self.rows.start, self.columns.start))
        elif tag == "s":  # a run of spaces, which a few bytes can make of any length
            limits.check_unpacked(self.place, int(attributes.get("text:c", 1)) * len(self.rows) * len(self.columns))

    def content(self, attributes: Attributes) -> None:
        survey = self.survey
        survey.reach(self.rows.stop, self.columns.stop)
        # Unlike in xlsx, every sheet is unpacked at once.
        limits.check_extent(self.place, 0, sum(other.height * other.width for other in self.surveys.values()))
        kind = attributes.get("calcext:value-type") or attributes.get("office:value-type")
        # A formula that gives the empty text is saved with no value too.
        uncalculated = kind is None and '""' not in attributes.get("table:formula", '""')
        for column in self.columns:
            cells = ((row, column) for row in self.rows)
            column_style = self.column_styles[column] if column < len(self.column_styles) else ""
            style = attributes.get("table:style-name") or self.row_style or column_style
            if style in self.styles.struck:
                survey.struck.update((row, column) for row in self.rows)
            if kind == "error" or uncalculated:
                survey.broken.update(dict.fromkeys(cells, ERROR if kind else UNCALCULATED))
            elif found := NumberFormat(percent=True) if kind == "percentage" else self.styles.format_of(style):
                survey.formats.update(dict.fromkeys(cells, found))
        height, width = (int(attributes.get(f"table:number-{way}-spanned", 1)) for way in ("rows", "columns"))
        if height * width > 1:
            survey.merged.append((self.rows.start, self.columns.start, height, width))


def _following(last: range, attributes: Attributes, way: str) -> range:
    return range(last.stop, last.stop + int(attributes.get(f"table:number-{way}-repeated", 1)))
