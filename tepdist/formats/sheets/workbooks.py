"""Workbooks: xlsx and ods in, xlsx out."""

import io
import zipfile
from collections.abc import Mapping, Sequence

from tepdist.formats import limits
from tepdist.formats.sheets.grid import Broken, Cell, Percentage, Sheet
from tepdist.formats.sheets.survey import Survey, survey_workbook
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


def workbook_bytes(sheets: Mapping[str, Sequence[Sequence[Cell]]]) -> bytes:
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
        limits.check_unpacked(place, sum(member.file_size for member in archive.infolist()))
        for member in archive.infolist():
            with archive.open(member) as file:
                part = file.read(member.file_size)
            parts[member.filename.replace("\\", "/").lower()] = part
            measured.writestr(member.filename, part)
    surveys = survey_workbook(parts, place)
    limits.check_extent(place, 0, sum(survey.height * survey.width for survey in surveys.values()))
    copy.seek(0)
    book = CalamineWorkbook.from_filelike(copy)
    return [
        _sheet(
            about.name,
            book.get_sheet_by_name(about.name).to_python(skip_empty_area=False),
            surveys[about.name],
            about.visible != SheetVisibleEnum.Visible,
        )
        for about in book.sheets_metadata
        if about.typ == SheetTypeEnum.WorkSheet
    ]


def _sheet(name: str, values: Sequence[Sequence[object]], survey: Survey, hidden: bool) -> Sheet:
    rows = [[cell_of(value) for value in row] for row in values]
    for (row, column), cause in survey.broken.items():
        rows += [[] for _ in range(row + 1 - len(rows))]
        rows[row] += [""] * (column + 1 - len(rows[row]))
        rows[row][column] = Broken(cause)
    sheet = Sheet(survey.place, name, rows, hidden=hidden)
    for row, column in survey.percentages:
        if row < len(rows) and isinstance(value := sheet.cell(row, column), float):
            rows[row][column] = Percentage(value)
    for top, column, span in survey.merged:
        for row in range(top + 1, min(top + span, len(rows))):
            sheet.merged[row, column] = sheet.cell(top, column)
    return sheet


def cell_of(value: object) -> Cell:
    if isinstance(value, str):
        return value.strip()
    if isinstance(value, bool):
        return str(value).lower()
    if isinstance(value, int | float):
        return float(value)
    return Broken(f"holds a date or a time ({value}), which a spreadsheet may have made of what was typed")
