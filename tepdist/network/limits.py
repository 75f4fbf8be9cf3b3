"""The limits on flows that are monitored: every circuit's in the intact network, and some after an outage.

A limit is a row `least <= flow[monitored] + lodf * flow[outaged] <= most`, for one circuit of each corridor. The first
rows are the corridors' own, with no outage. The LODF of the others follow the plan exactly, by rank-one updates.
"""

from typing import Any, NamedTuple

import numpy as np

from tepdist.network.factors import (
    OPERATIONS,
    Factors,
    Indices,
    add_transfer,
    factorise,
    mutual_reactance,
    solve,
    update,
)
from tepdist.problem.arrays import Floats, Index
from tepdist.problem.compiled import compiled, subroutine

BRIDGE = 1e-9
"""A circuit is a bridge when less than this share of a transfer between its ends takes any other way."""


class Limits(NamedTuple):
    monitored: Indices
    outaged: Indices
    lodf: Floats
    range_mw: Floats  # [row, least or most]; infinite where the plan has no such outage
    reactance: (
        Floats  # [row, 2]: the angles across the monitored and the outaged corridor, per MW sent across the latter
    )
    emergency_mw: Floats  # [corridor, least or most], after an outage


def intact_limits(range_mw: Floats, emergency_mw: Floats) -> Limits:
    corridors = np.arange(len(range_mw), dtype=np.uint32)
    return Limits(corridors, corridors, np.zeros(len(corridors)), range_mw, np.zeros(range_mw.shape), emergency_mw)


def with_outages(factors: Factors, limits: Limits, monitored: Indices, outaged: Indices) -> Limits:
    """These limits, and after them a row for each further pair."""
    pairs = np.zeros((len(monitored), 2))
    added: tuple[Any, ...] = monitored.astype(np.uint32), outaged.astype(np.uint32), pairs[:, 0], pairs, pairs
    kept: tuple[Any, ...] = limits[:-1]
    longer = Limits._make([*(np.concatenate(pair) for pair in zip(kept, added, strict=True)), limits[-1]])
    set_circuits(factors, longer, factors.circuits, len(limits.lodf))
    return longer


@subroutine
def outage_row(
    factors: Factors, limits: Limits, monitored: Index, outaged: Index, mutual: float, own: float
) -> tuple[float, float, float]:
    """The LODF of a pair, and the least and most of its row."""
    circuits, elsewhere = factors.circuits[outaged], 1 - factors.susceptance[outaged] * own
    bridge = circuits == 1 and abs(elsewhere) < BRIDGE
    if bridge and monitored == outaged:  # each side must balance alone, so the circuit must be idle
        return 0.0, 0.0, 0.0
    if bridge or circuits == 0 or (monitored == outaged and circuits == 1):
        return 0.0, -np.inf, np.inf
    lodf = factors.susceptance[monitored] * mutual / elsewhere
    return lodf, limits.emergency_mw[monitored, 0], limits.emergency_mw[monitored, 1]


@subroutine
def add_circuits(factors: Factors, limits: Limits, corridor: Index, added: float) -> None:
    """Change one corridor. Adding as many again with the other sign undoes it."""
    corridors, rows = len(factors.tail), len(limits.lodf)
    smooth = update(factors, corridor, added)
    if rows > corridors and smooth:
        angles, tail, head = np.zeros(len(factors.pivot)), factors.tail, factors.head
        add_transfer(factors, corridor, 1.0, angles)
        solve(factors, angles)
        # Sherman and Morrison's formula, in the angles after the change.
        change = added * factors.susceptance[corridor]
        weight = change / (1 - change * (angles[tail[corridor]] - angles[head[corridor]]))
        for row in range(corridors, rows):
            monitored, outaged = limits.monitored[row], limits.outaged[row]
            across = angles[tail[outaged]] - angles[head[outaged]]
            limits.reactance[row, 0] -= weight * across * (angles[tail[monitored]] - angles[head[monitored]])
            limits.reactance[row, 1] -= weight * across * across
    _refresh(factors, limits, rows if smooth else corridors)


@compiled
def set_circuits(factors: Factors, limits: Limits, circuits: Floats, known_rows: int) -> None:
    """Go to another plan. The rows from `known_rows` on are worked out afresh."""
    corridors, changes = len(circuits), 0
    for corridor in range(corridors):
        changes += circuits[corridor] != factors.circuits[corridor]
    factors.counts[OPERATIONS] += corridors
    if changes > 8 + corridors // 50:
        for corridor in range(corridors):
            factors.circuits[corridor] = circuits[corridor]
        factorise(factors)
        known_rows = corridors
    elif changes:
        for sign in (1.0, -1.0):  # additions first, so that no island is cut off only to be joined again
            for corridor in range(corridors):
                if sign * (circuits[corridor] - factors.circuits[corridor]) > 0:
                    add_circuits(factors, limits, corridor, circuits[corridor] - factors.circuits[corridor])
    if known_rows < len(limits.lodf):
        _refresh(factors, limits, known_rows)


@subroutine
def _refresh(factors: Factors, limits: Limits, known_rows: int) -> None:
    reactance, range_mw = limits.reactance, limits.range_mw
    for row in range(known_rows, len(limits.lodf)):
        one, other = np.int64(limits.monitored[row]), np.int64(limits.outaged[row])
        reactance[row, 0], reactance[row, 1] = mutual_reactance(factors, one, other)
    for row in range(len(factors.tail), len(limits.lodf)):
        one, other = np.int64(limits.monitored[row]), np.int64(limits.outaged[row])
        limits.lodf[row], range_mw[row, 0], range_mw[row, 1] = outage_row(
            factors, limits, one, other, reactance[row, 0], reactance[row, 1]
        )
    factors.counts[OPERATIONS] += 8 * (len(limits.lodf) - len(factors.tail))


@subroutine
def add_row(factors: Factors, monitored: Index, outaged: Index, lodf: float, weight: float, values: Floats) -> None:
    """Add what, once solved for, is `weight` times a row's PTDF."""
    add_transfer(factors, monitored, weight * factors.susceptance[monitored], values)
    add_transfer(factors, outaged, weight * lodf * factors.susceptance[outaged], values)
