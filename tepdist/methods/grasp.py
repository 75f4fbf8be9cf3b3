"""GRASP: a randomised greedy construction and a local search, over and over."""

import numpy as np

from tepdist.methods.garver import rented_mw
from tepdist.methods.toolbox import Toolbox
from tepdist.problem.arrays import Floats, Ints

NOISE = 0.3


def grasp(tools: Toolbox) -> None:
    while tools.seconds_left():
        found = tools.improved(_constructed(tools, greed=tools.rng.uniform(0.3, 1)))
        while found is not None:
            found = _better_exchange(tools, *found)


def _constructed(tools: Toolbox, greed: float) -> Ints:
    rents = tools.evaluator.rents * tools.rng.lognormal(0, NOISE, len(tools.lower))

    def merit(plan: Ints) -> Floats | None:
        """Any corridor on the restricted list, at random."""
        rented = rented_mw(tools, plan, tools.study.model, rents)
        if rented is None:
            return None
        rented = rented * tools.room(plan)
        return (rented > 0) * (rented >= greed * rented.max()) * tools.rng.random(len(plan))

    return tools.construct(merit)


def _better_exchange(tools: Toolbox, cost: float, plan: Ints) -> tuple[float, Ints] | None:
    """The first cheaper plan that comes of exchanging one circuit for others."""
    for corridor in tools.rng.permutation(np.flatnonzero(plan > tools.lower)):
        fewer, markup = plan.copy(), np.ones(len(plan))
        fewer[corridor] -= 1
        markup[corridor] = 100
        found = tools.improved(fewer, markup) if tools.seconds_left() else None
        if found is not None and found[0] < cost * (1 - 1e-9):
            return found
    return None
