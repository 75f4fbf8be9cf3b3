"""What the optional tables and columns mean, and what the reader says of how it read."""

import numpy as np
import pytest
import xlsxwriter

from tepdist.formats.cases import bundled_cases, read_case
from tepdist.formats.columns import CASE_SCHEMAS, LOADS, PLAN
from tepdist.formats.headers import match
from tepdist.problem.study import Study
from tests.formats.forms import add_sheets, assert_same, changed, faults_of, folder_of, garver, write_csv, write_xlsx
from tests.networks import ROOT, paper_case


def notes_of(folder, **tables):
    return "\n".join(read_case(folder_of(folder, **tables)).notes)


def test_every_bundled_case_is_listed_and_reads_without_remark():
    assert set(bundled_cases()) == {path.name for path in (ROOT / "cases").iterdir() if path.is_dir()}
    assert [read_case(name).notes for name in bundled_cases()] == [()] * 6


def test_northeast87_is_p1_in_year_0_and_p2_in_year_6():
    case = read_case("northeast87")
    assert [(scenario.name, scenario.year) for scenario in case.scenarios] == [("P1", 0), ("P2", 6)]
    for scenario in case.scenarios:
        alone = paper_case(f"northeast87-{scenario.name.lower()}")
        assert_same(case.corridors, alone.corridors)
        for name in ("load_mw", "gen_mw", "gen_max_mw"):
            assert_same(getattr(scenario, name), getattr(alone.buses, name))


def test_a_folder_of_the_users_own_goes_before_a_bundled_case(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "garver6").mkdir()
    assert read_case("garver6").buses.load_mw[0] == 80
    folder_of(tmp_path / "garver6", buses=changed("buses", {(2, "load_mw"): 81}))
    assert read_case("garver6").buses.load_mw[0] == 81


@pytest.mark.parametrize("schema", [*CASE_SCHEMAS, LOADS, PLAN], ids=lambda schema: schema.name)
def test_every_declared_name_leads_to_its_own_column(schema):
    for column in schema.columns:
        for name in filter(None, f"{column.name},{column.aliases},{column.fallbacks}".split(",")):
            assert match(name, schema).column is column, name


def test_other_names_and_ignored_columns_are_each_told_once(tmp_path):
    rows = [[*row, 1, "x"] for row in garver("corridors")]
    rows[0] = ["Ni", "Nj", "n0", "X (%)", "capacity_mw", "Cost", "max_new", "Nij", "Owner"]
    read, ignored = notes_of(tmp_path, corridors=rows).split("\n")
    assert read.endswith(
        'read "Ni" as from_bus, "Nj" as to_bus, "n0" as existing, "X (%)" as reactance_pu (from percent)'
    )
    assert ignored.endswith('ignored columns "Nij", "Owner"')


@pytest.mark.parametrize(
    ("tables", "words"),
    [
        (
            {"corridors": changed("corridors", {(2, "max_nwe"): 1})[:1] + [[*r, 1] for r in garver("corridors")[1:]]},
            'ignored column "max_nwe"',
        ),
        ({"corridors": changed("corridors", {(2, "emergncy_mw"): 120})}, "if it is emergency_mw, rename it"),
        ({"corridors": changed("corridors", {(row, "reactance_pu"): 40 for row in range(2, 17)})}, "look like percent"),
        ({"corridors": changed("corridors", {(2, "cost"): 1e12})}, "costs range from 20 to 1e+12"),
        ({"corridors": [["Base", 1000, "MVA"], *garver("corridors")]}, "per unit is on 100 MVA"),
        ({"buses": [["All in kW"], ["bus", "load", "gen", "gen max"], *garver("buses")[1:]]}, "power is in MW"),
        ({"buses": changed("buses", {(3, "load_mw"): ""})}, "row 3: a blank load is read as 0"),
        ({"buses": [*garver("buses")[:-1], [6, 0, 54]]}, "fewer cells than the header in row 7"),
        ({"buses": changed("buses", {(2, "gen_mw"): 151})}, "row 2: generation is above its maximum"),
        ({"senarios": [["scenario", "bus"]]}, "not read: senarios.csv"),
    ],
)
def test_what_could_be_a_misreading_is_told(tmp_path, tables, words):
    assert words in notes_of(tmp_path, **tables)


