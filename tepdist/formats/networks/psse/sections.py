"""Where a RAW file's sections lie, so that records can be added and every other line left as it is.

The library tells sections apart by the comments that end them, which PSS/E itself ignores, and takes a file that is
cut short for a whole one. Both would give a wrong network without a word, so both are seen to here.
"""

import re
from dataclasses import dataclass
from itertools import pairwise

from tepdist.problem.errors import InputError

REVISIONS = range(32, 36)
SWITCHES = "SYSTEM SWITCHING DEVICE"  # from revision 34
_ORDER = (
    *("SYSTEM-WIDE", "BUS", "LOAD", "FIXED SHUNT", "GENERATOR", "BRANCH", SWITCHES, "TRANSFORMER", "AREA"),
    *("TWO-TERMINAL DC", "VSC DC LINE", "IMPEDANCE CORRECTION", "MULTI-TERMINAL DC", "MULTI-SECTION LINE", "ZONE"),
    *("INTER-AREA TRANSFER", "OWNER", "FACTS DEVICE", "SWITCHED SHUNT", "GNE DEVICE"),
)
_HEADER_LINES = 3
_END = re.compile(r"\s*0[\s,]*(/.*)?")
_QUIT = re.compile(r"\s*[Qq]\s*(/.*)?")
_NAMED = re.compile(r"BEGIN (.+?) DATA", re.IGNORECASE)
_FIELD = re.compile(r"""\s*('[^']*'|"[^"]*"|[^\s,/'"]*)\s*,?""")


@dataclass(frozen=True, eq=False)
class Section:
    records: list[int]  # its lines that hold data, counted from 0
    end: int  # the line that closes it


@dataclass(frozen=True, eq=False)
class RawFile:
    lines: list[str]
    revision: int
    sections: dict[str, Section]

    def labelled(self) -> str:
        """The text, with each section announced in the words that the library knows."""
        lines, names = self.lines.copy(), list(self.sections)
        for name, following in pairwise(names):
            if not _QUIT.fullmatch(lines[end := self.sections[name].end]):
                lines[end] = f"0 / END OF {name} DATA, BEGIN {following} DATA"
        return "\n".join(lines)


def raw_file(text: str, place: str) -> RawFile:
    lines = text.split("\n")
    data = [at for at, line in enumerate(lines) if not line.lstrip().startswith("@!")]
    revision = _revision(lines[data[0]] if data else "", place)
    body = [at for at in data[_HEADER_LINES:] if lines[at].strip()]
    order = [name for name in _ORDER if name != SWITCHES or revision >= 34]
    if body and re.match(r"\s*[1-9]", lines[body[0]]):
        del order[0]
    sections: dict[str, Section] = {}
    records: list[int] = []
    for at in body:
        if _QUIT.fullmatch(lines[at]) or len(order) == 1:
            return RawFile(lines, revision, sections | {order[0]: Section(records, at)})
        if not _END.fullmatch(lines[at]):
            records.append(at)
            continue
        sections[order.pop(0)], records = Section(records, at), []
        if (named := _NAMED.search(lines[at])) and named[1].upper() in order:  # some programs leave a section out
            del order[: order.index(named[1].upper())]
    if len(order) > 1:
        raise InputError(
            f"{place}: ends at line {len(lines)}, in its {order[0].lower()} data, so it seems to be cut short; "
            "a whole file ends with a line Q"
        )
    return RawFile(lines, revision, sections)


def fields_of(line: str) -> list[re.Match[str]]:
    """Each field of a record is group 1 of a match. Commas or spaces part them, and a slash begins a comment."""
    found: list[re.Match[str]] = []
    while (field := _FIELD.match(line, found[-1].end() if found else 0)) and field[0].strip():
        found.append(field)
    return found


def with_field(line: str, position: int, text: str) -> str:
    """Fields that the record leaves out before that one stay blank, and so keep their defaults."""
    fields = fields_of(line)
    if position < len(fields):
        return line[: fields[position].start(1)] + text + line[fields[position].end(1) :]
    return line[: fields[-1].end(1)] + "," * (position + 1 - len(fields)) + text


def _revision(header: str, place: str) -> int:
    fields = [field[1] for field in fields_of(header)]
    if len(fields) < 2 or fields[0] not in ("0", "1") or not re.fullmatch(r"[\d.]+([eE][-+]?\d+)?", fields[1]):
        raise InputError(f"{place}: is not a PSS/E RAW file, whose first line reads like 0, 100.0, 33")
    if fields[0] == "1":
        raise InputError(f"{place}, line 1: IC is 1, so the file only changes another case; save the whole case")
    stated = fields[2].removesuffix(".0") if len(fields) > 2 else ""
    if stated not in map(str, REVISIONS):
        which = f"is of revision {stated[:8]}" if stated else "states no revision"
        raise InputError(f"{place}, line 1: {which}; save it as revision {REVISIONS[0]} to {REVISIONS[-1]}")
    return int(stated)
