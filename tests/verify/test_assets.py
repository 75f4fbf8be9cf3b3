"""Units, upgrades, rules, listed outages and ratings for each direction, by hand and against the oracle."""

import math
from dataclasses import replace

import numpy as np
import pytest

from tepdist.problem.case import NO_CORRIDOR, Asset, Links, OutageSet, Rule
from tepdist.problem.study import Study
from tepdist.verify.benefits import benefits_for
from tepdist.verify.check import bill_if_holds, broken_limits, check_plan, cost_if_holds
from tepdist.verify.diagnose import evident_causes, explain_infeasible
from tepdist.verify.limits import broken_rules
from tepdist.verify.pricer import Pricer
from tepdist.verify.pricing import priced_blocks
from tepdist.verify.reasons import reasons_for
from tests import oracle, tiny_assets
from tests.networks import make_case
from tests.tiny import asset_study
from tests.verify.claimants import honest_claimant
from tests.verify.economic import ring, town
from tests.verify.with_assets import amended, battery_town, mixed, units, well_built

LINE, BATTERY = Asset("circuit", 0), Asset("storage", 0)


def plan(*built):
    return np.array([built])


def upgradable(load_mw=60):
    """A circuit of 40 MW, which one of 70 MW may replace."""
    corridors = [(1, 2, 1, 0.1, 40, 9, 0), (1, 2, 0, 0.1, 70, 5, 1)]
    study = Study(make_case([0, load_mw], [load_mw, 0], corridors))
    return amended(study, corridors={"replaces": np.array([NO_CORRIDOR, 0])})


def local_units(load_factors=(1.0,), **options):
    """The town has one generator of 35 MW, which may fail, and may build two more for 300 each."""
    return amended(town(load_factors, 35, **options), plants={"units": units([1, 1], [0, 2], 300, [False, True])})


@pytest.mark.parametrize("security", ["none", "n-1", "n-1-preventive"])
@pytest.mark.parametrize("model", ["dc", "hybrid", "transport"])
def test_any_mix_of_assets_costs_what_the_oracle_says(model, security):
    held, first = 0, 10 * len(model + security)
    for seed in range(first, first + 8):
        study = mixed(seed, model=model, security=security)
        expected, verdict = oracle.plan_cost(study, built := well_built(study, seed)), check_plan(study, built)
        assert (verdict.cost if verdict.holds else math.inf) == pytest.approx(expected, abs=1e-5), seed
        assert cost_if_holds(study, built) == (pytest.approx(expected, abs=1e-5) if verdict.holds else None), seed
        assert not (verdict.holds and evident_causes(study)), seed
        held += verdict.holds
    assert held >= 2


def test_an_upgrade_takes_the_place_of_the_old_circuit():
    assert check_plan(upgradable(), plan(0, 1)).states[0].flow_mw == pytest.approx([0, 60])
    assert check_plan(upgradable(75), plan(0, 1)).failure == "5 MW of load is not served"
    failure = check_plan(replace(upgradable(), security="n-1"), plan(0, 1)).failure
    assert failure == "60 MW of load is not served after the loss of a circuit on corridor 2 (1-2)"


@pytest.mark.parametrize("security", ["n-1", "n-1-preventive"])
def test_the_loss_of_a_generator_takes_one_unit_and_the_rest_respond(security):
    study = amended(local_units(security=security), corridors={"outage": np.array([False])})
    failure = check_plan(study, plan(0, 1)).failure
    assert failure == '25 MW of load is not served in snapshot "h1" after the loss of a unit of generator "1"'
    assert cost_if_holds(study, plan(0, 2)) == pytest.approx(600 + 40 * 10 + 60 * 50)
    (block,) = priced_blocks(replace(study, shed_cost=80.0), plan(0, 1))
    assert block.outage[0] == study.contingencies[0] and block.cost == pytest.approx([40 * 10 + 35 * 50 + 25 * 80])


