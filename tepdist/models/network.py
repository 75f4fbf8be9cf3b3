"""The physical laws, each written once for every model: dispatch, ratings, Kirchhoff's two laws."""

import math
from collections.abc import Mapping
from typing import Any

import numpy as np
from pyomo.core import Block, Constraint, ConstraintList, Var, quicksum

from tepdist.models.assets import Count, InService
from tepdist.models.limits import big_m_mw
from tepdist.models.scaling import scaled_angles
from tepdist.problem.arrays import Floats, Ints
from tepdist.problem.states import OperatingState
from tepdist.problem.study import Study


def add_dispatch(
    block: Block, study: Study, state: OperatingState, always_shed: bool = False, units: InService | None = None
) -> None:
    """Generation (equation 5), shedding (equation 6) where the state prices it, and the flows on DC links.

    With no `units`, one of each is in service.
    """
    links, generators = study.case.links, state.generators
    loads = [] if state.shed_price is None and not always_shed else np.flatnonzero(state.load_mw > 0).tolist()
    limited(block, "generation", generators.min_mw, generators.max_mw, units and units.plants)
    block.shedding = Var(loads, bounds=lambda _, bus: (0, state.load_mw[bus]))
    limited(block, "link_flow", links.min_mw, links.max_mw, units and units.links)
    if units:
        limited(block, "link_loss", links.loss_mw, links.loss_mw, units.links)


def limited(block: Block, name: str, least: Floats, most: Floats, counts: Any = None) -> None:
    """Variables that each lie within the limits of one unit, times the units in service."""
    counts = counts or [Count(1, 1)] * len(least)

    def bounds(_: Block, entry: int) -> tuple[float, float]:
        low, high = (limit[entry] * counts[entry].most if counts[entry].most else 0.0 for limit in (least, most))
        return (low, high) if counts[entry].fixed else (min(low, 0), max(high, 0))

    block.add_component(name, variables := Var(range(len(least)), bounds=bounds))
    if varying := [entry for entry, count in enumerate(counts) if not count.fixed]:
        block.add_component(f"{name}_limits", rows := ConstraintList())
        for entry in varying:
            for sign, limit in ((-1, float(least[entry])), (1, float(most[entry]))):
                if limit and math.isfinite(limit):
                    rows.add(sign * (variables[entry] - limit * counts[entry].units) <= 0)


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


def add_replaceable_flows(
    block: Block,
    study: Study,
    period: int,
    existing: Ints,
    standing: Ints,
    limits_mw: tuple[Floats, Floats],
    flows: dict[int, Any],
) -> set[int]:
    """Add to `flows` those on `existing` circuits that obey KVL until an upgrade takes them away.

    Returns the corridors that stay relaxed, as no finite limit or M is known.
    """
    corridors, (least, most), unlimited = np.unique(study.replaced), limits_mw, set()
    if not len(corridors := corridors[existing[corridors] > 0]):
        return set()
    block.replaceable_flow = Var(corridors.tolist(), bounds=lambda _, c: (min(least[c], 0), max(most[c], 0)))
    big_m = big_m_mw(study, limits_mw, standing > 0, (existing > 0) | (study.buildable & study.exact))
    for corridor, flow in block.replaceable_flow.items():
        gone, m = block.model().replaced[period, corridor], big_m[corridor]
        add_rating(block, flow, 1 - gone, least[corridor], most[corridor])
        if study.model != "transport":
            m = max(-least[corridor], most[corridor]) if standing[corridor] else m
            add_rating(block, ohmic_flow(block, study, corridor) - flow, gone, -m, m)
        if math.isinf(most[corridor] - least[corridor]) or (math.isinf(m) and study.model != "transport"):
            unlimited.add(corridor)
        flows[corridor] = flows.get(corridor, 0) + int(existing[corridor]) * flow
    return unlimited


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
        lost = float(links.loss_mw[link]) if study.plain else dispatch.link_loss[link]
        inflow[links.to_bus[link]].append(float(1 - links.loss_fraction[link]) * flow - lost)
    for store, bus in enumerate(study.case.storage.bus):
        inflow[bus].append(dispatch.discharge[store] - dispatch.charge[store])
    # A bus that nothing reaches still needs its row, which makes the model infeasible if it has load.
    block.nothing = Var(bounds=(0, 0))
    block.balance = Constraint(
        range(len(inflow)), rule=lambda _, bus: quicksum(inflow[bus] or [block.nothing]) == float(state.load_mw[bus])
    )
