"""Keeping a plan within a case's rules while a search changes it."""

import numpy as np

from tepdist.problem import effort
from tepdist.problem.arrays import Flags, Floats, Plan
from tepdist.problem.rules import RuleRow
from tepdist.problem.study import Study


def conformed(study: Study, plan: Plan, before: Plan | None = None, building: bool = False) -> Plan | None:
    """The plan with what its rules need added, or what they rule out dropped or put off. None if that fails.

    What differs from `before` stays, if it can. Where either will do, it drops unless it is `building`.
    """
    if not study.case.rules:
        return plan
    plan, before = plan.copy(), plan if before is None else before
    raised, lowered = (plan > before).max(axis=0), (plan < before).max(axis=0)
    for _ in range(4 * len(study.rules.rows) + int(plan.sum())):
        effort.spend(4e-5)
        if not len(broken := np.flatnonzero(study.rules.broken(plan))):
            return plan if study.allows(plan) else None
        row = study.rules.rows[broken[0]]
        needed = [
            (t, a) for t, a, factor, built in row.terms if factor < 0 and built and not lowered[a] and study.upper[a]
        ]
        spare = [(t, a) for t, a, factor, _ in row.terms if factor > 0 and plan[t, a] > study.lower[t, a]]
        spare = [(t, a) for t, a in spare if _lowering_helps(row, plan, t, a)]
        # A unit that was added stays if it is only put off.
        free = [(t, a) for t, a in spare if not raised[a]] or [
            (t, a) for t, a in spare if t < len(plan) - 1 and not needed
        ]
        if needed and (building or not free):
            period, asset = needed[0]
            plan[period:, asset], raised[asset] = np.maximum(plan[period:, asset], 1), True
        elif free:
            period, asset = max(free, key=lambda entry: study.assets.unit_cost[entry[1]])
            plan[: period + 1, asset] = np.minimum(plan[: period + 1, asset], plan[period, asset] - 1)
            lowered[asset] = True
        else:
            break
    return None


def room_under_rules(study: Study, plan: Plan, period: int) -> Floats:
    """How many units each asset can gain from this period on, if it alone does and gets whatever it needs."""
    room = np.full(plan.shape[1], np.inf)
    for _, terms, most in study.rules.rows:
        if not any(term.built and term.factor < 0 for term in terms):
            slack = most - sum(f * (plan[t, a] > 0 if built else plan[t, a]) for t, a, f, built in terms)
            each: dict[int, float] = {}
            for t, asset, factor, built in terms:
                if built and slack < 1 and not plan[t, asset]:
                    room[asset] = 0
                elif not built and t >= period:
                    each[asset] = each.get(asset, 0) + factor
            for asset, factor in each.items():
                room[asset] = min(room[asset], max(slack // factor, 0) if factor > 0 else np.inf)
            effort.spend(1e-6 * len(terms))
    return room


def dependent_assets(study: Study, plan: Plan) -> Flags:
    """Those that may be built only with another, which the plan lacks."""
    dependent = np.zeros(plan.shape[1], bool)
    for _, terms, _ in study.rules.rows:
        if any(term.built and term.factor < 0 and not plan[-1, term.asset] for term in terms):
            dependent[[term.asset for term in terms if term.factor > 0]] = True
    return dependent


def _lowering_helps(row: RuleRow, plan: Plan, period: int, asset: int) -> bool:
    """A year's budget gains nothing from a unit that was built before that year."""
    earlier = period and plan[period - 1, asset] == plan[period, asset]
    return not (earlier and any(term[:2] == (period - 1, asset) for term in row.terms))
