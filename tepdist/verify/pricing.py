"""What a plan costs to operate in each snapshot, for a study that is `by_snapshots`."""

import math
from collections.abc import Iterator
from typing import NamedTuple

from tepdist.problem.arrays import Flags, Floats, Ints, Plan
from tepdist.problem.states import Claimant
from tepdist.problem.study import Study


class PricedBlock(NamedTuple):
    """The cheapest operation of some states of one period, in the intact network. Each array has a row for each."""

    states: Ints  # positions in `Study.states`
    holds: Flags  # where False, the state's other figures mean nothing
    cost: Floats  # for an hour, of generation and shedding
    generation_mw: Floats  # of each of `Timeline.plants`
    shed_mw: Floats  # at each bus
    link_mw: Floats  # drawn by each DC link
    flow_mw: Floats  # over all circuits of each corridor, from `from_bus`
    loading: Floats  # of each corridor's fullest circuit; 0 where unrated or unbuilt
    congested: (
        Flags  # the corridors with a limit that has a price, intact or, under preventive security, after an outage
    )
    price: Floats  # of a MWh more load at each bus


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
    """These states, or all. Past `deadline`, by `time.monotonic`, it raises TimeoutError."""
    raise NotImplementedError


def bill_of(study: Study, plan: Plan, states: Ints | None = None, claimant: Claimant | None = None) -> Bill | None:
    """Over these states, or all. None as soon as one of them fails."""
    raise NotImplementedError
