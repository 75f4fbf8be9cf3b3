"""Repair without an LP: hold the dispatch, and add the circuit that takes away the most overload for its cost."""

from collections.abc import Callable

import numpy as np

from tepdist.problem.arrays import Flags, Floats, Ints
from tepdist.search.flows import SLACK_MW, UNBALANCED_RAD, Grid, Network

SHORTLIST = 32
"""Corridors whose effect is worked out exactly: the overloaded ones, and those that look best to first order."""

MOST_SHORTLISTS = 50


def relieve(
    grid: Grid,
    circuits: Ints,
    injection_mw: Floats,
    cost: Floats,
    build: Callable[[int], Flags | None],
    room: Flags,
    emergency: bool = False,
) -> bool | None:
    """Call `build` on one corridor after another until nothing is overloaded, and say whether that was reached.

    `build` returns where there is still room, or None to give up. The answer is None where an island is out of
    balance, which no single circuit need help.
    """
    circuits = circuits.copy()
    least, most = grid.limits[emergency]
    for _ in range(MOST_SHORTLISTS):
        network = Network(grid, circuits)
        angles = network.angles(injection_mw[:, None])[:, 0]
        if np.abs(angles).max() > UNBALANCED_RAD:
            return None
        flow = (angles[grid.start] - angles[grid.end] - grid.shift) * grid.susceptance  # on one circuit, built or not
        allowed = np.minimum(np.maximum(flow, least), most)
        excess = (flow - allowed) * circuits
        overload = np.abs(excess).sum()
        if overload < SLACK_MW:
            return True

        sensitivity = network.solve(grid.net_outflow(np.sign(excess) * network.susceptance))
        promise = allowed * (sensitivity[grid.start] - sensitivity[grid.end]) / cost
        promise[excess != 0] = np.inf
        options = np.flatnonzero(room & (promise > 0))
        options = options[np.argsort(-promise[options])[:SHORTLIST]]
        if not len(options):
            return False

        # From here on only standing and shortlisted corridors matter. The shortlist comes first.
        others = circuits > 0
        others[options] = False
        lines, count = np.concatenate([options, np.flatnonzero(others)]), len(options)
        transfers, own = network.transfers(options), np.arange(count)
        effect = (transfers[grid.start[lines]] - transfers[grid.end[lines]]) * grid.susceptance[lines, None]
        flows, standing = flow[lines, None], circuits[lines].astype(float)
        low, high, first = least[lines, None], most[lines, None], True
        while True:
            after = flows - effect * (flows[:count, 0] / (1 + effect[own, own]))
            over = np.maximum(np.maximum(after - high, low - after), 0)
            left = standing @ over + over[own, own]
            gain = (overload - left) / cost[options] * room[options]
            best = int(gain.argmax())
            if overload - left[best] < SLACK_MW or not room[options[best]]:
                if first:
                    return False
                break
            if (now := build(int(options[best]))) is None:
                return False
            room, overload, first = now, left[best], False
            circuits[options[best]] += 1
            standing[best] += 1
            if overload < SLACK_MW:
                return True
            if over[count:, best].any():  # the overload has moved off the shortlist
                break
            flows = after[:, best, None]
            effect = effect - effect[:, best, None] * (effect[best] / (1 + effect[best, best]))
    return False
