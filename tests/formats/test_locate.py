"""Which files and sheets make up a case, and what is said of the others."""

import gzip
import shutil
import zipfile

import pytest

from tepdist.formats import limits
from tepdist.formats.cases import read_case
from tests.formats.forms import faults_of, rows_of, two_buses, warnings_of, write_csv, write_folder, write_xlsx
from tests.networks import ROOT

STANDING = "from,to,x,rating|1,2,0.2,100"
CANDIDATES = "from,to,x,rating,cost|1,2,0.3,100,10"


@pytest.fixture(params=[write_folder, write_xlsx])
def written(request, tmp_path):
    return lambda **tables: request.param(tmp_path / "case", two_buses(**tables))


def circuits_of(case):
    """What stands on each corridor, and whether more may be built."""
    return list(zip(case.corridors.existing.tolist(), (case.corridors.max_new > 0).tolist(), strict=True))


@pytest.mark.parametrize(
    "names",
    [
        ("lines", "candidates"),
        ("existing_lines", "candidate_lines"),
        ("Existing", "Candidates"),
        ("branch", "ne_branch"),
        ("lines", "new_lines"),
        ("lines", "corridors"),
        ("linhas", "reforços"),
        ("Linhas_existentes", "Linhas_candidatas"),
    ],
)
def test_standing_lines_and_candidates_may_be_two_tables(written, names):
    case = read_case(written(**{"corridors": "", names[1]: CANDIDATES, names[0]: STANDING}))
    assert (circuits_of(case), warnings_of(case)) == ([(1, False), (0, True)], [])


@pytest.mark.parametrize(
    "corridors",
    [
        f"Existing lines|{STANDING}||Candidate lines|{CANDIDATES}",
        f"Candidates|{CANDIDATES}|Lines|{STANDING}",
        "Existing|from,to,x,rating,cost|1,2,0.2,100,|Candidates|from,to,x,rating,cost|1,2,0.3,100,10",
        "from,to,x,rating,cost|Existing|1,2,0.2,100,|Candidates|1,2,0.3,100,10",
        "from,to,x,rating,cost,Status|1,2,0.2,100,,Existing|1,2,0.3,100,10,Candidate",
        "from,to,x,rating,cost,Type|1,2,0.2,100,0,existing|1,2,0.3,100,10,new",
    ],
)
def test_one_sheet_may_hold_both(written, corridors):
    case = read_case(written(corridors=corridors))
    assert (circuits_of(case), warnings_of(case)) == ([(1, False), (0, True)], [])


def test_a_plain_list_may_count_its_circuits_and_have_transformers_beside_it(written):
    lines = "from,to,x,rating,Circuits,Status|1,2,0.2,100,2,on|1,2,0.2,100,1,off"
    case = read_case(written(corridors=lines, transformers=STANDING, candidates=CANDIDATES))
    assert (circuits_of(case), warnings_of(case)) == ([(2, False), (0, False), (1, False), (0, True)], [])


def test_the_circuits_of_a_candidate_do_not_stand(written):
    case = read_case(written(corridors=STANDING, candidates="from,to,x,rating,cost,Circuits|1,2,0.3,100,10,2"))
    (warning,) = warnings_of(case)
    assert (circuits_of(case), '"Circuits"' in warning) == ([(1, False), (0, True)], True)


def test_candidates_that_are_also_named_by_the_flag_count_once(written):
    path = written(corridors=STANDING, candidates=CANDIDATES)
    case = read_case(path, path / "candidates.csv" if path.is_dir() else path)
    assert (circuits_of(case), warnings_of(case)) == ([(1, False), (0, True)], [])


def test_candidates_from_elsewhere_are_added_to_the_cases_own(written, tmp_path):
    case = read_case(
        written(corridors=STANDING, candidates=CANDIDATES), write_csv(tmp_path / "more", rows_of(CANDIDATES))
    )
    assert circuits_of(case) == [(1, False), (0, True), (0, True)]


def test_a_plain_list_alone_says_where_candidates_go(written):
    assert all("--candidates" in fault for fault in faults_of(written(corridors=STANDING)))


def test_faulty_candidates_are_the_one_fault(written):
    (fault,) = faults_of(written(corridors=STANDING, candidates="from,to,x,rating,Price|1,2,0.3,100,10"))
    assert "candidates" in fault.split(": ")[0]
    assert "no column cost" in fault


