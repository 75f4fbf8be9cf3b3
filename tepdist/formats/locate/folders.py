"""A case in a folder, where the name of a file says which table it holds."""

from contextlib import suppress
from pathlib import Path

from tepdist.formats.columns import ASSET_SCHEMAS, BUSES, CASE_SCHEMAS, CORRIDORS, LOADS, SNAPSHOTS, Schema
from tepdist.formats.headers import names_table
from tepdist.formats.locate.files import blocks_in_file, candidates_in_file, is_same_file
from tepdist.formats.locate.leftovers import block_matters, blocks_if_any, name_matters, sheet_matters, tell_of_blocks
from tepdist.formats.locate.rivals import corridor_tables, is_meant, likeliest, names_candidates
from tepdist.formats.remarks import Remarks, listed
from tepdist.formats.sheets.files import TABLE_SUFFIXES, read_sheets
from tepdist.formats.sheets.foreign import foreign_suffix
from tepdist.formats.sheets.grid import Sheet
from tepdist.formats.tables.blocks import Block
from tepdist.formats.tables.names import NEW, NOT_INPUT, STANDING
from tepdist.formats.words import mentions, words_of
from tepdist.problem.errors import InputError

_NEEDED = (BUSES, CORRIDORS)
_LARGEST_OTHER_FILE = 5 * 10**6  # bytes; a larger file is judged by its name alone, unless that is for candidates


def table_files(folder: Path) -> dict[Schema | None, list[Path]]:
    """A folder's files by the table that each is named for, or None."""
    files: dict[Schema | None, list[Path]] = {}
    for path in _entries(folder):
        if path.suffix.lower() in TABLE_SUFFIXES:
            named = (schema for schema in CASE_SCHEMAS if names_table(path.name.split(".")[0], schema, wholly=True))
            files.setdefault(next(named, None), []).append(path)
    for schema in _NEEDED:  # only a table that must be there is sought under a longer name, as in `dados_barras.csv`
        if schema not in files and (near := _named_at_length(files.get(None, []), schema)):
            files[schema], files[None] = near, [path for path in files[None] if path not in near]
    return files


def blocks_in_folder(folder: Path, candidates: Path | None, remarks: Remarks) -> tuple[list[Block], list[Sheet]]:
    """The case's tables, and the sheets that hold none. `candidates` is the user's further file, which is left out."""
    files = table_files(folder)
    inside = candidates is not None and is_same_file(candidates.parent, folder)
    others = {
        path: _sheets_if_readable(path)
        for path in files.get(None, [])
        if not (candidates and is_same_file(path, candidates))
    }
    found = {sheet: blocks_if_any(sheet) for sheets in others.values() for sheet in sheets}
    further = [block for blocks in found.values() for block in blocks if block.schema is CORRIDORS]
    if inside:  # the user has chosen among the folder's candidates
        further = [block for block in further if "cost" in block.lacks()]
    used: list[Block] = []
    for schema in CASE_SCHEMAS:
        if schema is SNAPSHOTS:  # `snapshots_in_files` reads it, once it is known whether anything needs it
            continue
        paths = files.get(schema, [])
        if paths := [path for path in paths if schema not in ASSET_SCHEMAS or _is_ours(path, schema, remarks)]:
            with remarks.gathering():
                used += _named_blocks(folder, paths, schema, further, candidates is not None, remarks)
        elif schema in _NEEDED:
            remarks.faults.append(
                f"{folder}: has no {schema.name}.csv, nor that table in another format{_hint(folder)}"
            )
    unread = [path for path, sheets in others.items() if not any(found[sheet] for sheet in sheets)]
    _refuse_unread_candidates(unread, used, remarks)
    loads = [path for path in others if names_table(path.stem, LOADS, wholly=True) and others[path]]
    if len(loads) == 1 and used and used[0].schema is BUSES and "load_mw" in used[0].lacks():
        used[0].excused = ("load_mw",)
        with remarks.gathering():
            used.append(likeliest(blocks_in_file(loads[0], others[loads[0]], LOADS)[0], remarks))
    _tell_of_others(folder, others, found, used, remarks)
    return used, [sheet for sheet, blocks in found.items() if not blocks and all(sheet is not b.sheet for b in used)]


def _is_ours(path: Path, schema: Schema, remarks: Remarks) -> bool:
    if path.is_file() and not path.stat().st_size:
        remarks.warn(f"{path}: is empty, so the case has no {schema.name}")
        return False
    try:
        blocks = blocks_in_file(path, read_sheets(path, Remarks()), schema)[0]
    except InputError:  # a file that cannot be opened may well be, and reading it tells why
        return True
    if not (meant := any(map(is_meant, blocks))):
        remarks.warn(f"{path}: not read; to be a table of {schema.name} it needs {listed(sorted(blocks[0].lacks()))}")
    return meant


