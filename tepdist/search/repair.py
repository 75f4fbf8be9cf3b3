"""Add circuits to a plan until it holds."""

import itertools
import math
from dataclasses import dataclass

import numpy as np

from tepdist.models.elastic import ElasticSolution
from tepdist.problem.arrays import Flags, Floats, Plan
from tepdist.problem.states import Outage
from tepdist.search.evaluator import LEAST_SHARE, Evaluator, Operated
from tepdist.search.operation import RENTED_MW, Trial
from tepdist.search.relief import relieve

FULL_RENT = 1e3
"""A corridor with no room left rents at this times the dearest rent, so that the LP always has a solution."""

MOST_STEPS = 200
"""A repair that takes this many steps more than there are corridors is taken to be going round in circles."""


@dataclass(frozen=True)
class Style:
    """The choices that make one repair differ from another."""

    markup: Floats | float = 1.0  # on each corridor's cost
    share: float = 1.0  # each step builds wherever at least this share of the most is rented
    need_mw: float = math.inf  # a circuit is priced as if it carried no more than this, which favours small ones
    by_relief: bool = False  # hold the dispatch and use no LP, as far as that goes
    budget: float = math.inf  # give up on investing more


def repair(
    evaluator: Evaluator, plan: Plan, style: Style | None = None, like: Operated | None = None
) -> Operated | None:
    """The plan with enough added to hold, or None. `like` is a similar plan that holds, whose operation is reused."""
    plan, style, trials = plan.copy(), style or Style(), []
    for period in range(len(plan)):
        known = None if like is None else like.trials[period]
        if like is None or not np.array_equal(plan[period], like.plan[period]):
            relieved = _relieve(evaluator, plan, period, style, known) if style.by_relief and known else None
            if relieved is None:
                known = _rent(evaluator, plan, period, style)
            elif not relieved:
                return None
        if known is None:
            return None
        trials.append(known)
    return evaluator.priced(plan, trials)


def build(plan: Plan, period: int, corridor: int) -> None:
    """Have one more circuit stand by this period, bringing a later one forward if there is any."""
    plan[period:, corridor] = np.maximum(plan[period:, corridor], plan[period, corridor] + 1)


def with_full_corridors(rents: Floats, room: Flags) -> Floats:
    return np.where(room, rents, FULL_RENT * rents.max(initial=0))


def _asked_cost(evaluator: Evaluator, plan: Plan, period: int, style: Style) -> Floats:
    """What one more circuit adds to the cost: little, where it only brings a later one forward."""
    discount = evaluator.study.discount
    worth = discount[period]
    if period < len(plan) - 1:
        later = np.where(plan[period:] > plan[period], discount[period:, None], 0).max(axis=0)
        worth = np.maximum(worth - later, LEAST_SHARE * worth)
    return evaluator.circuit_cost * style.markup * worth


def _relieve(evaluator: Evaluator, plan: Plan, period: int, style: Style, known: list[Trial]) -> bool | None:
    """Build until the dispatches of `known` overload nothing, and say if they do. None where an LP is needed."""
    study = evaluator.study
    if not study.exact or not all(trial.firm and not trial.charge for trial in known):
        return None

    def build_here(corridor: int) -> Flags | None:
        build(plan, period, corridor)
        return evaluator.room(plan, period) if study.investment(plan) <= style.budget else None

    def relieve_after(outage: Outage | None, intact: ElasticSolution) -> bool | None:
        circuits, room = study.existing + plan[period], evaluator.room(plan, period)
        if outage:
            circuits[outage.corridor] -= 1
        return relieve(evaluator.grid, circuits, intact.injection_mw, cost, build_here, room, outage is not None)

    cost, holding = _asked_cost(evaluator, plan, period, style), 0
    scenarios = itertools.cycle(zip(evaluator.periods[period], known, strict=True))
    for operator, trial in itertools.islice(scenarios, MOST_STEPS * len(known)):
        assert trial.intact is not None
        before = plan[period].copy()
        if not (relieved := relieve_after(None, trial.intact)):
            return relieved
        if outage := operator.worst_outage(plan[period], trial.intact):
            if not (relieved := relieve_after(outage, trial.intact)):
                return relieved
            holding = 0
        else:
            holding = holding + 1 if np.array_equal(before, plan[period]) else 1
        if holding == len(known):
            return True
    return False


def _rent(evaluator: Evaluator, plan: Plan, period: int, style: Style) -> list[Trial] | None:
    """Build where the LP rents most, until no scenario of the period rents anything."""
    study, operators = evaluator.study, evaluator.periods[period]
    room, rents, holding, position = None, evaluator.rents, dict[int, Trial](), 0
    for _ in range((MOST_STEPS + plan.shape[1]) * len(operators)):
        if study.investment(plan) > style.budget or evaluator.expired():
            break
        now = evaluator.room(plan, period)
        if room is None or not np.array_equal(now, room):
            rents = _asked_cost(evaluator, plan, period, style) / np.minimum(evaluator.rating_mw, style.need_mw)
            room, rents = now, with_full_corridors(rents, now)
        trial = operators[position].rent(plan[period], rents)
        if trial.charge < math.inf:
            holding[position] = trial
            if len(holding) == len(operators):
                return [holding[position] for position in range(len(operators))]
            position = (position + 1) % len(operators)
            continue
        if trial.operation is None:
            break
        rented_mw = trial.operation.elastic_mw * room
        least_more = float(rented_mw @ evaluator.rents) * (study.discount[period] if period == len(plan) - 1 else 0)
        if rented_mw.max() <= RENTED_MW or study.investment(plan) + least_more > style.budget:
            break
        for corridor in np.flatnonzero(rented_mw >= style.share * rented_mw.max() - RENTED_MW / 2).tolist():
            for _ in range(int(min(max(rented_mw[corridor] / evaluator.rating_mw[corridor], 1), MOST_STEPS))):
                if evaluator.room(plan, period)[corridor]:
                    build(plan, period, corridor)
        holding.clear()
    return None