def test_a_lost_link_takes_its_losses_with_it():
    link = Links(*np.array([[0], [1]]), *np.array([[0.0], [40], [2], [0]]), ("cable",), units(0, 2, 7, True))
    study = amended(town(local_mw=0, security="n-1"), links=link, corridors={"outage": np.array([False])})
    failure = check_plan(study, plan(0, 2)).failure
    assert failure == '22 MW of load is not served in snapshot "h1" after the loss of a unit of link "cable"'
    assert cost_if_holds(replace(study, security="none"), plan(0, 2)) == pytest.approx(14 + 104 * 10)


@pytest.mark.parametrize(("security", "cost"), [("n-1", 1000), ("n-1-preventive", 40 * 10 + 60 * 50)])
def test_circuits_on_one_tower_fail_together(security, cost):
    study = amended(town(security=security), outage_sets=(OutageSet("tower", (0, 0)),))
    assert bill_if_holds(study, plan(2)).cost == pytest.approx(cost)
    failure = check_plan(
        amended(town(local_mw=50, security=security), outage_sets=study.case.outage_sets), plan(2)
    ).failure
    assert failure.startswith('10 MW of load is not served in snapshot "h1" after the loss of the circuits of "tower"')


def test_a_loading_is_against_the_rating_in_the_direction_of_the_flow():
    ratings = {"reverse_mw": np.array([80.0]), "reverse_emergency_mw": np.array([80.0])}
    for load_mw, loading in (([0, 20], 0.5), ([20, 0], 0.25)):
        study = amended(Study(make_case(load_mw, load_mw[::-1], [(1, 2, 1, 0.1, 40, 1, 0)])), corridors=ratings)
        assert check_plan(study, plan(0)).states[0].loading == pytest.approx([loading])


@pytest.mark.parametrize("security", ["none", "n-1-preventive"])
def test_claims_for_several_units_are_certified(security, monkeypatch):
    hourly = {"units": units([0, 2, 1, 1, 1], [2, 1, 0, 0, 0], 5), "cost_per_hour": np.arange(1.0, 6)}
    study = amended(ring(2, security=security), plants=hourly)
    built = study.lower + (np.arange(study.shape[1]) == study.shape[1] - 1)
    claimant, expected = honest_claimant(study, built), oracle.plan_cost(study, built)
    monkeypatch.setattr(Pricer, "_solve", None)
    assert cost_if_holds(study, built, claimant) == pytest.approx(expected)


@pytest.mark.parametrize("kind", tiny_assets.RULES)
def test_rules_are_read_as_the_oracle_reads_them(kind):
    study, rng, broken = (
        asset_study(1, ["generators", kind], shed_cost=4.0, snapshots=False),
        np.random.default_rng(0),
        0,
    )
    for _ in range(60):
        built = np.sort(rng.integers(0, study.upper + 1, study.shape), axis=0) * (rng.random(study.shape[1]) < 0.6)
        assert bool(broken_rules(study, built)) == bool(oracle.broken_rules(study, built))
        broken += bool(broken_rules(study, built))
    assert 0 < broken < 60


@pytest.mark.parametrize(
    ("rule", "built", "fault"),
    [
        (
            Rule("r", "at most one", (LINE, BATTERY)),
            [[0, 1], [1, 1]],
            'in year 2: corridor 1 (1-2) and storage "battery 2" are built, but at most one of them may be',
        ),
        (
            Rule("r", "all or none", (LINE, BATTERY)),
            [[1, 0], [1, 1]],
            'in year 1: corridor 1 (1-2) is built without storage "battery 2"',
        ),
        (
            Rule("r", "only with", (BATTERY,), (LINE,)),
            [[0, 0], [0, 1]],
            'in year 2: storage "battery 2" is built without corridor 1 (1-2)',
        ),
        (
            Rule("r", "not before", (LINE,), year=2),
            [[1, 0], [1, 0]],
            "in year 1: corridor 1 (1-2) is built before year 2",
        ),
        (Rule("r", "budget", amount=1100), [[1, 0], [2, 1]], "in year 2: 1,200 is spent, but the budget is 1,100"),
    ],
)
def test_a_broken_rule_is_named_and_explained(rule, built, fault):
    study = amended(battery_town(year=[1, 2], discount_rate=0.1), rules=(rule,))
    assert check_plan(study, np.array(built)).failure == f'rule "r" is broken {fault}'
    assert cost_if_holds(study, np.array(built)) is None