def _named_blocks(
    folder: Path, paths: list[Path], schema: Schema, further: list[Block], more_candidates: bool, remarks: Remarks
) -> list[Block]:
    twice = InputError(f"{folder}: {listed(path.name for path in paths)} each give {schema.name}; keep one")
    if len(paths) > 1 and schema is not CORRIDORS:
        raise twice
    sheets = [read_sheets(path, remarks) for path in paths]
    parts = [blocks_in_file(path, own, schema) for path, own in zip(paths, sheets, strict=True)]
    blocks, others = ([block for part in parts for block in part[side]] for side in (0, 1))
    own = Remarks() if len(paths) > 1 else remarks
    used = corridor_tables(blocks, further, more_candidates, own) if schema is CORRIDORS else [likeliest(blocks, own)]
    if len(paths) > 1:  # as with the standing lines in one and the candidates in the other
        if own.faults or not all(set(part[0]) & set(used) for part in parts):
            raise twice
        remarks.notes += own.notes
    told = tell_of_blocks([*blocks, *others], used, remarks) | {block.sheet for block in used}
    for sheet in (sheet for own_sheets in sheets for sheet in own_sheets if sheet not in told):
        if sheet_matters(sheet):
            remarks.warn(f"{sheet.place}: looks like part of the case, but is not read")
    return used


def _refuse_unread_candidates(paths: list[Path], used: list[Block], remarks: Remarks) -> None:
    """Where the lines have no cost because the file of candidates shows no table, the fault is that file's."""
    lines = next((block for block in used if block.schema is CORRIDORS), None)
    path = next((path for path in paths if names_candidates(path.stem)), None)
    if lines and path and lines.role == "whole" and "cost" in lines.lacks():
        lines.role = "standing"
        with remarks.gathering():
            used.append(candidates_in_file(path, remarks))


def _tell_of_others(
    folder: Path, others: dict[Path, list[Sheet]], found: dict[Sheet, list[Block]], used: list[Block], remarks: Remarks
) -> None:
    read = {block.sheet for block in used}
    alike, unlike = [], []
    for path, sheets in others.items():
        blocks = [block for sheet in sheets for block in found[sheet]]
        if read.intersection(sheets):
            tell_of_blocks([block for block in blocks if block.schema is CORRIDORS], used, remarks)
        elif names_candidates(path.stem) and any(block.schema is CORRIDORS for block in blocks):
            if not tell_of_blocks(blocks, used, remarks):
                unlike.append(path.name)
        elif mentions(path.stem, NOT_INPUT) or {*words_of(path.stem)} <= {"plan", "plano"}:
            unlike.append(path.name)
        elif any(block_matters(block, used) for block in blocks) or any(map(sheet_matters, sheets)):
            alike.append(path.name)
        else:
            (alike if name_matters(path.stem) and not sheets else unlike).append(path.name)
    for path in _entries(folder):
        holds_data = path.is_dir() or path.suffix.lower() in (".m", ".zip", ".xlsb") or foreign_suffix(path)
        if (
            holds_data
            and path.suffix.lower() not in (".png", ".jpg", ".jpeg", ".pdf", ".html")
            and name_matters(path.stem)
        ):
            alike.append(path.name)
    if alike:
        remarks.warn(
            f"{folder}: like a part of the case, but not read: {listed(alike, 20)}; "
            f"the tables are named {listed([*(schema.name for schema in CASE_SCHEMAS), 'candidates'], 20)}"
        )
    if unlike:
        remarks.notes.append(f"{folder}: not named for a table of the case, so not read: {listed(unlike)}")


def _named_at_length(paths: list[Path], schema: Schema) -> list[Path]:
    near = [path for path in paths if names_table(path.stem, schema)]
    if schema is CORRIDORS:
        near = near + [
            path
            for path in paths
            if path not in near and len(words_of(path.stem)) == 1 and mentions(path.stem, STANDING)
        ]
        near = [path for path in near if not (names_candidates(path.stem) or mentions(path.stem, NEW))] or near
    return [path for path in near if not mentions(path.stem, f"{NOT_INPUT} coord*")] or near


def _hint(folder: Path) -> str:
    """What the folder holds in place of tables."""
    paths = [path for path in _entries(folder) if not path.is_dir()]
    whole = [path.name for path in paths if path.suffix.lower() == ".m" or _holds_a_case(path)]
    if whole:
        return f"; if one file holds the whole case, name that file: {listed(whole)}"
    foreign = [f"; {path.name} {found}" for path in paths if (found := foreign_suffix(path))]
    return foreign[0] if foreign else f"; its files are {listed(path.name for path in paths)}" * bool(paths)


def _holds_a_case(path: Path) -> bool:
    sheets = _sheets_if_readable(path) if path.suffix.lower() in TABLE_SUFFIXES else []
    return {block.schema for sheet in sheets for block in blocks_if_any(sheet)} >= set(_NEEDED)


def _sheets_if_readable(path: Path) -> list[Sheet]:
    with suppress(InputError, OSError):
        wanted = names_candidates(path.stem) or names_table(path.stem, LOADS, wholly=True)
        if path.is_file() and (wanted or path.stat().st_size <= _LARGEST_OTHER_FILE):
            return read_sheets(path, Remarks())
    return []


def _entries(folder: Path) -> list[Path]:
    try:
        return sorted(path for path in folder.iterdir() if not path.name.startswith((".", "~$")))
    except OSError as error:
        raise InputError(f"{folder}: cannot be read: {error.strerror}") from None
