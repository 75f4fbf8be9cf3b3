"""A RAW file with a plan built. The library would drop the sections that it does not model, so the text is kept, and
records are added to it."""

import itertools
import math
import string
from collections import defaultdict
from pathlib import Path

from tepdist.formats.limits import read_bytes
from tepdist.formats.networks.built import Built, Circuit
from tepdist.formats.networks.psse.reader import open_raw
from tepdist.formats.networks.psse.sections import RawFile, fields_of, with_field
from tepdist.formats.numerals import plain
from tepdist.formats.sheets.encoding import decode
from tepdist.problem.case import BASE_MVA
from tepdist.problem.errors import InputError

LINES, TRANSFORMERS = "BRANCH", "TRANSFORMER"
_ID = {LINES: 2, TRANSFORMERS: 3}  # the field that tells parallel circuits apart
_IDS = [*map(str, range(1, 100)), *map("".join, itertools.product(string.ascii_uppercase, repeat=2))]

Record = tuple[str, list[int]]
"""Its section and its lines."""


def expanded_raw(path: Path, built: Built) -> tuple[bytes, list[str]]:
    raw = open_raw(path)
    records, lines = _records(raw, str(path)), raw.lines.copy()
    if len(records) != sum("origin" in row for row in built.network.corridors.rows):
        raise InputError(f"{path}: its records of lines and transformers cannot be told apart; write a .m file")
    taken: dict[frozenset[str], set[str]] = defaultdict(set)
    for section, (first, *_) in records:
        taken[_ends(lines[first])].add(_field(lines[first], _ID[section]).strip("'\" ") or "1")
    added: dict[str, list[str]] = {LINES: [], TRANSFORMERS: []}
    for circuit in built.circuits():
        if circuit.origin is None:
            section, record = _new_record(circuit, raw)
        else:
            section, record = records[circuit.origin][0], [raw.lines[at] for at in records[circuit.origin][1]]
        if (free := next((one for one in _IDS if one not in taken[_ends(record[0])]), None)) is None:
            raise InputError(f"{path}: a RAW file cannot hold so many circuits beside {circuit.name}")
        taken[_ends(record[0])].add(free)
        added[section] += [with_field(record[0], _ID[section], f"'{free:2}'"), *record[1:]]
    for section, (first, *_) in (records[origin] for origin in built.retired()):
        status = 11 if section == TRANSFORMERS else 13 if raw.revision < 34 else 23
        lines[first] = with_field(lines[first], status, "0")
    for section in (TRANSFORMERS, LINES):  # the later first, so that the other's place stays
        lines[raw.sections[section].end : raw.sections[section].end] = added[section]
    notes = ["generators keep their scheduled outputs, which the plan may need redispatched"] * built.study.redispatch
    if any(
        "BEGIN SUBSTATION" in line.upper() and after.strip()[:1] not in "0Q"
        for line, after in itertools.pairwise(lines)
    ):
        notes.append("the new circuits have no terminals in the substations' data")
    return _encoded("\n".join(lines), read_bytes(path), str(path)), notes


def _records(raw: RawFile, place: str) -> list[Record]:
    """The lines, then the two-winding transformers, as the library numbers its branches."""
    if TRANSFORMERS not in raw.sections:
        raise InputError(f"{place}: has no section of transformers; save the whole case")
    records = [(LINES, [at]) for at in raw.sections[LINES].records]
    rest = iter(raw.sections[TRANSFORMERS].records)
    for first in rest:
        third_bus = _field(raw.lines[first], 2) not in ("", "0")
        record = [first, *itertools.islice(rest, 3 + third_bus)]
        records += [] if third_bus else [(TRANSFORMERS, record)]
    return records


def _new_record(circuit: Circuit, raw: RawFile) -> tuple[str, list[str]]:
    base = float(_field(next(line for line in raw.lines if not line.lstrip().startswith("@!")), 1))
    impedance, admittance = circuit.impedance * base / BASE_MVA, circuit.admittance * BASE_MVA / base
    normal, emergency = (
        rating if math.isfinite(rating) else 0 for rating in (circuit.capacity_mw, circuit.emergency_mw)
    )
    ratings = [normal, emergency, emergency, *[0] * 9 * (raw.revision >= 34)]
    ends, series = [circuit.from_bus, circuit.to_bus], [impedance.real, impedance.imag]
    if not all(map(str.isdecimal, ends)):
        raise InputError(f"{circuit.name}: a circuit to the star point of a transformer cannot be written as RAW")
    if not circuit.is_transformer:
        name, length = ["''"] * (raw.revision >= 34), 0 if math.isnan(circuit.length_km) else circuit.length_km
        shunts = [admittance.real / 2, 0] * 2
        return LINES, [_line(*ends, "'1'", *series, admittance.imag, *name, *ratings, *shunts, 1, 1, length, 1, 1)]
    control = [0] * (3 if raw.revision >= 35 else 2)
    return TRANSFORMERS, [
        _line(*ends, 0, "'1'", 1, 1, 1, admittance.real, admittance.imag, 2, "''", 1, 1, 1),
        _line(*series, base),
        _line(circuit.tap, 0, circuit.shift_deg, *ratings, *control, 1.1, 0.9, 1.1, 0.9, 33, 0, 0, 0),
        _line(1, 0),
    ]


def _line(*fields: str | float) -> str:
    return ", ".join(field if isinstance(field, str) else plain(float(f"{field:.12g}")) for field in fields)


def _field(line: str, position: int) -> str:
    return next((field[1] for field in fields_of(line)[position:]), "")


def _ends(line: str) -> frozenset[str]:
    return frozenset(field[1] for field in fields_of(line)[:2])


def _encoded(text: str, source: bytes, place: str) -> bytes:
    """With the source's line ends and code page."""
    text = text.replace("\n", "\r\n") if b"\r\n" in source else text
    try:
        return text.encode(decode(source, place)[1] or "utf-8")
    except (LookupError, UnicodeError):
        return text.encode()
