"""What a plan costs to operate in each snapshot, for a study that is `by_snapshots`."""

import math
import time
from collections.abc import Iterable, Iterator
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from tepdist.problem.arrays import Flags, Floats, Ints, Plan
from tepdist.problem.states import Claimant
from tepdist.problem.study import Study
from tepdist.verify.day_pricer import DayPricer
from tepdist.verify.grid import Grid
from tepdist.verify.operated import OperatedBlock
from tepdist.verify.point import loading
from tepdist.verify.pricer import Pricer


class PricedBlock(NamedTuple):
    """The cheapest operation of some states of one period, in the intact network. Each array has a row for each."""

    states: Ints  # positions in `Study.states`
    holds: Flags  # where False, the state's other figures mean nothing
    cost: Floats  # for an hour, of generation, discharge and shedding
    generation_mw: Floats  # of each of `Timeline.plants`; here and below, over all the units that stand
    shed_mw: Floats  # at each bus
    link_mw: Floats  # drawn by each DC link
    flow_mw: Floats  # over all circuits of each corridor, from `from_bus`
    loading: (
        Floats  # of each corridor's fullest circuit, against its rating in that direction; 0 where unrated or unbuilt
    )
    congested: Flags  # the corridors with a limit that has a price, intact or (if preventive) after an outage
    price: Floats  # of a MWh more load at each bus
    worst_shed_mw: Floats  # in all, intact or after an outage
    outage: NDArray[np.object_]  # as `StateVerdict.outage`: an `Outage`, a `Contingency` or None
    charge_mw: Floats  # of each of `Case.storage`, at its bus
    discharge_mw: Floats
    held_mwh: Floats  # as the state ends


class Bill(NamedTuple):
    cost: float  # of operation, weighted as in the objective
    shed_mw: float  # in the worst state


def priced_blocks(
    study: Study,
    plan: Plan,
    states: Ints | None = None,
    claimant: Claimant | None = None,
    deadline: float = math.inf,
) -> Iterator[PricedBlock]:
    """These states, or all. Where storage stands, the rest of their days come too.

    Past `deadline`, by `time.monotonic`, it raises TimeoutError.
    """
    for grid, block in operated_blocks(study, plan, states, claimant, deadline):
        shared = {name: figure for name, figure in block._asdict().items() if name in PricedBlock._fields}
        flow_mw = grid.ohmic * block.ohmic_mw + grid.free * block.free_mw
        yield PricedBlock(**shared, flow_mw=flow_mw, loading=loading(grid, block.ohmic_mw, block.free_mw))


def bill_of(study: Study, plan: Plan, states: Ints | None = None, claimant: Claimant | None = None) -> Bill | None:
    """Over these states, or all. None as soon as one of them fails."""
    return bill_for(study, operated_blocks(study, plan, states, claimant, thorough=False))


def bill_for(study: Study, blocks: Iterable[tuple[Grid, OperatedBlock]]) -> Bill | None:
    charges, shed_mw = [], 0.0
    for _, block in blocks:
        if not block.holds.all():
            return None
        charges.append(float((study.timeline.weight[block.states] * block.cost).sum()))
        shed_mw = max(shed_mw, float(block.worst_shed_mw.max()))
    return Bill(math.fsum(charges), shed_mw)


def operated_blocks(
    study: Study,
    plan: Plan,
    states: Ints | None = None,
    claimant: Claimant | None = None,
    deadline: float = math.inf,
    thorough: bool = True,
) -> Iterator[tuple[Grid, OperatedBlock]]:
    """Each block with its grid. Unless `thorough`, the states after one that fails in a block are given as failing."""
    timeline = study.timeline
    states = np.arange(len(timeline)) if states is None else np.asarray(states, np.int64)
    for run in np.split(states, np.flatnonzero(np.diff(timeline.period[states])) + 1) if len(states) else ():
        grid = Grid.intact(study, np.maximum(plan[timeline.period[run[0]]], 0))
        storing = grid.fleet.storage.any()
        pricer = (DayPricer if storing else Pricer)(grid, deadline, thorough)
        for block in timeline.blocks(np.flatnonzero(np.isin(timeline.day, timeline.day[run])) if storing else run):
            if deadline < math.inf and time.monotonic() >= deadline:
                raise TimeoutError
            yield grid, pricer.operate(block, claimant)
