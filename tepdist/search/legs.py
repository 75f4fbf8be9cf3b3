"""The legs of a chain of compiled moves: a detour at false costs, the chain proper, and grafts from other plans.

Heat alone seldom takes a plan off a trunk line or onto a long new route, since every step of the way costs more.
"""

from typing import NamedTuple

import numpy as np
from numpy.random import Generator

from tepdist.problem.arrays import Floats, Plan
from tepdist.search.searcher import Searcher

ELSEWHERE = 0.02
"""The chance that a move begins at a corridor outside a detour's region, beside that at one inside."""


class Leg(NamedTuple):
    share: float  # of a typical chain's length
    heat: float
    markup: Floats | float = 1.0  # on each corridor's cost
    focus: Floats | float = 1.0  # on the chance that a move begins there
    grafts: bool = False


def legs_of(searcher: Searcher, strategy: str, start: Plan, heat: float, rng: Generator) -> list[Leg]:
    parameters = searcher.parameters
    length = rng.lognormal(0, parameters.quick_spread)
    last = Leg(length * parameters.grafting_share, parameters.grafting_heat, grafts=True)
    legs = [last] if strategy == "descend" else [Leg(length - last.share, heat), last]
    if strategy == "detour":
        return [Leg(length * parameters.detour_share, heat, _off_trunks(searcher, start, rng)), *legs]
    if strategy == "local-detour":
        markup, focus = _in_a_region(searcher, rng)
        legs = [Leg(length * parameters.detour_share, heat, markup), *legs]
        return [leg._replace(share=leg.share * focus.mean(), focus=focus) for leg in legs]
    return legs


def _off_trunks(searcher: Searcher, plan: Plan, rng: Generator) -> Floats:
    """A little noise on all costs, and a high price on a few of the corridors in which most is invested."""
    parameters, invested = searcher.parameters, plan[0] * searcher.operation.unit_cost + 1e-9
    markup = rng.lognormal(0, parameters.detour_noise * rng.random(), len(invested))
    markup[rng.choice(len(invested), rng.integers(1, 5), p=invested / invested.sum())] *= parameters.detour_markup
    return markup


def _in_a_region(searcher: Searcher, rng: Generator) -> tuple[Floats, Floats]:
    """Much noise on the costs near one bus, and the focus on them."""
    graph, parameters = searcher.graph, searcher.parameters
    region = graph.nearest(int(rng.choice(graph.start)))[: rng.integers(*parameters.local_corridors)]
    markup, focus = np.ones(len(graph.start)), np.full(len(graph.start), ELSEWHERE)
    markup[region], focus[region] = rng.lognormal(0, parameters.local_noise, len(region)), 1
    return markup, focus
