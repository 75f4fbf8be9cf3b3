"""Snapshots priced by the check's linear programs, against the oracle and against figures worked by hand."""

import math
import time
from dataclasses import replace

import numpy as np
import pytest

from tepdist.problem.states import Outage
from tepdist.verify import check, flows
from tepdist.verify.benefits import benefits_for
from tepdist.verify.check import bill_if_holds, check_plan, cost_if_holds, failure_of
from tepdist.verify.diagnose import explain_infeasible
from tepdist.verify.likeliest import likeliest_states
from tepdist.verify.pricing import priced_blocks
from tepdist.verify.reasons import reasons_for
from tests import oracle
from tests.tiny import tiny_study
from tests.verify.economic import ring, some_plans, town, varied

SECURITY = ["none", "n-1", "n-1-preventive"]
NOTHING, ONE, TWO = (np.array([[circuits]]) for circuits in range(3))


def or_inf(cost):
    return math.inf if cost is None else cost


@pytest.mark.parametrize("security", SECURITY)
@pytest.mark.parametrize("model", ["dc", "hybrid", "transport"])
def test_the_total_cost_is_the_oracles(model, security):
    held = 0
    for seed in range(10):
        study = varied(seed, model=model, security=security)
        plan = some_plans(study, seed)[seed % 3 > 0]
        expected = oracle.plan_cost(study, plan)
        assert or_inf(cost_if_holds(study, plan)) == pytest.approx(expected, abs=1e-5), seed
        held += expected < math.inf
    assert held >= 3


@pytest.mark.parametrize("security", SECURITY)
def test_snapshots_under_the_investment_objective_charge_only_for_shedding(security):
    for seed in range(6):
        study = tiny_study(seed, costs=True, snapshots=True, unlimited=False, years=seed == 2, security=security)
        for plan in some_plans(study, seed):
            expected, verdict = oracle.plan_cost(study, plan), check_plan(study, plan)
            assert (verdict.cost if verdict.holds else math.inf) == pytest.approx(expected, abs=1e-5), seed


@pytest.mark.parametrize("security", SECURITY)
def test_limits_that_enter_late_and_tiny_reactances_give_the_oracles_cost(security, monkeypatch):
    monkeypatch.setattr(flows, "FEW_CIRCUITS", 0)
    study = ring(1, buses=7, snapshots=3, security=security)
    reactance = np.where(np.arange(study.shape[1]) == 2, 2e-5, study.case.corridors.reactance_pu)
    study = replace(study, case=replace(study.case, corridors=replace(study.case.corridors, reactance_pu=reactance)))
    assert cost_if_holds(study, study.lower) == pytest.approx(oracle.plan_cost(study, study.lower), rel=1e-7)


@pytest.mark.parametrize("model", ["dc", "hybrid", "transport"])
@pytest.mark.parametrize("security", ["none", "n-1-preventive"])
def test_a_price_is_the_cost_of_more_load(model, security):
    study = ring(17, buses=7, snapshots=2, model=model, security=security)
    plan = (np.arange(study.shape[1]) == 1)[None].astype(int)
    (block,) = priced_blocks(study, plan)
    state, new = oracle.states_of(study)[1], tuple(plan[0])
    more = [oracle.state_cost(study, state._replace(load_mw=state.load_mw + 0.01 * one), new) for one in np.eye(7)[:6]]
    assert block.price[1, :6] == pytest.approx((np.array(more) - block.cost[1]) / 0.01, abs=1e-3)
    assert np.ptp(block.price[1]) > 1 and block.price.max() <= study.shed_cost


def test_a_block_has_the_dispatch_flows_and_prices_of_each_snapshot():
    (block,) = priced_blocks(town([0.3, 1, 1.5], shed_cost=200, hours=[0, 1, 1]), NOTHING)
    assert block.holds.all() and block.cost == pytest.approx([300, 400 + 3000, 400 + 5000 + 2000])
    assert block.generation_mw == pytest.approx(np.array([[30, 0], [40, 60], [40, 100]]))
    assert block.shed_mw[:, 1] == pytest.approx([0, 0, 10])
    assert block.price == pytest.approx(np.array([[10, 10], [10, 50], [10, 200]]))
    assert (block.flow_mw[:, 0], block.loading[:, 0]) == (pytest.approx([30, 40, 40]), pytest.approx([0.75, 1, 1]))
    assert block.congested[:, 0].tolist() == [False, True, True]


def test_under_corrective_security_the_worst_outages_shedding_is_charged_and_may_be_shed_intact():
    """The outage sheds 30 MW. Shedding those in the intact network too spares the town's generator."""
    verdict = check_plan(town(local_mw=70, shed_cost=200, security="n-1"), NOTHING)
    assert (verdict.cost, verdict.load_shed_mw) == pytest.approx((40 * 10 + 30 * 50 + 30 * 200, 30))
    assert verdict.states[0].outage == Outage(0, False)


