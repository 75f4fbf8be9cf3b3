from dataclasses import replace

import numpy as np
import pytest

from tepdist.problem.case import Scenario
from tepdist.problem.entries import entries_of, plan_of
from tepdist.problem.errors import InputError
from tepdist.problem.study import Study
from tests.networks import make_case, paper_case


def two_years():
    case = paper_case("garver6")
    buses = case.buses
    scenarios = [Scenario(str(year), buses.load_mw, buses.gen_mw, buses.gen_max_mw, year) for year in (2035, 2030)]
    return replace(case, scenarios=tuple(scenarios))


def test_a_circuit_is_discounted_from_the_year_in_which_it_is_built():
    study = Study(two_years(), discount_rate=0.1)
    plan = plan_of(study, [(8, 2, 2030), (8, 1, 2035)])
    assert plan[:, 8].tolist() == [2, 3]
    assert study.investment(plan) == pytest.approx(60 + 30 / 1.1**5)
    assert [(e.corridor, e.circuits, e.year) for e in entries_of(study, plan)] == [(9, 2, 2030), (9, 1, 2035)]


def test_several_years_need_a_rate():
    with pytest.raises(InputError, match="--discount-rate"):
        Study(two_years())


def test_the_users_cap_applies_only_where_a_corridor_has_none():
    case = make_case([0, 1], [1, 0], [(1, 2, 0, 0.1, 10, 1, 5), (1, 2, 0, 0.1, 10, 1, np.inf)])
    assert Study(case, max_new=2).upper.tolist() == [5, 2]


@pytest.mark.parametrize(("reactance", "limits"), [(0.5, (-17.453, 30)), (-0.5, (-30, 17.453))])
def test_an_angle_limit_acts_as_a_flow_limit(reactance, limits):
    case = make_case([0, 1], [1, 0], [(1, 2, 1, reactance, 30, 1, 0)], angle_min_deg=[-3], shift_deg=[2])
    assert np.concatenate(Study(case).flow_limits_mw()) == pytest.approx(limits, abs=1e-3)


def test_a_required_circuit_cannot_be_forbidden():
    with pytest.raises(InputError, match=r"corridor 9 \(2-6\), but --forbid"):
        Study(paper_case("garver6"), forbid=(8,), require=((8, 1),))
