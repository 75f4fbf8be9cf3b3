"""`Sweep.run` and `Sweep.broken` in machine code, for large grids. Importing this loads Numba."""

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
def _transfer(
    lower: Triangle,
    upper: Triangle,
    diagonal: Floats,
    start: Places,
    end: Places,
    lost: Ints,
    values: Floats,
    reached: Flags,
    row: Floats,
) -> None:
    """Fill each lane of `values` with the unknowns for 1 MW between the ends of one of the corridors `lost`."""
    values.fill(0)
    reached.fill(False)
    for lane in range(len(lost)):
        gone = lost[lane]
        values[start[gone], lane] += 1
        values[end[gone], lane] -= 1
        reached[start[gone]] = reached[end[gone]] = True
    _solve(lower, upper, diagonal, values, reached, row)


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
        _transfer(lower, upper, diagonal, start, end, lost[first : first + used], values, reached, row)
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


@compiled
def sweep_block(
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
    ranges: Floats,
    lost: Ints,
    least: Floats,
    most: Floats,
    least_elsewhere: float,
    broken: Flags,
    unsure: Flags,
) -> int:
    """Fills the last two arguments. `flows` has a column for each state. Returns the pairs that were tried on them."""
    values, reached = np.empty((len(diagonal), LANES)), np.empty(len(diagonal), np.bool_)
    row, inverse, least_moved, most_moved = np.empty(LANES), np.empty(LANES), np.zeros(LANES), np.zeros(LANES)
    tried = 0
    for first in range(0, len(lost), LANES):
        used = min(LANES, len(lost) - first)
        _transfer(lower, upper, diagonal, start, end, lost[first : first + used], values, reached, row)
        for lane in range(used):
            gone = lost[first + lane]
            elsewhere = 1 - gain[gone] * (values[plus[gone], lane] - values[minus[gone], lane])
            unsure[first + lane] = not abs(elsewhere) >= least_elsewhere
            inverse[lane] = 0 if unsure[first + lane] else 1 / elsewhere
            least_moved[lane], most_moved[lane] = ranges[0, gone] * inverse[lane], ranges[1, gone] * inverse[lane]
        for corridor in range(len(flows)):
            one, other, scale = plus[corridor], minus[corridor], gain[corridor]
            low, high = least[corridor] - ranges[0, corridor], most[corridor] - ranges[1, corridor]
            beyond = 0
            for lane in range(LANES):
                ptdf = scale * (values[one, lane] - values[other, lane])
                change, other_change = ptdf * least_moved[lane], ptdf * most_moved[lane]
                beyond += (change < low) | (change > high) | (other_change < low) | (other_change > high)
            for lane in range(used if beyond else 0):
                ptdf, gone = scale * (values[one, lane] - values[other, lane]), lost[first + lane]
                change, other_change = ptdf * least_moved[lane], ptdf * most_moved[lane]
                cleared = low <= change <= high and low <= other_change <= high
                if not cleared and not (single[corridor] and gone == corridor):
                    tried += 1
                    for state in range(len(broken)):
                        after = flows[corridor, state] + ptdf * inverse[lane] * flows[gone, state]
                        broken[state] |= (after < least[corridor]) | (after > most[corridor])
    return tried
