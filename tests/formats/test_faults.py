"""Bad input is refused with the file, the row, the column and the cause."""

import datetime
import zipfile

import pyarrow as pa
import pytest
import xlsxwriter
from pyarrow import parquet

from tepdist.formats import limits
from tests.formats.forms import (
    add_sheets,
    changed,
    faults_of,
    folder_of,
    garver,
    text_of,
    write_csv,
    write_ods,
    write_xlsx,
)

BAD_CELLS = [
    ("buses", 2, "load_mw", "many", '"many" is not a number'),
    ("buses", 3, "load_mw", "inf", "inf is not a finite number"),
    ("buses", 4, "load_mw", "NaN", '"NaN" is not a number'),
    ("buses", 5, "load_mw", "5 kV", 'the unit "kv" does not fit'),
    ("buses", 6, "load_mw", 1e300, "beyond the limit"),
    ("buses", 2, "gen_mw", -5, "is negative"),
    ("corridors", 2, "to_bus", 88, 'bus "88" is not in'),
    ("corridors", 3, "to_bus", 1, "joins a bus to itself"),
    ("corridors", 4, "from_bus", "", "is blank"),
    ("corridors", 5, "reactance_pu", 0, "zero reactance"),
    ("corridors", 6, "reactance_pu", "", "is blank"),
    ("corridors", 7, "capacity_mw", -100, "-100 is negative"),
    ("corridors", 8, "capacity_mw", "", "is blank"),
    ("corridors", 9, "cost", -1, "-1 is negative"),
    ("corridors", 10, "cost", "", "is blank"),
    ("corridors", 11, "existing", 1.5, "1.5 is not a whole number"),
    ("corridors", 12, "existing", 1e9, "above the limit of 10,000"),
    ("corridors", 13, "max_new", "-", "is not a number"),
    ("corridors", 14, "max_new", 0.5, "not a whole number"),
    ("corridors", 15, "emergency_mw", 99, "99 is below the normal rating, 100"),
    ("corridors", 16, "outage", "perhaps", "neither yes nor no"),
    ("corridors", 16, "route_max_new", 1, "has no route"),
    ("corridors", 16, "tap", -1, "is negative"),
]


def test_every_bad_cell_is_told_at_once_and_only_once(tmp_path):
    tables = {
        name: changed(name, {(row, column): value for table, row, column, value, _ in BAD_CELLS if table == name})
        for name in ("buses", "corridors")
    }
    faults = faults_of(folder_of(tmp_path, **tables))
    assert len(faults) == len(BAD_CELLS)
    for table, row, column, _, cause in BAD_CELLS:
        assert any(f"{table}.csv, row {row}, column {column}: " in fault and cause in fault for fault in faults), cause


def with_header(name, old, new):
    header, *rows = garver(name)
    return {name: [[new if cell == old else cell for cell in header], *rows]}


@pytest.mark.parametrize(
    ("tables", "words"),
    [
        ({"buses": [*garver("buses"), [3, 1, 0, 0]]}, 'row 8, column bus: bus "3" is repeated from row 4'),
        (
            with_header("corridors", "reactance_pu", "reactnce"),
            'no column reactance_pu; the nearest name is "reactnce"',
        ),
        (with_header("buses", "bus", "bsu"), 'no column bus; the nearest name is "bsu"'),
        (with_header("buses", "load_mw", "Load (MVAr)"), "no column load_mw"),
        (with_header("buses", "load_mw", "Load (10^3 MW)"), "its unit is not one that is read"),
        (with_header("buses", "gen_mw", "Generation (MWh)"), "its unit is not one that is read"),
        (with_header("corridors", "reactance_pu", "X (Ω)"), "no voltage is known"),
        (with_header("corridors", "reactance_pu", "X (pu on 1000 MVA)"), "its unit is not one that is read"),
        (with_header("corridors", "cost", "Cost (US$/km)"), "the cost of one whole circuit"),
        (with_header("buses", "gen_mw", "Demanda"), "both give load_mw"),
        ({"buses": [row[:2] for row in garver("buses")]}, "there is no generation"),
        ({"buses": garver("buses")[:1]}, "the buses table has no rows"),
        ({"corridors": garver("corridors")[:1]}, "the corridors table has no rows"),
        ({"corridors": ""}, "corridors.csv: is empty"),
        ({"barras": garver("buses")}, "barras.csv, buses.csv each give buses"),
        ({"buses": changed("buses", {(2, "gen_min_mw"): 200})}, "150 is below the least, 200"),
        ({"buses": changed("buses", {(2, "x"): 1, (2, "y"): 1, (3, "x"): 1})}, "row 3, column y: is blank"),
        ({"generators": "bus,gen_mw\n1,5\n"}, "generation is given both here and in"),
        ({"corridors": changed("corridors", {(2, "angmin"): 9, (2, "angmax"): 5})}, "5 is below the least, 9"),
        (
            {
                "corridors": changed(
                    "corridors", {(r, c): v for r in (2, 3) for c, v in (("route", "A"), ("route_max_new", r))}
                )
            },
            'is 3, but 2 earlier on route "A"',
        ),
        ({"buses": 'bus,load_mw,gen_mw,note\n1,5,5,"a\n2,5,5,b\n'}, "row 2: a cell opens a quotation mark"),
        ({"buses": 'bus,load_mw,gen_mw,note\n1,5,5,"\n2,5,5,"\n'}, "row 2: a cell opens a quotation mark"),
        ({"scenarios": "scenario,bus,load_mw\na,9,1\n"}, 'scenarios.csv, row 2, column bus: bus "9" is not in'),
        ({"scenarios": "scenario,bus,load_mw\na,1,1\na,1,2\n"}, 'repeated from row 2 in scenario "a"'),
        ({"scenarios": "scenario,bus,load_mw\na,,1\n"}, "row 2, column bus: is blank"),
        ({"scenarios": "scenario,bus,gen_mw\na,1,-1\n"}, "is negative"),
        ({"scenarios": "scenario,bus,load_mw\na,1,1\nA,2,1\n"}, "differ only in case"),
        ({"scenarios": "scenario,year,bus\na,1,1\nb,,1\n"}, 'scenario "b" has no year'),
        ({"scenarios": "scenario,year,bus\na,1,1\na,2,2\n"}, "can have only one year"),
        ({"scenarios": "scenario,weight,bus\na,1,1\na,2,2\n"}, "can have only one weight"),
    ],
)
def test_one_mistake_gives_one_fault_that_names_it(tmp_path, tables, words):
    (fault,) = faults_of(folder_of(tmp_path, **tables))
    assert words in fault


