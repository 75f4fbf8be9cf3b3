"""Of a study's many states, the few that are likeliest to fail."""

import math

import numpy as np

from tepdist.problem.arrays import Floats, Ints, Plan
from tepdist.problem.study import Study
from tepdist.verify.grid import scatter
from tepdist.verify.pricing import operated_blocks

FEW_STATES = 24
"""Work that takes a new linear program for each state is done for no more snapshots than these."""


def has_many_states(study: Study) -> bool:
    return study.by_snapshots and len(study.states) > FEW_STATES


def likeliest_states(study: Study) -> Ints:
    """In order: all states where there are few, and else the extremes of each period.

    The whole system's come first: the most load, the least spare generation, and the least room above minimum
    generation. Then come those that are the same extremes for the most buses.
    """
    if not has_many_states(study):
        return np.arange(len(study.states))
    timeline, buses = study.timeline, len(study.case.buses)
    at_buses = scatter(timeline.plants.bus, 1.0, buses)
    most, least = (np.full((len(study.years), 3, buses + 1), start) for start in (-np.inf, np.inf))
    extreme = np.zeros(most.shape, np.int64)
    for states in timeline.blocks():
        period, (load_mw, *limits) = timeline.period[states[0]], timeline.conditions(states)
        min_mw, max_mw = ((at_buses @ (limit * timeline.plant_units.existing).T).T for limit in limits)
        strain = np.array([load_mw, load_mw - max_mw, min_mw - load_mw])
        strain = np.concatenate([strain.sum(axis=2, keepdims=True), strain], axis=2)
        extreme[period] = np.where(strain.max(axis=1) > most[period], states[strain.argmax(axis=1)], extreme[period])
        most[period], least[period] = (
            np.maximum(most[period], strain.max(axis=1)),
            np.minimum(least[period], strain.min(axis=1)),
        )
    votes = np.bincount(extreme[most > least], minlength=len(timeline))
    votes[extreme[:, :, 0]] += most.size
    return np.sort(np.argsort(-votes, kind="stable")[: min(np.count_nonzero(votes), FEW_STATES)])


def shedding_mw(study: Study, plan: Plan, deadline: float = math.inf) -> Floats:
    """What each state sheds or leaves unserved under a plan; inf where it cannot balance."""
    blocks = operated_blocks(study, plan, deadline=deadline)
    return np.concatenate([np.maximum(block.worst_shed_mw, block.shortfall_mw) for _, block in blocks])
