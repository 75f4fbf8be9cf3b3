"""The units in which the solver sees a model. Its tolerances are absolute, so usual values must be of a usual size.

Power stays in MW, since the check's own tolerance is absolute too. Units are powers of 2, which round nothing.
"""

import math
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from tepdist.problem.arrays import Floats
from tepdist.problem.case import BASE_MVA
from tepdist.problem.study import Study

USUAL_COST, LARGEST_COST = 1e3, 1e8
NEGLIGIBLE_COST = 1e-13  # of the largest; the solver would take it for round-off

FORGIVEN_MW = 1e-6
"""The check charges nothing for shedding less than this in all."""

LEAST_RESOLVED_MW = 1e-5
"""No price on shedding is so high in a relaxation that less than this would cost the whole cutoff."""

MOST_CIRCUITS_PER_MW = 1e4
"""With no cutoff, a MW shed costs a relaxation at most this many of the dearest circuit."""


class Angles(NamedTuple):
    """Angles are in the MW that they drive through a typical circuit, and any carries `(angle - shift) / reactance`."""

    per_rad: float
    reactance: Floats
    shift: Floats


@lru_cache(maxsize=4)
def scaled_angles(study: Study) -> Angles:
    reactance_pu = study.case.corridors.reactance_pu
    typical = _power_of_two(float(np.median(np.abs(reactance_pu)))) if len(reactance_pu) else 1.0
    return Angles(BASE_MVA / typical, reactance_pu / typical, BASE_MVA / typical * study.shift_rad)


def cost_unit(costs: Floats) -> float:
    """What the solver counts as a cost of 1."""
    sizes = np.sort(np.abs(costs[costs != 0]))
    return _power_of_two(max(sizes[len(sizes) // 2] / USUAL_COST, sizes[-1] / LARGEST_COST)) if len(sizes) else 1.0


def capped_shed_price(study: Study, price: float) -> float:
    """A price that a solver can weigh against the circuits. Lowering a price only relaxes a study."""
    return min(price, MOST_CIRCUITS_PER_MW * float(study.price[:, study.upper > 0].max(initial=0)) or price)


def shed_price_under(cutoff: float, price: float) -> float:
    """The highest price on what is shed beyond `FORGIVEN_MW` that overcharges no plan under a finite cutoff.

    Such a plan sheds at most `cutoff / price`, and there the two charges meet.
    """
    return cutoff / max(cutoff / price - FORGIVEN_MW, LEAST_RESOLVED_MW) if price else 0.0


def _power_of_two(value: float) -> float:
    return 2.0 ** round(math.log2(value))
