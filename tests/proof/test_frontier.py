import math
import pickle
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest

from tepdist.models.elastic import ElasticLP
from tepdist.models.expansion import solve_within
from tepdist.models.highs import Program, Status
from tepdist.problem import effort
from tepdist.problem.case import NO_PROFILE, Plants
from tepdist.problem.study import Study
from tepdist.problem.work import Priced, Standing
from tepdist.proof.costs import cost_step
from tepdist.proof.frontier import Frontier
from tepdist.proof.memory import node_lp
from tepdist.proof.nodes import Domain
from tepdist.proof.parameters import TUNED
from tepdist.proof.program import NodeLP, Solution
from tepdist.proof.tree import Tree
from tepdist.store.reader import read_checkpoint, read_header
from tests.inline import InlineWorker, bound_of, drive, is_proved
from tests.networks import make_case, paper_case
from tests.oracle import brute_force
from tests.proof.studies import COMPILED, either_solver, studies
from tests.tiny import adding_overloads, outage_removes_short_path, preventive_is_dearer, tiny_study


class Hurried(InlineWorker):
    """Gives each task a few linear programs, so that nodes are branched and handed back all the time."""

    def __init__(self, study, calls=12):
        super().__init__(study)
        self.calls = self.left = calls

    def seconds_left(self):
        self.left -= 1
        return 10.0 if self.left >= 0 else 0.0

    def run(self, task, frontier, on_bound=lambda: None):
        self.on_bound = lambda bound: (frontier.note_bound(task, bound), on_bound())
        self.left = self.calls
        findings = pickle.loads(pickle.dumps(task)).run(self)
        self.calls += 0 if findings.detail.solved else 4
        return findings


def standing_of(frontier, worker, workers=1):
    return Standing(tuple(worker.plans), bound_of(frontier, worker), workers)


def as_read(tables):
    """Tables as they come back from a run folder."""
    return {
        name: {column: [np.asarray(value).tolist() for value in values] for column, values in table.items()}
        for name, table in tables.items()
    }


def garver(**options):
    return Study(paper_case("garver6"), **options)


def proved_cost(study):
    """By either solver of the nodes."""
    costs = []
    for parameters in TUNED, COMPILED:
        worker = drive(frontier := Frontier(study, 0, parameters))
        assert is_proved(frontier, worker)
        costs.append(worker.incumbent)
    assert costs[0] == pytest.approx(costs[1])
    return costs[0]


@pytest.mark.parametrize("study", studies(3))
def test_the_bound_never_passes_the_optimum_and_ends_at_it(study):
    optimum = brute_force(study)
    for parameters in TUNED, COMPILED:
        ends_at(optimum, Frontier(study, 0, parameters), Hurried(study))


def ends_at(optimum, frontier, worker):
    bounds = [0.0]
    while task := frontier.next_task(standing_of(frontier, worker)):
        frontier.record(task, worker.run(task, frontier, lambda: bounds.append(frontier.bound)), 0.01)
        bounds.append(frontier.bound)
    assert bounds == sorted(bounds)
    assert frontier.bound == pytest.approx(optimum, rel=1e-6, abs=1e-6)
    assert worker.incumbent == pytest.approx(optimum, rel=1e-6, abs=1e-6)


@pytest.mark.parametrize("seed", range(3))
def test_lost_tasks_resumes_and_a_full_tree_lose_no_node(seed):
    study, rng = garver(), np.random.default_rng(seed)
    frontier, workers, running = Frontier(study, seed), [Hurried(study) for _ in range(3)], []
    frontier.tree, plans = Tree(most_nodes=12), workers[0].plans
    for worker in workers:
        worker.plans = plans
    while frontier.bound < workers[0].incumbent:
        while len(running) < 3 and (task := frontier.next_task(standing_of(frontier, workers[0], 3))):
            running.append(task)
        if not running:
            break
        task, fate, before = running.pop(rng.integers(len(running))), rng.random(), frontier.bound
        findings = workers[rng.integers(3)].run(task, frontier)
        if fate < 0.15:
            frontier.release(task)
        elif fate < 0.3:
            tables, frontier, running = as_read(frontier.save()), Frontier(study, seed), []
            frontier.load(tables)
        else:
            frontier.record(task, findings, 0.01)
        assert before <= frontier.bound <= 200
    assert frontier.bound == workers[0].incumbent == 200


def test_a_resumed_proof_keeps_its_cuts_and_outages():
    study = garver(redispatch=True, security="n-1")
    first, second = Frontier(study), Frontier(study)
    worker = drive(first, on_step=lambda frontier, _: len(frontier.outages) > 1)
    second.load(as_read(first.save()))
    assert second.outages == first.outages
    assert len(first.cuts) and second.cuts.marks().tolist() == first.cuts.marks().tolist()
    assert drive(second, worker=worker).incumbent == second.bound == 180