def test_loads_may_be_a_table_of_their_own(written):
    tables = {"buses": "bus,kV|1,230|2,230", "loads": "bus,P (MW),Status|2,200,1|2,50,1|1,9,0", "gen": "bus,pg|1,400"}
    case = read_case(written(**tables))
    assert (case.buses.load_mw.tolist(), warnings_of(case)) == ([0, 250], [])


@pytest.mark.parametrize(
    "tables",
    [
        {"wind": "bus,MW|2,50"},
        {"loads": "bus,load|2,300"},
        {"storage": "name,bus,energy|a,2,50"},
        {"load_profile": "hour,north,south|1,0.5,0.6"},
        {"Table_3": "bus,Injection|2,50"},
        {"transformers": "from,to,tap|1,2,0.95"},
        {"candidates": "from,to,cost|1,2,5"},
        {"candidate_generators": "bus,pmax,cost|2,300,5"},
        {"lines_2035": "from,to,n0,x,rating,cost|1,2,3,0.2,100,10"},
        {"contingencies": "from,to|1,2"},
    ],
)
def test_what_looks_like_part_of_the_case_is_warned_of(written, tables):
    case = read_case(written(**tables))
    (warning,) = warnings_of(case)
    assert min(tables).replace("_", " ") in warning
    assert (circuits_of(case), case.buses.load_mw.tolist()) == ([(1, True)], [0, 250])


@pytest.mark.parametrize(
    "tables",
    [
        {"notes": "From the paper|Checked by,Ana"},
        {"results": "bus,generation,angle|1,250,0"},
        {"bus_results": "bus,load,generation|1,0,250"},
        {"line_flows": "from,to,flow|1,2,250"},
        {"coordinates": "bus,lat,lon|1,5,5"},
        {"plan": "from,to,circuits|1,2,2"},
        {"budget": "item,amount|towers,5"},
        {"wide": ",".join(f"h{hour}" for hour in range(limits.COLUMNS + 1))},
    ],
)
def test_what_is_no_part_of_the_case_neither_stops_it_nor_is_warned_of(written, tables):
    case = read_case(written(**tables))
    assert (circuits_of(case), warnings_of(case)) == ([(1, True)], [])


@pytest.mark.parametrize(
    ("tables", "warned"),
    [
        ({"Links": "The operator's site|The paper"}, False),
        ({"Scenarios": "Scenario,Year,Description|High,2030,More load"}, True),
        ({"Gen": "Plant,Fuel|Itaipu,water"}, False),
        ({"Sheet3": "bus,Pg|1,250"}, True),
    ],
)
def test_a_sheet_that_is_only_named_like_a_table_stops_nothing(tmp_path, tables, warned):
    case = read_case(write_xlsx(tmp_path / "case", two_buses(**tables)))
    assert (case.buses.gen_mw.tolist(), case.scenarios, len(warnings_of(case))) == ([400, 0], (), warned)


def test_a_sheet_too_large_to_read_stops_nothing(tmp_path, monkeypatch):
    monkeypatch.setattr(limits, "CELLS", 100)
    case = read_case(write_xlsx(tmp_path / "case", two_buses(Load_profile="|".join(["1,2,3"] * 50))))
    (warning,) = warnings_of(case)
    assert '"Load profile"' in warning


def test_costs_in_other_units_than_the_first_tables_are_warned_of(written):
    tables = {
        "corridors": "from,to,n0,x,rating,Cost (k$)|1,2,1,0.2,100,10",
        "candidates": CANDIDATES.replace("cost", "Cost (M$)"),
    }
    (warning,) = warnings_of(read_case(written(**tables)))
    assert "thousands of USD" in warning
    assert "millions of USD" in warning


