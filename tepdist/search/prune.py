"""Take from a plan that holds every circuit that does not pay."""

import math

import numpy as np

from tepdist.problem.arrays import Flags, Floats, Ints
from tepdist.search.evaluator import Evaluator, Operated
from tepdist.search.flows import Network
from tepdist.search.operation import Trial
from tepdist.search.screens import SURE_MW

EASED = 0.97
"""In a preventive study each LP is dear, and duals rule out few drops. So a prune that has a goal guesses: it tries a
drop that failed before only once the angle across its corridor has fallen below this share of what it was then."""


def prune(evaluator: Evaluator, start: Operated, priority: Floats | None = None, goal: float = math.inf) -> Operated:
    """Drop circuits, or put them off, highest priority first. It stops early once `goal` is out of reach."""
    study, plan, trials = evaluator.study, start.plan.copy(), list(start.trials)
    order = np.argsort(-(evaluator.circuit_cost if priority is None else priority), kind="stable")
    guessing = study.preventive and study.exact and goal < math.inf
    for period, new in enumerate(plan):
        floor = np.maximum(study.lower[period], plan[period - 1]) if period else study.lower[period]
        drops, price = order[(new > floor)[order]], study.price[period]
        while len(drops):
            fits, hopeless = _screen(evaluator, period, new, drops, trials[period])
            if guessing:
                angles = _widest_angles(evaluator, new, trials[period])
                hopeless |= angles[drops] >= EASED * evaluator.needed_at[period, drops]
            drops, fits = drops[~hopeless], fits[~hopeless]
            # What the drops from each position on could still save; earlier periods cannot tell what later ones will.
            savings = (price * (new - floor))[drops][::-1].cumsum()[::-1]
            needed = evaluator.priced(plan, trials).cost - goal if period == len(plan) - 1 else -math.inf
            for position, drop in enumerate(drops.tolist()):
                if savings[position] < needed or evaluator.expired():
                    return evaluator.priced(plan, trials)
                new[drop] -= 1
                stays = fits[position] and _survives(evaluator, period, new, trials[period])
                after = trials[period] if stays else _try(evaluator, period, new, drop, trials[period])
                if after is not None:
                    trials[period], drops = after, drops[position + (new[drop] == floor[drop]) :]
                    break
                new[drop] += 1
                if guessing:
                    evaluator.needed_at[period, drop] = angles[drop]
            else:
                break
    return evaluator.priced(plan, trials)


def _screen(evaluator: Evaluator, period: int, new: Ints, drops: Ints, trials: list[Trial]) -> tuple[Flags, Flags]:
    """The drops that the present dispatches fit in the intact network, and those that are sure to fail."""
    fits, hopeless = np.full(len(drops), all(trial.firm for trial in trials)), np.zeros(len(drops), bool)
    most_charge = sum(trial.charge for trial in trials) + evaluator.study.price[period, drops]
    for operator, trial in zip(evaluator.periods[period], trials, strict=True):
        assert trial.intact is not None
        fits_here, unserved_mw = operator.screen.judge(new, drops, trial.intact)
        fits &= fits_here
        if operator.state.shed_price is None:
            hopeless |= unserved_mw > SURE_MW
        else:
            hopeless |= unserved_mw * operator.state.shed_price > most_charge
    return fits, hopeless if evaluator.study.outages else hopeless & ~fits


def _survives(evaluator: Evaluator, period: int, new: Ints, trials: list[Trial]) -> bool:
    pairs = zip(evaluator.periods[period], trials, strict=True)
    return all(trial.intact and not operator.worst_outage(new, trial.intact) for operator, trial in pairs)


def _widest_angles(evaluator: Evaluator, new: Ints, trials: list[Trial]) -> Floats:
    """Across each corridor, in any scenario."""
    grid, injections = evaluator.grid, [trial.intact.injection_mw for trial in trials if trial.intact]
    angles = Network(grid, evaluator.study.existing + new).angles(np.array(injections).T)
    return np.abs(angles[grid.start] - angles[grid.end] - grid.shift[:, None]).max(axis=1)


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