@pytest.mark.parametrize("column", [2, 3])
@pytest.mark.parametrize("absent", [True, False])
def test_a_single_generation_column_serves_with_or_without_redispatch(tmp_path, column, absent):
    rows = garver("buses")
    kept = [row[5 - column] for row in rows[1:]]
    for at, row in enumerate(rows):
        row[column : column + 1] = [] if absent else ["" if at else row[column]]
    case = read_case(folder_of(tmp_path, buses=rows))
    assert [Study(case, redispatch=flag).states[0].gen_max_mw.tolist() for flag in (False, True)] == [kept, kept]


def test_optional_columns_of_corridors_are_folded_in(tmp_path):
    changes = {
        (2, "tap"): 1.05, (2, "base_mva"): 200, (3, "shift (rad)"): np.pi / 18, (4, "angmin"): -30, (4, "angmax"): 360,
        (5, "Em serviço"): "não", (6, "capacity_mw"): "unlimited", (7, "emergency_mw"): 120, (8, "outage"): "No",
        (9, "route"): "A", (10, "route"): "A", (10, "route_max_new"): 1, (11, "max_new"): 0, (11, "cost"): "",
    }  # fmt: skip
    found = read_case(folder_of(tmp_path, corridors=changed("corridors", changes))).corridors
    assert (found.reactance_pu[0], found.shift_deg[1]) == pytest.approx((0.21, 10))
    assert (found.angle_min_deg[2], found.angle_max_deg[2]) == (-30, np.inf)
    assert (found.existing[3], found.max_new[3]) == (0, 0)
    assert found.emergency_mw[3:6].tolist() == [100, np.inf, 120]
    assert np.flatnonzero(~found.outage).tolist() == [6]
    assert (found.route[7:9], found.route_max_new[6:9].tolist()) == (("A", "A"), [np.inf, 1, 1])


def test_a_rating_of_0_is_unlimited_only_under_matpowers_name(tmp_path):
    rows = changed("corridors", {(2, "capacity_mw"): 0})
    assert 'write "unlimited"' in faults_of(folder_of(tmp_path, corridors=rows))[0]
    rows[0][4] = "RATE_A"
    assert read_case(folder_of(tmp_path, corridors=rows)).corridors.capacity_mw[0] == np.inf


def test_optional_columns_of_buses_are_folded_in(tmp_path):
    changes = {
        (2, "Gs"): 5,
        (3, "load_mw"): -20,
        (4, "Pmin"): 10,
        (5, "in_service"): 0,
        (2, "lon"): -47.9,
        (2, "lat"): -15.8,
    }
    case = read_case(folder_of(tmp_path, buses=changed("buses", changes)))
    assert case.buses.load_mw.tolist() == [85, -20, 40, 0, 240, 0]
    assert case.buses.gen_min_mw[2] == 10
    assert np.flatnonzero(case.corridors.max_new == 0).tolist() == [2, 6, 9, 12, 13]
    assert (case.buses.geographic, case.buses.x[0], case.buses.y[0]) == (True, -47.9, -15.8)
    assert np.isnan(case.buses.x[1:]).all()


def test_generators_and_links_may_have_tables_of_their_own(tmp_path):
    generators = "Barra,Pg,Pmax,status\n1,20,100,1\n1,30,50,1\n1,9,9,0\n3,165,360,1\n6,545,600,1\n"
    links = "from,to,min_mw,max_mw,loss_fraction (%)\n6,2,-50,200,2\n"
    case = read_case(
        folder_of(tmp_path, buses=[row[:2] for row in garver("buses")], generators=generators, links=links)
    )
    assert_same(case.buses, paper_case("garver6").buses)
    assert [values.tolist() for values in list(vars(case.links).values())[:6]] == [[5], [1], [-50], [200], [0], [0.02]]


