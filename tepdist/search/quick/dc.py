"""One state of the network in the DC model: a dispatch, and relief or a way to an island where there is none."""

import numpy as np

from tepdist.network.factors import OPERATIONS, Factors, circuit_flows, update
from tepdist.network.limits import Limits
from tepdist.operation.certificates import MOST_ROWS
from tepdist.operation.controls import Controls
from tepdist.operation.redispatch import (
    HOLDS,
    IMBALANCE_MW,
    ISLANDED,
    OVERLOAD_MW,
    OVERLOADED,
    inject,
    redispatch,
)
from tepdist.problem.arrays import Floats, Index, Ints
from tepdist.problem.compiled import subroutine
from tepdist.search.quick.grid import MOST_STEPS, Grid, Mending, spent
from tepdist.search.quick.paths import shortest_ways
from tepdist.search.relief import RELIEVED, UNFINISHED, relieve


@subroutine
def settle_dc(grid: Grid, limits: Limits, outage: int, mending: Mending, budget: float, dropped: Index) -> bool:
    """As `serve`, for one outage, whose circuit is gone."""
    factors, controls, output_mw, marks = grid.factors, grid.controls, grid.output_mw, grid.marks
    market, fixed = mending.market, len(output_mw) == 0
    for control in range(len(output_mw)):
        output_mw[control] = grid.served_mw[outage, control]
    for step in range(MOST_STEPS):
        status, count = OVERLOADED, 0
        if fixed or not step:
            inject(controls, output_mw, grid.injection_mw)
            status, count = _as_dispatched(
                factors, limits, grid.injection_mw, grid.at_buses, grid.flow_mw, grid.dual_rows, grid.duals
            )
            if status == HOLDS:
                return True
        for row in range(len(marks)):
            marks[row] = 0
        if not fixed:
            patience = 2 if dropped < 0 else 0
            status, count = redispatch(
                *(factors, limits, controls, grid.tableau, grid.prices, mending.elastic_price, 16, patience),
                *(output_mw, marks, grid.dual_rows, grid.duals),
            )
            if status == HOLDS:
                for control in range(len(output_mw)):
                    grid.served_mw[outage, control] = output_mw[control]
                return True
            if status != OVERLOADED and status != ISLANDED:
                continue
            inject(controls, output_mw, grid.injection_mw)
        if dropped >= 0:
            kept = grid.certificates
            kept.state[dropped], kept.outage[dropped], kept.size[dropped] = 0, outage, min(count, MOST_ROWS)
            for k in range(kept.size[dropped]):
                kept.rows[dropped, k], kept.weights[dropped, k] = grid.dual_rows[k], grid.duals[k]
            return False
        if status == ISLANDED:
            if not _join(factors, controls, output_mw, grid.injection_mw, grid.rating_mw, mending):
                return False
            if spent(market) > budget:
                return False
            continue
        count, guard, steps = (0, 1.0, MOST_STEPS) if fixed else (count, mending.guard, 1)
        status = relieve(
            *(factors, limits, grid.injection_mw, marks, grid.dual_rows[:count], grid.duals[:count]),
            *(guard, market, budget - spent(market), steps),
        )
        if status != (RELIEVED if fixed else UNFINISHED) or fixed:
            return fixed and status == RELIEVED
    return False


@subroutine
def _as_dispatched(
    factors: Factors, limits: Limits, injection_mw: Floats, at_buses: Floats, flow_mw: Floats, rows: Ints, duals: Floats
) -> tuple[int, int]:
    """How the network bears these injections. The worst overload is written as a dual."""
    for bus in range(len(at_buses)):
        at_buses[bus] = 0.0
    for bus in range(len(at_buses)):
        at_buses[factors.island[bus]] += injection_mw[bus]
    factors.counts[OPERATIONS] += 4 * len(at_buses) + 2 * len(flow_mw)
    for bus in range(len(at_buses)):
        if abs(at_buses[bus]) > IMBALANCE_MW:
            return ISLANDED, 0
    circuit_flows(factors, injection_mw, at_buses, flow_mw)
    worst = OVERLOAD_MW
    for row in range(len(flow_mw)):
        over = max(flow_mw[row] - limits.range_mw[row, 1], limits.range_mw[row, 0] - flow_mw[row])
        if over * factors.circuits[row] > worst:
            worst, rows[0], duals[0] = (
                over * factors.circuits[row],
                row,
                1 if flow_mw[row] > limits.range_mw[row, 1] else -1,
            )
    return (OVERLOADED, 1) if worst > OVERLOAD_MW else (HOLDS, 0)


@subroutine
def _join(
    factors: Factors, controls: Controls, output_mw: Floats, injection_mw: Floats, rating_mw: Floats, mending: Mending
) -> bool:
    """Build the cheapest way from the island that is most out of balance to another that can help it."""
    island, market, buses = factors.island, mending.market, len(injection_mw)
    help_mw, length, worst = np.zeros(buses), np.empty(len(rating_mw)), 0
    for bus in range(buses):
        help_mw[island[bus]] += injection_mw[bus]
    for bus in range(buses):
        worst = bus if abs(help_mw[bus]) > abs(help_mw[worst]) else worst
    short, need_mw = help_mw[worst] < 0, min(abs(help_mw[worst]), mending.need_mw)
    for bus in range(buses):
        help_mw[bus] *= 1 if short else -1
    for control in range(len(output_mw)):
        help_mw[island[controls.bus[control, 0]]] += abs(controls.range_mw[control, int(short)] - output_mw[control])
    help_mw[worst] = most_mw = 0.0
    for bus in range(buses):
        most_mw = max(most_mw, help_mw[bus])
    for corridor in range(len(length)):
        circuits = np.ceil(need_mw / rating_mw[corridor]) if market.room[corridor] > 0 else np.inf
        length[corridor] = market.cost[corridor] * (1e-6 if factors.circuits[corridor] > 0 else circuits)
    distance, by = shortest_ways(factors, worst, length, length)
    end: Index = worst
    for bus in range(buses):
        if help_mw[island[bus]] >= min(need_mw, most_mw) / 2 and (end == worst or distance[bus] < distance[end]):
            end = bus
    if most_mw <= IMBALANCE_MW or by[end] < 0:
        return False
    while by[end] >= 0:
        corridor = by[end]
        if factors.circuits[corridor] == 0:
            update(factors, corridor, 1.0)
            market.added[corridor] += 1
            market.room[corridor] -= 1
        end = np.int64(factors.tail[corridor]) + np.int64(factors.head[corridor]) - end
    return True
