import itertools
import math

import numpy as np
import pytest

from tepdist.methods import METHODS, make_planner
from tepdist.methods.benders import Subproblem
from tepdist.methods.toolbox import Toolbox
from tepdist.problem.errors import InputError
from tepdist.problem.study import Study
from tepdist.problem.work import Alternatives, Standing
from tests import oracle
from tests.inline import InlineWorker, bound_of, drive, is_proved
from tests.networks import make_case, paper_case
from tests.tiny import SEEDS, tiny_study

GARVER = paper_case("garver6")
OPTIMA = pytest.mark.parametrize(("redispatch", "optimum"), [(False, 200), (True, 110)])


def family(name):
    return [method for method, info in METHODS.items() if info.family == name]


class UntilFound(InlineWorker):
    def __init__(self, study, cost):
        super().__init__(study)
        self.cost = cost

    def seconds_left(self):
        return 0.0 if self.incumbent <= self.cost else super().seconds_left()


@OPTIMA
@pytest.mark.parametrize("method", family("classical"))
def test_a_classical_method_proves_garvers_optimum(method, redispatch, optimum):
    planner = make_planner(Study(GARVER, redispatch=redispatch), method=method)
    worker = drive(planner)
    assert worker.incumbent == optimum and is_proved(planner, worker)


@OPTIMA
@pytest.mark.parametrize("method", family("metaheuristic"))
def test_a_metaheuristic_finds_garvers_optimum_and_claims_no_bound(method, redispatch, optimum):
    planner = make_planner(study := Study(GARVER, redispatch=redispatch), method=method)
    assert drive(planner, worker=UntilFound(study, optimum)).incumbent == optimum
    assert planner.bound == 0


@OPTIMA
@pytest.mark.parametrize("method", ["least-effort", "load-shedding", "villasana"])
def test_a_constructive_method_comes_within_half_of_the_optimum(method, redispatch, optimum):
    assert drive(make_planner(Study(GARVER, redispatch=redispatch), method=method)).incumbent <= 1.5 * optimum


def test_garvers_method_solves_his_transport_study():
    assert drive(make_planner(Study(GARVER, model="transport"), method="garver")).incumbent == 200


def test_a_transport_plan_is_not_reported_as_a_dc_plan():
    case = make_case([0, 150], [150, 0], [(1, 2, 1, 0.1, 100, 50, 3), (1, 2, 0, 1.0, 100, 1, 1)])
    assert drive(make_planner(Study(case, model="transport"), method="garver")).incumbent == 1
    assert drive(make_planner(Study(case), method="garver")).plans == []


@pytest.mark.parametrize(
    ("method", "kind"),
    [
        *itertools.product(["benders", "hierarchical", "milp"], [{}, {"model": "hybrid"}]),
        *itertools.product(["benders", "hierarchical"], [{"matpower": True, "routes": True, "unlimited": False}]),
    ],
    ids=str,
)
def test_a_decomposition_matches_brute_force(method, kind):
    for seed in SEEDS if not kind else SEEDS[:10]:
        study = tiny_study(seed, **kind)
        optimum, planner = oracle.brute_force(study), make_planner(study, method=method)
        worker = drive(planner)
        assert worker.incumbent == pytest.approx(optimum, abs=1e-4), seed
        assert bound_of(planner, worker) == pytest.approx(optimum, rel=1e-6, abs=1e-4), seed
        assert all(min(bound, worker.incumbent) <= optimum + 1e-4 for bound in worker.bounds)


@pytest.mark.parametrize("model", ["transport", "hybrid", "dc"])
def test_no_benders_cut_removes_a_plan_that_holds(model):
    cuts = 0
    for seed in range(10):
        study = tiny_study(seed, shed_cost=None, unlimited=False, shifts=True)
        caps, rng = study.upper.astype(np.int64), np.random.default_rng(seed)
        subproblem = Subproblem(Toolbox(InlineWorker(study), [0]), model, caps)
        holding = [plan[0] for _, plan in oracle.plans_up_to(study, math.inf)]
        for cut in filter(None, (subproblem.cut(rng.integers(0, caps + 1))[0] for _ in range(8))):
            for plan in holding:
                assert cut.added @ np.maximum(plan - cut.at, 0) + cut.taken @ np.maximum(cut.at - plan, 0) >= cut.need
                cuts += 1
    assert cuts > 50


@pytest.mark.parametrize("method", ["milp", "benders"])
def test_a_first_cap_on_circuits_does_not_hide_the_optimum(method):
    case = make_case([0, 400], [400, 0], [(1, 2, 0, 0.1, 10, 1, math.inf), (1, 2, 0, 0.001, 400, 100, 1)])
    planner = make_planner(Study(case), method=method)
    worker = drive(planner)
    assert worker.incumbent == 40 and is_proved(planner, worker)
    assert max(worker.bounds) <= 40 + 1e-6


@pytest.mark.parametrize("method", ["milp", "benders"])
def test_a_proof_that_the_branch_and_cut_took_over_resumes_there(method):
    # Shedding is needed, at a price too high for the MILP, which takes the plan that is cheaper to build.
    corridors = [(1, 2, 0, 0.1, 100, 10, 1), (1, 2, 0, 0.1, 100.00002, 20, 1)]
    study = Study(make_case([0, 101], [101, 0], corridors, route=["a", "a"], route_max_new=[1, 1]), shed_cost=1e9)
    first, second = make_planner(study, method=method), make_planner(study, method=method)
    worker = drive(first, on_step=lambda planner, _: planner.save())
    assert not is_proved(first, worker)
    second.load(first.save())
    assert second.next_task(Standing(tuple(worker.plans))).strategy == "branch-and-cut"
    assert drive(first, worker=worker).best.tolist() == [[0, 1]] and is_proved(first, worker)


@pytest.mark.parametrize(
    ("study", "options", "cause"),
    [
        (Study(GARVER, security="n-1"), {"method": "tabu"}, "does not support --security"),
        (tiny_study(0, years=True), {"method": "benders"}, "several scenarios or years"),
        (Study(GARVER), {"method": print, "alternatives": Alternatives(3, 0)}, "--alternatives"),
        (Study(GARVER), {"method": "taboo"}, "is not one of portfolio, garver"),
        (Study(GARVER), {"focus": "speed"}, "is not one of plans"),
        (Study(make_case([0, 1], [1, 0], [(1, 2, 0, 1, 1, 0, math.inf)])), {"method": "milp"}, "give --max-new"),
    ],
)
def test_what_is_not_supported_is_refused(study, options, cause):
    with pytest.raises(InputError, match=cause):
        make_planner(study, **options)
