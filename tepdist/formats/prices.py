"""Headers of what generation costs, such as `Marginal cost ($/MWh)`. Their unit tells which column they name."""

import re
from typing import NamedTuple

from tepdist.formats.columns import COST_PER_HOUR, COST_PER_MWH, Column
from tepdist.formats.units import MONEY_WORD, UNITS
from tepdist.formats.words import words_of

_HOUR = {"h", "hr", "hour", "hora"}
_CENTS = {"c", "ct", "cts", "cent", "cents", "centavos", "p", "pence", "mills"}
_FILLERS = {"per", "por", "of", "de", "in", "em", "en"}
_BEFORE_A_UNIT = re.compile(r"[(\[{,/]|[\s_]p[eo]r[\s_]", re.IGNORECASE)


class Price(NamedTuple):
    column: Column
    unit: str
    vague: bool  # only a word such as `cost`, with no unit
    problem: str = ""


def price_in(header: str) -> Price | None:
    name, energy, hourly = _parts(header)
    if len(energy) == 1 and not hourly and name in _PER_MWH | _VAGUE and "¢" not in header:
        return Price(COST_PER_MWH, min(energy), False)
    if hourly and not energy and name in _PER_HOUR | {"fixed cost", "custo fixo", "costo fijo"}:
        return Price(COST_PER_HOUR, "", False)
    if not (energy or hourly or "/" in header):
        if name in _PER_MWH | _VAGUE:
            return Price(COST_PER_MWH, "", name in _VAGUE)
        if name in _PER_HOUR:
            return Price(COST_PER_HOUR, "", False)
    stem = _parts(_BEFORE_A_UNIT.split(header, maxsplit=1)[0])[0]
    in_cents = "¢" in header or not _CENTS.isdisjoint(words_of(header))
    if stem in _PER_MWH - _VAGUE or (stem in _VAGUE and (len(energy) > 1 or (energy and in_cents))):
        return Price(COST_PER_MWH, "", False, "its unit is not read; give the cost of a MWh, in the money of `cost`")
    return None


def _parts(header: str) -> tuple[str, set[str], bool]:
    """The name without money or units; the units of energy; and whether it is for an hour."""
    words = words_of(re.sub(r"(?i)([kmg]w)[ ·.-]?h\b", lambda found: f" {found[1]}h ".lower(), header))
    energy, hourly = UNITS["price"].keys() & set(words), not _HOUR.isdisjoint(words)
    money = {word for word in words if MONEY_WORD.fullmatch(word) and word not in _CENTS}
    return " ".join(word for word in words if word not in energy | money | _HOUR | _FILLERS), energy, hourly


def _names(text: str) -> set[str]:
    return {_parts(name)[0] for name in text.split(",")}


_PER_MWH, _VAGUE = _names(COST_PER_MWH.aliases), _names(COST_PER_MWH.fallbacks)
_PER_HOUR = _names(COST_PER_HOUR.aliases) | {"cost", "custo", "costo"}
