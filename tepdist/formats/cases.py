"""From a CASE argument to a `Case`."""

import difflib
import os
from collections.abc import Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any, TypeAlias

from tepdist.formats.assembly.case import assemble
from tepdist.formats.columns import BUSES, CORRIDORS, GENERATORS, SNAPSHOTS, STORAGE
from tepdist.formats.locate.files import candidates_in_file, candidates_in_sheets
from tepdist.formats.locate.folders import blocks_in_folder, table_files
from tepdist.formats.locate.snapshots import snapshots_in_files
from tepdist.formats.locate.workbooks import blocks_in_sheets, blocks_in_workbook
from tepdist.formats.matpower import reader as matpower
from tepdist.formats.networks.assembly import case_of, tables_of
from tepdist.formats.networks.rows import Network
from tepdist.formats.networks.sources import format_of, network_of_object
from tepdist.formats.remarks import Remarks
from tepdist.formats.sheets.grid import Sheet
from tepdist.formats.tables.blocks import Block
from tepdist.formats.tables.profiles import names_profiles
from tepdist.formats.tables.reading import read_tables
from tepdist.formats.tables.table import Table
from tepdist.problem.amendments import amended
from tepdist.problem.assets import assets_of
from tepdist.problem.case import BASE_MVA, Amendments, Case
from tepdist.problem.errors import InputError

Source: TypeAlias = Any
"""A bundled name or a path, or an object of a library that need not be installed."""

_IN_MEMORY = Path("<tables>")  # what messages call a case that is in no file
_NOTHING_TO_BUILD = "so circuits are built only with --reinforce or --candidates"
_PACKAGE = Path(__file__).parents[1]
BUNDLED = _PACKAGE / "bundled" if (_PACKAGE / "bundled").is_dir() else _PACKAGE.parent / "cases"


def bundled_cases() -> dict[str, str]:
    """The name of each bundled case, with a line about it."""
    return {
        "garver6": "Garver's 6-bus system",
        "garver6-assets": "Garver's system through a day, with lines, an upgrade, a battery and a generator to choose",
        "northeast87-p1": "Brazil's 87-bus north-northeast system, plan P1",
        "northeast87-p2": "The same network with the heavier load of plan P2",
        "northeast87": "Both plans as one study: P1 in year 0 and P2 in year 6 (the years are our own choice)",
        "goc500-year": "500 buses in a windy year of 24 snapshots, for --objective total --shed-cost 3000",
    }


def read_case(
    source: Source,
    candidates: Source | None = None,
    *,
    reinforce: int | None = None,
    circuit_cost: float | None = None,
    cost_per_km: float | None = None,
    rating_share: float | None = None,
) -> Case:
    """Read a bundled case, a file or a folder; or take a PyPSA network, a pandapower net, or tables by their names.

    `candidates` is a file or a table of further corridors, and the other options are the flags of those names.
    Raises an `InputError` with every fault found. What else the user should know is in the case's `notes`.
    """
    read = _read_path if _is_path(source) else _read_object
    case = read(source, candidates, candidates is not None or reinforce is not None, Remarks())
    if reinforce:
        case = replace(case, notes=tuple(note for note in case.notes if not note.endswith(_NOTHING_TO_BUILD)))
    return amended(case, Amendments(reinforce, circuit_cost, cost_per_km, rating_share))


def _read_object(source: Source, candidates: Source | None, has_candidates: bool, remarks: Remarks) -> Case:
    if network := network_of_object(source, remarks):
        return _read_network(network, candidates)
    if not isinstance(source, Mapping):
        raise InputError(
            f"a case is a path, a PyPSA network, a pandapower net, or a mapping of names to tables, such as "
            f'{{"buses": ..., "corridors": ...}}, and not a {type(source).__name__}'
        )
    sheets = [_sheet(frame, str(name)) for name, frame in source.items() if frame is not None]
    return _read_blocks(_IN_MEMORY, *blocks_in_sheets(_IN_MEMORY, sheets, has_candidates, remarks), candidates, remarks)


def _read_path(source: Source, candidates: Source | None, has_candidates: bool, remarks: Remarks) -> Case:
    """Where the user `has_candidates` of any kind, a plain list of standing lines is enough."""
    path = case_path(source)
    if str(source) in bundled_cases() and path == Path(source):
        remarks.notes.append(f"{source}: read from the folder of that name, not from the bundled case")
    if matpower.is_matpower(path):
        return _read_matpower(path, candidates, remarks)
    if foreign := format_of(path):
        return _read_network(foreign.read(path, remarks), candidates)
    locate = blocks_in_folder if path.is_dir() else blocks_in_workbook
    further = (
        Path(candidates) if candidates is not None and _is_path(candidates) else _IN_MEMORY if has_candidates else None
    )
    return _read_blocks(path, *locate(path, further, remarks), candidates, remarks)


