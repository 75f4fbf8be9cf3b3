import json
import sys

import numpy as np
import pytest

from tepdist.api.options import study_of
from tepdist.problem.entries import plan_of
from tepdist.verify.check import cost_if_holds
from tests.networks import ROOT

sys.path.insert(0, str(ROOT / "scripts"))

from benchmarks.runs import Runs, at, seconds_to
from benchmarks.studies import TESTS, Subject
from make_large_case import make_large_case

RESULTS = ROOT / "scripts" / "benchmarks" / "results"


@pytest.mark.parametrize("test", TESTS)
@pytest.mark.parametrize("case", ["northeast87-p1", "northeast87-p2"])
def test_the_plans_behind_the_tables_hold_at_their_costs(case, test):
    subject = Subject(case, test)
    study = study_of(case, **subject.keywords)
    runs = [json.loads(path.read_text()) for path in RESULTS.glob(f"{subject.name}_tepdist_*_seed*.json")]
    assert runs
    for run in runs:
        plan = plan_of(study, [(corridor - 1, circuits, year) for corridor, circuits, year in run["plan"]])
        assert cost_if_holds(study, plan) == at(run)[0] >= at(run)[1]


def test_a_peer_and_tepdist_are_measured_once_and_agree_on_garver(tmp_path, monkeypatch):
    monkeypatch.setenv("PYTHONPATH", str(ROOT / "scripts"))
    runs, subject = Runs(tmp_path, lambda *_: True), Subject("garver6", "WR")
    ours, peer = runs.tepdist(subject, 60), runs.peer("highs", subject, 60, "paper")
    assert ours["proved"] and peer["proved"] and peer["holds"]
    assert at(ours) == pytest.approx(at(peer)) == (110, 110)
    assert seconds_to(ours, 110) < seconds_to(ours, 109) == np.inf
    assert Runs(tmp_path, lambda *_: False).tepdist(subject, 60) == ours


def test_the_large_case_is_seeded_and_needs_circuits(tmp_path):
    for name, seed in (("one", 1), ("same", 1), ("other", 2)):
        make_large_case(tmp_path / name, "pglib_opf_case118_ieee", seed)
    one, same, other = ((tmp_path / name / "buses.csv").read_text() for name in ("one", "same", "other"))
    assert one == same != other
    study = study_of(tmp_path / "one")
    assert cost_if_holds(study, study.lower) is None
    assert cost_if_holds(study, np.full(study.shape, 4)) > 0
