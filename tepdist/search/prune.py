"""Take from a plan that holds every circuit that does not pay."""

import math

import numpy as np

from tepdist.problem.arrays import Flags, Floats, Ints
from tepdist.search.evaluator import Evaluator, Operated
from tepdist.search.operation import Trial
from tepdist.search.screens import SURE_MW


def prune(evaluator: Evaluator, start: Operated, priority: Floats | None = None, goal: float = math.inf) -> Operated:
    """Drop circuits, or put them off, highest priority first. It stops early once `goal` is out of reach."""
    study, plan, trials = evaluator.study, start.plan.copy(), list(start.trials)
    order = np.argsort(-(evaluator.circuit_cost if priority is None else priority), kind="stable")
    for period, new in enumerate(plan):
        floor = np.maximum(study.lower[period], plan[period - 1]) if period else study.lower[period]
        drops, price = order[(new > floor)[order]], study.price[period]
        while len(drops):
            fits, hopeless = _screen(evaluator, period, new, drops, trials[period])
            drops, fits = drops[fits | ~hopeless], fits[fits | ~hopeless]
            # What the drops from each position on could still save; earlier periods cannot tell what later ones will.
            savings = (price * (new - floor))[drops][::-1].cumsum()[::-1]
            needed = evaluator.priced(plan, trials).cost - goal if period == len(plan) - 1 else -math.inf
            for position, drop in enumerate(drops.tolist()):
                if savings[position] < needed or evaluator.expired():
                    return evaluator.priced(plan, trials)
                new[drop] -= 1
                after = trials[period] if fits[position] else _try(evaluator, period, new, drop, trials[period])
                if after is not None:
                    trials[period], drops = after, drops[position + (new[drop] == floor[drop]) :]
                    break
                new[drop] += 1
            else:
                break
    return evaluator.priced(plan, trials)


def _screen(evaluator: Evaluator, period: int, new: Ints, drops: Ints, trials: list[Trial]) -> tuple[Flags, Flags]:
    """The drops that are sure to pass, and those that are sure to fail."""
    fits, hopeless = np.full(len(drops), not evaluator.study.outages), np.zeros(len(drops), bool)
    most_charge = sum(trial.charge for trial in trials) + evaluator.study.price[period, drops]
    for operator, trial in zip(evaluator.periods[period], trials, strict=True):
        assert trial.intact is not None
        fits_here, unserved_mw = operator.screen.judge(new, drops, trial.intact)
        fits &= fits_here
        if operator.state.shed_price is None:
            hopeless |= unserved_mw > SURE_MW
        else:
            hopeless |= unserved_mw * operator.state.shed_price > most_charge
    return fits, hopeless


def _try(evaluator: Evaluator, period: int, new: Ints, drop: int, before: list[Trial]) -> list[Trial] | None:
    """Operate a plan just after a drop, beginning with the state that refuted the same drop last time."""
    study, operators, trials = evaluator.study, evaluator.periods[period], list(before)
    first, outage = evaluator.refuted_by.get((period, drop), (0, None))
    most_charge = math.inf
    if study.shed_cost is not None:
        most_charge = sum(trial.charge for trial in before) + study.price[period, drop]
    for step in range(len(operators)):
        position = (first + step) % len(operators)
        trial = trials[position] = operators[position].test(new, most_charge, outage)
        if trial.charge >= most_charge:
            evaluator.refuted_by[period, drop] = position, trial.outage
            if trial.operation is not None:
                operators[position].screen.remember(drop, new, trial.outage, trial.operation)
            return None
        most_charge -= trial.charge
    return trials
