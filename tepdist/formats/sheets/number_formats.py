"""What a spreadsheet's number format says of a number's unit."""

import re
from typing import NamedTuple

_TOKEN = re.compile(
    r'"(?P<quoted>[^"]*)"|\\(?P<escaped>.)|\[\$(?P<currency>[^\]-]*)[^\]]*\]|\[[^\]]*\]|[_*].|(?P<bare>.)'
)
_PLACEHOLDERS = "0#?.,%@+-()"


class NumberFormat(NamedTuple):
    label: str = ""  # the text shown beside the number, such as kW
    percent: bool = False  # the number is shown times 100, so it is already a fraction
    divisor: int = 1  # the number is shown divided by this, and the label is the unit of what is shown


def read_number_format(code: str) -> NumberFormat | None:
    """Of an Excel format such as `#,##0.0 "kW"`, by its section for positive numbers. None if it says nothing."""
    label, pattern = "", ""
    for token in _TOKEN.finditer(re.sub(r"(?i)general|(?<=[0#])e[-+]0+", "0", code)):
        if token["bare"] == ";":
            break
        if token["bare"] and token["bare"] in _PLACEHOLDERS:
            pattern += token["bare"]
        elif token.lastgroup:
            label += token[token.lastgroup]
    thousands = len(pattern) - len(pattern.rstrip(","))
    found = NumberFormat(label.strip(), "%" in pattern, 1000 ** min(thousands, 4))
    return found if found.label or found.percent else None
