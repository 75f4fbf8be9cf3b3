"""The values that a MATLAB file leaves in its case. Assignments and `if` are evaluated, and the rest is refused."""

import re
from dataclasses import dataclass
from enum import Enum, auto

from tepdist.formats import limits
from tepdist.formats.matpower.matlab.arrays import NotEvaluated
from tepdist.formats.matpower.matlab.expressions import NAME
from tepdist.formats.matpower.matlab.named_columns import DCLINE_FIELDS, RETURNED
from tepdist.formats.matpower.matlab.statements import Statement, statements
from tepdist.formats.matpower.matlab.variables import Value, Variables
from tepdist.formats.remarks import Remarks, quoted

_ASSIGNMENT = re.compile(rf"({NAME})\s*+(\(.*\))?\s*=(?!=)\s*", re.ASCII)
_NAMED_COLUMNS = re.compile(rf"\[([\w\s,~]*+)\]\s*=\s*({'|'.join(RETURNED)})(?:\(\))?", re.ASCII)
_FUNCTION = re.compile(r"function\b\s*(?:\[?([\w\s,]*+)\]?\s*=)?")
_WITHOUT_EFFECT = re.compile(r"clc|close all|format( \w+)*")
_WORD = re.compile(r"\w*")
_BLOCKS = ("if", "for", "parfor", "while", "switch", "try")
_ENDS = ("end", "endif", "endfor", "endwhile", "endswitch", "end_try_catch", "endfunction")
_VERSION_1_OUTPUTS = ("baseMVA", "bus", "gen", "branch")


@dataclass(eq=False)
class Script:
    place: str
    values: dict[str, Value]  # by field of the returned struct
    comments: list[str]  # those above the first value, which hold the data's credit and licence
    strays: dict[str, Value]  # variables outside the struct that nothing uses
    row_word: str = "line"  # what `Value.row_lines` count

    def where(self, value: Value) -> str:
        return f"{self.place}, line {value.line}" if value.line else self.place


class _Block(Enum):
    TAKEN = auto()
    WAITING = auto()  # no condition of this `if` has held so far
    PASSED = auto()


def read_script(text: str, place: str, remarks: Remarks) -> Script:
    limits.check_extent(place, text.count("\n"), 0)
    variables, comments = Variables(place), list[str]()
    outputs: list[str] | None = None
    blocks: list[tuple[_Block, int]] = []  # those that are open, each with its line
    with remarks.gathering():
        for statement in statements(text, place):
            code = statement.code
            if not variables.values:
                comments += [line for line in statement.comments if re.match("%(?!column_names%)", line)]
            live = not blocks or blocks[-1][0] is _Block.TAKEN
            if declared := _FUNCTION.match(code):
                if outputs is not None or variables.values:
                    break  # a local function, which the data above cannot have called
                outputs = (declared[1] or "").replace(",", " ").split()
            elif (code == "return" and live) or (code in _ENDS and not blocks):
                if not blocks:
                    _warn_of_data_below(text, statement.line, place, remarks)
                blocks = []
                break
            else:
                try:
                    if not _follow_blocks(statement, blocks, live, variables) and live:
                        with remarks.gathering():
                            _evaluate(statement, variables)
                except NotEvaluated as error:
                    # After another fault, a value may be missing only because of it.
                    remarks.faults += [] if remarks.faults else [_refusal(place, statement, error)]
                    break
        if blocks and not remarks.faults:
            remarks.faults.append(f"{place}, line {blocks[-1][1]}: the block that opens here has no end")
    remarks.raise_faults()
    return _case(place, variables, outputs or [], comments)


def _follow_blocks(statement: Statement, blocks: list[tuple[_Block, int]], live: bool, variables: Variables) -> bool:
    """Whether the statement opens, turns or ends a block. A block that is switched off may hold any code."""
    first = _WORD.match(statement.pieces[0][1])
    assert first is not None
    word, rest = first[0], statement.code[first.end() :]

    def decided() -> tuple[_Block, int]:
        holds = word == "else" or ((condition := variables.evaluate(rest)).size and condition.all())
        return _Block.TAKEN if holds else _Block.WAITING, statement.line

    if word in _BLOCKS and not live:
        blocks.append((_Block.PASSED, statement.line))
    elif word == "if":
        blocks.append(decided())
    elif word == "else" and rest:
        raise NotEvaluated("what follows else needs a line of its own")
    elif word in ("elseif", "else") and blocks:
        blocks[-1] = decided() if blocks[-1][0] is _Block.WAITING else (_Block.PASSED, statement.line)
    elif word in _ENDS and not rest:
        blocks.pop()
    else:
        return False
    return True


