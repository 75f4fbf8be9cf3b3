import math
from dataclasses import replace

import numpy as np
import pytest

from tepdist.problem.case import Scenario
from tepdist.problem.study import Study
from tepdist.verify.diagnose import evident_causes, explain_infeasible
from tests.networks import make_case, paper_case
from tests.oracle import brute_force
from tests.tiny import SEEDS, adding_overloads, preventive_is_dearer, tiny_study

GARVER = paper_case("garver6")
LINE = (1, 2, 1, 0.1, 100, 10, 1)


def cause(study):
    (only,) = explain_infeasible(study)
    return only


def test_too_little_generation():
    words = cause(Study(make_case([0, 500], [100, 0], [LINE], gen_max_mw=[600, 0])))
    assert words.startswith("Generation is 400 MW short of the 500 MW of load.")
    assert "--redispatch" in words
    assert "--shed-cost" in words


def test_a_flag_that_would_not_help_is_not_named():
    words = cause(Study(make_case([0, 500], [100, 0], [LINE], gen_max_mw=[200, 0]), max_new=1, security="n-1"))
    assert not any(flag in words for flag in ("--redispatch", "--max-new", "--security"))


def test_loads_that_nothing_reaches():
    case = make_case([0, 10, 30, 20], [100, 0, 0, 0], [LINE, (2, 3, 0, 0.1, 100, 10, 0)])
    assert cause(Study(case)).startswith("Buses 3 and 4 have 50 MW of load and no corridor can reach them.")


def test_a_border_that_carries_too_little():
    words = cause(Study(GARVER, max_new=1))
    assert words.startswith("545 MW must flow out of bus 6, but corridors 5 (1-6), 9 (2-6), 12 (3-6), 14 (4-6) and")
    assert "fully built, carry 97 MW too little" in words
    assert "raise --max-new above 1" in words


def test_forbidden_corridors():
    words = cause(Study(GARVER, forbid=(4, 8, 11, 13, 14)))
    assert words.startswith("545 MW must flow out of bus 6, and no corridor can carry it.")
    assert "drop --forbid" in words


def test_an_outage():
    words = cause(Study(make_case([0, 150], [150, 0], [LINE], emergency_mw=[120]), security="n-1"))
    assert words.startswith("After the loss of a circuit on corridor 1 (1-2), 150 MW must flow into bus 2")
    assert "30 MW too little" in words
    assert "drop --security" in words


def test_a_scenario():
    gen = np.array([400.0, 0])
    scenarios = [Scenario(name, np.array([0, load]), gen, gen, 2030) for name, load in (("mild", 90), ("cold", 260))]
    words = cause(Study(make_case([0, 0], gen, [LINE], scenarios=scenarios)))
    assert words.startswith('In scenario "cold" in year 2030, 260 MW must flow into bus 2')


def test_minimum_generation_which_shedding_cannot_mend():
    words = cause(Study(make_case([0, 50], [300, 0], [LINE], gen_min_mw=[80, 0])))
    assert words == "Minimum generation is 30 MW more than the 50 MW of load. To mend this, lower gen_min_mw."
    words = cause(Study(make_case([0, 300], [300, 300], [LINE], gen_min_mw=[250, 0]), shed_cost=1.0))
    assert words.startswith("250 MW of minimum generation or fixed injection must flow out of bus 1")
    assert "50 MW too little" in words


@pytest.mark.parametrize(
    ("loads", "second", "words"),
    [
        ([0, 250, 0], (1, 2), "150 MW too little"),
        ([0, 50, 50], (1, 3), 'route_max_new on "pass" forbids it'),
    ],
)
def test_a_shared_route(loads, second, words):
    corridors = [(1, 2, 0, 0.1, 100, 10, 1), (*second, 0, 0.1, 100, 10, 1)]
    case = make_case(loads, [250, 0, 0], corridors, route=["pass"] * 2, route_max_new=[1, 1])
    found = explain_infeasible(Study(case))
    assert words in found[0]
    assert "route_max_new" in found[0]


def test_only_the_voltage_law_is_to_blame():
    study = replace(adding_overloads(), require=((2, 1),))
    assert brute_force(study) == math.inf
    assert evident_causes(study) == []
    assert "under the voltage law every plan overloads some circuit" in cause(study)
    assert "drop --require" in cause(study)


def test_no_one_dispatch_meets_every_outage():
    words = cause(replace(preventive_is_dearer("n-1-preventive"), forbid=(0, 1)))
    assert words.startswith("Each outage can be met alone, but no one dispatch meets them all.")
    assert "use --security n-1," in words


@pytest.mark.parametrize(
    "features", [{}, {"matpower": True}, {"security": "n-1", "min_gen": True}, {"routes": True, "years": True}], ids=str
)
def test_only_an_infeasible_study_has_an_evident_cause(features):
    studies = [tiny_study(seed, model="transport", **features) for seed in SEEDS]
    blamed = [bool(evident_causes(study)) for study in studies]
    infeasible = [brute_force(study) == math.inf for study in studies]
    assert any(blamed)
    if features:
        assert all(np.less_equal(blamed, infeasible))
    else:  # the transport model fails only at a border
        assert blamed == infeasible
