"""From a file of any table format to its sheets. The content tells the format, since names often mislead."""

from pathlib import Path

from tepdist.formats.limits import read_bytes
from tepdist.formats.remarks import Remarks
from tepdist.formats.sheets.delimited import read_delimited
from tepdist.formats.sheets.encoding import decode
from tepdist.formats.sheets.foreign import foreign_content, foreign_suffix
from tepdist.formats.sheets.grid import Sheet
from tepdist.problem.errors import InputError

ARROW_STARTS = (b"PAR1", b"ARROW1", b"\xff\xff\xff\xff")
TABLE_SUFFIXES = (
    *(".csv", ".tsv", ".tab", ".txt", ".dat", ".prn"),
    *(".xlsx", ".xlsm", ".xls", ".ods", ".arrow", ".feather", ".parquet"),
)


def read_sheets(path: Path, remarks: Remarks) -> list[Sheet]:
    return sheets_of(read_bytes(path), path, remarks)


def sheets_of(data: bytes, path: Path, remarks: Remarks) -> list[Sheet]:
    place = str(path)
    if data.startswith(b"PK\x03\x04"):
        from tepdist.formats.sheets.workbooks import read_workbook

        return read_workbook(data, place)
    if data.startswith(ARROW_STARTS):
        from tepdist.formats.sheets.arrow import read_arrow

        return [read_arrow(data, place, path.stem)]
    if data.startswith(b"\xd0\xcf\x11\xe0"):
        from tepdist.formats.sheets.xls import read_xls

        return read_xls(data, place)
    if foreign := foreign_content(data) or foreign_suffix(path):
        raise InputError(f"{place}: {foreign}")
    text, guess = decode(data, place)
    if guess:
        remarks.notes.append(f"{place}: is not UTF-8, and was read as {guess}")
    return [read_delimited(text, place, path.stem)]
