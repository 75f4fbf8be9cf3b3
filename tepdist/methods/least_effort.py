"""The least-effort heuristic: build across the widest angles of a DC power flow."""

from tepdist.methods.toolbox import GHOST, Toolbox
from tepdist.problem.arrays import Floats, Ints
from tepdist.search.flows import Network
from tepdist.search.operation import RENTED_MW


def effort_saved(tools: Toolbox, plan: Ints) -> Floats | None:
    """To first order, what one more circuit takes off the sum of reactance times flow squared, for its cost."""
    evaluator = tools.evaluator
    operation = tools.operate(plan, "dc", evaluator.rents)  # only to choose a dispatch
    if operation is None or operation.elastic_mw.max(initial=0) <= RENTED_MW:
        return None
    grid = evaluator.grid
    angles = Network(grid, tools.study.existing + plan + GHOST).angles(operation.injection_mw[:, None])[:, 0]
    return abs(grid.susceptance) * (angles[grid.start] - angles[grid.end] - grid.shift) ** 2 / evaluator.circuit_cost


def least_effort(tools: Toolbox) -> None:
    tools.offer(tools.prune(tools.construct(lambda plan: effort_saved(tools, plan))))
