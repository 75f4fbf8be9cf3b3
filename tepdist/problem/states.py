"""The operating states that one plan must serve, and the dispatches that serve them."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

from tepdist.problem.arrays import Floats, Ints, totals

UNSERVED_TOLERANCE_MW = 1e-3
"""A plan holds when less than this is unserved in every state."""


@dataclass(frozen=True, eq=False)
class Generators:
    """One entry for each generator of an operating state, with the figures of one unit. A bus may have several."""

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
    fixed_cost: float = 0.0  # of its existing generators, whatever their output; weighted and discounted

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
    """The loss of one circuit, existing or new. It applies only to plans under which such a circuit stands there."""

    corridor: int
    new: bool


class Contingency(NamedTuple):
    """The loss of a set of circuits, or of one unit of a generator or a DC link.

    After the loss of a unit, all that is left may respond, under either kind of security.
    """

    name: str
    corridors: tuple[int, ...] = ()  # as in `OutageSet`
    plants: tuple[int, ...] = ()  # the generator's entries in `Timeline.plants`
    link: int | None = None


Loss = Outage | Contingency


def loses_a_unit(loss: Loss | None) -> bool:
    return isinstance(loss, Contingency) and not loss.corridors


class Dispatch(NamedTuple):
    """A way to run one operating state."""

    generation_mw: Floats  # of each of its generators
    shed_mw: Floats  # at each bus
    link_mw: Floats  # drawn by each DC link


class Claims(NamedTuple):
    """The cheapest dispatch of each of some states, it is claimed, with the duals that would prove it so.

    Each dual belongs to a limit on the flow, from `from_bus`, on one circuit of the `monitored` corridor: in the intact
    network, or after the loss of a circuit of `outaged`. It is what a MW more of that flow would cost for an hour, so
    it is positive at an upper limit and negative at a lower one.
    """

    generation_mw: Floats  # [state, entry of `Timeline.plants`]
    shed_mw: Floats  # [state, bus]
    link_mw: Floats  # [state, link]
    price: Floats  # [state, bus], for a MWh
    state: Ints  # for each dual, its state's row above
    monitored: Ints
    outaged: Ints  # -1 for the intact network
    dual: Floats


Claimant = Callable[[Ints], Claims]
"""Makes the claims for one of `Timeline.blocks`, under one plan."""

Hints = Mapping[tuple[int, int | None], Dispatch] | Claimant
"""They may save the check some work, and never change its verdict. A mapping has dispatches that are thought to serve
a plan, by position in `Study.states` and by the corridor that has lost a circuit, or None for the intact network."""