@pytest.mark.parametrize(
    ("name", "content", "words"),
    [
        ("case.txt", b" 0,   100.00, 33, 0, 1, 60.00     / a case\n", "PSS/E raw"),
        ("case.nc", b"\x89HDF\r\n\x1a\n\0\0", "netCDF"),
        ("case.bin", b"CDF\x01\0\0", "netCDF"),
        ("case.json", b'{"bus": []}', "JSON"),
        ("case.mat", b"MATLAB 5.0 MAT-file\0", "MATLAB data file"),
        ("case.csv", b"%PDF-1.7\n", "PDF"),
        ("case.xls", b"<html><table>", "web page"),
        ("case.xml", b'<?xml version="1.0"?>', "XML"),
        ("case.pwf", b"TITU\nA case\n", "ANAREDE"),
        ("case.txt", b"% a case\nfunction mpc = case9\n", "end in .m"),
        ("case.csv.gz", gzip.compress(b"bus", mtime=0), "compressed archive"),
    ],
)
def test_a_format_that_is_not_read_is_named(tmp_path, name, content, words):
    (tmp_path / name).write_bytes(content)
    (fault,) = faults_of(tmp_path / name)
    assert words in fault


@pytest.mark.parametrize(("member", "words"), [("buses.csv", "zip archive"), ("xl/workbook.bin", "xlsb")])
def test_an_archive_that_is_no_workbook_is_named(tmp_path, member, words):
    with zipfile.ZipFile(tmp_path / "case.zip", "w") as archive:
        archive.writestr(member, "bus")
    assert words in faults_of(tmp_path / "case.zip")[0]


def test_a_folder_says_what_it_holds_in_place_of_tables(tmp_path):
    (tmp_path / "network.raw").write_text("0, 100.0")
    write_csv(tmp_path / "notes", [["nothing"]])
    assert "network.raw is a PSS/E raw file" in faults_of(tmp_path)[0]
    write_xlsx(tmp_path / "all", two_buses())
    assert faults_of(tmp_path)[0].endswith("name that file: all.xlsx")


def test_candidates_in_a_format_that_is_not_read_are_warned_of(tmp_path):
    (write_folder(tmp_path / "case", two_buses()) / "candidates.json").write_text("[]")
    (warning,) = warnings_of(read_case(tmp_path / "case"))
    assert "not read: candidates.json" in warning


@pytest.mark.parametrize("name", ["candidates", "generators"])
@pytest.mark.parametrize("content", [b"", b"%PDF-1.7"])
def test_a_file_that_cannot_be_read_is_the_one_fault(tmp_path, name, content):
    tables = two_buses(buses="bus,load|1,0|2,250", generators="bus,pg|1,400", corridors=STANDING, candidates=CANDIDATES)
    (write_folder(tmp_path / "case", tables) / f"{name}.csv").write_bytes(content)
    (fault,) = faults_of(tmp_path / "case")
    assert f"{name}.csv: is " in fault


def test_tables_may_stand_side_by_side(tmp_path):
    rows = "Buses,,,,Lines,,,,,Candidates|bus,load,gen,,from,to,x,rating,,from,to,x,rating,cost"
    rows += "|1,0,400,,1,2,0.2,100,,1,2,0.3,100,10|2,250,0"
    case = read_case(write_xlsx(tmp_path / "case", {"Data": rows_of(rows)}))
    assert (case.buses.load_mw.tolist(), circuits_of(case), warnings_of(case)) == (
        [0, 250],
        [(1, False), (0, True)],
        [],
    )


def test_matpowers_matrices_as_tables_are_read_without_a_warning(written):
    tables = {
        "buses": "BUS_I,BUS_TYPE,PD,QD,GS,BS,BUS_AREA,VM,VA,BASE_KV|1,3,0,0,0,0,1,1,0,230|2,1,250,40,0,5,1,1,3,230",
        "gen": "GEN_BUS,PG,QG,QMAX,QMIN,VG,MBASE,GEN_STATUS,PMAX,PMIN,RAMP_10|1,250,3,99,-99,1,100,1,400,0,5",
        "corridors": "F_BUS,T_BUS,BR_R,BR_X,RATE_A,RATE_B,RATE_C,TAP,SHIFT,BR_STATUS|1,2,0,0.2,99,110,120,0,0,1",
    }
    case = read_case(written(**tables, candidates=CANDIDATES))
    assert (circuits_of(case), case.buses.gen_max_mw[0], warnings_of(case)) == ([(1, False), (0, True)], 400, [])


def test_an_empty_file_named_for_a_table_of_assets_is_warned_of(tmp_path):
    folder = shutil.copytree(ROOT / "cases" / "garver6", tmp_path / "case")
    (folder / "storage.csv").touch()
    (note,) = read_case(folder).notes
    assert note.startswith("warning:") and "storage.csv: is empty" in note
