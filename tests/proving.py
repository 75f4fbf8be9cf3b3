"""Driving a planner on a tiny study, against brute force."""

import pytest

from tepdist.problem.work import OPTIMAL_GAP
from tepdist.search.economic.parameters import EconomicParameters
from tests import oracle
from tests.inline import bound_of, drive, is_proved

SECONDS = 60
"""Only a fault takes this long."""

QUICK = EconomicParameters(shortest_span=0.05, longest_span=0.05)


def close_to(cost):
    return pytest.approx(cost, rel=3 * OPTIMAL_GAP, abs=1e-4)


def assert_proves(planner):
    optimum = oracle.brute_force(planner.study)

    def bound_holds(planner, worker):
        assert bound_of(planner, worker) <= optimum or bound_of(planner, worker) == close_to(optimum)

    worker = drive(planner, SECONDS, bound_holds)
    assert worker.incumbent == close_to(optimum)
    assert is_proved(planner, worker)
    return worker
