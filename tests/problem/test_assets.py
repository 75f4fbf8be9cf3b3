"""What stands under a plan, what rules allow, days and the copper plate, against the oracle's own."""

import itertools
import math
from dataclasses import replace

import numpy as np
import pytest

from tests import day_oracle, oracle
from tests.tiny import ASSET_FEATURES, asset_study, economic_study, tiny_study
from tests.tiny_assets import CHOICES, RULES, derated, with_rules


def some_plans(study, count):
    rng = np.random.default_rng(0)
    shares = rng.random((count, 1, 1))
    plans = rng.integers(0, study.upper + 1, (count, *study.shape)) * (rng.random((count, *study.shape)) < shares)
    return np.sort(plans, axis=1)


@pytest.mark.parametrize("security", ["none", "n-1", "n-1-preventive"])
def test_the_oracles_two_programs_agree_where_there_are_only_circuits(security):
    costs = []
    for seed, make in itertools.product(range(4), (tiny_study, economic_study)):
        study = make(seed, matpower=seed > 1, security=security, model=("dc", "hybrid")[seed % 2], unlimited=False)
        plans = [*some_plans(study, 1), study.upper[None].astype(np.int64)]
        costs += [(oracle.cost_by_days(study, plan), oracle.operating_cost(study, plan)) for plan in plans]
    by_days, by_states = np.array(costs).T
    assert by_days == pytest.approx(by_states, abs=1e-6) and 4 < np.isfinite(by_days).sum() < len(costs)


def test_the_assets_and_what_stands_are_the_oracles():
    for seed in range(12):
        study = asset_study(seed, CHOICES, links=seed % 2, greenfield=seed == 5)
        assert [study.assets[at] for at in range(len(study.assets))] == list(day_oracle.catalogue(study.case))
        assert study.assets.unit_cost.tolist() == day_oracle.unit_costs(study.case).tolist()
        for (row,) in some_plans(study, 10):
            expected = day_oracle.standing(study, row)
            assert [part.tolist() for part in study.fleet(row)] == list(expected._replace(plants=expected.plants[:-1]))


@pytest.mark.parametrize("kind", RULES)
def test_a_rule_allows_what_the_oracle_allows(kind):
    verdicts = []
    for seed in range(8):
        free = asset_study(seed, CHOICES, years=seed > 1)
        plans = some_plans(free, 40)
        study = replace(free, case=with_rules(free.case, [kind], plans[seed], np.random.default_rng(seed)))
        verdicts += [(study.allows(plan), oracle.allows(study, plan)) for plan in plans]
    found, expected = np.array(verdicts).T
    assert (found == expected).all() and 0.05 < expected.mean() < 0.95


def test_each_day_has_the_oracles_states_in_order():
    for seed in range(16):
        study = asset_study(seed, CHOICES, years=seed % 2, scenarios=seed % 3 == 0)
        timeline, states = study.timeline, oracle.states_of(study)
        for day, expected in zip(timeline.days(), oracle.days_of(study), strict=True):
            for at, state in zip(day, (states[index] for index in expected), strict=True):
                (load_mw,), (least,), (most,) = timeline.conditions(np.array([at]))
                own = state.entry[state.entry >= 0]
                assert (timeline.period[at], timeline.duration_h[at]) == (state.period, state.duration_h)
                assert timeline.weight[at] == pytest.approx(state.weight) and np.allclose(load_mw, state.load_mw)
                assert np.allclose([least[own], most[own]], np.array([state.min_mw, state.max_mw])[:, state.entry >= 0])


def test_the_copper_plate_with_storage_is_that_of_one_bus_and_no_plan_beats_it():
    compared = 0
    for seed in range(24):
        study = asset_study(seed, ("storage", *list(CHOICES)[: seed % 4]), objective="total", years=seed % 3 == 0)
        if (expected := oracle.copper_plate_cost(study)) < math.inf:
            assert study.copper_plate_cost == pytest.approx(expected, abs=1e-6), seed
            compared += 1
        for plan in some_plans(study, 3):
            assert study.copper_plate_cost <= oracle.operating_cost(study, plan) + 1e-6, seed
    assert compared > 18


def test_the_copper_plate_is_the_cost_of_an_unrated_network_with_all_storage_built():
    for seed in range(8):
        study = asset_study(seed, ["storage"], objective="total", shed_cost=4.0)
        study = replace(study, case=derated(study.case, math.inf))
        plan = study.upper[None].astype(np.int64)
        assert study.copper_plate_cost == pytest.approx(oracle.operating_cost(study, plan), abs=1e-6), seed


def test_the_seeded_studies_build_every_kind_of_asset():
    studies = [asset_study(seed, [name]) for seed in range(4) for name in ASSET_FEATURES[1:4]]
    built = {
        study.assets[at].kind
        for study in studies
        if (best := oracle.best_plan(study))
        for at in best.plan[-1].nonzero()[0]
    }
    assert built == {"circuit", "generator", "link", "storage"}
