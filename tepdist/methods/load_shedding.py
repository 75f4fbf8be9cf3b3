"""The least-shedding heuristic: build where the least-shedding LP is most sensitive to susceptance."""

import numpy as np

from tepdist.methods.toolbox import FICTITIOUS, Toolbox
from tepdist.problem.arrays import Floats, Ints
from tepdist.problem.states import UNSERVED_TOLERANCE_MW


def shedding_saved(tools: Toolbox, plan: Ints) -> Floats | None:
    """The flow that one more circuit would take, times the difference in price between its ends, for its cost."""
    if tools.shed_mw(plan) < UNSERVED_TOLERANCE_MW / 2:
        return None
    study, start, end = tools.study, tools.study.case.corridors.from_bus, tools.study.case.corridors.to_bus
    for fictitious in (FICTITIOUS, 0.0):  # the fictitious circuits may carry the last trace of load themselves
        operation = tools.operate(plan, "dc", fictitious=fictitious)
        if operation is not None and operation.value > UNSERVED_TOLERANCE_MW / 2:
            angles, price = operation.angles_rad, operation.bus_price
            flow = study.susceptance_mw * (angles[start] - angles[end] - study.shift_rad)
            saved = np.clip(flow, *study.flow_limits_mw()) * (price[end] - price[start])
            return np.maximum(saved, 0) / tools.unit_cost
    return None


def load_shedding(tools: Toolbox) -> None:
    tools.offer(tools.prune(tools.construct(lambda plan: shedding_saved(tools, plan))))
