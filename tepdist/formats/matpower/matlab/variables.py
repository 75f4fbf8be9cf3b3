"""The variables of a MATLAB file, and assignment to them."""

import re
from collections.abc import Mapping
from dataclasses import dataclass, field, replace

import numpy as np

from tepdist.formats.limits import CELLS
from tepdist.formats.matpower.matlab import arrays
from tepdist.formats.matpower.matlab.arrays import Array, NotEvaluated
from tepdist.formats.matpower.matlab.expressions import Expression
from tepdist.formats.matpower.matlab.statements import TEXT
from tepdist.problem.arrays import Floats
from tepdist.problem.errors import InputError

_NUMBER = r"[-+]?(?:(?:\d++\.?\d*+|\.\d++)(?:[eEdD][-+]?\d++)?|Inf|inf|NaN|nan)"
_NUMBERS = re.compile(rf"[\s,]*+(?>(?:{_NUMBER}(?:[\s,]++|$))*)", re.ASCII)
_CELLS = re.compile(rf"[\s,;]*+(?>(?:(?:{TEXT}|{_NUMBER})(?:[\s,;]++|$))*)", re.ASCII)
_CELL = re.compile(rf"{TEXT}|({_NUMBER})|([;\n])", re.ASCII)
_MOST_WORK = 10 * CELLS  # numbers computed by one file: a few seconds


@dataclass(eq=False)
class Value:
    """A matrix or a number as `numbers`, or else text or a cell array."""

    line: int
    column_names: list[str] = field(default_factory=list)  # from a `%column_names%` comment, as in PowerModels
    source: str = ""  # as written, without comments; empty if it was computed
    numbers: Array | None = None
    row_lines: list[int] = field(default_factory=list)

    def table(self) -> Floats:
        """The numbers of a matrix or a cell array, with NaN for text and for what a short row lacks."""
        if self.numbers is not None:
            return self.numbers.astype(float)
        rows: list[list[float]] = [[]]
        for number, row_end in _CELL.findall(self.source):
            if row_end:
                rows.append([])
            else:
                rows[-1] += _numbers(number) or [np.nan]
        width = max(map(len, rows))
        return np.array([row + [np.nan] * (width - len(row)) for row in rows if row] or np.zeros((0, 0)))


