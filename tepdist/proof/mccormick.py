"""Kirchhoff's voltage law (KVL) on new circuits, restored as far as a node's domain allows. It needs no M.

With n new circuits that each carry p, the law is `flow = n * p`. Where a circuit is sure to stand, p lies between
that circuit's limits, and multiplying those by the limits on n gives linear inequalities (the McCormick envelope).
They are exact when n is at either of its limits, so branching on n restores the law in full.

A row is named by `(corridor, way, count, limit)`, and says `way * (n - count) * (p - limit) >= 0`. With an infinite
count it says `way * (p - limit) >= 0`.
"""

from typing import NamedTuple

import numpy as np

from tepdist.models.relaxation import Relaxation
from tepdist.problem.arrays import Floats, Ints
from tepdist.problem.compiled import Kernel, kernel_part

SLIP_MW = 1e-4
CANCELLED = 1e-15  # what is left of `limit / limit - 1`
LARGEST_FACTOR = 1e4  # an envelope from a larger upper limit is too weak to be worth its round-off
ROW_LENGTH = 6
MOST_ROWS = 6  # of one corridor


class Candidates(NamedTuple):
    """Every candidate corridor in every state of a relaxation. See `StateColumns` for what the fields mean."""

    entry: Ints  # its position in a flat domain
    columns: Ints  # the flows either way, the spare circuits either way, and the angles at either end or -1
    lost: Ints  # a column, or -1
    loses: Ints
    existing: Ints
    figures: Floats  # circuits per MW either way, the limits, the reactance, the shift, and the two parts of a ceiling


def candidates_of(relaxation: Relaxation) -> Candidates:
    parts = []
    for state in relaxation.states:
        count = len(state.loses)
        lost, angles = np.full(count, -1), state.angles if state.angles.size else np.full((2, count), -1)
        lost[state.loses > 0] = state.lost
        figures = [*state.circuits_per_mw, *state.limits_mw, state.reactance, state.shift, *state.ceiling_mw]
        entry = state.period * len(relaxation.candidates) + np.arange(count)
        columns = np.vstack([state.flow, state.spare, angles]).T
        parts.append((entry, columns, lost, state.loses, state.existing, np.array(figures).T))
    *whole, real = (np.concatenate(column) for column in zip(*parts, strict=True))
    return Candidates._make([*(np.ascontiguousarray(one, np.int64) for one in whole), np.ascontiguousarray(real)])


@kernel_part
def ohmic_mw(all_: Candidates, c: int, x: Floats) -> float:
    """What KVL would have one circuit carry."""
    return (x[all_.columns[c, 4]] - x[all_.columns[c, 5]] - all_.figures[c, 5]) / all_.figures[c, 4]


@kernel_part
def violated_rows(all_: Candidates, lower: Floats, upper: Floats, x: Floats, names: Floats) -> int:
    """Name the rows that `x` breaks, and count them. They hold in this domain and in all domains within it."""
    found, columns, figures = 0, all_.columns, all_.figures
    for c in range(len(all_.entry)):
        least = max(lower[all_.entry[c]] - all_.loses[c], 0.0)
        standing = all_.existing[c] + least
        if columns[c, 4] < 0 or standing == 0:
            continue
        most, each = max(upper[all_.entry[c]] - all_.loses[c], 0.0), ohmic_mw(all_, c, x)
        forward, back = x[columns[c, 0]], x[columns[c, 1]]
        circuits = figures[c, 0] * forward + figures[c, 1] * back + x[columns[c, 2]] + x[columns[c, 3]]
        # The ceiling falls as circuits are added, which is what ends the proof on a corridor with no limit on them.
        ceiling = figures[c, 6] / standing + figures[c, 7]
        for side in range(2):
            sign = 1.0 - 2 * side
            limit = min(figures[c, 3], ceiling) if side else max(figures[c, 2], -ceiling)
            if sign * (each - limit) < -SLIP_MW:
                names[found, 0], names[found, 1], names[found, 2], names[found, 3] = c, sign, np.inf, limit
                found += 1
            if least == most:
                limit = 0.0  # with n fixed any limit will do, so there need not be one
            for end in range(2 if least < most <= LARGEST_FACTOR else 1):
                count, way = (most, -sign) if end else (least, sign)
                if (
                    abs(limit) < np.inf
                    and way * (forward - back - count * each - limit * (circuits - count)) < -SLIP_MW
                ):
                    names[found, 0], names[found, 1], names[found, 2], names[found, 3] = c, way, count, limit
                    found += 1
    return found


@kernel_part
def write_row(all_: Candidates, name: Floats, values: Floats) -> float:
    """Fill in the coefficients of the corridor's columns, and return the side."""
    c, way, count, limit = int(name[0]), name[1], name[2], name[3]
    on_flow, on_circuits, on_each, side = 0.0, 0.0, way, way * limit
    if count < np.inf:
        on_flow, on_circuits, on_each, side = way, -way * limit, -way * count, -way * limit * count
    on_angle = on_each / all_.figures[c, 4]
    size = max(abs(on_angle) / LARGEST_FACTOR, 1.0)  # a bus coupler would make the row too stiff for the solver
    for k in range(2):
        on_mw = all_.figures[c, k] * on_circuits + (1 - 2 * k) * on_flow
        values[k] = 0.0 if abs(on_mw) < CANCELLED else on_mw / size
        values[2 + k], values[4 + k] = on_circuits / size, (1 - 2 * k) * on_angle / size
    return (side + on_angle * all_.figures[c, 5]) / size


@Kernel
def envelope(all_: Candidates, lower: Floats, upper: Floats, x: Floats, names: Floats, rows: Floats) -> int:
    """As `violated_rows`, with each one's coefficients and then its side in `rows`."""
    found = violated_rows(all_, lower, upper, x, names)
    for k in range(found):
        rows[k, ROW_LENGTH] = write_row(all_, names[k], rows[k])
    return found


@Kernel
def add_mismatch_mw(all_: Candidates, counts: Floats, x: Floats, mismatch: Floats) -> None:
    """How far each entry's flows are from some that its `counts` of new circuits could carry."""
    for c in range(len(all_.entry)):
        count = max(counts[all_.entry[c]] - all_.loses[c], 0.0)
        flow = x[all_.columns[c, 0]] - x[all_.columns[c, 1]]
        if count == 0:
            mismatch[all_.entry[c]] += abs(flow)
        elif all_.columns[c, 4] >= 0:
            mismatch[all_.entry[c]] += abs(flow - count * ohmic_mw(all_, c, x))
        else:
            mismatch[all_.entry[c]] += max(flow - count * all_.figures[c, 3], count * all_.figures[c, 2] - flow, 0.0)
