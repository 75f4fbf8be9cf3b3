"""GRASP: a randomised greedy construction and a local search, over and over."""

import numpy as np

from tepdist.methods.garver import elastic_mw
from tepdist.methods.toolbox import Toolbox
from tepdist.problem.arrays import Floats, Ints

NOISE = 0.8
TRIES = 5


def grasp(tools: Toolbox) -> None:
    while tools.seconds_left():
        found = tools.improved(_constructed(tools, greed=tools.rng.uniform(0.3, 1)))
        while found is not None:
            found = _better_exchange(tools, *found)


def _constructed(tools: Toolbox, greed: float) -> Ints:
    elastic_prices = tools.elastic_prices * tools.rng.lognormal(0, NOISE * tools.rng.random(), len(tools.lower))

    def merit(plan: Ints) -> Floats | None:
        """Any corridor on the restricted list, at random."""
        elastic = elastic_mw(tools, plan, tools.study.model, elastic_prices)
        if elastic is None:
            return None
        elastic = elastic * tools.room(plan)
        return (elastic > 0) * (elastic >= greed * elastic.max()) * tools.rng.random(len(plan))

    return tools.construct(merit)


def _better_exchange(tools: Toolbox, cost: float, plan: Ints) -> tuple[float, Ints] | None:
    """The first cheaper plan that comes of exchanging one circuit for others.

    Some tries begin with a cheap circuit taken at random: no LP chooses one that helps only by its reactance.
    """
    built, cheapness = np.flatnonzero(plan > tools.lower), tools.unit_cost**-2.0
    for attempt in range(TRIES):
        for removed in tools.rng.permutation(built):
            other, markup = plan.copy(), tools.rng.lognormal(0, NOISE / 2, len(plan))
            other[removed] -= 1
            markup[removed] *= 100
            if attempt:
                other[tools.rng.choice(len(plan), p=cheapness / cheapness.sum())] += 1
            found = tools.improved(other, markup) if tools.seconds_left() else None
            if found is not None and found[0] < cost * (1 - 1e-9):
                return found
    return None
