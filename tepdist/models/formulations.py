"""The transport, hybrid, disjunctive and chained models, for the plans between two finite bounds.

Equation numbers are those of Romero, Monticelli, Garcia and Haffner (2002).
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from itertools import pairwise
from typing import Any, Literal

import numpy as np
from pyomo.core import Binary, Block, ConcreteModel, ConstraintList, NonNegativeIntegers, Var, quicksum

from tepdist.models.assets import add_building_limits, lost_circuits
from tepdist.models.limits import big_m_mw, circuit_limits_mw
from tepdist.models.network import add_kvl, add_rating, add_replaceable_flows, add_standing_flows, ohmic_flow
from tepdist.models.states import add_states
from tepdist.problem.arrays import Floats, Ints, Plan
from tepdist.problem.states import Loss, OperatingState
from tepdist.problem.study import Study

Form = Literal["transport", "hybrid", "disjunctive", "chained"]


@dataclass(frozen=True)
class Circuits:
    """The circuits of one state: those that are sure to stand, and those that the model decides."""

    study: Study
    standing: Ints
    new: dict[int, Any]  # an expression for a corridor's further circuits, or a list of binaries in building order
    limits: tuple[Floats, Floats]  # on one circuit
    flows: dict[int, Any]
    unlimited: set[int]  # corridors that stay relaxed, as no finite limit or M is known


def transport(block: Block, grid: Circuits) -> None:
    """No circuit obeys KVL."""
    grid.flows.update(add_standing_flows(block, grid.standing, grid.limits))
    add_free_flows(block, grid)


def hybrid(block: Block, grid: Circuits) -> None:
    """Standing circuits obey KVL; new circuits only add capacity (equations 9 to 12)."""
    grid.flows.update(add_standing_flows(block, grid.standing, grid.limits))
    add_kvl(block, grid.study)
    add_free_flows(block, grid)


def disjunctive(block: Block, grid: Circuits) -> None:
    """Each new circuit obeys KVL if it is built (equations 14 to 18)."""
    grid.flows.update(add_standing_flows(block, grid.standing, grid.limits))
    add_kvl(block, grid.study)
    big_m = add_circuit_flows(block, grid)
    for corridor, circuits in grid.new.items():
        ohmic, m = ohmic_flow(block, grid.study, corridor), big_m[corridor]
        for position, built in enumerate(circuits):
            flow = block.circuit_flow[corridor, position]
            _keep_within(block, grid, corridor, flow, built)
            _keep_within(block, grid, corridor, ohmic - flow, 1 - built, (-m, m))


def chained(block: Block, grid: Circuits) -> None:
    """The DC model with an M for a corridor's first circuit alone: each other carries what the one before it does."""
    grid.flows.update(add_standing_flows(block, grid.standing, grid.limits))
    add_kvl(block, grid.study)
    big_m = add_circuit_flows(block, grid)
    for corridor, built in grid.new.items():
        flows, m = [block.circuit_flow[corridor, position] for position in range(len(built))], big_m[corridor]
        unbuilt = None if grid.standing[corridor] else (-m, m)
        _keep_within(block, grid, corridor, ohmic_flow(block, grid.study, corridor) - flows[0], 1 - built[0], unbuilt)
        for (flow, this), (next_flow, following) in pairwise([*zip(flows, built, strict=True), (0, 0)]):
            _keep_within(block, grid, corridor, flow - next_flow, this - following)


def add_free_flows(block: Block, grid: Circuits) -> None:
    """Equation 12."""
    block.free_flow = Var(list(grid.new))
    for corridor, flow in block.free_flow.items():
        _keep_within(block, grid, corridor, flow, grid.new[corridor])
        grid.flows[corridor] = grid.flows.get(corridor, 0) + flow


def add_directions(block: Block, grid: Circuits) -> None:
    """Count a corridor's new circuits by the way that they carry power, from which a solver derives stronger cuts."""
    least, most = grid.limits
    two_way = [c for c in grid.new if -math.inf < least[c] < 0 < most[c] < math.inf]
    block.directed = Var(two_way, (0, 1), domain=NonNegativeIntegers)
    block.directed_flow = Var(two_way, (0, 1), bounds=(0, None))
    for c in two_way:
        block.rows.add(block.directed[c, 0] + block.directed[c, 1] == grid.new[c])
        block.rows.add(block.directed_flow[c, 0] - block.directed_flow[c, 1] == block.free_flow[c])
        for way, limit in enumerate((most[c], -least[c])):
            add_rating(block, block.directed_flow[c, way], block.directed[c, way], -math.inf, limit)