def test_under_preventive_security_a_state_names_the_outage_whose_limit_is_dearest():
    verdict = check_plan(town([0.3, 1], security="n-1-preventive"), ONE)
    assert verdict.cost == pytest.approx(1000 + 300 + 3400)
    assert [state.outage for state in verdict.states] == [None, Outage(0, False)]


@pytest.mark.parametrize(("short_mw", "cost"), [(0, 3400), (0.0005, 3400 - 50 * 0.0005), (0.002, math.inf)])
def test_the_tolerance_on_unserved_load_is_used_only_where_it_is_needed(short_mw, cost):
    assert or_inf(cost_if_holds(town(local_mw=60 - short_mw), NOTHING)) == pytest.approx(cost, abs=1e-4)


def test_with_no_price_on_shedding_all_load_is_served_however_dear_that_is(monkeypatch):
    monkeypatch.setattr("tepdist.verify.economic_dispatch.PENALTY", 0.5)
    (block,) = priced_blocks(town([1, 1.5]), NOTHING)
    assert block.holds.tolist() == [True, False] and block.cost == pytest.approx([3400, 5400])
    assert block.price[0] == pytest.approx([10, 50])


@pytest.mark.parametrize("study", [ring(1, shed_cost=60.0), tiny_study(0, years=True, scenarios=True, shed_cost=2.0)])
def test_the_bills_of_parts_add_up_to_the_whole(study):
    plan, states = study.lower, np.arange(len(study.states))
    whole, *parts = (bill_if_holds(study, plan, states=some) for some in (None, states[::2], states[1::2]))
    assert whole.cost == pytest.approx(oracle.plan_cost(study, plan)) == sum(part.cost for part in parts)
    assert whole.shed_mw == pytest.approx(max(part.shed_mw for part in parts)) and whole.shed_mw > 0
    assert bill_if_holds(study, plan + 99, states=states[:1]) is None


def test_a_failure_names_the_snapshot_that_fails_most():
    study = town([1.5, 1, 1.7, 1.6])
    verdict = check_plan(study, NOTHING)
    assert verdict.failure == '30 MW of load is not served in snapshot "h3"; 3 of 4 snapshots fail'
    assert (verdict.holds, verdict.load_shed_mw, verdict.cost) == (False, pytest.approx(30), pytest.approx(19600))
    words = [failure_of(study, NOTHING, state) for state in (0, 1)]
    assert words == ['10 MW of load is not served in snapshot "h1"', ""]
    assert [state.failure or "" for state in verdict.states[:2]] == words


def test_a_verdict_that_keeps_no_arrays_gives_the_same_states(monkeypatch):
    study = replace(varied(3), shed_cost=0.3)
    kept = check_plan(study, study.lower).states
    monkeypatch.setattr(check, "KEPT_CELLS", 0)
    made = check_plan(study, study.lower).states
    assert [state.scenario for state in made] == [state.name for state in study.states]
    assert [state.load_shed_mw for state in made] == pytest.approx([state.load_shed_mw for state in kept])
    assert max(state.load_shed_mw for state in kept) > 0
    assert (made[-1].year, made[-1].load_shed_mw) == (2035, pytest.approx(kept[-1].load_shed_mw))


def test_pricing_stops_at_its_deadline():
    with pytest.raises(TimeoutError):
        check_plan(town(), NOTHING, time.monotonic())


def test_a_benefit_is_the_cost_of_operating_with_one_circuit_fewer_from_its_year_on():
    study = town([1, 1], year=[0, 1], discount_rate=0.25)
    first, second = benefits_for(study, np.array([[1], [2]]))
    assert (first.entry.year, first.benefit) == (0, pytest.approx(40 * 40 + 0.8 * 20 * 40))
    assert (second.entry.year, second.benefit, second.holds_without) == (1, pytest.approx(0.8 * 20 * 40), True)


def test_a_benefit_is_unknown_where_the_plan_needs_the_circuit_or_time_runs_out():
    assert [one[1:3] for one in benefits_for(town([1.5]), ONE)] == [(None, False)]
    assert [one[1:3] for one in benefits_for(town([1.5]), ONE, seconds=0)] == [(None, True)]


def test_of_thousands_of_snapshots_the_diagnosis_names_the_peak():
    factors = np.random.default_rng(0).uniform(0.5, 2.3, 3000)
    factors[1234] = 2.5
    assert likeliest_states(town(factors)).tolist() == sorted([1234, factors.argmin()])
    (cause,) = explain_infeasible(town(factors))
    assert cause.startswith('In snapshot "h1235", 150 MW must flow into bus 2')


def test_the_diagnosis_finds_a_snapshot_that_is_no_extreme(monkeypatch):
    monkeypatch.setattr("tepdist.verify.diagnose.likeliest_states", lambda study: np.arange(2))
    (cause,) = explain_infeasible(town([1] * 30 + [2.5]))
    assert cause.startswith('In snapshot "h31", 150 MW must flow into bus 2')


def test_of_many_snapshots_a_circuits_reason_names_the_one_that_misses_it_most():
    (reason,) = reasons_for(town(np.linspace(1, 2, 40), objective="investment"), TWO)
    assert reason.words == '20 MW of load is lost in snapshot "h40".'
