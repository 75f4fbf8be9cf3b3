"""The circuits that every plan must have, because a radial part of the network hangs on them."""

from typing import NamedTuple

import numpy as np

from tepdist.network.bridges import Bridges, bridges_of
from tepdist.problem import effort
from tepdist.problem.arrays import Flags, Floats, Plan
from tepdist.problem.states import UNSERVED_TOLERANCE_MW, OperatingState
from tepdist.problem.study import Study

ROUNDING = 1e-12


class Presolved(NamedTuple):
    forced: Plan  # the least that a plan which holds can build, in every model
    bridges: Bridges  # among all corridors, built or not; the loss of a circuit there moves no flow elsewhere
    settled: Flags  # the bridges whose flow no dispatch can change, so that their limits never bind once it is built


def presolve(study: Study) -> Presolved:
    """A bridge is the only way to the buses beyond it.

    What those cannot balance alone must fit on its circuits and, under security, on one circuit fewer.
    """
    corridors, plan = study.case.corridors, study.lower.copy()
    possible = np.flatnonzero((study.existing > 0) | (study.upper > 0))
    bridges = bridges_of(len(study.case.buses), corridors.from_bus, corridors.to_bus, possible)
    at, secure = bridges.corridor, corridors.outage[bridges.corridor] & (study.security != "none")
    settled = np.zeros(len(corridors), bool)
    settled[at] = True
    effort.spend(3e-6 * len(possible))
    for state in study.states:
        least_flow, most_flow = bridges.flow_range_mw(*injection_range_mw(study, state))
        rounding = ROUNDING * np.abs(state.load_mw).sum()
        forward, back = np.array([least_flow, -most_flow]) - UNSERVED_TOLERANCE_MW - rounding
        settled[at] &= np.abs(most_flow - least_flow) <= rounding
        for emergency in (False, True) if secure.any() else (False,):
            least, most = (limit[at] for limit in study.flow_limits_mw(emergency))
            needed = np.maximum(_circuits(forward, most), _circuits(back, -least))
            needed += emergency * secure * (needed > 0)
            new = np.minimum(needed - study.existing[at], study.upper[at]).astype(np.int64)
            settled[at] &= (new >= needed - study.existing[at]) & (least < 0) & (most > 0)
            plan[state.period :, at] = np.maximum(plan[state.period :, at], new)
    allowed = study.allows(plan)
    return Presolved(plan if allowed else study.lower, bridges, settled & allowed)


def injection_range_mw(study: Study, state: OperatingState) -> tuple[Floats, Floats]:
    """The least and most that each bus can give to the AC network, taking each end of a DC link on its own."""
    links = study.case.links
    least = state.gen_min_mw - state.load_mw
    most = state.gen_max_mw - (state.load_mw if state.shed_price is None else np.minimum(state.load_mw, 0))
    drawn = np.array([links.min_mw, links.max_mw])
    for buses, given in ((links.from_bus, -drawn), (links.to_bus, (1 - links.loss_fraction) * drawn - links.loss_mw)):
        np.add.at(least, buses, given.min(axis=0))
        np.add.at(most, buses, given.max(axis=0))
    return least, most


def _circuits(need_mw: Floats, rating_mw: Floats) -> Floats:
    """How many circuits carry a need. Where none can, one will do for a bound."""
    whole = np.ceil(np.divide(need_mw, rating_mw, out=np.zeros(len(need_mw)), where=rating_mw > 0))
    return np.where(need_mw > 0, np.clip(whole, 1, 1e6), 0)