class Variables:
    def __init__(self, place: str) -> None:
        self.values: dict[str, Value] = {}  # a struct's fields are named as in `mpc.bus`
        self.used: set[str] = set()  # the names that an expression has read
        self.columns: set[str] = set()  # the names that MATPOWER's functions gave
        self._place, self._work = place, 0

    def evaluate(self, code: str) -> Array:
        return Expression(code, self._numbers_of, self._spend).value()

    def define(self, numbers: Mapping[str, int], line: int) -> None:
        for name, number in numbers.items():
            self.values[name] = Value(line, numbers=arrays.scalar(float(number)), row_lines=[line])
        self.columns.update(numbers)

    def clear(self, name: str) -> None:
        self._spend(10 * len(self.values))
        self.values = {other: value for other, value in self.values.items() if not f"{other}.".startswith(f"{name}.")}

    def assign(self, name: str, pieces: list[tuple[int, str]], column_names: list[str]) -> None:
        """`name = ...`, with the code after the sign on each of its lines."""
        value, before = self._value(pieces), self.values.get(name)
        if before is not None and not value.source:  # a table computed from itself keeps its columns' names
            column_names = column_names or before.column_names
        self.clear(name)
        self.values[name] = replace(value, column_names=column_names or value.column_names)

    def assign_slice(self, name: str, subscripts: str, code: str, line: int) -> None:
        """`name(subscripts) = code`."""
        value = self.values.get(name)
        if value is None or value.numbers is None:
            raise NotEvaluated(f"{name} is not yet a matrix of numbers")
        chosen, lines = Expression(subscripts, self._numbers_of, self._spend).subscripts(value.numbers), value.row_lines
        if code.replace(" ", "") != "[]":
            numbers = arrays.assigned(value.numbers, chosen, self.evaluate(code))
        elif len(chosen) == 2 and any(subscript is None for subscript in chosen):
            axis = 0 if chosen[1] is None else 1
            gone = arrays.positions(value.numbers, chosen)[axis]
            numbers = np.delete(value.numbers, gone, axis)
            lines = lines if axis else np.delete(lines, gone).tolist()
        else:
            raise NotEvaluated("only whole rows or columns can be deleted")
        self._spend(numbers.size)
        lines = lines + [line] * (len(numbers) - len(lines))
        self.values[name] = replace(value, source="", numbers=numbers, row_lines=lines)

    def _value(self, pieces: list[tuple[int, str]]) -> Value:
        line, code = pieces[0][0], "\n".join(text for _, text in pieces)
        if code in self.values:
            self.used.add(code)
            return self.values[code]
        if re.fullmatch(TEXT, code):
            return Value(line, source=code)
        if code[:1] + code[-1:] in ("[]", "{}"):
            body = list(zip((number for number, _ in pieces), code[1:-1].split("\n"), strict=True))
            if code[0] == "{" or (("'" in code or '"' in code) and re.search(TEXT, code)):
                for number, text in body:
                    if not _CELLS.fullmatch(text):
                        raise NotEvaluated("text and cell arrays may hold only plain values", number, text)
                return Value(line, source=code, row_lines=[number for number, text in body if text.strip(" \t;,")])
            if _has_rows_of_its_own(code[1:-1]):
                return self._matrix(body, line, code)
        numbers = self.evaluate(code)
        return Value(line, numbers=numbers, row_lines=[line] * len(numbers))

    def _matrix(self, body: list[tuple[int, str]], line: int, source: str) -> Value:
        """Read row by row, so that each keeps its line, and so that rows of plain numbers need no parser."""
        rows: list[list[float]] = []
        lines: list[int] = []
        faults = []
        for number, code in body:
            for text in code.split(";"):
                if not _NUMBERS.fullmatch(text):
                    try:
                        block = self.evaluate(f"[{text}]")
                    except NotEvaluated as error:
                        raise NotEvaluated(error.args[0], number, text) from None
                    whole = self.values.get(text.strip())
                    rows += block.tolist()
                    lines += whole.row_lines[: len(block)] if whole else [number] * len(block)
                    source = ""
                elif "," in text and re.search(r"\d,\d", text) and re.search(r"\d\s+[-\d]", text):
                    faults.append(f"line {number}: has decimal commas, which MATLAB takes to part numbers")
                elif row := _numbers(text):
                    rows.append(row)
                    lines.append(number)
        widths = np.array([len(row) for row in rows], dtype=np.int64)
        usual = int(np.bincount(widths).argmax()) if rows else 0
        for at in np.flatnonzero(widths != usual).tolist():
            faults.append(f"line {lines[at]}: has {widths[at]} numbers, but the other rows of its matrix have {usual}")
        if faults:
            raise InputError(*(f"{self._place}, {fault}" for fault in faults))
        return Value(line, [], source, np.array(rows, dtype=float).reshape(len(rows), usual), lines)

    def _numbers_of(self, name: str) -> Array | None:
        self.used.add(name)
        value = self.values.get(name)
        if value is not None and value.numbers is None:
            raise NotEvaluated(f"{name} is text or a cell array")
        return None if value is None else value.numbers

    def _spend(self, numbers: int) -> None:
        self._work += numbers
        if self._work > _MOST_WORK:
            raise NotEvaluated(f"the file computes more than the limit of {_MOST_WORK:,} numbers")


def _has_rows_of_its_own(inside: str) -> bool:
    """Whether the outer brackets belong together, and no row ends within inner ones."""
    depth = 0
    for mark in re.findall(r"[][;\n]", inside) if "]" in inside else ():
        depth += (mark == "[") - (mark == "]")
        if depth < 0 or (depth and mark in ";\n"):
            return False
    return True


def _numbers(text: str) -> list[float]:
    return list(map(float, text.replace(",", " ").replace("d", "e").replace("D", "e").split()))