def test_nodes_closed_by_a_plan_that_was_lost_are_searched_again():
    first, second = Frontier(garver()), Frontier(garver())
    drive(first)
    second.load(as_read(first.save()))
    assert drive(second).incumbent == 200


@pytest.mark.parametrize("model", ["dc", "disjunctive", "hybrid", "transport"])
@pytest.mark.parametrize(
    ("redispatch", "greenfield", "cost"),
    [(False, False, 200), (True, False, 110), (False, True, 291), (True, True, 190)],
)
def test_garver_is_proved_with_no_cap(model, redispatch, greenfield, cost):
    assert proved_cost(garver(model=model, redispatch=redispatch, greenfield=greenfield)) == cost


@pytest.mark.parametrize(
    ("study", "cost"),
    [
        (preventive_is_dearer("n-1"), 0),
        (preventive_is_dearer("n-1-preventive"), 10),
        (outage_removes_short_path(), 7),
        (adding_overloads(), 0),
    ],
)
def test_known_optima(study, cost):
    assert proved_cost(study) == cost


def test_the_46_bus_system_is_proved_with_redispatch():
    assert proved_cost(Study(paper_case("south46"), redispatch=True)) == 72_870


@pytest.mark.parametrize("factor", [1e-7, 1e9])
def test_the_unit_of_cost_does_not_matter(factor):
    case = paper_case("garver6")
    case = replace(case, corridors=replace(case.corridors, cost=case.corridors.cost * factor))
    assert proved_cost(Study(case)) == pytest.approx(200 * factor)


@pytest.mark.parametrize(("load", "cost"), [(200.0009, 10), (200.0011, 20)])
def test_the_bound_covers_plans_within_the_tolerance(load, cost):
    assert proved_cost(Study(make_case([0, load], [300, 0], [(1, 2, 1, 0.1, 100, 10, math.inf)]))) == cost


def test_a_plan_that_only_the_check_rejects_closes_nothing():
    corridors = [(1, 2, 1, 0.1, 200, 10, math.inf), (2, 3, 1, 0.1, 500, 1, 2)]
    assert proved_cost(Study(make_case([0, 100.0008, 100.0008], [300, 0, 0], corridors))) == 10


@pytest.mark.parametrize("cost", [0, 1])
def test_no_cap_hides_a_plan_with_very_many_circuits(cost):
    # The weak circuit takes a hundredth of the flow only beside 99 others.
    case = make_case([0, 100], [100, 0], [(1, 2, 1, 0.1, 1, 5, 0), (1, 2, 0, 0.1, 100, cost, math.inf)])
    assert proved_cost(Study(case)) == 99 * cost


@pytest.mark.parametrize("cost", [0, 10])
def test_infeasibility_is_proved_where_only_kvl_causes_it(cost):
    # However stiff 1-2 becomes, the weak circuit 1-3 takes at least child of the flow.
    corridors = [(1, 2, 0, 0.1, 100, cost, math.inf), (2, 3, 1, 0.1, 100, 5, 0), (1, 3, 1, 0.1, 30, 5, 0)]
    case = make_case([0, 0, 100], [100, 0, 0], corridors)
    assert proved_cost(Study(case, "hybrid")) == cost
    assert proved_cost(Study(case)) == math.inf


def test_requirements_and_bans_hold():
    study = tiny_study(3, unlimited=False)
    first, second = np.flatnonzero(study.upper)[:2].tolist()
    study = replace(study, require=((first, 1),), forbid=(second,))
    assert proved_cost(study) == pytest.approx(brute_force(study))


def test_a_study_with_nothing_to_build():
    case = make_case([0, 150], [200, 0], [(1, 2, 1, 0.1, 100, 10, 0)])
    assert proved_cost(Study(case)) == math.inf
    assert proved_cost(Study(case, shed_cost=2)) == pytest.approx(100)


def test_a_solver_that_always_fails_leaves_the_proof_to_the_check(monkeypatch):
    monkeypatch.setattr(NodeLP, "solve", lambda *_: Solution(-math.inf))
    case = make_case([0, 250], [300, 0], [(1, 2, 1, 0.1, 100, 10, 3), (1, 2, 0, 0.1, 100, 7, 1)])
    assert proved_cost(Study(case)) == 17


def test_relaxed_plans_that_fail_are_returned_as_starts():
    corridors = [(1, 2, 1, 0.1, 50, 90, 2), (1, 2, 0, 0.4, 100, 10, 5)]
    study = Study(make_case([0, 100], [100, 0], corridors))
    worker = InlineWorker(study)
    worker.plans.append(Priced(90.0, np.array([[1, 0]])))
    findings = Frontier(study).next_task(Standing(tuple(worker.plans))).run(worker)
    assert findings.starts[0].tolist() == [[0, 1]]
    assert worker.incumbent == 40


class Counted(InlineWorker):
    """Its seconds are counted work."""

    def run(self, task, frontier, units):
        effort.restart()
        self.units = units
        frontier.record(task, findings := task.run(self), effort.spent())
        return findings

    def seconds_left(self):
        return max(self.units - effort.spent(), 0.0)


