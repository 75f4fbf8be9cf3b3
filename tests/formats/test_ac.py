"""AC data through files and run folders. `python -m tests.formats.test_ac` writes the docs' table of columns anew."""

import re

import numpy as np
import pytest

import tepdist
from tepdist.formats.ac_columns import AC_SCHEMAS
from tepdist.formats.convert import convert
from tepdist.problem.study import Study
from tepdist.store.comparison import fingerprint
from tepdist.store.reader import read_run
from tests.networks import ROOT
from tests.reports import saved_run

PAGE = ROOT / "docs/ac.md"
SMALL = """mpc.baseMVA = 50;
mpc.bus = [1 3 0 0 0 0 1 1.02 0 230 1 1.05 0.95; 2 1 40 15 2 8 1 0.99 0 115 1 1.1 0.9; 3 2 10 4 0 0 1 1 0 0 1 0 0];
mpc.gen = [1 50 0 60 -40 1.02 100 1 200 0; 2 5 3 9 -9 1 100 1 5 0; 3 0 0 0 -2 1 100 1 0 -6; 3 0 0 9 -9 1 100 0 9 0];
mpc.branch = [1 2 0.01 0.1 0.04 90 0 0 0.97 0 1 -360 360; 2 3 0.02 0.2 0.02 90 0 0 0 0 1 -360 360];
mpc.ne_branch = [1 3 0.03 0.3 0.06 90 0 0 0 0 1 -360 360 7];
"""


@pytest.fixture
def small(tmp_path):
    (tmp_path / "small.m").write_text(SMALL)
    return tmp_path / "small.m"


def town(folder, buses="", corridors=""):
    (folder / "buses.csv").write_text(buses or "bus,load_mw,gen_mw\na,0,99\nb,50,0\n")
    columns, cells = corridors.split("\n") if corridors else ("", "")
    (folder / "corridors.csv").write_text(
        f"from_bus,to_bus,existing,reactance_pu,capacity_mw,cost{columns}\na,b,1,0.1,100,1{cells}\n"
    )
    return tepdist.read_case(folder)


def test_a_matpower_file_gives_its_ac_data_on_100_mva(small):
    case = tepdist.read_case(small)
    buses, corridors, sources = case.ac.buses, case.ac.corridors, case.ac.sources
    np.testing.assert_allclose(
        [corridors.resistance_pu, corridors.charging_pu], [[0.02, 0.04, 0.06], [0.02, 0.01, 0.03]]
    )
    np.testing.assert_allclose(case.corridors.reactance_pu / corridors.tap, [0.2, 0.4, 0.6])
    np.testing.assert_equal([case.buses.kv, buses.v_max_pu], [[230, 115, np.nan], [1.05, 1.1, np.nan]])
    assert buses.load_mvar.tolist() == [0, 15, 6]  # the dispatchable load draws 2
    assert (sources.min_mvar.tolist(), sources.max_mvar.tolist()) == ([-40, 3, 0], [60, 3, 0])  # fixed at a load bus


@pytest.mark.parametrize("steps", [["tables"], ["book.xlsx"], ["tables", "again.m"]])
def test_a_converted_case_has_the_same_ac_flows(small, steps):
    path = small
    for step in steps:
        convert(path, path := small.with_name(step))
    plan = [{"from_bus": 1, "to_bus": 3, "circuits": 1}]
    old, new = (tepdist.check(one, plan, ac=True).ac.power_flows.to_pylist()[0] for one in (small, path))
    assert new == pytest.approx(old) and old["losses_mw"] > 0.1


def test_a_run_folder_keeps_ac_data(small, tmp_path):
    case = tepdist.read_case(small)
    kept = read_run(saved_run(tmp_path, Study(case), [])).study.case
    np.testing.assert_equal(kept.buses.kv, case.buses.kv)
    for part in ("buses", "corridors", "sources"):
        np.testing.assert_equal(vars(getattr(kept.ac, part)), vars(getattr(case.ac, part)))


def test_ac_data_change_no_comparison(tmp_path):
    plain = fingerprint(town(tmp_path))
    case = town(tmp_path, "bus,load_mw,gen_mw,kv,Qd\na,0,99,230,\nb,50,0,230,9\n", ",R (pu)\n,0.01")
    assert (fingerprint(case), case.ac.buses.load_mvar[1], case.ac.corridors.resistance_pu[0]) == (plain, 9, 0.01)
    assert not any("ignored" in note for note in case.notes)


def test_a_fault_in_ac_data_stops_only_the_ac_check(tmp_path):
    case = town(tmp_path, corridors=",resistance_pu\n,some")
    assert tepdist.check(case, []).holds
    with pytest.raises(tepdist.InputError, match=r'corridors.csv, row 2, column resistance_pu: "some" is not a number'):
        tepdist.check(case, [], ac=True)


def test_a_case_without_ac_data_is_refused_by_name(tmp_path):
    convert("garver6", tmp_path / "zeros.m")
    for source, name in (("garver6", "garver6"), (tmp_path / "zeros.m", "zeros")):
        with pytest.raises(tepdist.InputError, match=f"--ac: {name} has no AC data"):
            tepdist.check(source, [], ac=True)


def with_columns(text):
    tables = {}
    for schema in AC_SCHEMAS.values():
        for column in schema.columns:
            tables.setdefault(column, []).append(schema.name)
    rows = [f"| `{one.name}` | {', '.join(where)} | {one.meaning} | {one.aliases} |" for one, where in tables.items()]
    table = "\n".join(["| Column | In | Meaning | Other names |", "|---|---|---|---|", *rows])
    return re.sub(r"(?s)(<!-- columns -->\n).*?(<!-- end -->)", lambda found: f"{found[1]}{table}\n{found[2]}", text)


def test_the_documented_columns_are_those_declared():
    assert PAGE.read_text("utf-8") == with_columns(PAGE.read_text("utf-8"))


if __name__ == "__main__":
    PAGE.write_text(with_columns(PAGE.read_text("utf-8")), "utf-8")
