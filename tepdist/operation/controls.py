"""What a dispatch can move in one operating state: generators, shedding and DC links, as columns of one kind."""

from copy import copy
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from tepdist.network.bridges import Bridges
from tepdist.network.factors import OPERATIONS, Factors, Indices
from tepdist.network.limits import Limits
from tepdist.network.network import Network
from tepdist.operation.heap import sift
from tepdist.problem.arrays import Floats, Ints, totals
from tepdist.problem.compiled import subroutine
from tepdist.problem.states import UNSERVED_TOLERANCE_MW, Dispatch, OperatingState
from tepdist.problem.study import Study

ROUNDING_MW = 1e-7


class Controls(NamedTuple):
    """Each MW of a control's output injects `gain` at each of two buses. Only a DC link has a second gain."""

    bus: Indices  # [control, 2]
    gain: Floats
    range_mw: Floats  # [control, least or most]
    cost: Floats  # per MW, in `StateControls.unit`
    fixed_mw: Floats  # what each bus injects besides
    feeder: Ints  # [feeder, row or control]: a limit on a bridge whose flow that control alone decides
    feeding: Floats  # [feeder, 2]: the bridge then carries the first times (the control's output plus the second)


class StateControls:
    """Buses are numbered as in the network's factors. A control that has no choice is part of `fixed_mw`."""

    def __init__(self, study: Study, state: OperatingState, network: Network, bridges: Bridges) -> None:
        number = network.number
        generators, links, buses = state.generators, study.case.links, len(number)
        self._loads = np.flatnonzero((state.load_mw > 0) & (state.shed_price is not None))
        self._kinds = np.cumsum([len(generators), len(self._loads)])
        plants = np.concatenate([generators.bus, self._loads])
        bus = number[np.column_stack([np.append(plants, links.to_bus), np.append(plants, links.from_bus)])]
        gain = np.zeros(bus.shape)
        gain[: len(plants), 0], gain[len(plants) :, 0], gain[len(plants) :, 1] = 1, 1 - links.loss_fraction, -1
        least = np.concatenate([generators.min_mw, np.zeros(len(self._loads)), links.min_mw])
        most = np.concatenate([generators.max_mw, state.load_mw[self._loads], links.max_mw])
        if len(least) == len(generators) and most.sum() < state.load_mw.sum() + ROUNDING_MW:
            least = most
        shedding = np.repeat([0.0, state.shed_price or 0.0, 0.0], [len(generators), len(self._loads), len(links)])
        cost = shedding + np.pad(generators.cost_per_mw, (0, len(least) - len(generators)))

        self._least, self._free = least, (free := least < most)
        fixed_mw = totals(number, -state.load_mw) - totals(number[links.to_bus], links.loss_mw, buses)
        fixed_mw += totals(bus[~free].ravel(), (gain * least[:, None])[~free].ravel(), buses)
        self.unit = float(np.abs(cost[free]).max(initial=0))
        """The cost that counts as 1 in the controls; 0 where any dispatch is as good as another."""
        self.fixed_cost = state.fixed_cost + float(cost[~free] @ least[~free])
        self._cost, self._shedding = cost[free], shedding[free]
        parts = bus[free].astype(np.uint32), gain[free], np.column_stack([least, most])[free]
        self.intact = Controls(
            *parts, self._cost / (self.unit or 1), fixed_mw, *_feeders(network, bridges, *parts[:2], fixed_mw)
        )
        self.after_outage = self.intact._replace(cost=self._shedding / (self.unit or 1))
        """Corrective redispatch is free, but for the load that it sheds."""

        spare = np.pad(generators.max_mw - generators.min_mw, (0, len(least) - len(generators)))
        share = np.clip((state.load_mw.sum() - generators.min_mw.sum()) / (spare.sum() or 1), 0, 1)
        self.first_output = (np.clip(0, least, most) * (spare == 0) + (least + share * spare) * (spare > 0))[free]
        """Every generator at one share of its range."""

    def with_transfers(self, ends: Indices, range_mw: Floats) -> "StateControls":
        """A copy with further controls, each of which sends power from one bus to another at no cost."""

        def widened(controls: Controls) -> Controls:
            return controls._replace(
                bus=np.concatenate([controls.bus, ends]),
                gain=np.concatenate([controls.gain, np.tile([-1.0, 1.0], (len(ends), 1))]),
                range_mw=np.concatenate([controls.range_mw, range_mw]),
                cost=np.pad(controls.cost, (0, len(ends))),
            )

        other = copy(self)
        other.intact, other.after_outage = widened(self.intact), widened(self.after_outage)
        other.first_output = np.pad(self.first_output, (0, len(ends)))
        return other

    def injection_mw(self, output_mw: Floats) -> Floats:
        controls = self.intact
        if not len(output_mw):
            return controls.fixed_mw
        given = (controls.gain * output_mw[:, None]).ravel()
        return controls.fixed_mw + totals(controls.bus.ravel(), given, len(controls.fixed_mw))

    def cost(self, output_mw: Floats) -> float:
        generation = float((self._cost - self._shedding) @ output_mw) if self.unit else 0.0
        return self.fixed_cost + generation + self.shedding_cost(output_mw)

    def shedding_cost(self, output_mw: Floats) -> float:
        return float(self._shedding @ (output_mw * (output_mw > ROUNDING_MW))) if self.unit else 0.0

    def dispatch(self, output_mw: Floats) -> Dispatch:
        every, shed_mw = self._least.copy(), np.zeros(len(self.intact.fixed_mw))
        every[self._free] = output_mw
        generation_mw, shed_mw[self._loads], link_mw = np.split(every, self._kinds)
        return Dispatch(generation_mw, shed_mw, link_mw)


