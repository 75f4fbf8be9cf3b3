"""What a linear program's bound, and a known plan's cost, say about the plans that are left."""

import math

import numpy as np

from tepdist.problem.study import Study
from tepdist.problem.work import OPTIMAL_GAP
from tepdist.proof.nodes import MOST_CIRCUITS, Domain

ROUND_OFF = OPTIMAL_GAP / 10  # relative; covers the rounding in a model's own coefficients
LEAST_COST = 1e-100  # more than nothing in any unit of cost


def cost_step(study: Study) -> float:
    """A number that every plan's cost is a multiple of, or 0 if none is known."""
    prices = study.price[:, study.upper > 0]
    operated = study.economic or study.shed_cost
    if operated or (prices % 1).any() or prices.max(initial=0) > 2**53:
        return 0.0
    return float(np.gcd.reduce(prices.astype(np.int64).ravel()))


def rounded_up(bound: float, step: float) -> float:
    if bound == math.inf:
        return bound
    bound = max(bound * (1 - ROUND_OFF), 0.0)
    return step * math.ceil(bound / step - 1e-6) if step else bound


def cutoff_below(cost: float, step: float) -> float:
    """The bound at which a node can hold nothing cheaper than `cost`."""
    if math.isinf(cost):
        return cost
    return min(cost * (1 - 3 * ROUND_OFF), (cost - step * (1 - 1e-3)) * (1 + 2 * ROUND_OFF) if step else cost)


def cutoff_above(cost: float) -> float:
    """The bound at which a node can hold nothing as cheap as `cost`."""
    return cost * (1 + 3 * ROUND_OFF) + LEAST_COST


def affordable(study: Study, cutoff: float) -> Domain:
    """The study's own limits, and no more units of an asset than the cutoff could pay for."""
    candidates = study.upper > 0
    lower = study.lower[:, candidates].astype(float)
    cost = np.outer(study.discount, study.assets.unit_cost[candidates])
    budget = max(cutoff - study.copper_plate_cost * (1 - ROUND_OFF), 0.0)
    paid_for = np.floor(np.divide(budget, cost, out=np.full(cost.shape, np.inf), where=cost > 0) + 1e-9)
    return Domain(lower, np.minimum(study.upper[candidates], np.where(paid_for > MOST_CIRCUITS, np.inf, paid_for)))
