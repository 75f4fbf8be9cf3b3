"""Each cut and each fixing, against every plan that brute force finds."""

import math
from dataclasses import replace

import numpy as np
import pytest

from tepdist.problem.study import Study
from tepdist.proof.costs import affordable, cost_step, cutoff_above, cutoff_below, rounded_up
from tepdist.proof.memory import node_lp
from tepdist.proof.nodes import Domain
from tepdist.proof.parameters import TUNED
from tests.networks import make_case, paper_case
from tests.oracle import brute_force, plans_up_to
from tests.proof.studies import COMPILED, either_solver, studies
from tests.tiny import tiny_study

SECURITIES = "n-1", "n-1-preventive"


def near_best(study):
    best = brute_force(study)
    ceiling = 1.3 * best + 20 if best < math.inf else 0.0
    return ceiling, [(cost, plan[:, study.upper > 0].astype(float)) for cost, plan in plans_up_to(study, ceiling)]


def cut(program, domain, rng, rounds=3):
    program.enter(domain, math.inf)
    solution = program.solve()
    for _ in range(rounds):
        if solution.x is not None and program.separate(solution.x, rng, 99, 99):
            solution = program.solve()
    return solution


@pytest.mark.parametrize("study", studies(2, plain=range(8)))
def test_cuts_envelopes_and_fixing_keep_every_plan_at_its_cost(study):
    outages, (ceiling, plans) = [(s, one) for s in range(len(study.states)) for one in study.outages], near_best(study)
    for parameters in TUNED, COMPILED:
        keeps_every_plan(node_lp(study, outages, parameters), ceiling, plans)


def keeps_every_plan(program, ceiling, plans):
    study, rng = program.relaxation.study, np.random.default_rng(0)
    whole = affordable(study, cutoff_above(ceiling))
    cut(program, whole, rng)
    for cost, counts in plans[:12]:
        assert (whole.lower <= counts).all() and (counts <= whole.upper).all()
        domain = whole.meet(
            Domain(counts - rng.integers(3, size=counts.shape), counts + rng.integers(3, size=counts.shape))
        )
        program.start_from(None)
        bound, x, reduced_costs = cut(program, domain, rng, rounds=1)
        assert bound <= cutoff_above(cost)
        assert x is not None
        lower, upper = domain.fixed_by_reduced_costs(reduced_costs, cutoff_above(cost) - bound)
        assert (lower <= counts).all() and (counts <= upper).all()
        # With its counts fixed the program is exact, with the wider node's rows and all the pool's cuts in it.
        program.enter(Domain(counts, counts), math.inf)
        assert program.solve(20).bound == pytest.approx(cost, rel=1e-6, abs=2e-5)


@pytest.mark.parametrize("seed", range(24))
def test_cuts_that_survive_an_outage_keep_every_secure_plan(seed):
    features = [{}, {"matpower": True}, {"routes": True, "links": True}, {"years": True}][seed % 4]
    study = tiny_study(seed, model=("transport", "dc")[seed // 4 % 2], security=SECURITIES[seed // 8 % 2], **features)
    rng, (ceiling, plans) = np.random.default_rng(seed), near_best(study)
    program, whole = node_lp(study, [], COMPILED), affordable(study, cutoff_above(ceiling))
    for _ in range(8):
        program.start_from(None)
        cut(program, whole.meet(Domain(whole.lower, whole.lower + rng.integers(4, size=whole.lower.shape))), rng)
        program.start_from(None)
        cut(program, whole, rng)
    for cost, counts in plans[:40]:
        program.start_from(None)
        program.enter(Domain(counts, counts), math.inf)
        assert program.solve(20).bound <= cutoff_above(cost)


@pytest.mark.parametrize(("existing", "cost"), [(0, 40), (1, 30), (3, 10), (4, 0)])
@either_solver
def test_a_border_needs_one_more_circuit_than_its_load_fills(existing, cost, parameters):
    study = Study(make_case([0, 210], [300, 0], [(1, 2, existing, 0.1, 100, 10, math.inf)]), security="n-1")
    program, whole = node_lp(study, [], parameters), affordable(study, math.inf)
    assert cut(program, whole, np.random.default_rng(0)).bound == pytest.approx(cost, abs=1e-4)


def test_rounding_asks_for_whole_circuits():
    study = Study(make_case([0, 210], [300, 0], [(1, 2, 1, 0.1, 100, 10, math.inf)]), "transport")
    program, whole = node_lp(study, []), affordable(study, math.inf)
    assert cut(program, whole, None, rounds=0).bound == pytest.approx(11, abs=1e-3)
    assert cut(program, whole, np.random.default_rng(0)).bound == pytest.approx(20)


def test_cuts_carry_over_to_a_program_with_more_outages():
    study = Study(paper_case("garver6"), greenfield=True, security="n-1")
    first, second = node_lp(study, []), node_lp(study, [(0, study.outages[0])])
    whole = affordable(study, math.inf)
    bound = cut(first, whole, np.random.default_rng(0), rounds=6).bound
    assert cut(second, whole, None, rounds=0).bound < bound - 10
    second.take_cuts(first.give_cuts(1000))
    assert second.solve(60).bound == pytest.approx(bound, abs=1)


def test_reduced_costs_fix_both_ends():
    domain = Domain(np.zeros((1, 3)), np.array([[math.inf, 5, 5]]))
    lower, upper = domain.fixed_by_reduced_costs(np.array([[4.0, -6.0, 0.0]]), 12)
    assert (lower.tolist(), upper.tolist()) == ([[0, 3, 0]], [[3, 5, 5]])


def test_bounds_round_up_only_where_every_cost_is_a_multiple():
    study = Study(
        make_case([0, 1], [1, 0], [(1, 2, 0, 0.1, 9, 30, 2), (1, 2, 0, 0.1, 9, 20, 2), (1, 2, 1, 0.1, 9, 7, 0)])
    )
    assert cost_step(study) == 10
    assert cost_step(replace(study, shed_cost=1)) == cost_step(tiny_study(0, years=True)) == 0
    assert [rounded_up(bound, 10) for bound in (40, 40.000001, 40.1)] == [40, 40, 50]
    assert 40 < cutoff_below(50, 10) < 40.1
