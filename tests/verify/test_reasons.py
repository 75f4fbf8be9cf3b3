from dataclasses import replace

import numpy as np
import pytest

from tepdist.problem.states import Outage
from tepdist.problem.study import Study
from tepdist.verify.reasons import reasons_for
from tests import oracle
from tests.networks import make_case, paper_case
from tests.tiny import garver_plan, garver_through_the_years, outage_removes_short_path


@pytest.mark.parametrize("security", ["none", "n-1", "n-1-preventive"])
def test_the_load_lost_is_what_the_oracle_finds_without_that_circuit(security):
    study = Study(paper_case("garver6"), redispatch=True, security=security)
    plan = garver_plan(study, {"3-5": 1, "4-6": 3} if security == "none" else {"2-3": 1, "2-6": 1, "3-5": 2, "4-6": 3})
    reasons = reasons_for(study, plan, seconds=600)
    assert len(reasons) == np.count_nonzero(plan)
    for reason in reasons:
        fewer = plan[0] - (np.arange(15) == reason.entry.corridor - 1)
        assert reason.lost_mw == pytest.approx(oracle.least_shedding(replace(study, shed_cost=1), 0, (*fewer,)))
        assert reason.lost_mw > 0


def test_a_reason_names_the_outage():
    (reason,) = reasons_for(outage_removes_short_path(), np.array([[0, 0, 1, 0]]))
    assert reason.outage == Outage(0, False)
    assert reason.words == "50 MW of load is lost after the loss of a circuit on corridor 1 (1-2)."


def test_a_reason_names_the_first_year_that_misses_the_circuit():
    study = Study(garver_through_the_years(), "transport", discount_rate=0.1)
    reasons = reasons_for(study, garver_plan(study, {"2-6": 5, "3-5": 2, "4-6": 3, "2-3": 1}))
    years = {(reason.entry.from_bus, reason.entry.to_bus): reason.year for reason in reasons}
    assert years["2", "6"] == 10


def test_only_shedding_beyond_the_plans_own_counts():
    study = Study(make_case([0, 250], [250, 0], [(1, 2, 1, 0.1, 100, 10, 1)]), shed_cost=5.0)
    assert [reason.words for reason in reasons_for(study, np.array([[1]]))] == ["100 MW more of load is lost."]


def test_spare_and_required_circuits_and_no_time():
    study, plan = Study(make_case([0, 50], [50, 0], [(1, 2, 1, 0.1, 100, 10, 1)])), np.array([[1]])
    assert reasons_for(study, plan)[0].words == "No load is lost: it is spare."
    assert reasons_for(replace(study, require=((0, 1),)), plan)[0].words == "No load is lost; --require asks for it."
    assert reasons_for(study, plan, seconds=0)[0].lost_mw is None
