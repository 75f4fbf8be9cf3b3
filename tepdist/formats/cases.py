"""From a CASE argument to a `Case`."""

import difflib
import os
from dataclasses import replace
from pathlib import Path

from tepdist.formats.assembly.case import assemble
from tepdist.formats.columns import BUSES, CORRIDORS, GENERATORS, SNAPSHOTS, STORAGE
from tepdist.formats.locate.files import candidates_in_file
from tepdist.formats.locate.folders import blocks_in_folder, table_files
from tepdist.formats.locate.snapshots import snapshots_in_files
from tepdist.formats.locate.workbooks import blocks_in_workbook
from tepdist.formats.matpower import reader as matpower
from tepdist.formats.remarks import Remarks
from tepdist.formats.tables.blocks import Block
from tepdist.formats.tables.profiles import names_profiles
from tepdist.formats.tables.reading import read_tables
from tepdist.formats.tables.table import Table
from tepdist.problem.case import BASE_MVA, Case
from tepdist.problem.errors import InputError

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


def read_case(source: str | Path, candidates: str | Path | None = None) -> Case:
    """Read a bundled case, a folder of tables, a workbook or a MATPOWER file, with further candidates if given.

    Raises an `InputError` with every fault found. What else the user should know is in the case's `notes`.
    """
    remarks = Remarks()
    path = case_path(source)
    if str(source) in bundled_cases() and path == Path(source):
        remarks.notes.append(f"{source}: read from the folder of that name, not from the bundled case")
    if matpower.is_matpower(path):
        return _read_matpower(path, candidates, remarks)
    locate = blocks_in_folder if path.is_dir() else blocks_in_workbook
    blocks, settings = locate(path, None if candidates is None else Path(candidates), remarks)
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
    name = Path(os.path.abspath(path)).name if path.is_dir() else path.stem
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


def _read_matpower(path: Path, candidates: str | Path | None, remarks: Remarks) -> Case:
    script = matpower.open_script(path, remarks)
    tables, base_mva = matpower.network_tables(script, remarks), matpower.base_mva(script)
    further = [matpower.candidate_table(script, base_mva, remarks)]
    further += _read_candidates(candidates, tables["buses"], base_mva, remarks)
    if not any(map(len, further)) and not tables.get("new links"):
        remarks.notes.append(f"{path}: has no ne_branch, so circuits are built only with --reinforce or --candidates")
    return replace(assemble(path.stem, tables, further, remarks), prefers_redispatch=True)


def _read_candidates(source: str | Path | None, buses: Table, base_mva: float, remarks: Remarks) -> list[Table]:
    if source is None:
        return []
    with remarks.gathering():
        if matpower.is_matpower(path := Path(source)):
            table = matpower.candidate_table(script := matpower.open_script(path, remarks), base_mva, remarks)
            if "branchdc_ne" in script.values:
                remarks.warn(f"{path}: branchdc_ne is read only from the case's own file, and not from its candidates")
        else:
            (table,) = read_tables([candidates_in_file(path, remarks)], remarks, bus_names=buses.texts("bus"))
        if not len(table):
            raise InputError(f"{path}: has no candidates")
        if base_mva != BASE_MVA and not table.gives("base_mva"):
            remarks.warn(
                f"{path}: reactances are read on 100 MVA, not the case's {base_mva:g}, without a column base_mva"
            )
        return [table]
    return []
