"""The least-effort heuristic: build across the widest angles of a DC power flow."""

from tepdist.methods.toolbox import FICTITIOUS, Toolbox
from tepdist.operation.interface import SHORT_MW
from tepdist.problem.arrays import Floats, Ints


def effort_saved(tools: Toolbox, plan: Ints) -> Floats | None:
    """To first order, what one more circuit takes off the sum of reactance times flow squared, for its cost."""
    operation = tools.operate(plan, "dc", tools.elastic_prices)  # only to choose a dispatch
    if operation is None or operation.elastic_mw.max(initial=0) <= SHORT_MW:
        return None
    from tepdist.network.network import Network  # loads Numba

    network, study = tools.worker.kept(Network), tools.study
    network.set_circuits(study.existing + plan + FICTITIOUS)
    return (
        network.flows_mw(operation.injection_mw[network.number.argsort()]) ** 2
        / abs(study.susceptance_mw)
        / tools.unit_cost
    )


def least_effort(tools: Toolbox) -> None:
    tools.offer(tools.prune(tools.construct(lambda plan: effort_saved(tools, plan))))
