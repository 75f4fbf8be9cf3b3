"""The table of snapshots in a file of its own, which may be far larger than any other."""

from pathlib import Path

import numpy as np

from tepdist.formats import limits
from tepdist.formats.columns import SNAPSHOTS
from tepdist.formats.headers import match
from tepdist.formats.locate.files import blocks_in_file
from tepdist.formats.locate.leftovers import sheet_matters, tell_of_blocks
from tepdist.formats.locate.rivals import likeliest
from tepdist.formats.remarks import Remarks, listed
from tepdist.formats.sheets.files import read_sheets
from tepdist.formats.sheets.grid import filled
from tepdist.formats.tables.blocks import Block
from tepdist.formats.tables.header_rows import texts_of
from tepdist.problem.errors import InputError

SMALL_BYTES = 50_000
"""Up to this, the general reader is done before the one for large tables has loaded."""


def snapshots_in_files(paths: list[Path], remarks: Remarks) -> Block:
    if len(paths) > 1:
        raise InputError(f"{paths[0].parent}: {listed(path.name for path in paths)} each give snapshots; keep one")
    (path,) = paths
    size = path.stat().st_size if path.is_file() else 0
    if size > SMALL_BYTES and (block := _plain_block(path)):
        return block
    if size > limits.FILE_MB * 10**6:
        raise InputError(
            f"{path}: is larger than the limit of {limits.FILE_MB} MB, which is lifted only for a plain table: whole "
            "Arrow or Parquet, or UTF-8 text with its header in the first row and as many cells in every row"
        )
    sheets = read_sheets(path, remarks)
    blocks, others = blocks_in_file(path, sheets, SNAPSHOTS)
    block = likeliest(blocks, remarks)
    told = tell_of_blocks([*blocks, *others], [block], remarks) | {block.sheet}
    for sheet in sheets:
        if sheet not in told and sheet_matters(sheet):
            remarks.warn(f"{sheet.place}: looks like part of the case, but is not read")
    return block


def _plain_block(path: Path) -> Block | None:
    from tepdist.formats.sheets.figures import read_figures

    sheet = read_figures(path, lambda header: match(header, SNAPSHOTS) is not None)
    if sheet is None or all(np.isnan(values[1:2]).all() for _, values in sheet.figures):  # as under a row of units
        return None
    used = np.array([bool(filled(cells)) for cells in sheet.rows])
    for _, values in sheet.figures:
        used |= ~np.isnan(values)
    return Block(sheet, SNAPSHOTS, 0, texts_of(sheet.rows[0]), np.flatnonzero(used)[int(used[0]) :].tolist())
