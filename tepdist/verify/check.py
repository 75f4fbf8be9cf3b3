"""Whether a plan holds, and what it costs."""

import math
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from tepdist.problem.arrays import Floats, Ints, Plan
from tepdist.problem.states import UNSERVED_TOLERANCE_MW, Hints, OperatingState, Outage
from tepdist.problem.study import Study
from tepdist.verify.grid import Grid
from tepdist.verify.point import NOISE_MW, OperatingPoint
from tepdist.verify.pricing import Bill, bill_of
from tepdist.verify.security import Served, serve
from tepdist.verify.words import corridor_name, counted, megawatts, state_name


@dataclass(frozen=True, eq=False)
class StateVerdict:
    """How a plan serves one scenario. The arrays are for the intact network, shedding as little as it can."""

    scenario: str
    year: int | None
    flow_mw: Floats  # over all circuits of each corridor, from `from_bus`
    loading: Floats  # of each corridor's fullest circuit, as a fraction of its rating; 0 where unrated or unbuilt
    dispatch_mw: Floats  # at each bus
    shed_mw: Floats  # at each bus
    link_mw: Floats  # drawn by each DC link
    load_shed_mw: float  # in the worst state
    outage: Outage | None  # that of the worst state; None where no outage is worse than the intact network
    failure: str | None
    point: OperatingPoint  # that the arrays come from


@dataclass(frozen=True, eq=False)
class Verdict:
    """`cost` is the investment plus any charge for shedding; `load_shed_mw` is that of the worst state."""

    holds: bool
    cost: float
    investment: float
    load_shed_mw: float
    failure: str | None  # the limits that the plan breaks and the state that fails most, in words
    states: tuple[StateVerdict, ...]  # in the order of `Study.states`


def check_plan(study: Study, plan: Plan, deadline: float = math.inf) -> Verdict:
    """Check every state in full. Past `deadline`, by `time.monotonic`, it raises TimeoutError."""
    grids = [Grid.intact(study, np.maximum(plan[state.period], 0)) for state in study.states]
    served = [serve(grid, state, deadline=deadline) for grid, state in zip(grids, study.states, strict=True)]
    states = tuple(map(_state_verdict, grids, study.states, served))
    ranked = sorted(zip(served, states, strict=True), key=lambda pair: severity(pair[0]), reverse=True)
    failures = broken_limits(study, plan) + [state.failure for _, state in ranked if state.failure][:1]
    investment = study.investment(plan)
    return Verdict(
        holds=not failures,
        cost=investment + sum(map(_charge, study.states, served)),
        investment=investment,
        load_shed_mw=max(state.load_shed_mw for state in states),
        failure="; ".join(failures) or None,
        states=states,
    )


def cost_if_holds(study: Study, plan: Plan, hints: Hints | None = None) -> float | None:
    """The cost that `check_plan` gives, or None as soon as anything fails. `hints` only ever save work."""
    bill = bill_if_holds(study, plan, hints)
    return None if bill is None else study.investment(plan) + bill.cost


def bill_if_holds(study: Study, plan: Plan, hints: Hints | None = None, states: Ints | None = None) -> Bill | None:
    """What these states, or all, cost to operate. None if one of them fails, or the plan may not be built."""
    if plan.shape != study.shape or (plan % 1).any() or not study.allows(plan):
        return None
    if study.by_snapshots:
        return bill_of(study, plan, states, hints if callable(hints) else None)
    charges, shed_mw, by_state = [], 0.0, _by_state(hints)
    grids = [Grid.intact(study, new) for new in plan]
    for position in range(len(study.states)) if states is None else np.asarray(states).tolist():
        state = study.states[position]
        served = _serve_hinted(grids[state.period], state, by_state.get(position, {}))
        if fails(state, served):
            return None
        charges.append(_charge(state, served))
        shed_mw = max(shed_mw, served.worst.unserved_mw)
    return Bill(float(sum(charges)), shed_mw)


def _by_state(hints: Hints | None) -> dict[int, dict[int | None, Any]]:
    by_state: dict[int, dict[int | None, Any]] = {}
    for key, hint in hints.items() if isinstance(hints, Mapping) else ():
        if isinstance(key, tuple) and len(key) == 2:
            by_state.setdefault(key[0], {})[key[1]] = hint
    return by_state


