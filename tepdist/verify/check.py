"""Whether a plan holds, and what it costs."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from tepdist.problem.arrays import Ints, Plan
from tepdist.problem.states import UNSERVED_TOLERANCE_MW, Claimant, Hints, OperatingState
from tepdist.problem.study import Study
from tepdist.verify.grid import Grid
from tepdist.verify.point import NOISE_MW
from tepdist.verify.pricing import Bill, bill_of, operated_blocks
from tepdist.verify.security import Served, serve
from tepdist.verify.states import SnapshotVerdicts, StateVerdict, fails, severity, shortfall, state_verdict
from tepdist.verify.words import corridor_name, counted

KEPT_CELLS = 1_000_000
"""States times buses and corridors. With more, a verdict keeps no arrays, and prices a snapshot again if asked."""

MOST_RANKED = 8
"""Of the snapshots that cannot balance, only this many are compared to find the one that fails most."""


@dataclass(frozen=True, eq=False)
class Verdict:
    """`cost` is the investment plus the cost of operation; `load_shed_mw` is that of the worst state.

    A state that fails is charged for generating what it can serve, and one that cannot balance for no generation.
    """

    holds: bool
    cost: float
    investment: float
    load_shed_mw: float
    failure: str | None  # the limits that the plan breaks and the state that fails most, in words
    states: Sequence[StateVerdict]  # in the order of `Study.states`


def check_plan(study: Study, plan: Plan, deadline: float = math.inf, claimant: Claimant | None = None) -> Verdict:
    """Check every state in full. Past `deadline`, by `time.monotonic`, it raises TimeoutError."""
    if study.by_snapshots:
        return _check_snapshots(study, plan, deadline, claimant)
    grids = [Grid.intact(study, np.maximum(plan[state.period], 0)) for state in study.states]
    served = [serve(grid, state, deadline=deadline) for grid, state in zip(grids, study.states, strict=True)]
    states = tuple(map(state_verdict, grids, study.states, served))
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


def _check_snapshots(study: Study, plan: Plan, deadline: float, claimant: Claimant | None) -> Verdict:
    count, kept = len(study.states), []
    keeping = count * (len(study.case.buses) + len(study.case.corridors)) <= KEPT_CELLS
    cost, shed_mw, shortfall_mw = np.zeros((3, count))
    for grid, block in operated_blocks(study, plan, None, claimant, deadline):
        at = block.states
        cost[at], shed_mw[at], shortfall_mw[at] = block.cost, block.worst_shed_mw, block.shortfall_mw
        kept += [(grid, block)] * keeping
    failures, failing = broken_limits(study, plan), np.count_nonzero(shortfall_mw)
    if failing:
        likeliest = np.argsort(-shortfall_mw, kind="stable")[: max(min(np.isinf(shortfall_mw).sum(), MOST_RANKED), 1)]
        served = {state: _serve_state(study, plan, state, deadline) for state in likeliest.tolist()}
        worst = max(served, key=lambda state: severity(served[state]))
        failures.append(shortfall(study, study.states[worst], served[worst]))
        shed_mw[worst] = served[worst].worst.unserved_mw
        if failing > 1 and study.case.snapshots is not None:
            failures.append(f"{failing:,} of {count:,} snapshots fail")
    investment = study.investment(plan)
    return Verdict(
        holds=not failures,
        cost=investment + math.fsum(study.timeline.weight * cost),
        investment=investment,
        load_shed_mw=float(shed_mw.max()),
        failure="; ".join(failures) or None,
        states=SnapshotVerdicts(study, plan, claimant, kept),
    )


def failure_of(study: Study, plan: Plan, state: int) -> str:
    """Why a state fails, in words, by its position in `Study.states`. Empty if it holds."""
    served = _serve_state(study, plan, state)
    return shortfall(study, study.states[state], served) if fails(study.states[state], served) else ""


def _serve_state(study: Study, plan: Plan, position: int, deadline: float = math.inf) -> Served:
    state = study.states[position]
    return serve(Grid.intact(study, np.maximum(plan[state.period], 0)), state, deadline=deadline)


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


def _charge(state: OperatingState, served: Served) -> float:
    return (state.shed_price or 0.0) * served.worst.unserved_mw
