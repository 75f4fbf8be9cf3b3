"""The compiled simplex, against HiGHS on the same nodes."""

import math
from dataclasses import replace

import numpy as np
import pytest

from tepdist.problem.study import Study
from tepdist.proof.costs import affordable
from tepdist.proof.frontier import Frontier
from tepdist.proof.memory import node_lp
from tepdist.proof.nodes import children
from tepdist.proof.program import NodeLP
from tepdist.proof.simplex import program as compiled
from tepdist.proof.simplex.dual import INFEASIBLE, OPTIMAL
from tests.inline import drive
from tests.networks import paper_case
from tests.proof.studies import COMPILED

CUTOFF = 3e6


@pytest.mark.parametrize(
    "options",
    [{}, {"redispatch": True, "greenfield": True}, {"model": "hybrid"}, {"model": "transport"}, {"shed_cost": 200.0}],
    ids=str,
)
def test_it_solves_the_nodes_of_a_dive_as_highs_does(options, monkeypatch):
    study, rng = Study(paper_case("northeast87-p1"), **options), np.random.default_rng(0)
    parameters = replace(COMPILED, mccormick_rounds=200)
    ours, theirs = node_lp(study, [], parameters), NodeLP(node_lp(study, []).relaxation, parameters)
    monkeypatch.setattr(ours.lp, "solve_lp", None)  # it may not fall back
    domain, bounds = affordable(study, CUTOFF), []
    for _ in range(25):
        for program in ours, theirs:
            program.enter(domain, CUTOFF)
        solution, start = ours.solve(), ours.warm_start()
        assert solution.bound == pytest.approx(theirs.solve().bound, rel=1e-6)
        if solution.x is None:
            break
        bounds.append(solution.bound)
        other = theirs.warm_start()
        counts = solution.x[ours.new_circuits].ravel()
        entry = int(rng.choice(np.flatnonzero((counts > 0.01) & (domain.lower < domain.upper).ravel())))
        most = int(min(counts[entry] + 1e-6, domain.upper.ravel()[entry] - 1))
        inner = [domain.within(step) for step in children(entry, most)]
        tried = [ours.trial(start, domain, child, CUTOFF) for child in inner]
        for bound, child in zip(tried, inner, strict=True):
            assert solution.bound * (1 - 1e-6) <= bound <= theirs.trial(other, domain, child, CUTOFF) * (1 + 1e-6)
        domain = inner[1] if tried[0] >= CUTOFF else inner[rng.integers(2)]
        ours.start_from(start)
        theirs.start_from(other)
    assert len(bounds) > 5 and bounds[-1] > bounds[0]


@pytest.mark.parametrize("claim", [OPTIMAL, INFEASIBLE])
def test_highs_takes_over_where_it_proves_less_than_it_claims(claim, monkeypatch):
    solve, rng = compiled.CompiledNodeLP._solve, np.random.default_rng(0)

    def failing(program, domain, mode, *limits):
        solved = solve(program, domain, mode, *limits)
        return (claim, -math.inf) if rng.random() < 0.3 else solved

    monkeypatch.setattr(compiled.CompiledNodeLP, "_solve", failing)
    frontier = Frontier(Study(paper_case("garver6")), 0, COMPILED)
    assert drive(frontier).incumbent == frontier.bound == 200


def test_cuts_that_the_pool_forgets_leave_the_nodes_that_held_them():
    frontier = Frontier(Study(paper_case("garver6"), greenfield=True), 0, replace(COMPILED, stored_cuts=8, pool_size=4))
    assert drive(frontier).incumbent == frontier.bound == 291
