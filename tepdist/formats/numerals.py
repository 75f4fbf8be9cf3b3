"""Numbers written as text, with a decimal point or a decimal comma."""

import math
import re
import unicodedata
from functools import lru_cache
from typing import Literal, NamedTuple

Mark = Literal["point", "comma"]

_UNLIMITED = {"inf", "infinity", "infinito", "∞", "unlimited", "no limit", "ilimitado", "sem limite", "sin límite"}
_CURRENCY = r"(?:(?:r|us|u)?\$|€|£|usd|brl|eur)"
_PARTS = re.compile(
    rf"(?P<sign>[-+]?) ?{_CURRENCY}? ?(?P<inner_sign>-?)(?P<digits>[\d.,](?:[\d.,' ]*[\d.,])?(?:e[-+]?\d+)?)"
    rf"(?P<last_sign>-?) ?(?:{_CURRENCY}|(?P<unit>[a-z%°][a-z.]*))?",
    re.ASCII,
)
_PLAIN = re.compile(r"(\d+\.?\d*|\.\d+)(e[-+]?\d+)?")
_GROUPED = re.compile(r"[1-9]\d{0,2}([, '])\d{3}(\1\d{3})*(\.\d*)?")
_SWAP_MARKS = str.maketrans(".,", ",.")
_TYPOGRAPHY = str.maketrans("\u2212\u2013\u2019", "--'")
LONGEST_NUMERAL = 60


class Numeral(NamedTuple):
    """A number's value under each decimal mark; None under a mark with which it cannot have been written."""

    point: float | None
    comma: float | None
    unit: str = ""

    @property
    def mark(self) -> Mark | None:
        """The decimal mark that this number proves its writer to use."""
        return "comma" if self.point is None else "point" if self.comma is None else None

    @property
    def ambiguous(self) -> bool:
        return self.mark is None and self.point != self.comma

    def under(self, mark: Mark) -> float:
        value = self.point if (self.mark or mark) == "point" else self.comma
        assert value is not None
        return value


@lru_cache(maxsize=1 << 16)
def read_numeral(text: str) -> Numeral | None:
    if len(text) > LONGEST_NUMERAL or any(letter.isdigit() and not letter.isdecimal() for letter in text):  # as 10³
        return None
    text = unicodedata.normalize("NFKC", text.replace("º", "°")).translate(_TYPOGRAPHY).casefold().strip()
    if text.lstrip("+-") in _UNLIMITED:
        endless = -math.inf if text.startswith("-") else math.inf
        return Numeral(endless, endless)
    if text.startswith("(") and text.endswith(")"):  # as accountants write a negative number
        text = "-" + text[1:-1]
    parts = _PARTS.fullmatch(text)
    if not parts or len(signs := parts["sign"] + parts["inner_sign"] + parts["last_sign"]) > 1:
        return None
    sign = -1 if signs == "-" else 1
    point, comma = (_value(digits, sign) for digits in (parts["digits"], parts["digits"].translate(_SWAP_MARKS)))
    return None if point is None and comma is None else Numeral(point, comma, parts["unit"] or "")


def _value(digits: str, sign: int) -> float | None:
    if _PLAIN.fullmatch(digits):
        return sign * float(digits)
    return sign * float(re.sub(r"[, ']", "", digits)) if _GROUPED.fullmatch(digits) else None


def plain(value: float) -> str:
    """The shortest text that reads back as the same number."""
    return repr(float(value) + 0.0).removesuffix(".0")