def test_too_many_units_are_named():
    assert broken_limits(battery_town(), plan(0, 2)) == ['storage "battery 2" has 2 new units, but its limit is 1']


@pytest.mark.parametrize("seconds", [math.inf, 600])
def test_each_kind_of_asset_has_its_reason(seconds):
    def words(study, built):
        return [reason.words for reason in reasons_for(study, built, seconds)]

    assert words(upgradable(), plan(0, 1)) == [
        "With the existing circuits of corridor 1 (1-2) kept, 20 MW of load is lost."
    ]
    assert words(local_units(), plan(0, 1)) == ['25 MW of load is lost in snapshot "h1".']
    assert words(battery_town(local_mw=0), plan(0, 1)) == ['20 MW of load is lost in snapshot "h2" of day "mon".']
    assert words(battery_town([0.1, 0.9], local_mw=0), plan(1, 1)) == [
        f'{lost} MW of load is lost in snapshot "h2" of day "mon".' for lost in (20, 10)
    ]
    assert words(battery_town(local_mw=0), plan(1, 1)) == ["No load is lost: it is spare."] * 2


def test_a_unit_that_a_rule_needs_has_that_rule_for_its_reason():
    study = amended(battery_town(), rules=(Rule("pair", "only with", (BATTERY,), (LINE,)),))
    line, battery = reasons_for(study, plan(1, 1))
    assert line.words == 'Rule "pair" is broken: storage "battery 2" is built without corridor 1 (1-2).'
    assert [line.rule, battery.rule] == ["pair", None] == [one.rule for one in benefits_for(study, plan(1, 1))]


def test_an_assets_benefit_is_what_operation_costs_more_without_it():
    (battery,) = benefits_for(battery_town(), plan(0, 1))
    assert battery.entry.kind == "storage" and battery.benefit == pytest.approx(20 * (50 - 10))


def test_no_cause_is_claimed_that_a_candidate_would_mend():
    no_lines = {"corridors": {"max_new": np.zeros(1)}}
    link = Links(*np.array([[0], [1]]), *np.array([[0.0], [40], [2], [0]]), ("cable",), units(0, 2))
    mendable = local_units(), battery_town(local_mw=0), amended(town(local_mw=0), links=link)
    for study in [*(amended(one, **no_lines) for one in mendable), upgradable()]:
        assert not evident_causes(study)
        assert evident_causes(replace(study, forbid=(study.shape[1] - 1,)))


def test_a_cause_says_what_was_counted():
    (cause,) = explain_infeasible(upgradable(75))
    assert "75 MW must flow into bus 2" in cause and "5 MW too little" in cause
    (cause,) = explain_infeasible(battery_town([0.1, 1.6], local_mw=0))
    assert "10 MW too little, even with every candidate built and storage at full power." in cause
    study = amended(local_units([2.0], security="n-1"), corridors={"outage": np.array([False])})
    (cause,) = explain_infeasible(study)
    assert 'after the loss of a unit of generator "1"' in cause and 'set outage to no on generator "1"' in cause


def test_a_study_that_only_its_rules_or_its_energy_stop_is_not_blamed_on_circuits():
    study = battery_town([0.1, 1.4], local_mw=0)
    (cause,) = explain_infeasible(amended(study, rules=(Rule("either", "at most one", (LINE, BATTERY)),)))
    assert cause.startswith(
        'Some plan would hold, but none that keeps to rule "either". To mend this, drop rule "either"'
    )
    (cause,) = explain_infeasible(amended(study, storage={"energy_mwh": np.array([5.0])}))
    assert 'With all built that may be, 15 MW of load is not served in snapshot "h2" of day "mon"' in cause
