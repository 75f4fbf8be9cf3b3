import math
from dataclasses import replace

import pytest

from tepdist.problem.study import Study
from tepdist.problem.work import Alternatives
from tepdist.proof.alternatives import Lister
from tepdist.proof.frontier import Frontier
from tepdist.proof.parameters import TUNED
from tests.inline import drive
from tests.networks import paper_case
from tests.oracle import brute_force, plans_up_to
from tests.proof.studies import COMPILED, studies


def lean(plans, ceiling):
    """The plans up to a cost that are not another with spare circuits."""
    return {
        plan.tobytes(): cost
        for cost, plan in plans
        if cost <= ceiling + 1e-6
        and not any(other is not plan and (other <= plan).all() and price <= cost + 1e-6 for price, other in plans)
    }


def offered(study, alternatives):
    lister, worker = Lister(study, 0, alternatives, COMPILED if study.outages else TUNED), drive(Frontier(study))
    drive(lister, worker=worker)
    assert lister.listed_all == (worker.incumbent < math.inf) != lister.listing
    assert lister.bound == 0
    return lean(worker.plans, worker.incumbent * (1 + alternatives.within))


@pytest.mark.parametrize("study", studies(1, plain=range(10)))
def test_every_alternative_is_offered(study):
    ceiling = 1.4 * brute_force(study)
    expected = lean(plans_up_to(study, ceiling), ceiling) if ceiling < math.inf else {}
    assert offered(study, Alternatives(1000, 0.4)).keys() == expected.keys()


@pytest.mark.parametrize(("model", "plans"), [("transport", 5), ("hybrid", 3), ("dc", 1)])
def test_the_papers_example_has_the_plans_of_its_table_5(model, plans):
    case = paper_case("garver6")
    kept = {"1-2", "1-4", "1-5", "2-3", "2-4", "2-6", "3-5", "4-6"}
    study = Study(case, model, forbid=tuple(c for c in range(len(case.corridors)) if case.label(c) not in kept))
    assert list(offered(study, Alternatives(10, 0.0)).values()) == [200] * plans


def test_a_short_list_is_the_start_of_a_long_one():
    study = replace(Study(paper_case("garver6")), redispatch=True)
    few, many = (sorted(offered(study, Alternatives(most, 0.4)).values()) for most in (3, 1000))
    assert len(many) > 3
    assert few[:3] == many[:3]
