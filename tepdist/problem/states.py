"""The operating states that one plan must serve, and the dispatches that serve them."""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

from tepdist.problem.arrays import Floats, Ints, totals

UNSERVED_TOLERANCE_MW = 1e-3
"""A plan holds when less than this is unserved in every state."""


@dataclass(frozen=True, eq=False)
class Generators:
    """One entry for each generator of an operating state. A bus may have several."""

    bus: Ints
    min_mw: Floats
    max_mw: Floats
    cost_per_mw: Floats  # weighted and discounted, as a state's `shed_price` is

    def __len__(self) -> int:
        return len(self.bus)


@dataclass(frozen=True, eq=False)
class OperatingState:
    """A scenario under a study's assumptions. With security, it is served intact and after each outage."""

    name: str
    period: int
    load_mw: Floats
    generators: Generators
    shed_price: float | None  # per MW, weighted and discounted; None where no load may be shed

    def at_buses(self, of_generators: Floats) -> Floats:
        """A figure of the generators, summed at each bus."""
        return totals(self.generators.bus, of_generators, len(self.load_mw))

    @cached_property
    def gen_min_mw(self) -> Floats:
        return self.at_buses(self.generators.min_mw)

    @cached_property
    def gen_max_mw(self) -> Floats:
        return self.at_buses(self.generators.max_mw)


class Outage(NamedTuple):
    """The loss of one circuit. That of a new circuit applies only to plans that have one there."""

    corridor: int
    new: bool


class Dispatch(NamedTuple):
    """A way to run one operating state."""

    generation_mw: Floats  # of each of its generators
    shed_mw: Floats  # at each bus
    link_mw: Floats  # drawn by each DC link


Hints = Mapping[tuple[int, int | None], Dispatch]
"""Dispatches that are thought to serve a plan, by position in `Study.states` and by the corridor that has lost a
circuit, or None for the intact network. They may save the check some work, and never change its verdict."""
