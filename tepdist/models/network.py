"""The physical laws, each written once for every model: dispatch, ratings, Kirchhoff's two laws."""

import math
from collections.abc import Mapping
from typing import Any

import numpy as np
from pyomo.core import Block, Constraint, Var, quicksum

from tepdist.models.scaling import scaled_angles
from tepdist.problem.arrays import Floats, Ints
from tepdist.problem.states import OperatingState
from tepdist.problem.study import Study


def add_dispatch(block: Block, study: Study, state: OperatingState, always_shed: bool = False) -> None:
    """Generation (equation 5), shedding (equation 6) where the state prices it, and the flows on DC links."""
    links, generators = study.case.links, state.generators
    loads = [] if state.shed_price is None and not always_shed else np.flatnonzero(state.load_mw > 0).tolist()
    block.generation = Var(range(len(generators)), bounds=lambda _, g: (generators.min_mw[g], generators.max_mw[g]))
    block.shedding = Var(loads, bounds=lambda _, bus: (0, state.load_mw[bus]))
    block.link_flow = Var(range(len(links)), bounds=lambda _, link: (links.min_mw[link], links.max_mw[link]))


def generation_cost(dispatch: Block, state: OperatingState) -> Any:
    costs = state.generators.cost_per_mw
    return quicksum(float(costs[g]) * dispatch.generation[g] for g in np.flatnonzero(costs).tolist())


def add_standing_flows(block: Block, circuits: Ints, limits_mw: tuple[Floats, Floats]) -> dict[int, Any]:
    """The flow on one of each corridor's standing circuits, within its rating (equations 11 and 17).

    Returns the flow over all of them.
    """
    least, most = limits_mw
    block.standing_flow = Var(np.flatnonzero(circuits).tolist(), bounds=lambda _, c: (least[c], most[c]))
    return {corridor: int(circuits[corridor]) * flow for corridor, flow in block.standing_flow.items()}


def add_rating(block: Block, flow: Any, circuits: Any, least_mw: float, most_mw: float) -> None:
    """A flow on circuits that the model decides is within their ratings (equations 12 and 18), where finite."""
    for sign, limit in ((-1, float(least_mw)), (1, float(most_mw))):
        if math.isfinite(limit):
            block.rows.add(sign * (flow - limit * circuits) <= 0)


def add_kvl(block: Block, study: Study) -> None:
    """Angles, and Kirchhoff's voltage law on the standing circuits (equations 10 and 15).

    Each row is in the unit of the angles, so that a bus coupler's tiny reactance gives no huge coefficient.
    """
    reactance = scaled_angles(study).reactance
    block.angle = Var(range(len(study.case.buses)))
    block.kvl = Constraint(
        list(block.standing_flow),
        rule=lambda _, c: float(reactance[c]) * (ohmic_flow(block, study, c) - block.standing_flow[c]) == 0,
    )


def ohmic_flow(block: Block, study: Study, corridor: int) -> Any:
    """What KVL has one circuit of a corridor carry."""
    corridors, angles = study.case.corridors, scaled_angles(study)
    across = block.angle[int(corridors.from_bus[corridor])] - block.angle[int(corridors.to_bus[corridor])]
    return (across - float(angles.shift[corridor])) / float(angles.reactance[corridor])


def add_power_balance(
    block: Block, study: Study, state: OperatingState, dispatch: Block, flows: Mapping[int, Any]
) -> None:
    """Kirchhoff's current law (equation 2), given each corridor's whole flow. States may share one `dispatch`."""
    corridors, links = study.case.corridors, study.case.links
    inflow: list[list[Any]] = [[] for _ in study.case.buses.name]
    for corridor, flow in flows.items():
        inflow[corridors.from_bus[corridor]].append(-flow)
        inflow[corridors.to_bus[corridor]].append(flow)
    for generator, output in dispatch.generation.items():
        inflow[state.generators.bus[generator]].append(output)
    for bus, shed in dispatch.shedding.items():
        inflow[bus].append(shed)
    for link, flow in dispatch.link_flow.items():
        inflow[links.from_bus[link]].append(-flow)
        inflow[links.to_bus[link]].append(float(1 - links.loss_fraction[link]) * flow - float(links.loss_mw[link]))
    # A bus that nothing reaches still needs its row, which makes the model infeasible if it has load.
    block.nothing = Var(bounds=(0, 0))
    block.balance = Constraint(
        range(len(inflow)), rule=lambda _, bus: quicksum(inflow[bus] or [block.nothing]) == float(state.load_mw[bus])
    )
