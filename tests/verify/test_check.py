import json
import math
import subprocess
import sys
from dataclasses import asdict, replace

import numpy as np
import pytest

from tepdist.problem.case import Links
from tepdist.problem.entries import entries_of
from tepdist.problem.states import Outage
from tepdist.problem.study import Study
from tepdist.verify import program, sweep
from tepdist.verify.check import check_plan, cost_if_holds
from tests import oracle
from tests.networks import make_case, paper_case, shared
from tests.tiny import (
    FEATURES,
    MODELS,
    SEEDS,
    TABLE_5,
    adding_overloads,
    garver_plan,
    garver_through_the_years,
    preventive_is_dearer,
    tiny_study,
)

GARVER = paper_case("garver6")


def nothing(study):
    return np.zeros(study.shape, np.int64)


@pytest.mark.parametrize(("model", "holding"), [("transport", 5), ("hybrid", 3), ("dc", 1), ("disjunctive", 1)])
def test_the_papers_table_5(model, holding):
    study = Study(GARVER, model)
    verdicts = [check_plan(study, garver_plan(study, circuits)) for circuits in TABLE_5]
    assert [verdict.holds for verdict in verdicts] == [True] * holding + [False] * (5 - holding)
    assert {verdict.cost for verdict in verdicts} == {200}


def assert_agrees_with_oracle(study, rng):
    plan = np.sort(rng.integers(0, np.minimum(study.upper, 3) + 1, study.shape), axis=0)
    verdict, quick, expected = check_plan(study, plan), cost_if_holds(study, plan), oracle.plan_cost(study, plan)
    assert verdict.holds == (quick is not None) == math.isfinite(expected)
    assert verdict.holds == (verdict.failure is None)
    if verdict.holds:
        assert verdict.cost == quick == pytest.approx(expected, abs=1e-5)
    return verdict.holds


@pytest.mark.parametrize("security", ["none", "n-1", "n-1-preventive"])
@pytest.mark.parametrize("model", ["dc", "hybrid", "transport"])
def test_random_plans_cost_what_the_oracle_says(model, security):
    """A price on shedding makes the cost show any error in the worst state's least shedding."""
    rng, held = np.random.default_rng(0), set()
    for seed in SEEDS:
        features = {name: bool(rng.random() < 0.3) for name in FEATURES}
        price = {"shed_cost": 3.0} if seed % 2 else {}
        held.add(assert_agrees_with_oracle(tiny_study(seed, model=model, security=security, **features, **price), rng))
    assert held == {True, False}


@pytest.mark.parametrize("kind", ["n-1", "n-1-preventive"])
@pytest.mark.parametrize("model", ["dc", "hybrid"])
def test_outages_on_a_meshed_network_with_room_to_redispatch(model, kind, monkeypatch):
    monkeypatch.setattr(sweep, "BLOCK", 40)
    shifts = np.where(np.arange(15) % 4 == 0, 3.0, 0.0)
    case = replace(GARVER, corridors=replace(GARVER.corridors, shift_deg=shifts))
    study, rng = Study(case, model, redispatch=True, shed_cost=1.0, max_new=1, security=kind), np.random.default_rng(1)
    for _ in range(4):
        assert assert_agrees_with_oracle(study, rng)


@pytest.mark.parametrize(
    ("name", "flags", "most"),
    [("garver6", ["--redispatch", "--n-1"], 2), ("northeast87-p1", [], 3), ("south46", ["--model", "hybrid"], 1)],
)
def test_a_second_opinion_finds_the_same_shedding(name, flags, most):
    script, folder = shared("check_plan.py"), shared(f"cases/{name}")
    model, kind = "hybrid" if "hybrid" in flags else "dc", "n-1" if "--n-1" in flags else "none"
    study = Study(paper_case(name), model, redispatch="--redispatch" in flags, security=kind)
    plan = np.random.default_rng(3).integers(0, most + 1, study.shape) * (np.arange(study.shape[1]) % 3 > 0)
    verdict = check_plan(study, plan)
    claim = json.dumps({"cost": verdict.cost, "plan": [asdict(entry) for entry in entries_of(study, plan)]})
    answer = subprocess.run([sys.executable, script, folder, *flags], input=claim, capture_output=True, text=True)
    assert verdict.load_shed_mw > 0
    assert f", {verdict.load_shed_mw:.3f} MW not served" in answer.stdout
    assert answer.returncode == (not verdict.holds)


def test_flows_balance_each_bus_and_obey_the_voltage_law():
    study = Study(GARVER)
    plan, corridors = garver_plan(study, TABLE_5[0]), GARVER.corridors
    (state,) = check_plan(study, plan).states
    incidence = np.eye(6)[corridors.from_bus] - np.eye(6)[corridors.to_bus]
    susceptance = (corridors.existing + plan[0]) / corridors.reactance_pu
    angles = np.linalg.pinv(incidence.T * susceptance @ incidence) @ (GARVER.buses.gen_mw - GARVER.buses.load_mw)
    assert state.dispatch_mw == pytest.approx(GARVER.buses.gen_mw)
    assert state.flow_mw == pytest.approx(susceptance * (incidence @ angles))
    assert state.loading[13] == pytest.approx(abs(state.flow_mw[13]) / 200)


def test_adding_a_circuit_can_overload_another():
    study, plan = adding_overloads(), np.array([[0, 0, 1]])
    assert check_plan(study, nothing(study)).holds
    assert check_plan(study, plan).failure == "70 MW of load is not served"
    assert check_plan(adding_overloads("hybrid"), plan).holds


