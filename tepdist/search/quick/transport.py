"""One state of the network in the transport model: a maximum flow by augmenting paths, from the last that held."""

import numpy as np

from tepdist.network.factors import OPERATIONS, Factors
from tepdist.network.limits import Limits
from tepdist.operation.controls import Controls
from tepdist.operation.redispatch import IMBALANCE_MW, inject
from tepdist.problem.arrays import Floats, Index, Ints
from tepdist.problem.compiled import subroutine
from tepdist.search.quick.grid import MOST_STEPS, Grid, Mending, spent
from tepdist.search.quick.paths import shortest_ways

FULL_MW = 1e-9
"""A corridor or a generator with less room has none."""


@subroutine
def settle_transport(grid: Grid, limits: Limits, outage: int, mending: Mending, budget: float, dropped: Index) -> bool:
    """As `serve`, for one outage, whose circuit is gone."""
    factors, controls, output_mw, flow_mw = grid.factors, grid.controls, grid.output_mw, grid.flow_mw
    tail, head, circuits, range_mw = factors.tail, factors.head, factors.circuits, limits.range_mw
    excess_mw, help_mw, by = grid.injection_mw, grid.at_buses, np.empty(len(factors.pivot), np.int64)
    for control in range(len(output_mw)):
        output_mw[control] = grid.served_mw[outage, control]
    inject(controls, output_mw, excess_mw)
    for k in range(len(flow_mw)):
        flow_mw[k] = min(max(grid.shipped_mw[outage, k], circuits[k] * range_mw[k, 0]), circuits[k] * range_mw[k, 1])
        excess_mw[tail[k]] -= flow_mw[k]
        excess_mw[head[k]] += flow_mw[k]
    factors.counts[OPERATIONS] += 4 * len(flow_mw)
    for _ in range(10 * MOST_STEPS):
        start = 0
        for bus in range(len(by)):
            start = bus if abs(excess_mw[bus]) > abs(excess_mw[start]) else start
        if abs(excess_mw[start]) <= IMBALANCE_MW / len(by):
            for control in range(len(output_mw)):
                grid.served_mw[outage, control] = output_mw[control]
            for k in range(len(flow_mw)):
                grid.shipped_mw[outage, k] = flow_mw[k]
            return True
        sign = 1.0 if excess_mw[start] > 0 else -1.0
        for bus in range(len(by)):
            help_mw[bus] = max(-sign * excess_mw[bus], 0.0)
        for control in range(len(output_mw)):
            help_mw[controls.bus[control, 0]] += abs(output_mw[control] - controls.range_mw[control, int(sign < 0)])
        end = _reach(factors, range_mw, flow_mw, grid.first_way, grid.ways, help_mw, start, sign, by)
        if end >= 0:
            sent_mw = min(abs(excess_mw[start]), help_mw[end])
            sent_mw = _send(factors, range_mw, flow_mw, by, end, sign, sent_mw)
            excess_mw[start] -= sign * sent_mw
            excess_mw[end] += sign * sent_mw
            for control in range(len(output_mw)):
                if controls.bus[control, 0] == end and sign * excess_mw[end] > 0:
                    least, most = controls.range_mw[control, 0], controls.range_mw[control, 1]
                    moved = min(max(output_mw[control] - excess_mw[end], least), most)
                    excess_mw[end], output_mw[control] = excess_mw[end] + moved - output_mw[control], moved
        elif dropped >= 0:
            grid.certificates.state[dropped], grid.certificates.outage[dropped] = 0, outage
            for bus in range(len(by)):
                grid.cuts[dropped, bus] = sign * (by[bus] >= -1)
            return False
        else:
            need_mw = min(abs(excess_mw[start]), mending.need_mw)
            if not _widen(factors, range_mw, flow_mw, help_mw, start, sign, need_mw, mending):
                return False
            if spent(mending.market) > budget:
                return False
    return False


@subroutine
def cut_off_mw(factors: Factors, limits: Limits, controls: Controls, cut: Floats, dropped: int, outage: int) -> float:
    """What a set of buses cannot send out (where `cut` is 1) or take in (-1), without two of the circuits."""
    total = 0.0
    for bus in range(len(controls.fixed_mw)):
        total += cut[bus] * controls.fixed_mw[bus]
    for control in range(len(controls.cost)):
        side = cut[controls.bus[control, 0]]
        total += min(side * controls.range_mw[control, 0], side * controls.range_mw[control, 1])
    for k in range(len(factors.tail)):
        across = cut[factors.tail[k]] - cut[factors.head[k]]
        if across != 0:
            circuits = max(factors.circuits[k] - (k == dropped) - (k == outage), 0.0)
            total -= circuits * across * limits.range_mw[k, int(across > 0)]
    factors.counts[OPERATIONS] += 2 * len(factors.tail)
    return total


