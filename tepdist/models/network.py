"""The equations that every formulation shares: dispatch, angles and the balance at each bus."""

from collections.abc import Mapping
from typing import Any

import numpy as np
from pyomo.core import Block, Constraint, Var, quicksum

from tepdist.problem.case import BASE_MVA
from tepdist.problem.states import OperatingState
from tepdist.problem.study import Study

ANGLE_UNIT = BASE_MVA
"""Models hold angles in radians times this, so that a circuit carries angle / reactance_pu in MW."""


def add_dispatch(block: Block, study: Study, state: OperatingState) -> None:
    """Generation (equation 5), shedding (equation 6) where the study allows it, and the flows on DC links."""
    links = study.case.links
    generators = np.flatnonzero((state.gen_min_mw != 0) | (state.gen_max_mw != 0)).tolist()
    loads = [] if state.shed_price is None else np.flatnonzero(state.load_mw > 0).tolist()
    block.generation = Var(generators, bounds=lambda _, bus: (state.gen_min_mw[bus], state.gen_max_mw[bus]))
    block.shedding = Var(loads, bounds=lambda _, bus: (0, state.load_mw[bus]))
    block.link_flow = Var(range(len(links)), bounds=lambda _, link: (links.min_mw[link], links.max_mw[link]))


def add_angles(block: Block, study: Study) -> None:
    block.angle = Var(range(len(study.case.buses)))


def driving_angle(block: Block, study: Study, corridor: int) -> Any:
    """The angle across a corridor less its phase shift: reactance_pu times the flow on a circuit that stands."""
    corridors = study.case.corridors
    across = block.angle[int(corridors.from_bus[corridor])] - block.angle[int(corridors.to_bus[corridor])]
    return across - float(ANGLE_UNIT * study.shift_rad[corridor])


def add_power_balance(
    block: Block, study: Study, state: OperatingState, dispatch: Block, flows: Mapping[int, Any]
) -> None:
    """Equation 2, given each corridor's whole flow. States that must keep one dispatch share that block."""
    corridors, links = study.case.corridors, study.case.links
    inflow: list[list[Any]] = [[] for _ in study.case.buses.name]
    for corridor, flow in flows.items():
        inflow[corridors.from_bus[corridor]].append(-flow)
        inflow[corridors.to_bus[corridor]].append(flow)
    for bus, supply in (*dispatch.generation.items(), *dispatch.shedding.items()):
        inflow[bus].append(supply)
    for link, flow in dispatch.link_flow.items():
        inflow[links.from_bus[link]].append(-flow)
        inflow[links.to_bus[link]].append(float(1 - links.loss_fraction[link]) * flow - float(links.loss_mw[link]))
    # A bus that nothing reaches still needs its row, which makes the model infeasible if it has load.
    block.nothing = Var(bounds=(0, 0))
    block.balance = Constraint(
        range(len(inflow)), rule=lambda _, bus: quicksum(inflow[bus] or [block.nothing]) == float(state.load_mw[bus])
    )
