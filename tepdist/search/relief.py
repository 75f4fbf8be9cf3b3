"""Repair without an LP: hold the dispatch, and add the circuit that takes away the most overload for its cost."""

import numpy as np

from tepdist.problem.arrays import Flags, Floats, Ints
from tepdist.search.flows import SLACK_MW, Grid, Network
from tepdist.search.ruins import P

SHORTLIST = 24
"""Corridors whose effect is worked out exactly, from those that look best to first order."""

UNBALANCED_RAD = 1e3
"""Only an island that leaks its imbalance to ground has such an angle."""


def best_relief(
    grid: Grid, circuits: Ints, injection_mw: Floats, cost: Floats, room: Flags
) -> tuple[int | None, float]:
    """The corridor to build on, if any helps, and the overload in MW before it is built.

    The overload is inf where an island is out of balance.
    """
    network = Network(grid, circuits)
    angles = network.solve(injection_mw + grid.outflow @ (network.susceptance * grid.shift) if grid.shifted else injection_mw)
    if np.abs(angles).max() > UNBALANCED_RAD:
        return None, np.inf
    least, most = grid.limits[False]
    flow = (angles[grid.start] - angles[grid.end] - grid.shift) * grid.susceptance  # on one circuit
    excess = (flow - np.minimum(np.maximum(flow, least), most)) * circuits
    total = float(np.abs(excess).sum())
    if total < SLACK_MW:
        return None, 0.0

    sensitivity = network.solve(grid.outflow @ (np.sign(excess) * network.susceptance))
    promise = np.clip(flow, least, most) * (sensitivity[grid.start] - sensitivity[grid.end]) / cost
    promise[excess != 0] = np.inf
    options = np.flatnonzero(room & (promise > 0))
    options = options[np.argsort(-promise[options])[: P.get("short", SHORTLIST)]]
    if not len(options):
        return None, total

    transfers = network.transfers(options)
    added = flow[options] / (1 + grid.susceptance[options] * network.across(transfers, options))
    lines = np.flatnonzero(circuits)
    after = flow[lines, None] - (transfers[grid.start[lines]] - transfers[grid.end[lines]]) * added * grid.susceptance[lines, None]
    left = circuits[lines] @ np.maximum(np.maximum(after - most[lines, None], least[lines, None] - after), 0)
    left += np.maximum(np.maximum(added - most[options], least[options] - added), 0)
    gain = (total - left) / cost[options]
    return (int(options[gain.argmax()]) if gain.max() > 1e-9 else None), total
