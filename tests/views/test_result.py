"""A run's result repeats the check only where nothing else tells what it needs."""

from dataclasses import replace

import numpy as np
import pytest

from tepdist.problem.case import Scenario
from tepdist.problem.study import Study
from tepdist.store.reader import read_run
from tepdist.views.printed import result_lines
from tepdist.views.result import Result, result_json
from tests.networks import make_case
from tests.reports import saved_run

CASE = make_case([0, 130.5], [200, 0], [(1, 2, 1, 0.1, 50, 7, 2)])
SEASONS = tuple(Scenario(name, np.array([0, mw]), CASE.buses.gen_mw, None) for name, mw in (("a", 110), ("b", 140)))


def result(folder, study, circuits):
    return Result.of(read_run(saved_run(folder, study, [np.array([[circuits]])])))


@pytest.mark.parametrize(
    ("study", "circuits", "shed_mw"),
    [
        (Study(CASE), 2, 0),
        (Study(CASE, shed_cost=0.3), 1, 30.5),
        (Study(CASE, shed_cost=0.3, security="n-1"), 1, 80.5),
        (Study(replace(CASE, scenarios=SEASONS), shed_cost=0.3), 2, 0),
    ],
)
def test_printing_a_result_needs_no_check(study, circuits, shed_mw, tmp_path, monkeypatch):
    monkeypatch.setattr("tepdist.views.result.outcome_of", lambda *_: pytest.fail("the plan was checked again"))
    found = result(tmp_path, study, circuits)
    assert result_json(found)["load_shed_mw"] == shed_mw
    assert list(result_lines(found))


@pytest.mark.parametrize(
    ("study", "shed_mw"),
    [
        (Study(CASE, shed_cost=0.0), 30.5),
        (Study(CASE, shed_cost=1e-20), 30.5),
        (Study(replace(CASE, scenarios=SEASONS), shed_cost=0.3), 40),
    ],
)
def test_shedding_that_the_cost_does_not_tell_comes_from_the_check(study, shed_mw, tmp_path):
    assert result(tmp_path, study, 1).load_shed_mw == pytest.approx(shed_mw)
