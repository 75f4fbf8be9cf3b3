"""What a linear program's bound, and a known plan's cost, say about the plans that are left."""

import math

import numpy as np

from tepdist.problem.study import Study
from tepdist.problem.work import OPTIMAL_GAP
from tepdist.proof.parts import Box

ROUND_OFF = OPTIMAL_GAP / 10  # relative; a bound from the solver is trusted no further


def cost_step(study: Study) -> float:
    """A number that every plan's cost is a multiple of, or 0 if none is known."""
    prices = study.price[:, study.upper > 0]
    if study.shed_cost or (prices % 1).any() or prices.max(initial=0) > 2**53:
        return 0.0
    return float(np.gcd.reduce(prices.astype(np.int64).ravel()))


def rounded_up(bound: float, step: float) -> float:
    if math.isinf(bound):
        return bound
    bound = max(bound * (1 - ROUND_OFF), 0.0)
    return step * math.ceil(bound / step - 1e-6) if step else bound


def cutoff_below(cost: float, step: float) -> float:
    """The bound at which a part can hold nothing cheaper than `cost`."""
    if math.isinf(cost):
        return cost
    return min(cost * (1 - 3 * ROUND_OFF), (cost - step * (1 - 1e-3)) * (1 + 2 * ROUND_OFF) if step else cost)


def cutoff_above(cost: float) -> float:
    """The bound at which a part can hold nothing as cheap as `cost`."""
    return cost * (1 + 3 * ROUND_OFF) + 1e-9


def affordable(study: Study, cutoff: float) -> Box:
    """The study's own limits, and no more circuits on a corridor than the cutoff could pay for."""
    candidates = study.upper > 0
    lower = study.lower[:, candidates].astype(float)
    cost = np.outer(study.discount, study.case.corridors.cost[candidates])
    paid_for = np.floor(np.divide(cutoff, cost, out=np.full(cost.shape, np.inf), where=cost > 0) + 1e-9)
    return Box(lower, np.minimum(study.upper[candidates], paid_for))
