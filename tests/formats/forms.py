"""The Garver tables and their best plan, written as planners' programs write them."""

import csv
import dataclasses
import io
import re
import zipfile
from functools import cache
from xml.sax.saxutils import escape

import numpy as np
import pyarrow as pa
import pytest
import xlsxwriter
from pyarrow import parquet

from tepdist.formats.cases import read_case
from tepdist.problem.errors import InputError
from tests.networks import ROOT

PLAN = [["from_bus", "to_bus", "circuits"], [2, 6, 4], [3, 5, 1], [4, 6, 2]]
WORDS = ["São João", "Três Irmãos", "Peñuelas", "Foz do Iguaçu", "Concepción", "Tucuruí"]


@cache
def _garver(name):
    header, *rows = csv.reader((ROOT / "cases/garver6" / f"{name}.csv").read_text().splitlines())
    return [header, *([float(cell) if "." in cell else cell and int(cell) for cell in row] for row in rows)]


def garver(name):
    return [list(row) for row in (PLAN if name == "plan" else _garver(name))]


def text_of(rows, separator=",", line_end="\n", **dialect):
    text = io.StringIO()
    csv.writer(text, delimiter=separator, lineterminator=line_end, **dialect).writerows(rows)
    return text.getvalue()


def write_csv(path, rows, separator=",", line_end="\n", encoding="utf-8", before="", suffix=".csv", **dialect):
    path = path.with_suffix(suffix)
    path.write_bytes((before + text_of(rows, separator, line_end, **dialect)).encode(encoding))
    return path


def add_sheets(book, sheets):
    """Returns the last sheet."""
    for name, rows in sheets.items():
        sheet = book.add_worksheet(name)
        for row, cells in enumerate(rows):
            sheet.write_row(row, 0, cells)
    return sheet


def write_xlsx(path, sheets):
    path = path.with_suffix(".xlsx")
    with xlsxwriter.Workbook(path, {"in_memory": True}) as book:
        add_sheets(book, sheets)
    return path


def write_ods(path, sheets):
    """A cell in bytes is written as it is, for what only XML can say."""

    def cell(value):
        if isinstance(value, bytes):
            return value.decode()
        if value == "":
            return "<table:table-cell/>"
        kind = '"string"' if isinstance(value, str) else f'"float" office:value="{value}"'
        return f"<table:table-cell office:value-type={kind}><text:p>{escape(str(value))}</text:p></table:table-cell>"

    def row(cells):
        return (
            cells.decode()
            if isinstance(cells, bytes)
            else f"<table:table-row>{''.join(map(cell, cells or ['']))}</table:table-row>"
        )

    rest = '<table:table-row table:number-rows-repeated="1048000"><table:table-cell table:number-columns-repeated="1024"/></table:table-row>'  # noqa: E501
    tables = "".join(
        f'<table:table table:name="{name}">{"".join(map(row, rows))}{rest}</table:table>'
        for name, rows in sheets.items()
    )
    spaces = " ".join(
        f'xmlns:{name}="urn:oasis:names:tc:opendocument:xmlns:{name}:1.0"'
        for name in ("office", "table", "text", "calcext")
    )
    path = path.with_suffix(".ods")
    with zipfile.ZipFile(path, "w") as archive:
        archive.writestr("mimetype", "application/vnd.oasis.opendocument.spreadsheet")
        archive.writestr("META-INF/manifest.xml", "<manifest/>")
        body = f"<office:body><office:spreadsheet>{tables}</office:spreadsheet></office:body>"
        archive.writestr("content.xml", f"<office:document-content {spaces}>{body}</office:document-content>")
    return path


def write_arrow(path, rows, suffix=".arrow"):
    header, *body = rows
    table = pa.table({name: [None if row[at] == "" else row[at] for row in body] for at, name in enumerate(header)})
    path = path.with_suffix(suffix)
    if suffix == ".parquet":
        parquet.write_table(table, path)
    else:
        with pa.ipc.new_file(str(path), table.schema) as file:
            file.write_table(table)
    return path


def folder_of(folder, **tables):
    """Garver's case folder with some tables replaced or added, each as rows or as the text of a CSV file."""
    folder.mkdir(exist_ok=True)
    for name, rows in ({"buses": garver("buses"), "corridors": garver("corridors")} | tables).items():
        (folder / f"{name}.csv").write_text(rows if isinstance(rows, str) else text_of(rows), encoding="utf-8")
    return folder


def changed(name, changes):
    """One of Garver's tables with cells replaced; `changes` maps (row as a spreadsheet shows it, column) to a value."""
    rows = garver(name)
    for (row, column), value in changes.items():
        if column not in rows[0]:
            rows = [[*cells, "" if at else column] for at, cells in enumerate(rows)]
        rows[row - 1][rows[0].index(column)] = value
    return rows


def faults_of(source, candidates=None):
    with pytest.raises(InputError) as raised:
        read_case(source, candidates)
    return raised.value.faults


def assert_same(one, other, *, but=("notes",), rtol=0.0):
    """Two cases, or parts of them, are equal in every field but those named."""
    but = (*but, "cost_notes")  # they name files
    if dataclasses.is_dataclass(one):
        for field in dataclasses.fields(one):
            if field.name not in but and not (field.name == "name" and hasattr(one, "buses")):
                assert_same(getattr(one, field.name), getattr(other, field.name), but=but, rtol=rtol)
    elif isinstance(one, tuple):
        for pair in zip(one, other, strict=True):
            assert_same(*pair, but=but, rtol=rtol)
    elif isinstance(one, np.ndarray | float):
        np.testing.assert_allclose(np.asarray(one, float), np.asarray(other, float), rtol=rtol, strict=True)
    else:
        assert one == other


def warnings_of(case):
    return [note for note in case.notes if note.startswith("warning: ")]


def write_folder(path, sheets):
    """A file for each sheet, so that one test serves for a folder and a workbook."""
    path.mkdir()
    for name, rows in sheets.items():
        write_csv(path / f"{name}.csv", rows)
    return path


def rows_of(text):
    """Rows parted by bars and cells by commas, with numbers as numbers."""
    return [[_number_if_any(cell) for cell in row.split(",")] if row else [] for row in text.split("|")]


def _number_if_any(cell):
    return float(cell) if re.fullmatch(r"-?[\d.]+", cell) else cell


def two_buses(**tables):
    """250 MW to carry over a line of 100 MW. Tables are added or replaced as `rows_of` reads them, or taken out."""
    own = {"buses": "bus,load,gen|1,0,400|2,250,0", "corridors": "from,to,existing,x,rating,cost|1,2,1,0.2,100,10"}
    return {name.replace("_", " "): rows_of(text) for name, text in (own | tables).items() if text}


def economic(**tables):
    """`two_buses` with wind, a coal plant of two steps, and three snapshots in two years."""
    own = {
        "buses": "bus,load_mw,shunt_mw,profile|1,10,,|2,250,2,load",
        "generators": "name,bus,gen_max_mw,gen_min_mw,cost_per_mwh,cost_per_hour,profile"
        "|farm,1,300,,0,,wind|coal,2,100,20,20,50,|coal,2,200,,35.5,,",
        "snapshots": "snapshot,hours,year,load,wind"
        "|day,5000,2030,1,0.25|night,3760,2030,0.5,0.75|day,8760,2031,1.1,0.5",
    }
    return two_buses(**own | tables)