def _evaluate(statement: Statement, variables: Variables) -> None:
    code, (line, start) = statement.code, statement.pieces[0]
    if assignment := _ASSIGNMENT.match(start):
        name, subscripts, right = assignment[1], assignment[2], code[assignment.end() :]
        if subscripts:
            variables.assign_slice(name, subscripts, right, line)
        elif right in ("idx_dcline", "idx_dcline()"):
            variables.define({f"{name}.{field}": number for field, number in DCLINE_FIELDS.items()}, line)
        elif right in ("struct", "struct()"):
            variables.clear(name)
        else:
            pieces = [(line, start[assignment.end() :]), *statement.pieces[1:]]
            variables.assign(name, pieces, _column_names(statement.comments))
    elif named := _NAMED_COLUMNS.fullmatch(code):
        names, numbers = named[1].replace(",", " ").split(), RETURNED[named[2]].values()
        if len(names) > len(numbers):
            raise NotEvaluated(f"{named[2]} gives only {len(numbers)} numbers")
        variables.define(dict(zip(names, numbers, strict=False)), line)
    elif code in ("define_constants", "define_constants()"):
        for columns in RETURNED.values():
            variables.define(columns, line)
    elif code in ("clear", "clear all", "clearvars"):
        variables.values.clear()
    elif not _WITHOUT_EFFECT.fullmatch(code):
        raise NotEvaluated("only assignments and if are evaluated")


def _warn_of_data_below(text: str, last_line: int, place: str, remarks: Remarks) -> None:
    """PowerModels reads on past the function's end, so tables get appended there."""
    for number, line in enumerate(text.split("\n")[last_line:], last_line + 1):
        if _FUNCTION.match(line.strip()):
            return
        if assignment := _ASSIGNMENT.match(line.strip()):
            remarks.warn(f"{place}, line {number}: {assignment[1]} is below the function's end, and is not read")
            return


def _column_names(comments: list[str]) -> list[str]:
    names: list[str] = []
    for comment in comments:
        if comment.startswith("%column_names%"):
            names = comment.removeprefix("%column_names%").split()
        elif re.match(rf"[%\s]*{NAME}\s*=\s*[\[{{]", comment):  # they belong to a table that is commented out
            names = []
    return names


def _refusal(place: str, statement: Statement, error: NotEvaluated) -> str:
    """An error about one row of a matrix has that row's line and code after its cause."""
    cause, line, code = error.args if len(error.args) == 3 else (error.args[0], *statement.pieces[0])
    return (
        f"{place}, line {line}: {quoted(code.strip())} is MATLAB code that cannot be evaluated: {cause}. "
        "The file is never run; write the case as plain numbers, as MATPOWER's savecase does"
    )


def _case(place: str, variables: Variables, outputs: list[str], comments: list[str]) -> Script:
    values = variables.values
    prefix = f"{outputs[0] if len(outputs) == 1 else 'mpc'}."
    fields = {name.removeprefix(prefix): value for name, value in values.items() if name.startswith(prefix)}
    if not fields:  # version 1 of the format has no struct, and returns its matrices in a fixed order
        prefix = ""
        fields = {name: value for name, value in values.items() if name not in variables.columns}
        if len(outputs) > 1:
            returned = dict(zip(_VERSION_1_OUTPUTS, outputs, strict=False))
            fields = {name: value for name, value in fields.items() if name not in returned.values()}
            fields |= {name: values[output] for name, output in returned.items() if output in values}
            fields["version"] = Value(1, source="'1'")
    known = variables.used | variables.columns
    strays = {name: value for name, value in values.items() if not name.startswith(prefix) and name not in known}
    return Script(place, fields, comments, strays)