def _serve_hinted(grid: Grid, state: OperatingState, hints: dict[int | None, Any]) -> Served:
    """Hints may show that nothing is shed. Any other figure is worked out without them, so that no digit is theirs."""
    if state.shed_price is None:
        return serve(grid, state, UNSERVED_TOLERANCE_MW, hints, explained=False)
    if hints and severity(served := serve(grid, state, NOISE_MW, hints, explained=False)) == (0, 0):
        return served
    return serve(grid, state, explained=False)


def allowed_shed_mw(state: OperatingState) -> float:
    return UNSERVED_TOLERANCE_MW if state.shed_price is None else math.inf


def fails(state: OperatingState, served: Served) -> bool:
    return served.worst.imbalance_mw > 0 or served.worst.unserved_mw >= allowed_shed_mw(state)


def severity(served: Served) -> tuple[float, float]:
    return served.worst.imbalance_mw, served.worst.unserved_mw


def shortfall(study: Study, state: OperatingState, served: Served) -> str:
    """What goes wrong in a scenario's worst state, and by how much."""
    worst = served.worst
    if worst.imbalance_mw == 0:
        what = f"{megawatts(worst.unserved_mw)} of load is not served"
    elif (unbalanced_mw := max(worst.surplus_mw, worst.deficit_mw)) > _unavoidable_mw(study, state) + NOISE_MW:
        what = f"angle limits and phase shifts force flows that leave {megawatts(unbalanced_mw)} unbalanced"
    elif worst.surplus_mw >= max(worst.deficit_mw, worst.forced_mw):
        what = f"{megawatts(worst.surplus_mw)} of minimum generation or fixed injection cannot be absorbed"
    elif worst.deficit_mw >= worst.forced_mw:
        what = f"{megawatts(worst.deficit_mw)} that cannot be shed is not supplied"
    else:
        what = f"flows that no dispatch can avoid pass the circuits' limits by {megawatts(worst.forced_mw)}"
    kept = "with one dispatch for all outages" if study.preventive and served.outage else ""
    return ", ".join(filter(None, [f"{what} {state_name(study, state, served.outage)}".strip(), kept]))


def broken_limits(study: Study, plan: Plan) -> list[str]:
    """Each limit on what may be built that the plan breaks."""
    corridors, total = study.case.corridors, plan[-1]
    faults = [
        f"{corridor_name(study, corridor)} {fault}"
        for fault, found in (
            ("has part of a circuit", plan % 1 != 0),
            ("loses circuits", np.diff(plan, axis=0, prepend=0) < 0),
        )
        for corridor in np.flatnonzero(found.any(axis=0)).tolist()
    ]
    for corridor in np.flatnonzero((total >= 0) & ((total > study.upper) | (total < study.lower[-1]))).tolist():
        if total[corridor] < study.lower[-1, corridor]:
            limit = f"--require asks for {study.lower[-1, corridor]}"
        else:
            limit = "--forbid rules it out" if corridor in study.forbid else f"its limit is {study.upper[corridor]:g}"
        faults.append(f"{corridor_name(study, corridor)} has {counted(total[corridor], 'new circuit')}, but {limit}")
    return faults + [
        f'route "{corridors.route[members[0]]}" has {counted(total[members].sum(), "new circuit")}, '
        f"but its limit is {most}"
        for members, most in study.routes
        if total[members].sum() > most
    ]


def _unavoidable_mw(study: Study, state: OperatingState) -> float:
    """All that buses must inject or draw whatever is shed. Any more imbalance than this comes from the circuits."""
    links = study.case.links
    fixed = [state.gen_min_mw, -state.gen_max_mw, -state.load_mw, links.min_mw, -links.max_mw, abs(links.loss_mw)]
    return float(np.maximum(np.concatenate(fixed), 0).sum())


def _charge(state: OperatingState, served: Served) -> float:
    return (state.shed_price or 0.0) * served.worst.unserved_mw


def _state_verdict(grid: Grid, state: OperatingState, served: Served) -> StateVerdict:
    study, intact = grid.study, served.intact
    return StateVerdict(
        scenario=state.name,
        year=study.years[state.period],
        flow_mw=grid.ohmic * intact.ohmic_mw + grid.free * intact.free_mw,
        loading=np.maximum(abs(intact.ohmic_mw), abs(intact.free_mw))
        / np.maximum(study.case.corridors.capacity_mw, UNSERVED_TOLERANCE_MW),
        dispatch_mw=state.at_buses(intact.dispatch.generation_mw),
        shed_mw=intact.dispatch.shed_mw,
        link_mw=intact.dispatch.link_mw,
        load_shed_mw=served.worst.unserved_mw,
        outage=served.outage,
        failure=shortfall(study, state, served) if fails(state, served) else None,
        point=intact,
    )
