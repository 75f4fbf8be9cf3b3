"""`Sweep.run` in machine code, for large grids. Importing this loads Numba."""

import numpy as np
from numpy.typing import NDArray

from tepdist.problem.arrays import Flags, Floats, Ints
from tepdist.problem.compiled import compiled

Places = NDArray[np.uint32]
Triangle = tuple[Places, Places, Floats]

LANES = 32
"""Outages that go through the factors side by side, so that the innermost loops use vector instructions."""


@compiled
def _solve(lower: Triangle, upper: Triangle, diagonal: Floats, values: Floats, reached: Flags, row: Floats) -> None:
    """In place, with `lower` stored by columns and `upper` by rows. Only the rows that are `reached` are not 0."""
    starts, places, entries = lower
    for column in range(len(diagonal)):
        if reached[column]:
            for lane in range(LANES):
                row[lane] = values[column, lane]
            for at in range(starts[column], starts[column + 1]):
                below, entry = places[at], entries[at]
                if below != column:
                    reached[below] = True
                    for lane in range(LANES):
                        values[below, lane] -= entry * row[lane]
    starts, places, entries = upper
    for unknown in range(len(diagonal) - 1, -1, -1):
        for lane in range(LANES):
            row[lane] = values[unknown, lane]
        for at in range(starts[unknown], starts[unknown + 1]):
            later, entry = places[at], entries[at]
            if later != unknown:
                for lane in range(LANES):
                    row[lane] -= entry * values[later, lane]
        inverse = 1 / diagonal[unknown]
        for lane in range(LANES):
            values[unknown, lane] = row[lane] * inverse


@compiled
def sweep(
    lower: Triangle,
    upper: Triangle,
    diagonal: Floats,
    start: Places,
    end: Places,
    plus: Places,
    minus: Places,
    gain: Floats,
    single: Flags,
    flows: Floats,
    lost: Ints,
    least: Floats,
    most: Floats,
    noise: float,
    least_elsewhere: float,
    outage_excess: Floats,
    unsure: Flags,
    excess: Floats,
    outage: Ints,
    lodf: Floats,
) -> None:
    """Fills the last five arguments, which are the fields of `Swept`."""
    values, reached = np.empty((len(diagonal), LANES)), np.empty(len(diagonal), np.bool_)
    row, elsewhere, moved = np.empty(LANES), np.empty(LANES), np.zeros(LANES)
    for first in range(0, len(lost), LANES):
        used = min(LANES, len(lost) - first)
        values.fill(0)
        reached.fill(False)
        for lane in range(used):
            gone = lost[first + lane]
            values[start[gone], lane] += 1
            values[end[gone], lane] -= 1
            reached[start[gone]] = reached[end[gone]] = True
        _solve(lower, upper, diagonal, values, reached, row)
        for lane in range(used):
            gone = lost[first + lane]
            elsewhere[lane] = 1 - gain[gone] * (values[plus[gone], lane] - values[minus[gone], lane])
            unsure[first + lane] = not abs(elsewhere[lane]) >= least_elsewhere
            moved[lane] = 0 if unsure[first + lane] else flows[gone] / elsewhere[lane]
        for corridor in range(len(flows)):
            one, other, scale = plus[corridor], minus[corridor], gain[corridor]
            low, high = least[corridor] - flows[corridor] - noise, most[corridor] - flows[corridor] + noise
            beyond = 0
            for lane in range(LANES):
                change = scale * (values[one, lane] - values[other, lane]) * moved[lane]
                beyond += (change < low) | (change > high)
            for lane in range(used if beyond else 0):
                ptdf, at = scale * (values[one, lane] - values[other, lane]), first + lane
                after = flows[corridor] + ptdf * moved[lane]
                over = max(after - most[corridor], least[corridor] - after)
                if over > noise and not unsure[at] and not (single[corridor] and lost[at] == corridor):
                    outage_excess[at] = max(outage_excess[at], over)
                    if over > excess[corridor]:
                        excess[corridor], outage[corridor], lodf[corridor] = over, at, ptdf / elsewhere[lane]
