"""From the text of a MATLAB file to its statements, without comments."""

import re
from collections.abc import Iterator
from dataclasses import dataclass, field

from tepdist.problem.errors import InputError

# A repeated group is made atomic, not possessive, which Python before 3.11.5 gets wrong.
TEXT = r"""(?<![\w)\]}.'])'(?>(?:[^']|'')*)'|"(?>(?:[^"]|"")*)\""""  # straight after a value, ' transposes it
_CODE = re.compile(rf"(?>(?:{TEXT}|[^%#'\".]++|\.(?!\.\.)|['\"])*)")
_UP_TO_BRACKET = re.compile(rf"(?>(?:{TEXT}|[^][(){{}}'\"]++|['\"])*)")
_UP_TO_BRACKET_OR_END = re.compile(rf"(?>(?:{TEXT}|[^][(){{}};,'\"]++|['\"])*)")
_ASSIGNMENT = re.compile(r"[A-Za-z][\w.]*+\s*=(?!=)")


@dataclass(eq=False)
class Statement:
    pieces: list[tuple[int, str]] = field(default_factory=list)  # its code on each line, with the line's number
    comments: list[str] = field(default_factory=list)  # those since the statement before

    @property
    def line(self) -> int:
        return self.pieces[0][0]

    @property
    def code(self) -> str:
        return "\n".join(text for _, text in self.pieces).strip()


def statements(text: str, place: str) -> Iterator[Statement]:
    """A statement ends at a semicolon, a comma or the end of a line, outside all brackets."""
    statement, brackets = Statement(), list[str]()
    for number, code, comment in _lines(text):
        if brackets and _ASSIGNMENT.match(code):
            break
        if comment and not brackets:
            statement.comments.append(comment)
        start = position = 0
        while position <= len(code):
            passed = (_UP_TO_BRACKET if brackets else _UP_TO_BRACKET_OR_END).match(code, position)
            assert passed is not None
            mark, position = code[passed.end() : passed.end() + 1], passed.end() + 1
            if mark in ("(", "[", "{"):
                brackets.append(mark)
            elif mark in (")", "]", "}"):
                del brackets[-1:]
            else:
                piece, start = code[start : passed.end()].strip(), position
                if piece:
                    statement.pieces.append((number, piece))
                if statement.pieces and not brackets:
                    yield statement
                    statement = Statement()
    if brackets:
        raise InputError(f"{place}, line {statement.line}: the {brackets[0]} that opens here is never closed")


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