def _feeders(network: Network, bridges: Bridges, bus: Indices, gain: Floats, fixed_mw: Floats) -> tuple[Ints, Floats]:
    """Most generators hang on a bridge of their own. Its limits are then bounds on one control, and need no rows."""

    def beyond(at: Indices, values: ArrayLike) -> Floats:
        return bridges.sums(totals(at, values, len(fixed_mw))[network.number])[0]

    linked = gain[:, 1] != 0
    alone = beyond(bus.ravel(), np.column_stack([1 + linked, 2 * linked]).ravel()) == 1
    control = np.rint(beyond(bus[:, 0], np.arange(len(bus)))).astype(np.int64)
    besides_mw, place = bridges.sums(fixed_mw[network.number])[0], np.full(len(network.circuits), -1)
    place[bridges.corridor[alone]] = np.flatnonzero(alone)
    limits = network.limits
    rows = np.flatnonzero((limits.monitored == limits.outaged) & (place[limits.monitored] >= 0))
    which = place[limits.monitored[rows]]
    return np.column_stack([rows, control[which]]), np.column_stack([-bridges.outward[which], besides_mw[which]])


@subroutine
def feeder_range(factors: Factors, limits: Limits, controls: Controls, feeder: int) -> tuple[float, float, float]:
    """The least and most output that a feeder's limit allows, and what a MW of output adds to its row."""
    row, besides_mw = controls.feeder[feeder, 0], controls.feeding[feeder, 1]
    if row >= len(limits.lodf) or factors.circuits[limits.monitored[row]] == 0:
        return -np.inf, np.inf, 1.0
    rate = controls.feeding[feeder, 0] * (1 + limits.lodf[row]) / factors.circuits[limits.monitored[row]]
    one, other = limits.range_mw[row, 0] / rate - besides_mw, limits.range_mw[row, 1] / rate - besides_mw
    return min(one, other), max(one, other), rate


@subroutine
def least_cost(factors: Factors, limits: Limits, controls: Controls, price: Floats) -> float:
    """The least that the controls' cost plus `price` times the injections can be, with every island in balance.

    Each island takes its controls in merit order. A link's ends count as two controls, which can only lower the answer.
    """
    island, size, total = factors.island, 0, 0.0
    need, items = np.zeros(len(price)), np.empty(2 * len(controls.cost), np.int64)
    keys, room, range_mw = np.empty(len(items)), np.empty(len(items)), np.empty((len(controls.cost), 2))
    for control in range(len(range_mw)):
        range_mw[control, 0], range_mw[control, 1] = controls.range_mw[control, 0], controls.range_mw[control, 1]
    for feeder in range(len(controls.feeder)):
        control = controls.feeder[feeder, 1]
        least, most, _ = feeder_range(factors, limits, controls, feeder)
        range_mw[control, 0], range_mw[control, 1] = max(range_mw[control, 0], least), min(range_mw[control, 1], most)
        if range_mw[control, 0] > range_mw[control, 1] + 2 * UNSERVED_TOLERANCE_MW:
            return np.inf
    for bus in range(len(price)):
        need[island[bus]] -= controls.fixed_mw[bus]
        total += price[bus] * controls.fixed_mw[bus]
    for item in range(len(items)):
        control, end = item // 2, item % 2
        gain = controls.gain[control, end]
        if gain != 0:
            bus, one, other = controls.bus[control, end], range_mw[control, 0], range_mw[control, 1]
            keys[size], items[size], room[item] = price[bus] + controls.cost[control], item, abs(gain * (other - one))
            need[island[bus]] -= min(gain * one, gain * other)
            total += keys[size] * min(gain * one, gain * other)
            size += 1
    factors.counts[OPERATIONS] += 3 * len(price) + 40 * size
    sift(keys, items, size, size // 2)
    while size:
        at = island[controls.bus[items[0] // 2, items[0] % 2]]
        taken = min(room[items[0]], need[at])
        if taken > 0:
            need[at] -= taken
            total += keys[0] * taken
        size -= 1
        keys[0], items[0] = keys[size], items[size]
        sift(keys, items, size, 0)
    for bus in range(len(price)):
        if abs(need[bus]) > 2 * UNSERVED_TOLERANCE_MW:
            return np.inf
    return total
