"""Text whose columns are parted by spaces, as programs print it."""

import re

from tepdist.formats.sheets.grid import Cell, looks_numeric

SPACE = " "
_WORDS = re.compile(r'"[^"]*"|\S+(?: [(\[][^)\]]*[)\]])?')  # a unit in brackets stays with its header
_PHRASES = re.compile(r'"[^"]*"|\S+(?: \S+)*')  # parted by two spaces or more, so that a name may hold one


def spaced_readings(lines: list[str]) -> list[list[list[Cell]]]:
    """The rows under each way of parting them; of two that fit as well, the first is the likelier."""
    return [_rows(lines, pattern) for pattern in (_PHRASES, _WORDS)]


def _rows(lines: list[str], pattern: re.Pattern[str]) -> list[list[Cell]]:
    rows: list[list[Cell]] = []
    header: list[re.Match[str]] = []
    for line in lines:
        line = line.expandtabs()
        if not re.search(r"\d\s", line):
            line = re.sub(r"^[#%]", " ", line)  # a header may be written as a comment
        cells = list(pattern.finditer(line))
        words = list(_WORDS.finditer(line))
        if len(cells) > 1 and not any(looks_numeric(cell[0]) for cell in cells):
            header = cells
        elif len(cells) < len(words) == len(header):  # a wide number leaves only one space before it
            cells = words
        aligned = _aligned(cells, header) if len(cells) < len(header) and "  " in line else None
        rows.append(aligned or [cell[0].strip('"') for cell in cells])
    return rows


def _aligned(cells: list[re.Match[str]], header: list[re.Match[str]]) -> list[Cell] | None:
    """A row with blanks, where each of its cells stands under one header of its own."""
    row: list[Cell] = [""] * len(header)
    for cell in cells:
        above = [at for at, name in enumerate(header) if name.start() < cell.end() and cell.start() < name.end()]
        if len(above) != 1 or row[above[0]] != "":
            return None
        row[above[0]] = cell[0].strip('"')
    return row