def test_a_scenario_keeps_what_it_leaves_out(tmp_path):
    table = "scenario,year,weight,bus,load_mw,gen_mw\nnow,2030,,,,\ndry,2035,0.25,2,300,\ndry,,,6,,400\n"
    now, dry = read_case(folder_of(tmp_path, scenarios=table)).scenarios
    assert (now.year, now.weight, now.load_mw.tolist()) == (2030, 1, [80, 240, 40, 160, 240, 0])
    assert (dry.year, dry.weight, dry.load_mw.tolist()) == (2035, 0.25, [80, 300, 40, 160, 240, 0])
    assert (dry.gen_mw.tolist(), dry.gen_max_mw.tolist()) == ([50, 0, 165, 0, 0, 400], [150, 0, 360, 0, 0, 600])


def test_a_scenario_that_raises_the_only_generation_column_raises_it_under_both_flags(tmp_path):
    buses = [row[:3] for row in garver("buses")]
    case = read_case(folder_of(tmp_path, buses=buses, scenarios="scenario,bus,gen_mw\nwet,6,700\n"))
    assert [Study(case, redispatch=flag).states[0].gen_max_mw[5] for flag in (False, True)] == [700, 700]


@pytest.mark.parametrize(
    ("table", "names"),
    [
        ("Ano;Barra;Demanda\n0;1;10\n5;2;20\n", ["year 0", "year 5"]),
        ("Cenário;Ano;Barra;Demanda\npico;0;1;10\npico;5;1;20\n", ["pico (0)", "pico (5)"]),
    ],
)
def test_years_may_tell_scenarios_apart(tmp_path, table, names):
    scenarios = read_case(folder_of(tmp_path, cenários=table)).scenarios
    assert [(scenario.name, scenario.year) for scenario in scenarios] == list(zip(names, (0, 5), strict=True))


def test_a_bus_called_total_or_with_only_a_name_is_still_a_bus(tmp_path):
    buses = "bus,load_mw,gen_mw\nGen,0,9\nLoad,5,0\nTotal,4,0\nHub,,\nSum,9,9\n"
    corridors = "from,to,n0,x,rating,cost\nGen,Load,1,0.1,9,1\nTotal,Hub,1,0.1,9,1\n"
    case = read_case(folder_of(tmp_path, buses=buses, corridors=corridors))
    assert (case.buses.name, len(case.corridors)) == (("Gen", "Load", "Total", "Hub"), 2)
    assert any('skipped as not data: row 6 ("Sum")' in note for note in case.notes)


def test_files_may_have_longer_names_and_mixed_formats(tmp_path):
    write_csv(tmp_path / "Dados_Barras", garver("buses"), suffix=".CSV")
    write_xlsx(tmp_path / "Linhas", {"Plan1": garver("corridors")})
    assert_same(read_case(tmp_path), paper_case("garver6"))


def test_a_spreadsheets_percent_format_and_merged_names_are_understood(tmp_path):
    with xlsxwriter.Workbook(tmp_path / "case.xlsx") as book:
        sheet = add_sheets(book, {name: garver(name) for name in ("buses", "corridors")})
        sheet.write("D1", "X (%)")
        sheet.write_column("D2", [row[3] for row in garver("corridors")[1:]], book.add_format({"num_format": "0.0%"}))
        sheet.write_formula("F2", "=E2*0.4", None, 40)
        sheet = book.add_worksheet("scenarios")
        sheet.write_row("A1", ["scenario", "bus", "load_mw"])
        sheet.merge_range("A2:A3", "peak")
        sheet.write_row("B2", [1, 90])
        sheet.write_row("B3", [2, 250])
    case = read_case(tmp_path / "case.xlsx")
    assert_same(case.corridors, paper_case("garver6").corridors)
    assert case.scenarios[0].load_mw[:3].tolist() == [90, 250, 40]


def test_one_stray_byte_does_not_spoil_a_utf8_file(tmp_path):
    folder_of(tmp_path, scenarios="")
    (tmp_path / "scenarios.csv").write_bytes("Cenário,Barra,Geração\nSão,1,5\n".encode() + "São,3,5".encode("cp1252"))
    assert [scenario.name for scenario in read_case(tmp_path).scenarios] == ["São"]
