"""Honest claims need no linear program, and spoiled ones change neither a verdict nor a cost."""

from dataclasses import replace

import numpy as np
import pytest

from tepdist.problem import timeline
from tepdist.problem.study import Study
from tepdist.verify import sweep
from tepdist.verify.check import check_plan, cost_if_holds
from tepdist.verify.pricer import Pricer
from tepdist.verify.pricing import priced_blocks
from tests.verify.claimants import honest_claimant
from tests.verify.economic import ring, some_plans, town, varied

SECURITY = ["none", "n-1-preventive"]


@pytest.fixture
def solved(monkeypatch):
    """The states that have gone to the linear program."""
    states, solve = [], Pricer._solve

    def noted(self, block, row, conditions):
        states.append(int(block.states[row]))
        return solve(self, block, row, conditions)

    monkeypatch.setattr(Pricer, "_solve", noted)
    return states


def with_table(study, name, **columns):
    return replace(study, case=replace(study.case, **{name: replace(getattr(study.case, name), **columns)}))


@pytest.mark.parametrize("security", SECURITY)
def test_honest_claims_are_certified_with_every_feature(security, solved):
    held = 0
    for seed in range(12):
        study = varied(seed, security=security)
        for plan in some_plans(study, seed):
            expected = cost_if_holds(study, plan)
            solved.clear()
            cost = cost_if_holds(study, plan, honest_claimant(study, plan))
            assert cost is None if expected is None else (cost, solved) == (pytest.approx(expected, 1e-7), []), seed
            held += expected is not None
    assert held >= 10


@pytest.mark.parametrize("security", SECURITY)
def test_a_certified_block_is_the_same_as_a_solved_one(security, solved, monkeypatch):
    monkeypatch.setattr(timeline, "BLOCK_CELLS", 120)
    study = ring(2, security=security)
    claimant = honest_claimant(study, study.lower)
    certified = list(priced_blocks(study, study.lower, claimant=claimant))
    outages = [state.outage for state in check_plan(study, study.lower, claimant=claimant).states]
    assert not solved and len(certified) > 1 and any(block.congested.any() for block in certified)
    assert outages == [state.outage for state in check_plan(study, study.lower).states]
    for one, other in zip(certified, priced_blocks(study, study.lower), strict=True):
        for name, figure in one._asdict().items():
            assert getattr(other, name) == pytest.approx(figure, abs=1e-6), name


@pytest.mark.parametrize("security", SECURITY)
def test_claims_from_slightly_other_costs_with_capped_prices_are_certified(security, solved):
    study = ring(4, security=security)
    noise = 1 + 1e-9 * np.cos(np.arange(5))
    honest = honest_claimant(
        with_table(study, "plants", cost_per_mwh=study.case.plants.cost_per_mwh * noise), study.lower
    )
    cost = cost_if_holds(study, study.lower, lambda at: honest(at)._replace(price=honest(at).price.clip(max=300)))
    assert not solved and cost == pytest.approx(cost_if_holds(study, study.lower), rel=1e-7)


def another_studys(study):
    """Studies whose honest claims are wrong for this one: cheaper but infeasible, or feasible but dearer."""
    corridors, plants = study.case.corridors, study.case.plants
    for factor in (1.0001, 0.99):
        yield with_table(study, "corridors", capacity_mw=corridors.capacity_mw * factor)
        yield with_table(study, "corridors", emergency_mw=corridors.emergency_mw * factor)
    yield with_table(study, "plants", cost_per_mwh=plants.cost_per_mwh[::-1])
    yield with_table(study, "plants", gen_mw=plants.gen_mw * 2)
    yield with_table(study, "buses", load_mw=study.case.buses.load_mw * 0.9999)
    yield with_table(study, "corridors", outage=np.arange(len(corridors)) < len(corridors) - 1)  # not the lone bridge
    yield with_table(study, "corridors", outage=np.arange(len(corridors)) % 2 == 0)
    yield replace(study, security="none" if study.preventive else "n-1-preventive")
    yield replace(study, shed_cost=20.0)


@pytest.mark.parametrize(("security", "compiled_from"), [("none", 99), ("n-1-preventive", 99), ("n-1-preventive", 0)])
def test_claims_for_another_study_change_no_cost(security, compiled_from, solved, monkeypatch):
    monkeypatch.setattr(sweep, "COMPILED_FROM", compiled_from)
    study, refused = ring(5, security=security), 0
    expected = cost_if_holds(study, study.lower)
    for other in (*another_studys(study), study):
        solved.clear()
        assert cost_if_holds(study, study.lower, honest_claimant(other, study.lower)) == pytest.approx(expected, 1e-7)
        refused += bool(solved)
    assert refused >= 6 and not solved


def test_a_dual_on_an_outage_that_is_not_listed_proves_nothing():
    listed = ring(5, security="n-1-preventive")
    study = with_table(listed, "corridors", outage=np.arange(listed.shape[1]) == 0)
    expected = cost_if_holds(study, study.lower)
    assert expected < 0.999 * cost_if_holds(listed, study.lower)
    assert cost_if_holds(study, study.lower, honest_claimant(listed, study.lower)) == pytest.approx(expected, 1e-7)


def test_an_outage_whose_lodf_loses_its_digits_is_certified_too(solved):
    study = ring(5, security="n-1-preventive")
    study = with_table(study, "corridors", reactance_pu=study.case.corridors.reactance_pu * np.r_[1e-7, np.ones(16)])
    cost = cost_if_holds(study, study.lower, honest_claimant(study, study.lower))
    assert not solved and cost == pytest.approx(cost_if_holds(study, study.lower), rel=1e-7)


SPOILERS = [
    lambda figure: None,
    lambda figure: "words",
    lambda figure: figure[:-1],
    lambda figure: figure[..., None],
    lambda figure: figure * np.nan,
    lambda figure: figure + np.inf,
    lambda figure: figure + 1e300,
    lambda figure: figure + 10**6,
    lambda figure: figure + 1,
    lambda figure: -figure,
    lambda figure: figure[::-1],
]


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("field", range(8))
def test_a_malformed_claim_changes_no_cost(field):
    study = ring(6, buses=7, snapshots=2, security="n-1-preventive")
    expected, claims = cost_if_holds(study, study.lower), honest_claimant(study, study.lower)(np.arange(2))
    for spoil in SPOILERS:
        spoiled = claims._replace(**{claims._fields[field]: spoil(claims[field])})
        assert cost_if_holds(study, study.lower, lambda _, one=spoiled: one) == pytest.approx(expected, rel=1e-7)
    assert cost_if_holds(study, study.lower, lambda _: None) == expected


def test_only_the_state_whose_claim_fails_is_solved(solved):
    study = ring(2)
    claims = honest_claimant(study, study.lower)(np.arange(6))
    claims.generation_mw[4] = np.nan
    assert cost_if_holds(study, study.lower, lambda _: claims) and solved == [4]


def test_a_claim_cannot_pass_a_plan_that_fails():
    study = town([1, 1.5])
    roomy = with_table(study, "corridors", capacity_mw=np.array([50.0]))
    for other in (roomy, replace(study, shed_cost=60.0)):
        assert cost_if_holds(study, study.lower, honest_claimant(other, study.lower)) is None


def test_where_generation_is_free_a_feasible_claim_needs_no_duals(solved):
    study = Study(town([0.5, 1]).case, shed_cost=100.0)
    assert cost_if_holds(study, study.lower, honest_claimant(town([0.5, 1]), study.lower)) == 0 and not solved
