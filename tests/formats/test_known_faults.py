"""Files that were once misread or refused, each with its right value."""

import pytest

from tepdist.formats.cases import read_case
from tepdist.formats.convert import convert
from tepdist.methods import make_planner
from tepdist.problem.study import Study
from tepdist.store.files import read_table, write_table
from tepdist.store.study import read_study, study_fields, write_case
from tests.formats.forms import assert_same, faults_of, warnings_of
from tests.inline import drive, is_proved
from tests.networks import ROOT

FAULTS = ROOT / "tests/faults"


def proved_cost(case, redispatch=False):
    planner = make_planner(Study(case, redispatch=redispatch))
    worker = drive(planner)
    assert is_proved(planner, worker)
    return worker.incumbent


@pytest.mark.parametrize(
    ("name", "cost"),
    [
        ("scenario-dropped", 20),
        ("status-words", 200),
        ("unit-above-header.xlsx", 200),
        ("cost-per-km", 40),
        ("candidates-file-unread", 20),
        ("scenario-min", 0),
        ("merged-header.xlsx", 200),
        ("old-excel.xls", 200),
        ("spaces", 200),
        ("na-cells", 200),
        ("year-in-header", 200),
        ("caption-as-bus.xlsx", 20),
    ],
)
def test_it_is_read_without_a_warning_and_proved_at_its_cost(name, cost):
    case = read_case(FAULTS / name)
    assert (proved_cost(case), warnings_of(case)) == (cost, [])


@pytest.mark.parametrize(
    ("name", "scenarios"),
    [("name-in-first-row", ["peak", "low"]), ("times-as-names.xlsx", ["2030-01-01", "2030-01-01 01:00"])],
)
def test_scenarios_named_once_or_by_a_time_cost_130(name, scenarios):
    case = read_case(FAULTS / name)
    assert [scenario.name for scenario in case.scenarios] == scenarios
    assert (proved_cost(case, redispatch=True), warnings_of(case)) == (130, [])


def test_a_plain_list_of_lines_with_candidates_costs_20():
    case = read_case(FAULTS / "standing-lines", FAULTS / "standing-lines-candidates.csv")
    assert (proved_cost(case), case.corridors.emergency_mw[0], warnings_of(case)) == (20, 120, [])


def test_a_table_of_capacitors_under_the_lines_is_warned_of():
    case = read_case(FAULTS / "third-table.xlsx")
    (warning,) = warnings_of(case)
    assert (proved_cost(case), "row 9" in warning) == (20, True)


def test_a_caption_with_scratch_cells_is_no_bus():
    assert read_case(FAULTS / "caption-as-bus.xlsx").buses.name == ("1", "2")


def test_formulas_saved_as_zero_are_refused():
    faults = faults_of(FAULTS / "formula-saved-as-zero.xlsx")
    assert len(faults) == 6
    assert all("column load_mw: holds a formula" in fault for fault in faults)


def test_a_hidden_row_is_named():
    (warning,) = warnings_of(read_case(FAULTS / "hidden-row.xlsx"))
    assert 'sheet "corridors", row 17: hidden' in warning


def test_mixed_decimal_marks_are_warned_of_with_both_readings():
    assert "as 80, but it could be 80000" in warnings_of(read_case(FAULTS / "mixed-marks"))[0]


def test_a_faulty_sheet_of_buses_gives_one_fault_about_that_sheet():
    (fault,) = faults_of(FAULTS / "gen-sheet-as-buses.xlsx")
    assert 'sheet "bus", row 1: the buses table has no column load_mw; its columns are "BUS_ID", "MW"' in fault


@pytest.mark.parametrize("out", ["folder", "book.xlsx"])
def test_a_scenarios_least_generation_is_converted(tmp_path, out):
    convert(FAULTS / "scenario-min", tmp_path / out)
    assert [state.gen_min_mw.tolist() for state in Study(read_case(tmp_path / out)).states] == [[0, 60], [0, 0]]


def test_a_scenarios_least_generation_is_stored_and_older_run_folders_do_without(tmp_path):
    study = Study(read_case(FAULTS / "scenario-min"))
    write_case(tmp_path, study.case)
    assert_same(read_study(tmp_path, study_fields(study)).states, study.states)
    write_table(tmp_path / "scenarios.arrow", read_table(tmp_path / "scenarios.arrow").drop_columns("gen_min_mw"))
    assert [found.gen_min_mw for found in read_study(tmp_path, study_fields(study)).case.scenarios] == [None, None]