def test_a_missing_column_does_not_hide_other_faults(tmp_path):
    rows = [row[:5] for row in changed("corridors", {(2, "to_bus"): 88})]
    assert len(faults_of(folder_of(tmp_path, corridors=rows))) == 2


def test_what_is_not_a_case_says_what_would_be(tmp_path):
    assert "the nearest bundled case is garver6" in faults_of("garver")[0]
    assert "has no buses.csv" in faults_of(tmp_path)[0]
    assert "name their folder" in faults_of(write_csv(tmp_path / "buses", garver("buses")))[0]
    (tmp_path / "old.xls").write_bytes(b"\xd0\xcf\x11\xe0" + bytes(99))
    assert "save it as a plain xlsx" in faults_of(tmp_path / "old.xls")[0]


def test_two_tables_of_one_kind_are_refused(tmp_path):
    book = write_xlsx(tmp_path / "a", {"P1": garver("buses"), "P2": garver("buses"), "net": garver("corridors")})
    assert 'sheet "P2", row 1 both begin a buses table' in faults_of(book)[0]


def test_cells_that_only_look_blank_are_refused(tmp_path):
    with xlsxwriter.Workbook(tmp_path / "case.xlsx") as book:
        sheet = add_sheets(book, {name: garver(name) for name in ("buses", "corridors")})
        sheet.write_formula("G2", "=Z1", None, "#REF!")
        sheet.write_formula("G3", "=1+1", None, "")
        sheet.write_datetime("G4", datetime.date(2026, 5, 1), book.add_format({"num_format": "d.m"}))
        sheet.merge_range("G5:G6", 2)
    faults = sorted(faults_of(tmp_path / "case.xlsx"))
    causes = {2: "holds a spreadsheet error", 3: "holds a formula with no", 4: "holds a date", 6: "is merged"}
    for fault, (row, cause) in zip(faults, causes.items(), strict=True):
        assert f'sheet "corridors", row {row}, column max_new: {cause}' in fault


def test_an_error_in_an_ods_cell_is_refused(tmp_path):
    error = b'<table:table-cell office:value-type="string" office:string-value="" calcext:value-type="error"/>'
    book = write_ods(tmp_path / "a", {"b": changed("buses", {(3, "load_mw"): error}), "c": garver("corridors")})
    assert "row 3, column load_mw: holds a spreadsheet error" in faults_of(book)[0]


def test_a_workbook_that_unpacks_beyond_the_limit_is_refused(tmp_path, monkeypatch):
    monkeypatch.setattr(limits, "UNPACKED_MB", 2)
    book = write_xlsx(tmp_path / "a", {name: garver(name) for name in ("buses", "corridors")})
    with zipfile.ZipFile(book, "a", zipfile.ZIP_DEFLATED) as archive:
        archive.writestr("xl/worksheets/sheet9.xml", b" " * 3_000_000)
    assert faults_of(book) == (f"{book}: unpacks to 3 MB, more than the limit of 2 MB",)


def test_a_small_file_that_spans_billions_of_cells_is_refused(tmp_path):
    with xlsxwriter.Workbook(tmp_path / "far.xlsx") as book:
        book.add_worksheet().write_column("A1", [1])
        book.worksheets()[0].write("XFD999999", 1)
    assert "cells, more than the limit" in faults_of(tmp_path / "far.xlsx")[0]
    cell = '<table:table-cell table:number-columns-repeated="16000" office:value-type="float" office:value="1"/>'
    row = f'<table:table-row table:number-rows-repeated="900000">{cell}</table:table-row>'.encode()
    assert "cells, more than the limit" in faults_of(write_ods(tmp_path / "far", {"a": [row]}))[0]


def test_too_many_rows_or_bytes_are_refused(tmp_path):
    folder_of(tmp_path, buses=text_of(garver("buses")) + "7\n" * limits.ROWS)
    assert "rows, more than the limit of 1,000,000" in faults_of(tmp_path)[0]
    parquet.write_table(pa.table({"bus": pa.nulls(limits.ROWS + 1)}), tmp_path / "long.parquet")
    assert "rows, more than the limit of 1,000,000" in faults_of(tmp_path / "long.parquet")[0]
    with (tmp_path / "big.m").open("wb") as file:
        file.truncate(limits.FILE_MB * 10**6 + 1)
    assert "larger than the limit of 100 MB" in faults_of(tmp_path / "big.m")[0]
