"""The small steps of the classical local searches, which pass through plans that shed load."""

import numpy as np

from tepdist.methods.garver import elastic_mw
from tepdist.methods.toolbox import Toolbox
from tepdist.problem.arrays import Ints

NOISE = 0.5


def first_plan(tools: Toolbox) -> Ints:
    """The incumbent, as after `resume` or `--start`, or else a randomised construction."""
    if (best := tools.best) is not None:
        return best
    found = tools.improved(tools.lower, tools.rng.lognormal(0, NOISE / 2, len(tools.lower)))
    return tools.lower.copy() if found is None else found[1]


def shed_price(tools: Toolbox) -> float:
    """A price for unserved load at which it pays to build a few typical circuits in series."""
    return 4 * float(np.median(tools.elastic_prices))


def neighbour(tools: Toolbox, plan: Ints) -> Ints:
    """One circuit less, one more, or one swapped for another. What is added may be a path of them."""
    rng, changed, kind = tools.rng, plan.copy(), tools.rng.choice(["remove", "add", "swap", "swap"])
    markup = rng.lognormal(0, NOISE, len(plan))
    if kind != "add" and len(built := np.flatnonzero(plan > tools.lower)):
        removed = rng.choice(built)
        changed[removed] -= 1
        markup[removed] *= 10
        if kind == "remove":
            return changed
    room = tools.room(changed)
    elastic = (
        elastic_mw(tools, changed, tools.study.model, tools.elastic_prices * markup) if rng.random() < 0.8 else None
    )
    if elastic is not None:
        added = np.flatnonzero(room & np.isclose(elastic, elastic.max()))
    else:
        added = rng.permutation(np.flatnonzero(room))[:1]
    for corridor in added:
        changed[corridor] += tools.room(changed)[corridor]
    return changed