def add_circuit_flows(block: Block, grid: Circuits) -> Floats:
    """A flow for each candidate circuit. Returns each corridor's M."""
    block.circuit_flow = Var([(c, position) for c, built in grid.new.items() for position in range(len(built))])
    for (corridor, _), flow in block.circuit_flow.items():
        grid.flows[corridor] = grid.flows.get(corridor, 0) + flow
    possible = np.isin(np.arange(len(grid.standing)), [*grid.new, *grid.study.replaced])
    big_m = big_m_mw(grid.study, grid.limits, grid.standing > 0, possible)
    return np.where(grid.standing > 0, np.abs(grid.limits).max(axis=0), big_m)


def expansion_model(
    study: Study,
    lower: Plan,
    upper: Plan,
    form: Form,
    outages: Sequence[tuple[int, Loss]],
    directed: bool = False,
    lenient: bool = False,
) -> tuple[ConcreteModel, set[int]]:
    """The model, and the corridors on which it is only a relaxation since nothing limits their flow or angle."""
    model, one_by_one = ConcreteModel(), form in ("disjunctive", "chained")
    entries = [(period, corridor) for period, corridor in np.argwhere(upper > 0).tolist()]
    model.new_units = Var(entries, domain=NonNegativeIntegers, bounds=lambda _, *e: (int(lower[e]), int(upper[e])))
    add_building_limits(model, study)
    lower, upper = lower[:, : len(study.existing)], upper[:, : len(study.existing)]
    built = _add_binaries(model, lower, upper) if one_by_one else {}
    # The hybrid study's own new circuits never obey KVL, even where they are sure to be built.
    sure = np.zeros_like(lower) if study.model == "hybrid" else lower
    unlimited: set[int] = set()

    def add_flows(block: Block, state: OperatingState, outage: Loss | None) -> dict[int, Any]:
        period, emergency = state.period, outage is not None
        block.rows = ConstraintList()
        existing, lost_new = lost_circuits(study, outage)
        standing = np.minimum(existing, study.lasting) + sure[period]
        new: dict[int, Any] = {
            c: built[period, c] if one_by_one else model.new_units[period, c] - int(sure[period, c])
            for c in np.flatnonzero(upper[period] > sure[period]).tolist()
        }
        for c, lost in lost_new.items():
            standing[c] -= min(lost, sure[period, c])
            further, lost = int(upper[period, c] - sure[period, c]), lost - int(sure[period, c])
            if c in new and lost >= further:
                del new[c]
            elif c in new and lost > 0:
                new[c] = new[c][lost:] if one_by_one else _less(block, c, new[c], lost, further)
        limits = circuit_limits_mw(study, state, emergency, upper[period].astype(float))
        grid = Circuits(study, standing, new, limits, {}, unlimited)
        {"transport": transport, "hybrid": hybrid, "disjunctive": disjunctive, "chained": chained}[form](block, grid)
        unlimited.update(add_replaceable_flows(block, study, period, existing, standing, limits, grid.flows))
        if directed and not one_by_one and outage is None:
            add_directions(block, grid)
        return grid.flows

    add_states(model, study, outages, add_flows, lenient)
    return model, unlimited


def _add_binaries(model: ConcreteModel, lower: Plan, upper: Plan) -> dict[tuple[int, int], list[Any]]:
    """Equation 21, with a corridor's like circuits built in order."""
    further = {(t, c): range(upper[t, c] - lower[t, c]) for t, c in np.argwhere(upper > lower).tolist()}
    model.built = Var([(*entry, k) for entry, positions in further.items() for k in positions], domain=Binary)
    built = {entry: [model.built[(*entry, k)] for k in positions] for entry, positions in further.items()}
    for entry, circuits in built.items():
        model.building.add(model.new_units[entry] == int(lower[entry]) + quicksum(circuits))
        for this, following in pairwise(circuits):
            model.building.add(following <= this)
    return built


def _less(block: Block, corridor: int, circuits: Any, lost: int, most: int) -> Any:
    """What is left of some circuits when so many, as far as there are any, are lost."""
    block.add_component(f"lost_{corridor + 1}", gone := Var(range(lost), domain=Binary))
    left = circuits - quicksum(gone.values())
    block.rows.add(left >= 0)
    for one in gone.values():
        block.rows.add(left <= (most - lost) * one)
    return left


def _keep_within(
    block: Block, grid: Circuits, corridor: int, flow: Any, circuits: Any, limits: tuple[float, float] | None = None
) -> None:
    """A flow lies within `circuits` times the limits, which are those of a new circuit unless others are given."""
    least, most = limits or (grid.limits[0][corridor], grid.limits[1][corridor])
    add_rating(block, flow, circuits, least, most)
    if math.isinf(least) or math.isinf(most):
        grid.unlimited.add(corridor)
