"""Units, wherever they are stated: in a header, above it, beside a number or in a number format."""

import math
import re
import unicodedata
from typing import NamedTuple

from tepdist.formats.words import meanings_of, words_of
from tepdist.problem.case import BASE_MVA

UNITS: dict[str, dict[str, float]] = {
    "power": {"mw": 1, "mva": 1, "kw": 1e-3, "kva": 1e-3, "gw": 1e3, "gva": 1e3, "pu": BASE_MVA},
    "energy": {"mwh": 1, "kwh": 1e-3, "gwh": 1e3},
    "reactance": {"pu": 1, "percent": 0.01, "ohm": 1},  # ohms stay so until the voltage is known
    "angle": {"deg": 1, "rad": 180 / math.pi},
    "fraction": {"pu": 1, "percent": 0.01},
    "ratio": {"pu": 1},
    "price": {"mwh": 1, "kwh": 1e3, "gwh": 1e-3},
}
"""What one of each unit is worth in the column's own."""

LENGTHS_KM = {"km": 1.0, "mi": 1.609344, "m": 1e-3}
OTHER_QUANTITIES = {"mvar", "kvar", "kv"}
UNIT_WORDS = {
    *(unit for units in UNITS.values() for unit in units),
    *OTHER_QUANTITIES,
    *("ohm", "twh", "ka", "amp", "watt"),
}
_LETTERS = {"a": "amp", "w": "watt"}  # units only where they stand alone

MONEY_WORD = re.compile(
    r"x?\d+(e\d)?|x|(k|m|kk|mm)?(usd|us|u|r|brl|eur|euros?|gbp|cop|clp|mxn)?|mil\w*|thousands?|dol\w+|reais"
)
_KM = r"kms?|(?:k|qu)il[oô\xf3]met\w+"
_MILE = r"mile|millas?|milhas?"  # `miles` is also Spanish for thousands
_PER = r"(?:/|\bp[eo]r\b) ?"
_PER_LENGTH = re.compile(
    rf"(?:{_PER})?\b(?:(?P<km>{_KM})|(?P<mi>{_MILE}))\b(?: ?\^?[-\u2212]1)?"
    rf"|{_PER}(?:(?P<mi_>mi|miles)|(?P<m>m|met(?:er|re|ro)s?))\b",
    re.IGNORECASE,
)
_SCALES = {
    "thousands": r"k|thousands?|mil|miles|milhares|x?1,?000|'?000s?|10\^?3|1e3",
    "millions": r"m|mm|mn|mio|mi|mill\w*|milh[oaõã]\w+|10\^?6|1e6",
    "billions": r"b|bn|bill\w*|bilh\w+|10\^?9|1e9",
}
_CURRENCIES = {"BRL": r"r\$|brl|reais", "USD": r"u?s?\$|usd|d[oó]l+ar\w*", "EUR": r"€|eur(?:os?)?", "GBP": r"£|gbp"}


class Money(NamedTuple):
    """The unit of a cost. Either part is "" where it is not stated."""

    scale: str
    currency: str

    def __str__(self) -> str:
        return " of ".join(part for part in self if part)


def units_in(text: str) -> set[str]:
    words = meanings_of(text)
    return {_LETTERS[words[0]]} if len(words) == 1 and words[0] in _LETTERS else UNIT_WORDS & set(words)


def is_only_a_unit(text: str) -> bool:
    return len(words_of(text)) == 1 and bool(units_in(text))


def split_per_length(text: str) -> tuple[str, str]:
    """`Cost (M$/km)` as `Cost (M$ )` and `km`. The length is "" if the text has none."""
    spaced = re.sub(r"_|(?<=[a-z])(?=[A-Z][a-z])", " ", unicodedata.normalize("NFKC", text))
    if not (found := _PER_LENGTH.search(spaced)):
        return text, ""
    return f"{spaced[: found.start()]} {spaced[found.end() :]}", str(found.lastgroup).rstrip("_")


def money_in(text: str) -> Money:
    text, currency = unicodedata.normalize("NFKC", split_per_length(text)[0]).casefold().replace("_", " "), ""
    for name, pattern in _CURRENCIES.items():
        text, count = re.subn(pattern, " ", text)
        currency = currency or name * bool(count)
    scales = (name for name, pattern in _SCALES.items() if re.search(rf"(?<!\w)({pattern})(?!\w)", text))
    return Money(next(scales, "units" * bool(currency)), currency)


def clash(moneys: set[Money]) -> bool:
    """Whether costs in these units cannot be added together."""
    return any(len({money[part] for money in moneys} - {""}) > 1 for part in range(2))