@either_solver
def test_a_counted_proof_repeats_exactly(parameters):
    def steps():
        frontier, worker, seen = Frontier(study, 0, parameters), Counted(study), []
        while task := frontier.next_task(standing_of(frontier, worker)):
            worker.run(task, frontier, 0.02 + 0.001 * len(seen))
            seen.append((frontier.bound, frontier.solved, frontier.spent, worker.incumbent))
        return seen

    study = garver(redispatch=True, security="n-1")
    first = steps()
    assert len(first) > 3 and first[-1][0] == 180 and first == steps()


def test_a_root_that_outlasts_its_tasks_goes_on_where_it_stopped():
    study = Study(paper_case("northeast87-p1"), redispatch=True)
    by_highs = replace(TUNED, compiled=False)
    whole = node_lp(study, [], by_highs).solve().bound
    frontier, worker, tasks = Frontier(study, 0, by_highs), Counted(study), 0
    while frontier.bound < whole - 1 and tasks < 20:
        worker.run(frontier.next_task(Standing()), frontier, 0.003)
        assert not tasks or effort.spent() < 0.03  # the first has to build the model
        tasks += 1
    assert tasks > 3 and frontier.bound >= whole - 1


@pytest.mark.parametrize("seed", range(3))
def test_wrong_duals_close_nothing(monkeypatch, seed):
    """The solver claims too much, with duals that are off by a tenth, or calls a feasible node infeasible."""
    solve_lp, rng = Program.solve_lp, np.random.default_rng(seed)

    def lying(program, *limits, **more):
        solution = solve_lp(program, *limits, **more)
        if rng.random() < 0.15:
            return replace(solution, status=Status.INFEASIBLE)
        if rng.random() < 0.3:
            solution = replace(solution, objective=10 * solution.objective)
            solution.row_duals[:] *= rng.uniform(1, 1.1, len(solution.row_duals))
        return solution

    monkeypatch.setattr(Program, "solve_lp", lying)
    assert proved_cost(garver(redispatch=True, max_new=3)) == 110


def test_the_bound_counts_the_cost_of_each_generator():
    most, cost, none = np.array([120.0, 200, 90]), np.array([1.0, 2, 5]), np.zeros(3)
    plants = Plants(tuple("abc"), np.array([0, 0, 1]), most, most, none, cost, none, np.full(3, NO_PROFILE))
    case = replace(make_case([0, 150], [320, 90], [(1, 2, 1, 0.1, 100, 10, 2)]), plants=plants)
    study = Study(case, objective="total", hours=1.0)
    program = node_lp(study, [])
    for circuits, cost in ((0, 100 + 50 * 5), (1, 10 + 120 + 30 * 2)):
        program.enter(Domain(*np.full((2, 1, 1), float(circuits))), math.inf)
        assert program.solve().bound == pytest.approx(cost, abs=0.01)
        operated = ElasticLP(study, study.states[0]).solve(np.array([circuits]), None)
        assert operated.value + 10 * circuits == pytest.approx(cost)
    assert solve_within(study, study.lower, np.array([[2]])).bound == pytest.approx(190)
    assert cost_step(study) == 0


def test_a_released_checkpoint_resumes_with_its_nodes_and_bound():
    folder = Path(__file__).parents[1] / "store" / "format-1"
    study = read_header(folder)[0]
    plans, tables = read_checkpoint(folder, study, [])
    frontier, worker = Frontier(study), InlineWorker(study)
    frontier.load(tables)
    assert (frontier.bound, frontier.tree.bound.tolist()) == (99, [pytest.approx(98.9987)])
    assert {name: set(table) for name, table in frontier.save().items()}.items() <= {
        name: set(table) for name, table in tables.items()
    }.items()
    worker.offer(plans[0].plan)
    assert drive(frontier, worker=worker).incumbent == frontier.bound == 180


def test_cuts_that_a_released_version_saved_mean_the_same():
    corridors = [(1, 2, 1, 0.1, 100, 10, 5), (1, 3, 1, 0.1, 50, 9, 5), (3, 2, 0, 0.1, 40, 30, 5)]
    frontier = Frontier(study := Study(make_case([0, 210, 30], [300, 0, 20], corridors), security="n-1"))
    cuts = {
        "columns": [[26, 29, 31, 32, 35, 37], [26, 28, 32, 34]],
        "values": [[-0.01, 0.01, 0.025, 9.001000100009977, 1.0, 1.0], [0.01, 0.025, 1.0, 1.0]],
        "side": [-2.0, 3.0],
    }
    frontier.load({"proof_outages": {"scenario": [0], "corridor": [0], "new": [0]}, "proof_cuts": cuts})
    program = node_lp(study, frontier.outages)
    program.take_cuts(frontier.cuts)
    assert [program.solve(rounds).bound for rounds in (0, 3)] == pytest.approx([20.9999, 30])
