"""Workbooks in Excel's old binary format."""

import io
from typing import Any

import xlrd

from tepdist.formats import limits
from tepdist.formats.sheets.grid import Sheet
from tepdist.formats.sheets.number_formats import read_number_format
from tepdist.formats.sheets.survey import ERROR, Survey
from tepdist.problem.errors import InputError


def read_xls(data: bytes, place: str) -> list[Sheet]:
    try:
        book = xlrd.open_workbook(file_contents=data, formatting_info=True, ragged_rows=True, logfile=io.StringIO())
        limits.check_extent(place, 0, sum(sheet.nrows * sheet.ncols for sheet in book.sheets()))
        return [_sheet(book, sheet, place) for sheet in book.sheets()]
    except InputError:
        raise
    except Exception:  # damage shows as any error of the parser
        raise InputError(
            f"{place}: is an Office file with a password, a damaged one, or not a workbook; save it as a plain xlsx"
        ) from None


def _sheet(book: Any, sheet: Any, place: str) -> Sheet:
    survey = Survey(f'{place}, sheet "{sheet.name}"', sheet.nrows, sheet.ncols)
    survey.hidden_rows = [range(at, at + 1) for at, row in sheet.rowinfo_map.items() if row.hidden]
    survey.hidden_columns = [range(at, at + 1) for at, column in sheet.colinfo_map.items() if column.hidden]
    survey.merged = [(top, left, bottom - top, right - left) for top, bottom, left, right in sheet.merged_cells]
    codes = {key: read_number_format(found.format_str or "") for key, found in book.format_map.items()}
    values: list[list[object]] = []
    for row in range(sheet.nrows):
        values.append([])
        for column, cell in enumerate(sheet.row(row)):
            values[-1].append(_value(cell, book.datemode))
            style = book.xf_list[cell.xf_index]
            if cell.ctype == xlrd.XL_CELL_ERROR:
                survey.broken[row, column] = ERROR
            if number_format := codes.get(style.format_key):
                survey.formats[row, column] = number_format
            if cell.value != "" and book.font_list[style.font_index].struck_out:
                survey.struck.add((row, column))
    return survey.sheet(sheet.name, values, hidden=sheet.visibility != 0)


def _value(cell: Any, date_mode: int) -> object:
    if cell.ctype == xlrd.XL_CELL_DATE and 0 <= cell.value < 2e6:
        moment = xlrd.xldate_as_datetime(cell.value, date_mode)
        return moment.time() if cell.value < 1 else moment
    return bool(cell.value) if cell.ctype == xlrd.XL_CELL_BOOLEAN else cell.value