@subroutine
def _room_mw(circuits: float, range_mw: Floats, flow_mw: Floats, k: Index, forward: bool) -> float:
    return circuits * range_mw[k, 1] - flow_mw[k] if forward else flow_mw[k] - circuits * range_mw[k, 0]


@subroutine
def _reach(
    factors: Factors,
    range_mw: Floats,
    flow_mw: Floats,
    first_way: Ints,
    ways: Ints,
    help_mw: Floats,
    start: int,
    sign: float,
    by: Ints,
) -> int:
    """The nearest bus that can help, over corridors with room, or -1. `by` is as in `shortest_ways`, or -2 beyond."""
    tail, head, circuits = factors.tail, factors.head, factors.circuits
    queue, size = np.empty(len(by), np.int64), 1
    for bus in range(len(by)):
        by[bus] = -2
    queue[0], by[start] = start, -1
    factors.counts[OPERATIONS] += 5 * len(by)
    for place in range(len(by)):
        if place == size:
            break
        bus = queue[place]
        if help_mw[bus] > FULL_MW:
            return bus
        for way in range(first_way[bus], first_way[bus + 1]):
            k = ways[way]
            other = np.int64(tail[k]) + np.int64(head[k]) - bus
            if (
                by[other] == -2
                and _room_mw(circuits[k], range_mw, flow_mw, k, (tail[k] == bus) == (sign > 0)) > FULL_MW
            ):
                by[other], queue[size], size = k, other, size + 1
        factors.counts[OPERATIONS] += 25
    return -1


@subroutine
def _send(factors: Factors, range_mw: Floats, flow_mw: Floats, by: Ints, end: int, sign: float, mw: float) -> float:
    """As much of `mw` as the way to `end` has room for."""
    tail, head = factors.tail, factors.head
    for sending in range(2):
        bus = np.int64(end)
        while by[bus] >= 0:
            k = by[bus]
            forward = (head[k] == bus) == (sign > 0)
            if sending:
                flow_mw[k] += mw if forward else -mw
            else:
                mw = min(mw, _room_mw(factors.circuits[k], range_mw, flow_mw, k, forward))
            bus = np.int64(tail[k]) + np.int64(head[k]) - bus
    return mw


@subroutine
def _widen(
    factors: Factors,
    range_mw: Floats,
    flow_mw: Floats,
    help_mw: Floats,
    start: int,
    sign: float,
    need_mw: float,
    mending: Mending,
) -> bool:
    """Add a circuit to each full corridor on the way to some help that would carry `need_mw` most cheaply."""
    market, circuits, length, most_mw = mending.market, factors.circuits, np.empty((2, len(flow_mw))), 0.0
    for k in range(len(flow_mw)):
        for back in range(2):
            forward = (back == 0) == (sign > 0)
            room_mw = _room_mw(circuits[k], range_mw, flow_mw, k, forward)
            lacking_mw = max(need_mw - room_mw, 0.0)
            wanted = np.ceil(lacking_mw / (abs(range_mw[k, int(forward)]) + FULL_MW)) * lacking_mw / need_mw
            length[back, k] = market.cost[k] * (wanted + 1e-6) if market.room[k] > 0 or room_mw > FULL_MW else np.inf
    factors.counts[OPERATIONS] += 10 * len(flow_mw)
    distance, by = shortest_ways(factors, start, length[0], length[1])
    for bus in range(len(by)):
        most_mw = max(most_mw, help_mw[bus])
    end: Index = start
    for bus in range(len(by)):
        if help_mw[bus] >= min(need_mw, most_mw) / 2 and (end == start or distance[bus] < distance[end]):
            end = bus
    if most_mw <= FULL_MW or by[end] < 0:
        return False
    while by[end] >= 0:
        k = by[end]
        if _room_mw(circuits[k], range_mw, flow_mw, k, (factors.head[k] == end) == (sign > 0)) <= FULL_MW:
            circuits[k] += 1
            market.added[k] += 1
            market.room[k] -= 1
        end = np.int64(factors.tail[k]) + np.int64(factors.head[k]) - end
    return True
