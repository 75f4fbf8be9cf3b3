import json
from dataclasses import replace

import numpy as np
import pytest

import tepdist
from tepdist.api.plans import starts_from
from tepdist.formats.cases import read_case
from tepdist.formats.plans import plan_csv, read_plan
from tepdist.problem.errors import InputError
from tepdist.problem.study import Study
from tepdist.store.reader import read_run
from tepdist.views.result import result_json, status_json
from tests.formats.forms import folder_of, garver, two_buses, write_folder


@pytest.fixture(scope="module")
def study(tmp_path_factory):
    """Garver's case in years 0 and 5, with a second kind of circuit on 2-6 as corridor 16."""
    corridors = [*garver("corridors"), [6, 2, 0, 0.1, 300, 80, 1]]
    folder = folder_of(tmp_path_factory.mktemp("case"), corridors=corridors, scenarios="year,bus\n0,1\n5,1\n")
    return Study(read_case(folder), discount_rate=0.1)


def built(tmp_path, study, text):
    (tmp_path / "plan.csv").write_text(text, encoding="utf-8")
    plan = read_plan(tmp_path / "plan.csv", study)
    return {corridor + 1: plan[:, corridor].tolist() for corridor in np.flatnonzero(plan[-1])}


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("corridor,circuits\n", {}),
        ("corridor,circuits\n9,4\n16,3\n", {9: [4, 4], 16: [3, 3]}),
        ("from_bus,to_bus,circuits\n5,3,1\n3,5,1\n2,6,0\n", {11: [2, 2]}),
        ("Corredor;Circuitos;Ano\n4-6;1;0\n4 \u2013 6;2;5\n", {14: [1, 3]}),
        ("corridor,from_bus,to_bus,circuits,cost,year\n16,2,6,1,anything,5\n,3,5,1,,\n", {16: [0, 1], 11: [1, 1]}),
    ],
)
def test_a_plan_names_corridors_by_number_or_by_their_buses(tmp_path, study, text, expected):
    assert built(tmp_path, study, text) == expected


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("from_bus,to_bus,circuits\n2,6,1\n", 'row 2, column to_bus: corridors 9, 16 all join buses "2" and "6"'),
        ("from_bus,to_bus,circuits\n2,2,1\n", "no corridor joins"),
        ("from_bus,to_bus,circuits\n2,7,1\n", 'bus "7" is not in the case'),
        ("from_bus,to_bus,circuits\n2,,1\n", "neither a corridor nor both its buses"),
        ("corridor,circuits\n17,1\n", "the case has 1 to 16"),
        ("corridor,circuits\n0,1\n", "the case has 1 to 16"),
        ("corridor,from_bus,to_bus,circuits\n1,2,6,1\n", "corridor 1 is 1-2 in this case, not 2-6"),
        ("corridor,circuits\n1,1.5\n", "1.5 is not a whole number"),
        ("corridor,circuits\n1,-1\n", "-1 is negative"),
        ("corridor,circuits,year\n1,1,3\n", "3 is not one of the case's years: 0, 5"),
        ("corridor,circuts\n1,1\n", 'no column circuits; the nearest name is "circuts"'),
        ("circuits,cost\n1,1\n", "needs a column corridor, or both from_bus and to_bus"),
    ],
)
def test_a_bad_plan_is_refused(tmp_path, study, text, words):
    with pytest.raises(InputError) as raised:
        built(tmp_path, study, text)
    (fault,) = raised.value.faults
    assert words in fault


def test_a_written_plan_keeps_names_as_text_and_reads_back(tmp_path, study):
    names = ("=1+1", "@SUM(A1)", "3", "4", "5", "6")
    study = replace(study, case=replace(study.case, buses=replace(study.case.buses, name=names)))
    plan = np.zeros(study.shape, np.int64)
    plan[:, 0] = 1, 3
    text = plan_csv(study, plan)
    assert text.splitlines()[:2] == ["corridor,from_bus,to_bus,circuits,cost,year", "1,'=1+1,'@SUM(A1),1,40,0"]
    assert built(tmp_path, study, text) == {1: [1, 3]}


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16"])
def test_a_result_in_json_is_a_plan_whose_buses_come_before_its_numbers(tmp_path, study, encoding):
    entries = [
        {"corridor": 16, "from_bus": "6", "to_bus": "2", "circuits": 1, "cost": 49.7, "year": 5},
        {"corridor": 1, "from_bus": "3", "to_bus": "5", "circuits": 2, "cost": 40.0, "year": 0},
    ]
    (tmp_path / "result").write_text(json.dumps({"cost": 89.7, "plan": entries}, indent=2), encoding=encoding)
    plan = read_plan(tmp_path / "result", study)
    assert (plan[:, 15].tolist(), plan[:, 10].tolist(), plan.sum()) == ([0, 1], [2, 2], 5)


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ('{"status": "infeasible", "cost": null, "plan": []}', "a run that found no plan"),
        ('{"holds": true}', 'has no "plan"'),
        ('{"plan": [{"corridor": 9}]}', 'has no "circuits"'),
        ('{"plan": [{"corridor": 9, "circuits": 1, "year": 3}]}', "not one of the case's years"),
        ('{"plan": [{"corridor": 9, "circuits": [1]}]}', "is not a number"),
        ('{"plan": [', "line 1: is not whole JSON"),
    ],
)
def test_json_that_holds_no_plan_is_refused(tmp_path, study, text, words):
    with pytest.raises(InputError, match=words):
        built(tmp_path, study, text)


@pytest.mark.parametrize("years", ["", "year,bus,load_mw\n0,2,80\n5,2,250\n"])
def test_what_solve_and_status_print_is_checked_and_started_from(tmp_path, no_ray, years):
    case = write_folder(tmp_path / "case", two_buses(scenarios=years.replace("\n", "|")))
    flags = {"discount_rate": 0.1} if years else {}
    result = tepdist.solve(case, **flags)
    for printed in (result_json(result), status_json(read_run(result.run_dir))):
        (tmp_path / "result.json").write_text(json.dumps(printed))
        for source in (tmp_path / "result.json", printed):
            checked = tepdist.check(case, source, **flags)
            assert (checked.holds, checked.cost) == (True, pytest.approx(20 / 1.1**5 if years else 20))
    (start,) = starts_from(tmp_path / "result.json", Study(read_case(case), **flags), [])
    assert start.tolist() == ([[0], [2]] if years else [[2]])
