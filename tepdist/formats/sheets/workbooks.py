"""Workbooks: xlsx and ods in, xlsx out."""

import io
import zipfile
from collections.abc import Iterable, Mapping, Sequence

from tepdist.formats import limits
from tepdist.formats.sheets.foreign import foreign_archive
from tepdist.formats.sheets.grid import Cell, Sheet
from tepdist.formats.sheets.ods import survey_ods
from tepdist.formats.sheets.xlsx import survey_xlsx
from tepdist.problem.errors import InputError

_WIDEST_COLUMN_PIXELS = 640


def read_workbook(data: bytes, place: str) -> list[Sheet]:
    try:
        return _sheets(data, place)
    except (InputError, KeyboardInterrupt, SystemExit):
        raise
    except BaseException as error:  # damage shows as any error of zip, zlib or XML, or as a panic in Rust
        cause = f"it lacks {error}" if isinstance(error, KeyError) else error
        raise InputError(f"{place}: is not a whole xlsx or ods workbook ({cause})") from None


def workbook_bytes(sheets: Mapping[str, Iterable[Sequence[Cell]]]) -> bytes:
    """An xlsx file in which text stays text, whatever it begins with."""
    import xlsxwriter

    data = io.BytesIO()
    with xlsxwriter.Workbook(data, {"in_memory": True}) as book:
        heading, text = book.add_format({"bold": True, "bottom": 1}), book.add_format({"num_format": "@"})
        for name, rows in sheets.items():
            sheet = book.add_worksheet(name)
            for row, cells in enumerate(rows):
                for column, cell in enumerate(cells):
                    if not isinstance(cell, str):
                        sheet.write_number(row, column, cell)
                    elif cell:
                        sheet.write_string(row, column, cell, text if row else heading)
            sheet.ignore_errors({"number_stored_as_text": "A1:XFD1048576"})
            sheet.freeze_panes(1, 0)
            sheet.autofit(_WIDEST_COLUMN_PIXELS)
    return data.getvalue()


def _sheets(data: bytes, place: str) -> list[Sheet]:
    from python_calamine import CalamineWorkbook, SheetTypeEnum, SheetVisibleEnum

    # The values are read from a copy of the parts that were measured, since an archive may understate its sizes.
    parts, copy = {}, io.BytesIO()
    with zipfile.ZipFile(io.BytesIO(data)) as archive, zipfile.ZipFile(copy, "w") as measured:
        if foreign := foreign_archive({name.replace("\\", "/").lower() for name in archive.namelist()}):
            raise InputError(f"{place}: {foreign}")
        limits.check_unpacked(place, sum(member.file_size for member in archive.infolist()))
        for member in archive.infolist():
            with archive.open(member) as file:
                part = file.read(member.file_size)
            parts[member.filename.replace("\\", "/").lower()] = part
            measured.writestr(member.filename, part)
    surveys = (survey_ods if "content.xml" in parts else survey_xlsx)(parts, place)
    cells = 0
    for survey in sorted(surveys.values(), key=lambda survey: survey.height * survey.width):
        cells += survey.height * survey.width
        if cells > limits.CELLS and not survey.fault:
            survey.fault = f"{survey.place}: brings the workbook to {cells:,} cells, more than the limit"
    copy.seek(0)
    book = CalamineWorkbook.from_filelike(copy)
    sheets = []
    for about in book.sheets_metadata:
        if about.typ != SheetTypeEnum.WorkSheet:
            continue
        survey = surveys[about.name]
        if survey.fault:
            sheets.append(Sheet(survey.place, about.name, [], fault=survey.fault))
        else:
            values = book.get_sheet_by_name(about.name).to_python(skip_empty_area=False)
            sheets.append(survey.sheet(about.name, values, hidden=about.visible != SheetVisibleEnum.Visible))
    return sheets
