"""Whether a plan holds, and what it costs."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from tepdist.problem.arrays import Floats, Ints, Plan
from tepdist.problem.states import UNSERVED_TOLERANCE_MW, Claimant, Dispatch, Hints, OperatingState
from tepdist.problem.study import Study
from tepdist.verify.grid import Grid
from tepdist.verify.limits import broken_limits as broken_limits
from tepdist.verify.operated import OperatedBlock
from tepdist.verify.point import NOISE_MW
from tepdist.verify.pricing import Bill, bill_of, operated_blocks
from tepdist.verify.security import Served, serve
from tepdist.verify.states import SnapshotVerdicts, StateVerdict, fails, serve_row, severity, shortfall, state_verdict

KEPT_CELLS = 1_000_000
"""States times buses and corridors. With more, a verdict keeps no arrays, and prices a snapshot again if asked."""

MOST_RANKED = 8
"""Of the snapshots that cannot balance, only this many are compared to find the one that fails most."""

_Row = tuple[Grid, OperatedBlock, int]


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
    served = [_serve_near_set_points(grid, state, deadline) for grid, state in zip(grids, study.states, strict=True)]
    states = tuple(map(state_verdict, grids, range(len(grids)), served))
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


def _serve_near_set_points(grid: Grid, state: OperatingState, deadline: float) -> Served:
    """AC data were solved for the case's own dispatch, and far from it an AC power flow may have no solution."""
    case = grid.study.case
    if case.ac is not None and case.buses.gen_mw is not None and grid.study.redispatch:
        own = Dispatch(case.buses.gen_mw[state.generators.bus], 0 * state.load_mw, np.zeros(len(case.links)))
        if severity(served := serve(grid, state, NOISE_MW, {None: own}, None, deadline, explained=False)) == (0, 0):
            return served
    return serve(grid, state, deadline=deadline)


def _check_snapshots(study: Study, plan: Plan, deadline: float, claimant: Claimant | None) -> Verdict:
    count, kept, ranked = len(study.states), [], list[_Row]()
    keeping = count * (len(study.case.buses) + len(study.case.corridors)) <= KEPT_CELLS
    cost, shed_mw, shortfall_mw = np.zeros((3, count))
    for grid, block in operated_blocks(study, plan, None, claimant, deadline):
        at = block.states
        cost[at], shed_mw[at], shortfall_mw[at] = block.cost, block.worst_shed_mw, block.shortfall_mw
        kept += [(grid, block)] * keeping
        if not block.holds.all():
            ranked += [(grid, block, row) for row in np.flatnonzero(~block.holds).tolist()]
            ranked = _failing_most(ranked, shortfall_mw)
    failures, failing = broken_limits(study, plan), np.count_nonzero(shortfall_mw)
    if failing:
        outcomes = [
            (grid, int(block.states[row]), serve_row(grid, block, row, deadline)) for grid, block, row in ranked
        ]
        grid, worst, served = max(outcomes, key=lambda outcome: severity(outcome[2]))
        failures.append(shortfall(grid, worst, served))
        shed_mw[worst] = served.worst.unserved_mw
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


def _failing_most(rows: list[_Row], shortfall_mw: Floats) -> list[_Row]:
    """The first few that cannot balance, or else the one that leaves most unserved."""
    short_mw = shortfall_mw[[block.states[row] for _, block, row in rows]]
    count = max(min(np.isinf(short_mw).sum(), MOST_RANKED), 1)
    return [rows[at] for at in np.argsort(-short_mw, kind="stable")[:count]]


def failure_of(study: Study, plan: Plan, state: int) -> str:
    """Why a state fails, in words, by its position in `Study.states`. Empty if it holds."""
    grid, served = serve_state(study, plan, state)
    return shortfall(grid, state, served) if fails(study.states[state], served) else ""


def serve_state(study: Study, plan: Plan, position: int, deadline: float = math.inf) -> tuple[Grid, Served]:
    """A state's least shedding. Where storage stands, that takes the schedule of its whole day."""
    grid = Grid.intact(study, np.maximum(plan[study.states[position].period], 0))
    if not grid.fleet.storage.any():
        return grid, serve(grid, grid.state(position), deadline=deadline)
    ((grid, block),) = operated_blocks(study, plan, np.array([position]), deadline=deadline)
    return grid, serve_row(grid, block, position - block.states[0], deadline)


def cost_if_holds(study: Study, plan: Plan, hints: Hints | None = None) -> float | None:
    """The cost that `check_plan` gives, or None as soon as anything fails. `hints` only ever save work."""
    bill = bill_if_holds(study, plan, hints)
    return None if bill is None else study.investment(plan) + bill.cost


def bill_if_holds(study: Study, plan: Plan, hints: Hints | None = None, states: Ints | None = None) -> Bill | None:
    """What these states, or all, cost to operate. None if one of them fails, or the plan may not be built."""
    if plan.shape != study.shape or broken_limits(study, plan):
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


def _charge(state: OperatingState, served: Served) -> float:
    return (state.shed_price or 0.0) * served.worst.unserved_mw
