"""Which declared column a header names, and in what unit."""

import difflib
import re
import unicodedata
from collections.abc import Iterable
from functools import cache, lru_cache
from typing import NamedTuple

from tepdist.formats.columns import Column, Schema
from tepdist.formats.prices import price_in
from tepdist.formats.units import MONEY_WORD, OTHER_QUANTITIES, UNIT_WORDS, UNITS, split_per_length
from tepdist.formats.words import LONGEST_HEADER, PER_CIRCUIT, SYNONYMS, mentions, words_of

_PARTICLES = {"of", "the", "de", "da", "do", "del", "la", "in", "em", "en"}
_YEAR = re.compile(r"(\b(in|for|em|en|year|ano|año|fy)[ _]?)*(?<![\d.,])(19|20)\d\d(?!\d| ?mva)", re.IGNORECASE)
_MAY_BE_PER_LENGTH = ("cost", "reactance_pu")
_OTHER_THINGS = "resist* reactive reativ* capacitanc* suscept* voltage tens* q qd qg qmax qmin vmax vmin"
_LIKE_A_MISSPELLING = 0.8
_IN_HOURS = {"h", "hr", "hrs", "hour", "hours", "horas", "per", "year", "yr", "ano"}


class Match(NamedTuple):
    column: Column
    unit: str  # "" where the header gives none
    fallback: bool  # the header could mean something else
    problem: str = ""  # why the column cannot be read, although its name is known
    per: str = ""  # the unit of length that each figure is for, as in a cost per km


@lru_cache(maxsize=1 << 16)
def match(header: str, schema: Schema) -> Match | None:
    if len(header) > LONGEST_HEADER:
        return None
    if any(column.kind == "price" for column in schema.columns) and (price := price_in(header)):
        if all(column.name != price.column.name for column in schema.columns):
            return None
        column = schema[price.column.name]
        fits = column.fallbacks or not price.vague
        return Match(column, price.unit, price.vague, price.problem) if fits else None
    rest, per = split_per_length(header)
    if per and (found := match(rest, schema)) and found.column.name in _MAY_BE_PER_LENGTH:
        return found._replace(per=per)
    found = _match_name_and_unit(header, schema)
    if (not found or found.problem) and (undated := _YEAR.sub(" ", header)) != header:  # as in: Load 2030 (MW)
        dated = _match_name_and_unit(undated, schema)
        if dated and dated.column.kind in ("power", "count", "cost") and dated.column.name != "year":
            return dated._replace(fallback=True)
    return found


def is_other_quantity(header: str) -> bool:
    """Whether a header names something that a DC power flow has no use for, such as reactive power."""
    return bool(_split_units(header[:LONGEST_HEADER])[1] & OTHER_QUANTITIES) or mentions(header, _OTHER_THINGS)


def _match_name_and_unit(header: str, schema: Schema) -> Match | None:
    words, units = _split_units(header)
    if units & OTHER_QUANTITIES:
        return None
    if found := _look_up(words, schema) or _look_up_cost(header, words, schema):
        return _in_unit(*found, units)
    joined = "".join(words)
    for unit in sorted(UNIT_WORDS - OTHER_QUANTITIES):
        if joined.endswith(unit) and (found := _look_up([joined.removesuffix(unit)], schema)):
            return _in_unit(*found, units | {unit})
    name, *remark = re.split(r"[(\[{,]", unicodedata.normalize("NFKC", header), maxsplit=1)
    if not remark or not (found := _look_up(_split_units(name)[0], schema)):
        return None
    column, fallback = found
    if (again := _look_up(_split_units(remark[0])[0], schema)) and again[0] is column:  # as in: Reactance (Xij)
        return _in_unit(column, fallback, units)
    if column.kind == "cost" and re.search(r"/|\bp[eo]r\b", remark[0].casefold()):
        whole = "one whole circuit, or a cost per km or mile" if column.name == "cost" else "the whole, not a rate"
        return Match(column, "", True, f"give the cost of {whole}")
    if column.kind == "hours" and not _IN_HOURS.issuperset(words_of(remark[0])):
        return Match(column, "", True, "its unit is not read; give hours")
    if column.kind in UNITS:
        return None if fallback else Match(column, "", True, _unit_advice(column))
    return _in_unit(column, True, units)