@pytest.mark.parametrize(("load_mw", "holds"), [(100.0009, True), (100.0011, False)])
def test_a_plan_holds_with_under_a_kilowatt_unserved(load_mw, holds):
    study = Study(make_case([0, load_mw], [200, 0], [(1, 2, 1, 0.1, 100, 1, 0)]))
    assert check_plan(study, nothing(study)).holds == holds


def test_a_failure_names_its_scenario_year_and_outage():
    study = Study(garver_through_the_years(), redispatch=True, security="n-1", discount_rate=0.1)
    plan = garver_plan(study, {"2-3": 1, "2-6": 1, "3-5": 2, "4-6": 3})
    verdict = check_plan(study, plan)
    assert [state.failure is None for state in verdict.states] == [True, True, False]
    assert verdict.load_shed_mw == pytest.approx(oracle.least_shedding(replace(study, shed_cost=1), 2, (*plan[2],)))
    assert 'MW of load is not served in scenario "year 10" in year 10 after the loss of a circuit on' in verdict.failure


@pytest.mark.parametrize("model", MODELS)
def test_one_dispatch_for_all_outages_can_fail_where_redispatch_holds(model):
    corrective, preventive = (preventive_is_dearer(kind, model) for kind in ("n-1", "n-1-preventive"))
    assert check_plan(corrective, nothing(corrective)).holds
    verdict = check_plan(preventive, nothing(preventive))
    assert verdict.load_shed_mw == pytest.approx(100)
    assert "after the loss of a" in verdict.failure
    assert verdict.failure.endswith("with one dispatch for all outages")


def test_an_outage_uses_emergency_ratings_and_takes_one_circuit_of_a_set():
    case = make_case([0, 130], [130, 0], [(1, 2, 2, 0.1, 100, 1, 0)], emergency_mw=[120])
    verdict = check_plan(Study(case, security="n-1"), np.array([[0]]))
    assert verdict.failure == "10 MW of load is not served after the loss of a circuit on corridor 1 (1-2)"
    assert verdict.states[0].outage == Outage(0, False)
    assert verdict.states[0].flow_mw == pytest.approx([130])


@pytest.mark.parametrize(
    ("changes", "words"),
    [
        ({"gen_min_mw": [80, 0]}, "30 MW of minimum generation or fixed injection cannot be absorbed"),
        ({"shift_deg": [30, 0]}, "pass the circuits' limits by"),
        ({"angle_min_deg": [20, -np.inf]}, "MW"),
        ({"links": Links(*np.array([[1], [0]]), *np.array([[300.0], [300], [0], [0]]))}, "MW"),
    ],
)
def test_a_price_on_shedding_does_not_excuse_what_shedding_cannot_mend(changes, words):
    study = Study(make_case([0, 50], [100, 0], [(1, 2, 1, 0.1, 100, 1, 0)] * 2, **changes), shed_cost=1.0)
    assert words in check_plan(study, nothing(study)).failure
    assert cost_if_holds(study, nothing(study)) is None
    assert oracle.plan_cost(study, nothing(study)) == math.inf


@pytest.mark.parametrize("kind", ["n-1", "n-1-preventive"])
@pytest.mark.parametrize("third", [0, 1])
def test_reactances_that_cancel_intact_or_after_an_outage(kind, third):
    corridors = [(1, 2, 1, 0.1, 100, 1, 0), (1, 2, 1, -0.1, 100, 1, 0), (1, 2, third, 0.2, 100, 1, 0)]
    study = Study(make_case([0, 40], [40, 0], corridors), security=kind, shed_cost=1.0)
    assert cost_if_holds(study, nothing(study)) == pytest.approx(oracle.plan_cost(study, nothing(study))) == 40


def test_a_network_with_no_circuits_serves_what_each_bus_can():
    study = Study(make_case([10, 20], [50, 5], [(1, 2, 0, 0.1, 100, 1, 1)]), security="n-1")
    assert check_plan(study, nothing(study)).failure == "15 MW of load is not served with no outage"


@pytest.mark.parametrize(
    ("flags", "built", "words"),
    [
        ({}, [3, 0], "corridor 1 (1-2) has 3 new circuits, but its limit is 2"),
        ({"max_new": 0}, [0, 1], "corridor 2 (1-2) has 1 new circuit, but its limit is 0"),
        ({"forbid": (0,)}, [1, 0], "corridor 1 (1-2) has 1 new circuit, but --forbid rules it out"),
        ({"require": ((1, 2),)}, [0, 1], "corridor 2 (1-2) has 1 new circuit, but --require asks for 2"),
        ({}, [2, 2], 'route "pass" has 4 new circuits, but its limit is 3'),
        ({}, [-1, 0], "corridor 1 (1-2) loses circuits"),
        ({}, [0.5, 0], "corridor 1 (1-2) has part of a circuit"),
    ],
)
def test_a_plan_beyond_the_limits_on_building_fails(flags, built, words):
    corridors = [(1, 2, 1, 0.1, 100, 1, 2), (1, 2, 0, 0.1, 100, 1, math.inf)]
    study = Study(make_case([0, 50], [50, 0], corridors, route=["pass"] * 2, route_max_new=[3, 3]), **flags)
    assert words in check_plan(study, np.array([built])).failure
    assert cost_if_holds(study, np.array([built])) is None


def test_distribution_factors_spare_most_outages_their_program(monkeypatch):
    solves, solve = [], program.Program.solve
    monkeypatch.setattr(program.Program, "solve", lambda *given, **named: solves.append(1) or solve(*given, **named))
    study = Study(paper_case("northeast87-p1"), redispatch=True, security="n-1")
    assert cost_if_holds(study, np.full(study.shape, 8)) is not None
    assert len(solves) < len(study.outages) / 10
