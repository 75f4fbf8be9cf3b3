import math
from dataclasses import replace

import numpy as np
import pytest

from tepdist.problem.states import Outage
from tepdist.problem.study import Study
from tepdist.verify import reasons
from tepdist.verify.check import check_plan
from tepdist.verify.reasons import reasons_for
from tests import oracle
from tests.networks import make_case, paper_case
from tests.tiny import SEEDS, garver_plan, garver_through_the_years, outage_removes_short_path, tiny_study


@pytest.mark.parametrize("security", ["none", "n-1", "n-1-preventive"])
def test_the_load_lost_is_what_the_oracle_finds_without_that_circuit(security):
    study = Study(paper_case("garver6"), redispatch=True, security=security)
    plan = garver_plan(study, {"3-5": 1, "4-6": 3} if security == "none" else {"2-3": 1, "2-6": 1, "3-5": 2, "4-6": 3})
    found = reasons_for(study, plan, seconds=600)
    assert len(found) == np.count_nonzero(plan)
    for reason in found:
        fewer = plan[0] - (np.arange(15) == reason.entry.corridor - 1)
        assert reason.lost_mw == pytest.approx(oracle.least_shedding(replace(study, shed_cost=1), 0, (*fewer,)))
        assert reason.lost_mw > 0


def test_a_reason_names_the_outage():
    (reason,) = reasons_for(outage_removes_short_path(), np.array([[0, 0, 1, 0]]))
    assert reason.outage == Outage(0, False)
    assert reason.words == "50 MW of load is lost after the loss of a circuit on corridor 1 (1-2)."


def test_a_reason_names_the_first_year_that_misses_the_circuit():
    study = Study(garver_through_the_years(), "transport", discount_rate=0.1)
    found = reasons_for(study, garver_plan(study, {"2-6": 5, "3-5": 2, "4-6": 3, "2-3": 1}))
    years = {(reason.entry.from_bus, reason.entry.to_bus): reason.year for reason in found}
    assert years["2", "6"] == 10


def test_only_shedding_beyond_the_plans_own_counts():
    study = Study(make_case([0, 250], [250, 0], [(1, 2, 1, 0.1, 100, 10, 1)]), shed_cost=5.0)
    assert [reason.words for reason in reasons_for(study, np.array([[1]]))] == ["100 MW more of load is lost."]


def test_spare_and_required_circuits_and_no_time():
    study, plan = Study(make_case([0, 50], [50, 0], [(1, 2, 1, 0.1, 100, 10, 1)])), np.array([[1]])
    assert reasons_for(study, plan)[0].words == "No load is lost: it is spare."
    assert reasons_for(replace(study, require=((0, 1),)), plan)[0].words == "No load is lost; --require asks for it."
    assert reasons_for(study, plan, seconds=0)[0].lost_mw is None


@pytest.fixture
def out_of_time_at_the_first_program(monkeypatch):
    def late(*_, **__):
        raise TimeoutError

    monkeypatch.setattr(reasons, "serve", late)


def test_bridges_and_distribution_factors_give_reasons_with_no_program(out_of_time_at_the_first_program):
    corridors = [
        (1, 2, 1, 0.1, 100, 5, 1),
        (1, 3, 1, 0.1, 70, 5, 1),
        (3, 2, 1, 0.1, 100, 5, 1),
        (2, 4, 1, 0.1, 99, 5, 1),
    ]
    study = Study(make_case([0, 60, 0, 30], [90, 0, 0, 0], corridors), security="n-1")
    assert [reason.words for reason in reasons_for(study, np.array([[0, 1, 0, 1]]), seconds=600)] == [
        "With the dispatch shown, a circuit on corridor 2 (1-3) is overloaded by 20 MW "
        "after the loss of a circuit on corridor 1 (1-2).",
        "At least 30 MW of load is lost after the loss of a circuit on corridor 4 (2-4).",
    ]


@pytest.mark.parametrize("security", ["none", "n-1", "n-1-preventive"])
@pytest.mark.parametrize("model", ["dc", "hybrid"])
def test_a_quick_reason_never_claims_more_than_the_oracle_finds(model, security, monkeypatch):
    monkeypatch.setattr(reasons._Inquiry, "in_full", lambda *_: None)
    claims = 0
    for seed in SEEDS:
        study = tiny_study(seed, matpower=bool(seed % 2), model=model, security=security)
        plan = np.minimum(study.upper, 1 + (security != "none")).astype(np.int64)[None]
        if not (verdict := check_plan(study, plan)).holds:
            continue
        for reason in reasons_for(study, plan, 600, verdict):
            if reason.words.startswith("At least"):
                fewer = plan[0] - (np.arange(plan.shape[1]) == reason.entry.corridor - 1)
                lost_mw = oracle.least_shedding(replace(study, shed_cost=1), 0, (*fewer,)) - verdict.load_shed_mw
                assert (reason.lost_mw or math.inf) <= lost_mw + 1e-5
                claims += 1
    assert claims
