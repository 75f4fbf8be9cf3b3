"""Garver's heuristic: build where the transport LP sends most power over circuits that do not yet exist."""

from tepdist.methods.toolbox import Toolbox
from tepdist.operation.interface import SHORT_MW
from tepdist.problem.arrays import Floats, Ints
from tepdist.problem.study_faults import Model
from tepdist.search.repair import with_full_corridors


def elastic_mw(tools: Toolbox, plan: Ints, model: Model, elastic_prices: Floats) -> Floats | None:
    """The flow that each corridor needs new circuits for, at least cost; None once there is none."""
    operation = tools.operate(plan, model, with_full_corridors(elastic_prices, tools.room(plan)))
    return None if operation is None or operation.elastic_mw.max(initial=0) <= SHORT_MW else operation.elastic_mw


def garver(tools: Toolbox) -> None:
    """The plan is made for the transport model, so under another it is reported only if it happens to hold."""
    plan = tools.construct(lambda plan: elastic_mw(tools, plan, "transport", tools.elastic_prices))
    tools.offer(tools.prune(plan))
