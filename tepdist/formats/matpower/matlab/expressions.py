"""The value of a MATLAB expression, worked out as it is parsed."""

import re
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from tepdist.formats.matpower.matlab import arrays
from tepdist.formats.matpower.matlab.arrays import Array, NotEvaluated, Subscript
from tepdist.formats.remarks import quoted

NAME = r"[A-Za-z]\w*+(?>(?:\.[A-Za-z]\w*+)*)"
_TOKEN = re.compile(
    rf"([ \t]*+)(?:((?:\d++(?:\.(?![*/^'])\d*+)?|\.\d++)(?:[eEdD][-+]?\d++)?)|({NAME})|(\.[*/^']|[=~!<>]=|&&|\|\||.))",
    re.ASCII | re.DOTALL,
)
_LEVELS = ("||", "&&", "|", "&", "== ~= != < <= > >=", ":", "+ -", "* / .* ./")  # from the loosest to the tightest
_PRECEDENCE = {operator: level for level, operators in enumerate(_LEVELS) for operator in operators.split()}
_SIGNS = ("+", "-", "~", "!")
_MOST_NESTING = 40


class _Token(NamedTuple):
    space: str  # before it
    number: str
    name: str
    mark: str


class Expression:
    """`variable` gives the value of a name, or None. `spend` is told of the work done, and may refuse more."""

    def __init__(self, code: str, variable: Callable[[str], Array | None], spend: Callable[[int], None]) -> None:
        self._tokens = [*map(_Token._make, _TOKEN.findall(code.strip())), *[_Token("", "", "", "")] * 2]
        self._position = 0
        self._variable, self._spend = variable, spend
        self._brackets: list[str] = []
        self._ends: list[tuple[Array, int, bool]] = []  # for `end`: the array, the subscript, whether it is alone

    def value(self) -> Array:
        try:
            with np.errstate(all="ignore", invalid="raise"):
                value = self._binary(0)
        except FloatingPointError:
            raise NotEvaluated("its value is not a real number") from None
        self._expect("")
        return value

    def subscripts(self, array: Array) -> list[Subscript]:
        """The whole code, as `(rows, columns)` of this array."""
        with np.errstate(all="ignore"):
            found = self._arguments(array)
        self._expect("")
        return found

    def _binary(self, loosest: int) -> Array:
        value = self._signed(self._power)
        while (level := _PRECEDENCE.get(self._peek().mark, -1)) >= loosest and not self._starts_element():
            operator, right = self._next().mark, self._binary(level + 1)
            if operator != ":":
                value = arrays.combine(operator, value, right)
            elif self._take(":"):
                value = arrays.span(value, right, self._binary(level + 1))
            else:
                value = arrays.span(value, arrays.scalar(1), right)
            self._spend(value.size)
        return value

    def _starts_element(self) -> bool:
        """In square brackets, `a -b` is two elements and so is `a (b)`, but `a - b` is one."""
        token = self._peek()
        parted = self._brackets[-1:] == ["["] and bool(token.space)
        return parted and (token.mark in ("(", "'") or (token.mark in ("+", "-") and not self._peek(1).space))

    def _signed(self, operand: Callable[[], Array]) -> Array:
        signs = []
        while self._peek().mark in _SIGNS:
            signs.append(self._next().mark)
        value = operand()
        for sign in reversed(signs):
            value = value == 0 if sign in "~!" else value * (-1.0 if sign == "-" else 1.0)
            self._spend(value.size)
        return value

    def _power(self) -> Array:
        value = self._operand()
        while self._peek().mark in ("^", ".^", "'", ".'") and not self._starts_element():
            operator = self._next().mark
            value = value.T if "'" in operator else arrays.combine(operator, value, self._signed(self._operand))
            self._spend(value.size)
        return value

    def _operand(self) -> Array:
        token = self._peek()
        if token.number:
            return arrays.scalar(float(self._next().number.lower().replace("d", "e")))
        if token.name:
            value = self._named(self._next().name)
        elif token.mark == "[":
            value = self._matrix()
        else:
            self._open("(")
            value = self._binary(0)
            self._close(")")
        self._spend(value.size)
        return value

    def _named(self, name: str) -> Array:
        called = self._peek().mark == "(" and not self._starts_element()
        if name == "end" and self._ends:
            array, axis, alone = self._ends[-1]
            return arrays.scalar(float(array.size if alone else array.shape[min(axis, 1)]))
        if (value := self._variable(name)) is not None:
            return arrays.sliced(value, self._arguments(value)) if called else value
        if name in arrays.CONSTANTS and not called:
            return arrays.scalar(arrays.CONSTANTS[name])
        if name not in arrays.FUNCTIONS or not called:
            raise NotEvaluated(f"{quoted(name)} is not a number or matrix of this file, nor a function that is known")
        return arrays.call(name, [argument for argument in self._arguments(None) if argument is not None])

    def _arguments(self, array: Array | None) -> list[Subscript]:
        """Those of a function, or the subscripts of an array."""
        self._open("(")
        found: list[Subscript] = []
        alone = self._has_one_argument()
        while not found or self._take(","):
            if array is None:
                found.append(self._binary(0))
            elif self._peek(1).mark in (",", ")") and self._take(":"):
                found.append(None)
            else:
                self._ends.append((array, len(found), alone))
                found.append(self._binary(0))
                self._ends.pop()
        self._close(")")
        return found

    def _has_one_argument(self) -> bool:
        depth = 0
        for position in range(self._position, len(self._tokens)):
            mark = self._tokens[position].mark
            depth += (mark in ("(", "[")) - (mark in (")", "]"))
            if depth < 0 or (depth == 0 and mark == ","):
                return depth < 0
        return True

    def _matrix(self) -> Array:
        self._open("[")
        rows: list[list[Array]] = [[]]
        while self._peek().mark != "]":
            if self._take(";") or self._take("\n"):
                rows.append([])
            elif not self._take(","):
                if rows[-1] and not self._peek().space and self._peek(-1).mark != ",":
                    self._expect(",")
                rows[-1].append(self._binary(0))
        self._close("]")
        return arrays.joined([arrays.joined(row, axis=1) for row in rows], axis=0)

    def _open(self, bracket: str) -> None:
        self._expect(bracket)
        self._brackets.append(bracket)
        if len(self._brackets) > _MOST_NESTING:
            raise NotEvaluated("its brackets nest too deeply")

    def _close(self, bracket: str) -> None:
        self._expect(bracket)
        self._brackets.pop()

    def _peek(self, ahead: int = 0) -> _Token:
        return self._tokens[self._position + ahead]

    def _next(self) -> _Token:
        self._position += 1
        return self._peek(-1)

    def _take(self, mark: str) -> bool:
        taken = self._peek().mark == mark
        self._position += taken
        return taken

    def _expect(self, mark: str) -> None:
        """An empty mark is the end of the code."""
        if (found := "".join(self._peek()[1:])) != mark:
            raise NotEvaluated(f"{quoted(found)} is out of place" if found else "it ends too soon")
        self._position += bool(mark)
