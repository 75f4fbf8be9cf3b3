"""When a MILP solver's word cannot be taken. Nothing can check its bound, so its numbers must be of ordinary sizes."""

import numpy as np

from tepdist.models.limits import big_m_mw, circuit_limits_mw
from tepdist.models.scaling import capped_shed_price
from tepdist.problem.arrays import Floats
from tepdist.problem.study import Study

LARGEST_MW = 1e7
"""A double holds more than this no closer than a hundredth of the solver's tolerance, and errors grow from there."""

WIDEST_REACTANCES, WIDEST_COSTS = 1e4, 1e6
WIDEST_OBJECTIVE = 1e10  # presolve may move the charge for all load into a constant, beside which circuits are lost
INTEGRALITY_TOLERANCE = 1e-6  # HiGHS's default; other solvers' are no tighter


def doubts(study: Study, most_new: Floats) -> list[str]:
    """Why a solver might cut off the optimum of the study's MILP, with at most these new circuits."""
    found, costs, most_new = [], study.assets.unit_cost[most_new > 0], most_new[: len(study.existing)]
    reactances = np.abs(study.case.corridors.reactance_pu[(study.existing > 0) | (most_new > 0)])
    if study.model != "transport" and _spread(reactances) > WIDEST_REACTANCES:
        found.append(f"reactances run from {reactances.min():.3g} to {reactances.max():.3g} p.u.")
    if _spread(costs) > WIDEST_COSTS:
        found.append(f"costs run from {costs[costs > 0].min():.3g} to {costs.max():.3g}")
    all_shed = sum(capped_shed_price(study, s.shed_price or 0.0) * np.abs(s.load_mw).sum() for s in study.states)
    if all_shed > WIDEST_OBJECTIVE * costs[costs > 0].min(initial=np.inf):
        found.append(f"shedding all load would cost over {WIDEST_OBJECTIVE:g} times the cheapest circuit")
    loads = max(float(np.abs(state.load_mw).max(initial=0)) for state in study.states)
    if (largest := max(_largest_coefficient_mw(study, most_new), loads)) > LARGEST_MW:
        found.append(f"a load, a rating or an M is as large as {largest:.3g} MW")
    return found


def leaks(study: Study, most_new: Floats) -> list[str]:
    """Why a solver might accept a plan that fails: a count that it takes for 0 could still carry a whole load."""
    loads = np.concatenate([state.load_mw[state.load_mw > 0] for state in study.states])
    limits = np.abs([circuit_limits_mw(study, state, bool(study.outages), most_new) for state in study.states])
    most = limits[..., most_new[: len(study.existing)] > 0].max(initial=0)
    if loads.min(initial=np.inf) < 10 * INTEGRALITY_TOLERANCE * most:
        return [f"a load of {loads.min():.3g} MW stands beside circuits that may carry {most:.3g} MW"]
    return []


def _largest_coefficient_mw(study: Study, most_new: Floats) -> float:
    """Of any circuit that the model decides, in the intact network. One with no finite limit has no row."""
    sizes = []
    for state in study.states:
        limits = circuit_limits_mw(study, state, False, most_new)
        sizes += [*np.abs(limits)[:, most_new > 0]]
    if study.exact:
        sizes.append(big_m_mw(study, limits, study.existing > 0, most_new > 0)[(most_new > 0) & (study.existing == 0)])
    every = np.concatenate(sizes)
    return float(every[np.isfinite(every)].max(initial=0))


def _spread(sizes: Floats) -> float:
    return float(sizes.max(initial=0) / sizes[sizes > 0].min(initial=np.inf))
