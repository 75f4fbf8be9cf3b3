"""The plain values that a MATLAB file assigns. Nothing is executed: any other statement is refused."""

import re
from collections.abc import Iterator
from dataclasses import dataclass, field

import numpy as np

from tepdist.formats import limits
from tepdist.formats.remarks import Remarks, quoted
from tepdist.problem.arrays import Floats

_TEXT = r"""'(?:[^']|'')*+'|"(?:[^"]|"")*+\""""
_NUMBER = r"[-+]?(?:(?:\d++\.?\d*+|\.\d++)(?:[eEdD][-+]?\d++)?|Inf|inf|NaN|nan)"
_CODE = re.compile(rf"(?:{_TEXT}|[^%#'\".]++|\.(?!\.\.)|['\"])*+")
_NUMBERS = re.compile(rf"[\s,]*+(?:{_NUMBER}(?:[\s,]++|$))*+", re.ASCII)
_VALUES = re.compile(rf"[\s,;]*+(?:(?:{_TEXT}|{_NUMBER})(?:[\s,;]++|$))*+", re.ASCII)
_ASSIGNMENT = re.compile(r"([A-Za-z]\w*+(?:\.[A-Za-z]\w*+)*+)\s*=\s*", re.ASCII)
_SCALAR = re.compile(rf"({_TEXT}|{_NUMBER})\s*(?:[;,]|$)", re.ASCII)
_FUNCTION = re.compile(r"function\b\s*(?:\[?\s*(\w+)\s*\]?\s*=)?")
_INSIDE = re.compile(rf"(?:{_TEXT}|[^\]}}'\"]++)*+")


@dataclass(eq=False)
class Value:
    """What one statement assigns: a matrix or a number as `numbers`, or else text or a cell array."""

    line: int
    column_names: list[str]  # from a `%column_names%` comment above, as PowerModels writes them
    source: str = ""  # as written, without comments
    numbers: Floats | None = None
    row_lines: list[int] = field(default_factory=list)


@dataclass(eq=False)
class Script:
    place: str
    values: dict[str, Value]  # by field of the returned struct
    comments: list[str]  # those above the first value, which hold the data's credit and licence


def read_script(text: str, place: str, remarks: Remarks) -> Script:
    limits.check_extent(place, text.count("\n"), 0)
    lines = _lines(text)
    values: dict[str, Value] = {}
    comments: list[str] = []
    struct, column_names = None, list[str]()
    for number, code, comment in lines:
        if comment.startswith("%column_names%"):
            column_names = comment.split()[1:]
        elif comment.startswith("%") and not values:
            comments.append(comment)
        if declared := _FUNCTION.match(code):
            if struct is not None or values:
                break  # a local function, which the data above cannot have called
            struct = declared[1] or ""
            continue
        if code.rstrip(";") in ("return", "end", "endfunction"):
            break
        while code := code.lstrip(" \t;,"):
            value, assignment = Value(number, column_names), _ASSIGNMENT.match(code)
            rest = _read_value(code[assignment.end() :], value, lines, place, remarks) if assignment else None
            if assignment is None or rest is None:
                remarks.faults.append(_computed(place, number, code))
                remarks.raise_faults()
            else:
                values[assignment[1]], code, column_names = value, rest, []
                number = max([number, *value.row_lines[-1:]])
    remarks.raise_faults()
    prefix = f"{struct or 'mpc'}."
    fields = {name.removeprefix(prefix): value for name, value in values.items() if name.startswith(prefix)}
    return Script(place, fields or values, comments)  # version 1 of the format has no struct


def _computed(place: str, line: int, code: str) -> str:
    return (
        f"{place}, line {line}: {quoted(code.strip())} is MATLAB code, which is never run; "
        "write the case as plain numbers, as MATPOWER's savecase does"
    )


def _lines(text: str) -> Iterator[tuple[int, str, str]]:
    """Each line's number, code and comment, with continued lines joined and block comments left out."""
    depth, start = 0, 0
    pending: list[str] = []
    for number, line in enumerate(text.split("\n"), 1):
        line = line.replace("\xa0", " ").strip()
        if line in ("%{", "#{") or depth:
            depth += (line in ("%{", "#{")) - (line in ("%}", "#}"))
            continue
        code = _CODE.match(line)
        assert code is not None
        start = start if pending else number
        pending.append(code[0])
        if not line.startswith("...", code.end()):
            yield start, " ".join(pending).strip(), line[code.end() :]
            pending = []
    yield start, " ".join(pending).strip(), ""


def _read_value(
    code: str, value: Value, lines: Iterator[tuple[int, str, str]], place: str, remarks: Remarks
) -> str | None:
    """Fill in the value that begins here. Returns the code after it, or None if it is not a plain value."""
    if scalar := _SCALAR.match(code):
        value.source = scalar[1]
        if scalar[1][0] not in "'\"":
            value.numbers, value.row_lines = np.array([_numbers(scalar[1])]), [value.line]
        return code[scalar.end() :]
    if not code.startswith(("[", "{")):
        return None
    opener, closer = code[0], "]" if code[0] == "[" else "}"
    body, number, code = [], value.line, code[1:]
    while (inside := _INSIDE.match(code)) and inside.end() == len(code):
        body.append((number, code))
        if (following := next(lines, None)) is None or _ASSIGNMENT.match(following[1]):
            remarks.faults.append(f"{place}, line {value.line}: the {opener} that opens here is never closed")
            remarks.raise_faults()
        else:
            number, code, _ = following
    assert inside is not None
    body.append((number, inside[0]))
    rest = code[inside.end() + 1 :].strip()
    if code[inside.end()] != closer or rest[:1] not in ("", ";", ","):
        remarks.faults.append(_computed(place, number, code))
        remarks.raise_faults()
    value.source = opener + "\n".join(text for _, text in body) + closer
    if opener == "[" and "'" not in value.source and '"' not in value.source:
        _read_matrix(body, value, place, remarks)
    else:
        remarks.faults += [_computed(place, number, text) for number, text in body if not _VALUES.fullmatch(text)]
    return rest


def _read_matrix(body: list[tuple[int, str]], value: Value, place: str, remarks: Remarks) -> None:
    rows: list[list[float]] = []
    for number, line in body:
        for text in line.split(";"):
            if not _NUMBERS.fullmatch(text):
                culprit = next((word for word in text.split() if not _NUMBERS.fullmatch(word)), text)
                remarks.faults.append(_computed(place, number, culprit))
            elif "," in text and re.search(r"\d,\d", text) and re.search(r"\d\s+[-\d]", text):
                remarks.faults.append(f"{place}, line {number}: has decimal commas, which MATLAB takes to part numbers")
            elif row := _numbers(text):
                rows.append(row)
                value.row_lines.append(number)
    widths = np.array([len(row) for row in rows], dtype=np.int64)
    usual = int(np.bincount(widths).argmax()) if rows else 0
    for row_index in np.flatnonzero(widths != usual).tolist():
        cause = f"has {widths[row_index]} numbers, but the other rows of its matrix have {usual}"
        remarks.faults.append(f"{place}, line {value.row_lines[row_index]}: {cause}")
    if (widths == usual).all():
        value.numbers = np.array(rows, dtype=float).reshape(len(rows), usual)


def _numbers(text: str) -> list[float]:
    return list(map(float, text.replace(",", " ").replace("d", "e").replace("D", "e").split()))