def is_plain(header: str, column: Column) -> bool:
    """Whether a header is the column's own name, but for case, spacing and its own unit."""
    return "".join(words_of(header)) in ("".join(words_of(column.name)), "".join(_split_units(column.name)[0]))


def names_table(text: str, schema: Schema, *, wholly: bool = False) -> bool:
    """Whether the name of a file or sheet, or a caption, is one of the table's names or holds one."""
    names = {"".join(words_of(name)) for name in (schema.name, *schema.aliases.split(","))}
    words = words_of(text[:LONGEST_HEADER])
    return "".join(words) in names or (not wholly and not names.isdisjoint(words))


def misspelling(column: Column, headers: Iterable[str]) -> str | None:
    """The header that is one of the column's names but for a slip of the keys. `rateB` is no slip for `rateA`."""
    names = ["".join(_split_units(name)[0]) for name in (column.name, *column.aliases.split(","))]

    def likeness(header: str) -> float:
        word = "".join(_split_units(header[:LONGEST_HEADER])[0])
        ratios = (
            1 if sorted(word) == sorted(name) else difflib.SequenceMatcher(None, word, name).ratio()
            for name in names
            if len(name) > 2 and not name.startswith("rate") and name[0] == word[:1] and abs(len(name) - len(word)) <= 2
        )
        return max(ratios, default=0)

    best = max((header for header in headers if not is_other_quantity(header)), key=likeness, default=None)
    return best if best is not None and likeness(best) >= _LIKE_A_MISSPELLING else None


def _split_units(header: str) -> tuple[list[str], set[str]]:
    words, units = list[str](), set[str]()
    for word in words_of(header):
        if (unit := SYNONYMS.get(word, word)) in UNIT_WORDS:
            units.add(unit)
            if len(words) > 1 and words[-1] in ("in", "em", "en"):
                words.pop()
        else:
            words.append(word)
    return words, units


def _keys(words: list[str]) -> tuple[str, str]:
    """A name run together, and the same translated, in no order, and without the small words inside it."""
    kept = [word for at, word in enumerate(words) if word not in _PARTICLES or at in (0, len(words) - 1)]
    translated = [SYNONYMS.get(word, word) for word in kept]
    if "circuits" in translated:
        translated = [word for word in translated if word not in ("number", "no")]
    return "".join(words), " ".join(sorted(translated))


@cache
def _index(schema: Schema) -> dict[str, tuple[Column, bool]]:
    index: dict[str, tuple[Column, bool]] = {}
    for fallback in (False, True):
        for column in (column for column in schema.columns if column.kind != "price"):
            for name in (column.fallbacks if fallback else f"{column.name},{column.aliases}").split(","):
                for key in filter(None, _keys(_split_units(name)[0])):
                    index.setdefault(key, (column, fallback))
    return index


def _look_up(words: list[str], schema: Schema) -> tuple[Column, bool] | None:
    joined, translated = _keys(words)
    return _index(schema).get(joined) or _index(schema).get(translated)


def _look_up_cost(header: str, words: list[str], schema: Schema) -> tuple[Column, bool] | None:
    """Costs stay in the case's own unit, so any amount of any currency may follow the name."""
    words = list(words)
    while words and (MONEY_WORD.fullmatch(words[-1]) or words[-1] in _PARTICLES):
        words.pop()
    found = _look_up(words, schema)
    return found if found and found[0].kind == "cost" and "/" not in PER_CIRCUIT.sub("", header.casefold()) else None


def _in_unit(column: Column, fallback: bool, units: set[str]) -> Match | None:
    if not units or column.kind == "position":
        return Match(column, "", fallback)
    if column.kind not in UNITS:
        return None
    if len(units) == 1 and units <= UNITS[column.kind].keys():
        return Match(column, min(units), fallback)
    return None if fallback else Match(column, "", True, _unit_advice(column))


def _unit_advice(column: Column) -> str:
    units = ", ".join(UNITS[column.kind]).replace("percent, ohm", "percent (on 100 MVA), ohm")
    return f"its unit is not one that is read for {column.name}: {units}"
