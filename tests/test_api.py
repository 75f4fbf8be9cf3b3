import os
import subprocess
import sys
from dataclasses import replace

import numpy as np
import pytest

import tepdist
from tepdist.api.options import seconds_of, study_of
from tepdist.problem.case import Scenario
from tepdist.store.reader import read_header, read_run
from tepdist.store.records import Settings
from tepdist.store.writer import RunWriter
from tests.networks import ROOT, make_case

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


def test_a_work_limit_takes_the_place_of_the_default_time_limit_but_not_of_one_that_is_given(tmp_path):
    def limits(**options):
        settings = read_header(tepdist.solve("garver6", method=lambda bench: None, **options).run_dir)[1]
        return settings.time_limit, settings.work_limit, settings.workers

    assert limits() == limits(work_limit="none") == (300, None, None)
    assert limits(work_limit=30, workers=2) == (None, 30, 2)
    assert limits(work_limit="0.5", time_limit="5m", workers=1) == (300, 0.5, 1)
    for bad in (0, -1, "5m", float("nan"), True):
        with pytest.raises(tepdist.InputError, match="is not a number above 0"):
            limits(work_limit=bad)
    with pytest.raises(tepdist.InputError, match="on a cluster needs --workers"):
        limits(work_limit=30, address="127.0.0.1:1")


def test_a_folder_from_before_work_was_counted_shows_none():
    run = read_run(ROOT / "tests/store/format-1")
    assert (run.damage, {tally.work for tally in run.strategies}) == ([], {0})


def test_advice_quotes_a_path_for_the_shell(tmp_path):
    RunWriter.create(tmp_path / "my run", study_of("garver6"), Settings()).close()
    with pytest.raises(tepdist.InputError, match=f"--start '{tmp_path}/my run'`"):
        tepdist.resume(tmp_path / "my run", method="tabu")


CALLER = """
import os, signal, sys
import cloudpickle, numpy, scipy.linalg

def state():
    handlers = [signal.getsignal(number) for number in signal.Signals]
    return dict(os.environ), list(sys.path), handlers, cloudpickle.cloudpickle.list_registry_pickle_by_value()

signal.signal(signal.SIGTERM, lambda *_: None)
before = state()
import tepdist
assert tepdist.solve("garver6", method="mine:method", workers=1, work_limit=1).cost == 200
assert state() == before and "ray" not in sys.modules

from threadpoolctl import threadpool_info, threadpool_limits
threadpool_limits(2)
threads = lambda: {pool["num_threads"] for pool in threadpool_info()}
before, during = threads(), []
tepdist.solve("garver6", method="mine:method", workers=1, work_limit=1, progress=lambda _: during.append(threads()))
assert (during[0], threads()) == ({1}, before)
"""


def test_solve_leaves_the_callers_process_as_it_was_and_prints_nothing(tmp_path):
    (tmp_path / "mine.py").write_text("def method(bench): bench.offer([0] * 8 + [4, 0, 1, 0, 0, 2, 0])\n")
    environment = {name: value for name, value in os.environ.items() if not name.startswith("KMP_")}
    done = subprocess.run([sys.executable, "-P", "-c", CALLER], cwd=tmp_path, env=environment, capture_output=True)
    assert (done.stdout, done.stderr.decode(), done.returncode) == (b"", "", 0)
