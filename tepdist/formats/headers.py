"""Which declared column a header names, and in what unit."""

import difflib
import math
import re
import unicodedata
from collections.abc import Iterable
from functools import cache, lru_cache
from typing import NamedTuple

from tepdist.formats.columns import Column, Schema
from tepdist.problem.case import BASE_MVA

UNITS: dict[str, dict[str, float]] = {
    "power": {"mw": 1, "mva": 1, "kw": 1e-3, "kva": 1e-3, "gw": 1e3, "gva": 1e3, "pu": BASE_MVA},
    "reactance": {"pu": 1, "percent": 0.01},
    "angle": {"deg": 1, "rad": 180 / math.pi},
    "fraction": {"pu": 1, "percent": 0.01},
    "ratio": {"pu": 1},
}
"""What one of each unit is worth in the column's own."""

_OTHER_QUANTITIES = {"mvar", "kvar", "kv"}
_UNIT_WORDS = {unit for units in UNITS.values() for unit in units} | _OTHER_QUANTITIES | {"ohm", "mwh", "gwh", "ka"}
_SYNONYMS = {
    word: meaning
    for meaning, words in {
        "bus": "buses barra barras barramento busbar node nodo nudo",
        "gen": "generation geracao generacion",
        "load": "loads demand demanda carga cargas",
        "max": "maximum maxima maximo",
        "min": "minimum minima minimo",
        "new": "novos novas nuevos nuevas",
        "circuits": "circuitos lines linhas lineas",
        "existing": "existentes existente",
        "capacity": "capacidade capacidad cap",
        "limit": "limite",
        "flow": "fluxo flujo",
        "origem": "origen",
        "instalada": "installed",
        "number": "numero num nro",
        "deg": "degrees degree graus grados",
        "rad": "radians radianos radianes",
        "percent": "pct",
        "ohm": "ohms ohmios",
    }.items()
    for word in words.split()
}
_PARTICLES = {"of", "the", "de", "da", "do", "del", "la", "in", "em", "en"}
_MONEY = re.compile(
    r"x?\d+(e\d)?|x|[km]{0,2}(usd|us|u|r|brl|eur|euros?|gbp|cop|clp|mxn)?|mil\w*|thousands?|dol\w+|reais"
)
_PER_CIRCUIT = re.compile(r"(/|\bper |\bpor )\s*(circuit|circuito|circ|line|linha|linea)\b")
_USUAL_BASE = re.compile(r"(\b(on|base|na|en|de)\b[ =:]*)*\b100 ?mva( base)?")
LONGEST_HEADER = 120


class Match(NamedTuple):
    column: Column
    unit: str  # "" where the header gives none
    fallback: bool  # the header could mean something else
    problem: str = ""  # why the column cannot be read, although its name is known


def words_of(text: str) -> list[str]:
    """The words of a name, without case, accents or punctuation."""
    text = re.sub(r"(?<=[a-z])(?=[A-Z][a-z])|(?<=[a-z]{2})(?=[A-Z])", " ", unicodedata.normalize("NFKC", text))
    text = "".join(letter for letter in unicodedata.normalize("NFD", text) if not unicodedata.combining(letter))
    text = _USUAL_BASE.sub(" ", _PER_CIRCUIT.sub(" ", text.casefold()))
    text = re.sub(r"\bp\.u\b|\bper[ _-]unit\b|\bpor unidade?\b", " pu ", re.sub(r"\bn°", "no ", text))
    return re.findall(r"[^\W_]+", text.replace("%", " percent ").replace("°", " deg ").replace("ω", " ohm "))


def unit_of(text: str) -> str:
    word = "".join(words_of(text))
    return _SYNONYMS.get(word, word)


@lru_cache(maxsize=4096)
def match(header: str, schema: Schema) -> Match | None:
    if len(header) > LONGEST_HEADER:
        return None
    words, units = _split_units(header)
    if units & _OTHER_QUANTITIES:
        return None
    if found := _look_up(words, schema) or _look_up_cost(header, words, schema):
        return _in_unit(*found, units)
    joined = "".join(words)
    for unit in sorted(_UNIT_WORDS - _OTHER_QUANTITIES):
        if joined.endswith(unit) and (found := _look_up([joined.removesuffix(unit)], schema)):
            return _in_unit(*found, units | {unit})
    name, *remark = re.split(r"[(\[{,]", unicodedata.normalize("NFKC", header), maxsplit=1)
    if not remark or not (found := _look_up(_split_units(name)[0], schema)):
        return None
    column, fallback = found
    if (again := _look_up(_split_units(remark[0])[0], schema)) and again[0] is column:  # as in: Reactance (Xij)
        return _in_unit(column, fallback, units)
    if column.kind == "cost" and re.search(r"/|\bp[eo]r\b", remark[0].casefold()):
        return Match(column, "", True, "give the cost of one whole circuit")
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


def nearest(column: Column, headers: Iterable[str], least_likeness: float) -> str | None:
    """The header that looks most like one of the column's names."""
    names = ["".join(_split_units(name)[0]) for name in (column.name, *column.aliases.split(","))]

    def likeness(header: str) -> float:
        word = "".join(_split_units(header[:LONGEST_HEADER])[0])
        return max(difflib.SequenceMatcher(None, word, name).ratio() for name in names if name)

    best = max(headers, key=likeness, default=None)
    return best if best is not None and likeness(best) >= least_likeness else None


def _split_units(header: str) -> tuple[list[str], set[str]]:
    words, units = list[str](), set[str]()
    for word in words_of(header):
        if (unit := _SYNONYMS.get(word, word)) in _UNIT_WORDS:
            units.add(unit)
            if len(words) > 1 and words[-1] in ("in", "em", "en"):
                words.pop()
        else:
            words.append(word)
    return words, units


def _keys(words: list[str]) -> tuple[str, str]:
    """A name run together, and the same translated, in no order, and without the small words inside it."""
    kept = [word for at, word in enumerate(words) if word not in _PARTICLES or at in (0, len(words) - 1)]
    translated = [_SYNONYMS.get(word, word) for word in kept]
    if "circuits" in translated:
        translated = [word for word in translated if word not in ("number", "no")]
    return "".join(words), " ".join(sorted(translated))


@cache
def _index(schema: Schema) -> dict[str, tuple[Column, bool]]:
    index: dict[str, tuple[Column, bool]] = {}
    for fallback in (False, True):
        for column in schema.columns:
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
    while words and (_MONEY.fullmatch(words[-1]) or words[-1] in _PARTICLES):
        words.pop()
    found = _look_up(words, schema)
    return found if found and found[0].name == "cost" and "/" not in _PER_CIRCUIT.sub("", header.casefold()) else None


def _in_unit(column: Column, fallback: bool, units: set[str]) -> Match | None:
    if not units or column.kind == "position":
        return Match(column, "", fallback)
    if column.kind not in UNITS:
        return None
    if len(units) == 1 and units <= UNITS[column.kind].keys():
        return Match(column, min(units), fallback)
    return None if fallback else Match(column, "", True, _unit_advice(column))


def _unit_advice(column: Column) -> str:
    units = ", ".join(UNITS[column.kind]) + " (on 100 MVA)" * (column.kind == "reactance")
    return f"its unit is not one that is read for {column.name}: {units}"
