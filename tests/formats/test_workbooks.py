"""What a workbook says beyond its values."""

import contextlib
import datetime
import zipfile

import pyarrow as pa
import pytest
import xlsxwriter
from pyarrow import parquet

from tepdist.formats.cases import read_case
from tests.formats.forms import add_sheets, faults_of, two_buses, warnings_of, write_folder, write_ods
from tests.networks import ROOT


@contextlib.contextmanager
def editing(path, **tables):
    with xlsxwriter.Workbook(path / "case.xlsx") as book:
        add_sheets(book, two_buses(**tables))
        yield book, *book.worksheets()


@pytest.mark.parametrize(
    ("code", "value"),
    [
        ('#,##0 "kW"', 250_000),
        (r"0.00\ \G\W", 0.25),
        ('0.0" p.u.";[Red]-0.0', 2.5),
        ('#,##0, "MW"', 250_000),
        ('General" MW"', 250),
        ('_-* #,##0.00_-;-* #,##0.00_-;_-* "-"??_-', 250),
        ("0.00E+00", 250),
    ],
)
def test_the_unit_in_a_number_format_is_applied(tmp_path, code, value):
    with editing(tmp_path) as (book, buses, _):
        buses.write("B3", value, book.add_format({"num_format": code}))
    case = read_case(tmp_path / "case.xlsx")
    assert (case.buses.load_mw[1], warnings_of(case)) == (250, [])


@pytest.mark.parametrize(("cell", "code"), [("D2", '0.0 "Ω"'), ("E2", '0 "A"'), ("F2", '0 "$/MW"'), ("F2", '0 "€/km"')])
def test_a_unit_in_a_number_format_that_cannot_be_applied_is_refused(tmp_path, cell, code):
    with editing(tmp_path) as (book, _, corridors):
        corridors.write(cell, 20, book.add_format({"num_format": code}))
    (fault,) = faults_of(tmp_path / "case.xlsx")
    assert "does not fit this column" in fault or "no column length_km" in fault


def test_a_number_format_may_give_a_cost_for_a_length_or_a_percentage(tmp_path):
    with editing(tmp_path, corridors="from,to,n0,x,rating,cost,km|1,2,1,0.2,100,10,20") as (book, _, corridors):
        corridors.write("D2", 30, book.add_format({"num_format": '0"%"'}))
        corridors.write("F2", 2, book.add_format({"num_format": '[$$-409]0.0"/km"'}))
    found = read_case(tmp_path / "case.xlsx").corridors
    assert (found.reactance_pu[0], found.cost[0]) == (0.3, 40)


def strike(book):
    return book.add_format({"font_strikeout": True})


@pytest.mark.parametrize(
    ("edit", "words"),
    [
        (lambda book, sheet: sheet.set_row(1, None, None, {"hidden": True}), "row 2: hidden"),
        (lambda book, sheet: sheet.set_column("C:C", None, None, {"hidden": True}), 'column "existing": hidden'),
        (lambda book, sheet: sheet.hide(), "is hidden, but is read"),
        (lambda book, sheet: sheet.write("C2", 1, strike(book)), "row 2: struck through"),
        (lambda book, sheet: sheet.write_rich_string("E2", strike(book), "10", "0"), "row 2: struck through"),
        (lambda book, sheet: sheet.write("E2", 0.8, book.add_format({"num_format": "0%"})), "shown as percentages"),
        (
            lambda book, sheet: (sheet.write_formula("C2", "=1", None, 0), sheet.write_formula("F2", "=10", None, 10)),
            "row 2: formulas are read by their saved values",
        ),
        (
            lambda book, sheet: (
                sheet.write("E1", "MW rating"),
                sheet.write("E2", 1, book.add_format({"num_format": '0"GW"'})),
            ),
            "although the header says mw",
        ),
    ],
)
def test_what_a_reader_of_the_workbook_would_see_otherwise_is_warned_of(tmp_path, edit, words):
    with editing(tmp_path) as (book, _, corridors):
        edit(book, corridors)
    (warning,) = warnings_of(read_case(tmp_path / "case.xlsx"))
    assert words in warning


def test_what_is_hidden_or_uncalculated_outside_the_tables_is_not(tmp_path):
    with editing(tmp_path, notes="Old") as (book, buses, _, notes):
        buses.set_row(9, None, None, {"hidden": True})
        buses.set_column("F:F", None, None, {"hidden": True})
        buses.write_row("A4", ["Total", "=SUM(B2:B3)"])
        buses.write("F2", "checked", strike(book))
        notes.hide()
    assert warnings_of(read_case(tmp_path / "case.xlsx")) == []


def test_a_merged_unit_under_the_headers_is_for_all_that_it_spans(tmp_path):
    with editing(tmp_path, buses="bus,load,gen||1,0,0.4|2,0.25,0") as (_, buses, _):
        buses.merge_range("B2:C2", "GW")
    buses = read_case(tmp_path / "case.xlsx").buses
    assert (buses.load_mw[1], buses.gen_mw[0]) == (250, 400)


def test_an_ods_workbook_shows_units_and_what_is_hidden_or_struck(tmp_path):
    tables = two_buses()
    cell = '<table:table-cell table:style-name="{}" office:value-type="float" office:value="{}"/>'
    tables["buses"][2][1] = cell.format("kw", 250_000).encode()
    row = "".join(cell.format("gone", value) for value in tables["corridors"][1])
    tables["corridors"][1] = f'<table:table-row table:visibility="collapse">{row}</table:table-row>'.encode()
    with zipfile.ZipFile(path := write_ods(tmp_path / "case", tables), "a") as archive:
        archive.writestr(
            "styles.xml",
            '<styles><number:number-style style:name="N1"><number:number/><number:text> kW</number:text>'
            '</number:number-style><style:style style:name="kw" style:data-style-name="N1"/><style:style '
            'style:name="gone"><style:text-properties style:text-line-through-style="solid"/></style:style></styles>',
        )
    case = read_case(path)
    hidden, struck = warnings_of(case)
    assert (case.buses.load_mw[1], "row 2: hidden" in hidden, "row 2: struck" in struck) == (250, True, True)


def test_an_xls_workbook_shows_units_and_what_is_hidden_or_struck():
    case = read_case(ROOT / "tests/faults/old-excel-marked.xls")
    hidden, struck = warnings_of(case)
    assert (case.buses.load_mw[1], "row 2: hidden" in hidden, "row 3: struck" in struck) == (250, True, True)


def test_an_arrow_table_may_state_units_and_name_scenarios_by_time(tmp_path):
    folder = write_folder(tmp_path / "case", two_buses())
    load = pa.field("load", pa.float64(), metadata={"unit": "kW"})
    table = pa.table({"scenario": [datetime.datetime(2030, 1, 1, 18)], "bus": [2]}).append_column(load, [[90_000.0]])
    parquet.write_table(table, folder / "scenarios.parquet")
    (scenario,) = read_case(folder).scenarios
    assert (scenario.name, scenario.load_mw[1]) == ("2030-01-01 18:00", 90)
