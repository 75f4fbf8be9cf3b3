import sys
from dataclasses import replace

import numpy as np
import pytest

import tepdist
from tepdist.api.options import seconds_of, study_of
from tepdist.problem.case import Scenario
from tepdist.store.records import Settings
from tepdist.store.writer import RunWriter
from tests.networks import make_case

pytestmark = pytest.mark.usefixtures("no_ray")
LINE = (0.1, 100, 10, np.inf)


def renamed(case, *names):
    return replace(case, buses=replace(case.buses, name=names))


def test_a_result_gives_arrow_tables_and_shows_itself():
    case = renamed(make_case([0, 150], [200, 0], [(1, 2, 1, *LINE)]), "<b>hydro</b>", "city")
    moments = []
    result = tepdist.solve(case, progress=moments.append, seed=np.int64(3))
    assert (result.status, result.cost, result.gap, result.load_shed_mw) == ("optimal", 10, 0, 0)
    assert (moments[-1].cost, moments[-1].lower_bound, moments[-1].run_dir) == (10, 10, result.run_dir)
    assert result.plan["circuits"].to_pylist() == [1]
    assert result.flows.select(["circuits", "flow_mw", "loading"]).to_pylist() == [
        pytest.approx({"circuits": 2, "flow_mw": 150, "loading": 0.75})
    ]
    assert result.dispatch["generation_mw"].to_pylist() == pytest.approx([150, 0])
    assert result.progress["cost"][-1].as_py() == 10
    assert sum(result.strategies["tasks"].to_pylist()) > 0
    assert "&lt;b&gt;hydro" in result._repr_html_() and "<b>hydro" not in result._repr_html_()
    for plan in (result, result.run_dir, result.plan, [{"corridor": 1, "circuits": 1}]):
        assert tepdist.check(case, plan).holds
    assert tepdist.check(case, []).load_shed_mw == pytest.approx(50)


def test_entries_have_years_only_where_the_case_does():
    grown = [
        Scenario(str(year), np.array([0, load]), np.array([400.0, 0]), None, year)
        for year, load in ((0, 50.0), (1, 150.0))
    ]
    result = tepdist.solve(make_case([0, 0], [400, 0], [(1, 2, 1, *LINE)], scenarios=grown), discount_rate=0.25)
    assert result.plan.to_pylist() == [
        {"corridor": 1, "from_bus": "1", "to_bus": "2", "circuits": 1, "cost": 8, "year": 1}
    ]
    assert result.flows.select(["year", "circuits"]).to_pydict() == {"year": [0, 1], "circuits": [1, 2]}


def test_an_error_in_the_callback_reaches_the_caller_and_the_run_can_be_resumed(tmp_path):
    with pytest.raises(ZeroDivisionError):
        tepdist.solve("garver6", out=tmp_path / "run", progress=lambda _: 1 / 0)
    assert tepdist.resume(tmp_path / "run").cost == 200


def test_rows_that_name_no_one_corridor_are_all_reported():
    case = make_case([0, 1], [1, 0], [(1, 2, 1, *LINE), (2, 1, 0, *LINE)])
    rows = [
        {"from_bus": 1, "to_bus": 2, "circuits": 1},
        {"corridor": 3, "circuits": 1},
        {"corridor": 1, "circuits": -1},
    ]
    with pytest.raises(tepdist.InputError, match=r"(?s)row 1: 2 corridors.*row 2: give.*row 3: \"circuits\""):
        tepdist.check(case, rows)


def test_corridors_are_named_by_number_or_by_buses_whose_names_may_have_hyphens():
    case = renamed(make_case([0] * 3, [0] * 3, [(1, 2, 0, *LINE), (2, 1, 0, *LINE), (2, 3, 0, *LINE)]), "a-b", "c", "d")
    study = study_of(case, forbid="a-b-c", require=["d-c:2", 3])
    assert (study.forbid, study.require) == ((0, 1), ((2, 2), (2, 1)))
    with pytest.raises(tepdist.InputError, match="corridors 1 and 2 join those buses"):
        study_of(case, require=["a-b-c:1"])


def test_redispatch_is_the_default_only_without_a_fixed_dispatch():
    case = make_case([0, 1], [1, 0], [(1, 2, 1, *LINE)])
    assert not study_of(case).redispatch
    assert study_of(replace(case, buses=replace(case.buses, gen_mw=None))).redispatch
    assert study_of(replace(case, prefers_redispatch=True)).redispatch


@pytest.mark.parametrize(("text", "seconds"), [("90", 90), (1.5, 1.5), ("10m", 600), ("1h30m", 5400), ("none", np.inf)])
def test_times_are_read_as_people_write_them(text, seconds):
    assert seconds_of(text) == seconds


def test_resume_imports_nothing_that_a_folder_names(tmp_path, monkeypatch):
    (tmp_path / "named.py").write_text("def method(worker): pass\n")
    monkeypatch.syspath_prepend(tmp_path)
    RunWriter.create(tmp_path / "run", study_of("garver6"), Settings(method="named:method")).close()
    with pytest.raises(tepdist.InputError, match="name it again with --method"):
        tepdist.resume(tmp_path / "run")
    assert "named" not in sys.modules
