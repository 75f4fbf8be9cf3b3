from dataclasses import replace

import numpy as np
import pytest

import tepdist
from tepdist.problem.amendments import amended, with_rating_share
from tepdist.problem.case import Amendments


@pytest.fixture
def chain(tmp_path):
    """250 MW pass two lines of 100 MW, of which only the second has a length."""
    (tmp_path / "buses.csv").write_text("bus,load_mw,gen_mw\na,0,300\nb,0,0\nc,250,0\n")
    (tmp_path / "corridors.csv").write_text(
        "from_bus,to_bus,existing,reactance_pu,capacity_mw,emergency_mw,cost,max_new\n"
        "a,b,1,0.1,100,110.1,,0\nb,c,1,0.1,100,,,0\na,c,0,0.1,100,,,0\n"
    )
    case = tepdist.read_case(tmp_path)
    return replace(case, corridors=replace(case.corridors, length_km=np.array([np.nan, 20, 50])))


def test_circuits_are_built_beside_those_that_stand_and_priced_by_length(chain, no_ray):
    assert tepdist.solve(chain, reinforce=1, circuit_cost=5).status == "infeasible"
    result = tepdist.solve(chain, reinforce=2, circuit_cost=5, cost_per_km=2)
    assert [(row["circuits"], row["cost"]) for row in result.plan.to_pylist()] == [(2, 10), (2, 90)]
    assert tepdist.check(chain, result, reinforce=2, circuit_cost=5).cost == 20
    assert tepdist.resume(result)._run.study.case.amendments == Amendments(2, 5, 2)


def test_a_margin_on_the_ratings_needs_more_circuits(chain, no_ray):
    assert tepdist.solve(chain, reinforce=3, circuit_cost=1, rating_share=0.84).cost == 4
    assert tepdist.solve(chain, reinforce=3, circuit_cost=1, rating_share=0.83).cost == 6


def test_a_margin_is_kept_once_and_can_be_given_back(chain):
    asked = Amendments(1, 1, rating_share=0.9)
    case = amended(amended(chain, asked), asked)
    assert case.corridors.emergency_mw.tolist() == [99.09, 90, 90]
    assert with_rating_share(case, None).corridors.emergency_mw.tolist() == [110.1, 100, 100]


def test_a_cases_own_candidates_are_kept():
    case = amended(tepdist.read_case("garver6"), Amendments(1, 1))
    assert case.corridors.cost.min() == 20
    assert case.notes[-1].startswith("warning: --reinforce has no effect")


@pytest.mark.parametrize(
    ("flags", "words"),
    [
        ({"reinforce": 2}, "needs a price"),
        ({"circuit_cost": 2}, "give that too"),
        ({"reinforce": 1.5, "circuit_cost": 1}, "whole number"),
        ({"reinforce": 1, "circuit_cost": float("nan")}, "must be a number"),
        ({"reinforce": 1, "cost_per_km": 1}, "with no length, a-b would be free"),
        ({"rating_share": 90}, "at most 1"),
        ({"rating_share": 0}, "above 0"),
    ],
)
def test_flags_that_make_no_sense_are_refused(chain, flags, words):
    with pytest.raises(tepdist.InputError, match=words):
        tepdist.check(chain, [], **flags)
