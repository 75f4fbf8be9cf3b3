"""The least-shedding heuristic: build where the least-shedding LP is most sensitive to susceptance."""

import numpy as np

from tepdist.methods.toolbox import GHOST, Toolbox
from tepdist.problem.arrays import Floats, Ints
from tepdist.problem.states import UNSERVED_TOLERANCE_MW


def shedding_saved(tools: Toolbox, plan: Ints) -> Floats | None:
    """The flow that one more circuit would take, times the difference in price between its ends, for its cost."""
    if tools.shed_mw(plan) < UNSERVED_TOLERANCE_MW / 2:
        return None
    grid = tools.evaluator.grid
    for ghost in (GHOST, 0.0):  # the ghost circuits may carry the last trace of load themselves
        operation = tools.operate(plan, "dc", ghost=ghost)
        if operation is not None and operation.value > UNSERVED_TOLERANCE_MW / 2:
            angles, price = operation.angles_rad, operation.bus_price
            flow = grid.susceptance * (angles[grid.start] - angles[grid.end] - grid.shift)
            saved = np.clip(flow, *grid.limits[False]) * (price[grid.end] - price[grid.start])
            return np.maximum(saved, 0) / tools.evaluator.circuit_cost
    return None


def load_shedding(tools: Toolbox) -> None:
    tools.offer(tools.prune(tools.construct(lambda plan: shedding_saved(tools, plan))))