def _sheet(frame: Source, name: str) -> Sheet:
    from tepdist.formats.sheets.frames import sheet_of_frame  # Arrow is slow to load, and a folder has no need of it

    return sheet_of_frame(frame, name)


def _is_path(source: Source) -> bool:
    return isinstance(source, str | os.PathLike)


def _read_network(network: Network, candidates: Source | None) -> Case:
    tables, remarks = tables_of(network), network.remarks
    case = case_of(network, tables, _read_candidates(candidates, tables["buses"], BASE_MVA, remarks))
    if len(assets_of(case)) == len(case.corridors) and not case.corridors.max_new.any():
        note = f"{network.place}: has no candidates, {_NOTHING_TO_BUILD}"
        return replace(case, notes=(*case.notes, note))
    return case


def _read_blocks(
    path: Path, blocks: list[Block], settings: list[Sheet], candidates: Source | None, remarks: Remarks
) -> Case:
    tables: dict[str, Table] = {}
    further = []  # the tables of corridors after the first
    for table in read_tables([block for block in blocks if block.schema is not SNAPSHOTS], remarks, settings=settings):
        if tables.setdefault(table.schema.name, table) is not table:
            further.append(table)
    for schema in (BUSES, CORRIDORS):  # the lack of one is already a fault, but the other may have more
        tables.setdefault(schema.name, Table(schema, str(path), [], remarks))
    if path.is_dir() and GENERATORS in table_files(path):
        tables.setdefault(GENERATORS.name, Table(GENERATORS, str(path), [], remarks))
    if (snapshots := _read_snapshots(path, blocks, remarks)) is not None:
        tables[SNAPSHOTS.name] = snapshots
    name = Path(os.path.abspath(path)).name if path.is_dir() else path.stem.strip("<>")
    further += _read_candidates(candidates, tables["buses"], BASE_MVA, remarks)
    return assemble(name, tables, further, remarks)


def case_path(source: str | Path) -> Path:
    """Where a case is. The user's own folder goes before a bundled case of the same name."""
    path = Path(source)
    if str(source) in bundled_cases() and not (os.path.isdir(path) and BUSES in table_files(path)):
        return BUNDLED / path
    if str(source) and os.path.exists(path):
        return path
    near = difflib.get_close_matches(str(source), bundled_cases(), n=1)
    advice = f"the nearest bundled case is {near[0]}" if near else f"the bundled cases are {', '.join(bundled_cases())}"
    raise InputError(f"{source}: there is no such file, folder or bundled case; {advice}")


def _read_snapshots(path: Path, blocks: list[Block], remarks: Remarks) -> Table | None:
    """Without profiles or storage, the case can do without the table, whose remarks are then kept apart."""
    found = [block for block in blocks if block.schema is SNAPSHOTS]
    files = table_files(path).get(SNAPSHOTS, []) if path.is_dir() else []
    if not (found or files):
        return None
    own = remarks if any(names_profiles(block) or block.schema is STORAGE for block in blocks) else Remarks()
    with own.gathering():
        return read_tables(found or [snapshots_in_files(files, own)], own)[0]
    return Table(SNAPSHOTS, str(path), [], own)


def _read_matpower(path: Path, candidates: Source | None, remarks: Remarks) -> Case:
    script = matpower.open_script(path, remarks)
    tables, base_mva = matpower.network_tables(script, remarks), matpower.base_mva(script)
    further = [matpower.candidate_table(script, base_mva, remarks)]
    further += _read_candidates(candidates, tables["buses"], base_mva, remarks)
    if not any(map(len, further)) and not tables.get("new links"):
        remarks.notes.append(f"{path}: has no ne_branch, {_NOTHING_TO_BUILD}")
    return replace(assemble(path.stem, tables, further, remarks), prefers_redispatch=True)


def _read_candidates(source: Source | None, buses: Table, base_mva: float, remarks: Remarks) -> list[Table]:
    if source is None:
        return []
    with remarks.gathering():
        path = Path(source if _is_path(source) else "candidates")
        if not _is_path(source):
            block = candidates_in_sheets(path, [_sheet(source, "candidates")], remarks)
            (table,) = read_tables([block], remarks, bus_names=buses.texts("bus"))
        elif matpower.is_matpower(path):
            table = matpower.candidate_table(script := matpower.open_script(path, remarks), base_mva, remarks)
            if "branchdc_ne" in script.values:
                remarks.warn(f"{path}: branchdc_ne is read only from the case's own file, and not from its candidates")
        else:
            (table,) = read_tables([candidates_in_file(path, remarks)], remarks, bus_names=buses.texts("bus"))
        if not len(table):
            raise InputError(f"{path}: has no candidates")
        if base_mva != BASE_MVA and not (table.gives("base_mva") or table.in_ohms):
            remarks.warn(
                f"{path}: reactances are read on 100 MVA, not the case's {base_mva:g}, without a column base_mva"
            )
        return [table]
    return []
