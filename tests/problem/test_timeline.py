"""Loads, limits, weights and the copper plate, against the oracle's own and against figures worked by hand."""

import math

import numpy as np
import pytest

from tepdist.verify.check import cost_if_holds
from tests import oracle
from tests.verify.economic import town, varied


@pytest.mark.parametrize("options", [{}, {"snapshots": False}, {"costs": False}, {"objective": "investment"}])
def test_each_state_has_the_oracles_loads_limits_and_weight(options):
    for seed in (seed for seed in range(24) if "objective" not in options or seed % 4 != 1):
        study = varied(seed, **options)
        for state, weight, expected in zip(study.states, study.timeline.weight, oracle.states_of(study), strict=True):
            assert (state.period, weight) == (expected.period, pytest.approx(expected.weight))
            for name in ("load_mw", "gen_min_mw", "gen_max_mw"):
                assert np.allclose(getattr(state, name), getattr(expected, name)), (seed, name)


def test_the_copper_plate_cost_is_that_of_one_bus():
    pairs = [(study.copper_plate_cost, oracle.copper_plate_cost(study)) for study in map(varied, range(24))]
    found, expected = np.array([pair for pair in pairs if pair[1] < math.inf]).T
    assert len(found) > 15 and found == pytest.approx(expected)


@pytest.mark.parametrize(("lifetime", "yearly_charge"), [(None, 1000), (2, 1000 / (0.8 + 0.64))])
def test_a_named_year_stands_for_those_up_to_the_next_and_a_circuit_is_charged_in_each(lifetime, yearly_charge):
    """At 25 %, the years 2030 to 2035 are worth 1, 0.8, 0.64, 0.512, 0.4096 and 0.32768."""
    study = town([0.3, 1, 1], hours=[10, 20, 30], year=[2030, 2032, 2035], discount_rate=0.25, lifetime=lifetime)
    worth = [1 + 0.8, 0.64 + 0.512 + 0.4096, 0.32768]
    assert study.timeline.weight == pytest.approx([10 * worth[0], 20 * worth[1], 30 * worth[2]])
    investment = yearly_charge * (worth[1] + 2 * worth[2])
    operation = 10 * worth[0] * (30 * 10) + 20 * worth[1] * (80 * 10 + 20 * 50) + 30 * worth[2] * (100 * 10)
    plan = np.array([[0], [1], [2]])
    assert study.investment(plan) == pytest.approx(investment)
    assert cost_if_holds(study, plan) == pytest.approx(investment + operation) == oracle.plan_cost(study, plan)
