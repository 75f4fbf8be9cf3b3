"""Cells that are read, although whoever looks at the workbook may take them to be gone or to say something else."""

import re

from tepdist.formats.remarks import Remarks, listed, quoted
from tepdist.formats.tables.blocks import Block
from tepdist.formats.tables.choice import Chosen


def warn_of_unseen(block: Block, columns: Chosen, remarks: Remarks) -> None:
    sheet, used = block.sheet, [at for at, found in columns.values() if found.column.kind != "position"]
    if sheet.hidden:
        remarks.warn(f"{sheet.place}: is hidden, but is read as the {block.schema.name} table")
    if rows := [row for row in block.rows if row in sheet.hidden_rows]:
        remarks.warn(
            f"{block.where(rows)}: hidden or filtered out, but read all the same; delete what should not count"
        )
    if headers := [quoted(block.headers[at]) for at in used if at in sheet.hidden_columns]:
        remarks.warn(f"{sheet.place}, column {listed(headers)}: hidden, but read all the same")
    struck = {row for row, _ in sheet.struck}
    if rows := [row for row in (block.header_row, *block.rows) if row in struck and _is_struck(block, row, used)]:
        remarks.warn(f"{block.where(rows)}: struck through, but read all the same; delete what should not count")
    rows = [row for row in block.rows if re.match(r"#|%|//", str(sheet.cell(row, 0)))]
    if rows and len(rows) < len(block.rows):
        remarks.warn(f"{block.where(rows)}: begins like a comment, but is read; delete what should not count")
    if sheet.stale and (rows := [row for row in block.rows if any((row, at) in sheet.stale for at in used)]):
        remarks.warn(
            f"{block.where(rows)}: formulas are read by their saved values, which may never have been calculated; "
            "recalculate the workbook in a spreadsheet program and save it"
        )


def _is_struck(block: Block, row: int, used: list[int]) -> bool:
    """A line through a name in the first column strikes out the row, even if that name is not read."""
    return any((row, at) in block.sheet.struck for at in range(max(used, default=0) + 1))
