import re
import sys

import numpy as np
import pytest

from tepdist.api.options import study_of
from tepdist.problem.entries import plan_of
from tepdist.verify.check import cost_if_holds
from tests.networks import ROOT

sys.path.insert(0, str(ROOT / "scripts"))

from benchmarks import parts, tables
from benchmarks.__main__ import PAGE, RESULTS, chosen_jobs, new_parser
from benchmarks.runs import Job, Results, at, seconds_to
from benchmarks.solvers import make_run
from benchmarks.studies import BUNDLED, Subject
from make_large_case import make_large_case

STORED = Results(RESULTS)
JOBS = {job.file_name(""): job for jobs in parts.PARTS.values() for job in jobs}.values()


def test_the_plans_behind_the_tables_hold_at_their_costs():
    jobs = [job for job in JOBS if job.solver == "tepdist" and job.subject.case in BUNDLED and STORED.path(job)]
    if not jobs:
        pytest.skip("no run of tepdist is stored")
    for job in jobs:
        study, run = study_of(job.subject.case, **job.subject.keywords), STORED.get(job)
        plan = plan_of(study, [(corridor - 1, circuits, year) for corridor, circuits, year in run["plan"]])
        assert cost_if_holds(study, plan) == at(run)[0] >= at(run)[1], job


def test_the_page_shows_the_stored_runs_and_none_is_left_over():
    shown = dict(re.findall(r"(?s)<!-- (\w+) -->\n(.*?)<!-- end -->", PAGE.read_text()))
    assert shown == tables.sections(STORED), "run scripts/benchmark --no-runs"
    assert set(RESULTS.iterdir()) == {STORED.path(job) for job in JOBS} - {None}


def test_the_pages_commands_choose_the_runs_that_they_say():
    lines = re.findall(r"(?m)^scripts/benchmark ([^#\n]*)", PAGE.read_text())
    tables_only, one_part, one_study = (new_parser().parse_args(line.split()) for line in lines)
    assert tables_only.no_runs and chosen_jobs(one_part) == parts.PARTS["proofs"]
    assert chosen_jobs(one_study) == parts.to_goal(Subject("northeast87-p1"))


def test_a_peer_and_tepdist_agree_on_garver(monkeypatch):
    monkeypatch.setenv("PYTHONPATH", f"{ROOT}:{ROOT / 'scripts'}")
    subject = Subject("garver6")
    ours, peer = (make_run(Job(solver, subject, 60, form="paper"), "garver6") for solver in ("tepdist", "highs"))
    assert ours["proved"] and peer["proved"] and peer["holds"]
    assert at(ours) == pytest.approx(at(peer)) == (110, 110)
    assert seconds_to(ours, 110) < seconds_to(ours, 109) == np.inf


def test_a_run_is_made_again_only_if_a_shorter_limit_cut_it_off(tmp_path):
    results, long = Results(tmp_path), parts.P1_WR
    short = long._replace(seconds=300)
    assert results.lacks(short)
    results.put(short, {"proved": False, "curve": [(50, 100, 90), (300.4, 100, 98)], "strategies": {}})
    assert results.lacks(long) and not results.lacks(short)
    (row,) = tables.gaps(results)
    assert [row[f"Gap at {minutes} min"] for minutes in (1, 5, 30)] == ["10.0 %", "2.0 %", "not run"]

    results.put(long, {"proved": True, "curve": [(50, 100, 90), (400, 100, 100)], "strategies": {}})
    assert len(list(tmp_path.iterdir())) == 1 and not results.lacks(long._replace(seconds=9999))
    (row,) = tables.gaps(results)
    assert [row[f"Gap at {minutes} min"] for minutes in (1, 5, 30)] == ["10.0 %", "10.0 %", "proved in 400 s"]


@pytest.mark.parametrize(("peers_call", "ratio"), [("today", "3.0"), ("yesterday", "")])
def test_times_have_a_ratio_only_within_one_call(tmp_path, peers_call, ratio):
    results, subject = Results(tmp_path), parts.RACES[0][0]
    for job, seconds in zip(parts.seeded(subject), (1, 9, 2), strict=True):
        results.put(job, {"proved": True, "curve": [(seconds, 5, 5)], "call": "today"})
    for solver, seconds in (("highs", 8), ("scip", 6)):
        results.put(parts.peer(solver, subject), {"proved": True, "curve": [(seconds, 5, 5)], "call": peers_call})
    (row,) = tables.proofs(results)
    assert (row["tepdist"], row["Faster peer / tepdist"]) == ("2.0 s (1.0 s, 9.0 s, 2.0 s)", ratio)


def test_pypsa_sizes_a_line_that_is_then_rounded_and_priced(tmp_path):
    """The dam could send 240 MW. Each MW of line costs 10 and saves 50, so PyPSA adds 1.4 circuits of 100 MW."""
    pytest.importorskip("pypsa")
    files = {
        "buses": "bus,load_mw,profile\ndam,0,\ncity,480,load",
        "generators": "name,bus,gen_max_mw,cost_per_mwh\nwater,dam,500,0\ngas,city,500,5",
        "corridors": "from_bus,to_bus,existing,reactance_pu,capacity_mw,cost,max_new\ndam,city,1,0.1,100,1000,3",
        "snapshots": "snapshot,hours,load\nday,10,0.5",
    }
    for name, text in files.items():
        (tmp_path / f"{name}.csv").write_text(text)
    run = make_run(parts.PYPSA, str(tmp_path))
    assert run["circuits"] == [1.4]
    costs = {name: plan["cost"] for name, plan in run["rounded"].items()}
    assert costs == pytest.approx({"to the nearest": 1000 + 40 * 50, "up from 0.3": 2000, "up": 2000})


def test_the_large_case_is_seeded_and_needs_circuits(tmp_path):
    for name, seed in (("one", 1), ("same", 1), ("other", 2)):
        make_large_case(tmp_path / name, "pglib_opf_case118_ieee", seed)
    one, same, other = ((tmp_path / name / "buses.csv").read_text() for name in ("one", "same", "other"))
    assert one == same != other
    study = study_of(tmp_path / "one")
    assert cost_if_holds(study, study.lower) is None
    assert cost_if_holds(study, np.full(study.shape, 4)) > 0
