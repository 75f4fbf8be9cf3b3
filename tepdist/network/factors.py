"""The sparse LDL' factorisation of the susceptance matrix, which follows a plan by rank-one updates.

Its pattern is that of every corridor, built or not, so no plan needs another. Buses are eliminated as in a Kron
reduction: a pivot is the sum of the ties that are left, never a difference. So tiny reactances cost no accuracy, and
the last bus of each island has a pivot of exactly 0, which makes it that island's reference.

Buses are numbered here in the order of their elimination.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy.sparse import csc_array, eye_array
from scipy.sparse.linalg import splu

from tepdist.problem.arrays import Floats, Index, Ints
from tepdist.problem.compiled import subroutine

Indices = NDArray[np.uint32]
"""Unsigned, which spares compiled code its test for an index from the end."""

BLOCK = 16
"""Right-hand sides that are solved together, as vectors."""

UNSTABLE = 1e-4
"""An update that shrinks a pivot to this share has lost digits or cut an island off, and is replaced by factorising."""

MOST_UPDATES = 500
"""Rounding errors add up, so the matrix is factorised afresh after so many."""

OPERATIONS, UPDATES = 0, 1


class Factors(NamedTuple):
    tail: Indices  # each corridor's `from_bus`
    head: Indices
    susceptance: Floats  # MW a radian, of one circuit
    shift_rad: Floats
    circuits: Floats  # on each corridor, as factorised
    entry: Indices  # each corridor's place in `share`
    first: Indices  # where each bus's column begins in `tied` and `share`
    tied: Indices  # the later buses that a bus may be tied to, in order
    share: Floats  # of a bus's injection, what goes to each of those: minus L
    pivot: Floats  # D
    island: Indices  # each bus's reference
    scratch: Floats  # two rows over the buses, which are 0 between calls
    counts: Floats  # arithmetic OPERATIONS since the count was last taken, and UPDATES since the last factorisation


def analyse(buses: int, from_bus: Ints, to_bus: Ints, susceptance: Floats, shift_rad: Floats) -> tuple[Factors, Ints]:
    """Factors of the network with no circuits, and each bus's number in them."""
    ends = np.concatenate([from_bus, to_bus]), np.concatenate([to_bus, from_bus])
    pattern = (
        csc_array((np.ones(len(ends[0])), ends), (buses, buses)) + len(ends[0]) * eye_array(buses) + eye_array(buses)
    )
    number = splu(pattern.tocsc(), "MMD_AT_PLUS_A", options={"SymmetricMode": True}).perm_c.astype(np.int64)
    tail, head = number[from_bus], number[to_bus]
    early, late = np.minimum(tail, head), np.maximum(tail, head)

    ties: list[set[int]] = [set() for _ in range(buses)]
    for bus, other in zip(early.tolist(), late.tolist(), strict=True):
        ties[bus].add(other)
    columns = []
    for bus in range(buses):
        columns.append(column := sorted(ties[bus]))
        if column:  # eliminating a bus ties its neighbours to one another
            ties[column[0]].update(column[1:])
    first = np.cumsum([0, *map(len, columns)])
    tied = np.array([other for column in columns for other in column], np.int64)
    entry = np.searchsorted(np.repeat(np.arange(buses), np.diff(first)) * buses + tied, early * buses + late)

    def indices(values: Ints) -> Indices:
        return values.astype(np.uint32)

    branches = indices(tail), indices(head), np.array(susceptance), np.array(shift_rad), np.zeros(len(tail))
    matrix = indices(entry), indices(first), indices(tied), np.zeros(len(tied)), np.zeros(buses)
    return Factors(*branches, *matrix, indices(np.arange(buses)), np.zeros((2, buses)), np.zeros(2)), number


@subroutine
def factorise(factors: Factors) -> None:
    first, tied, share, pivot, island = factors.first, factors.tied, factors.share, factors.pivot, factors.island
    for at in range(len(share)):
        share[at] = 0.0
    for corridor in range(len(factors.entry)):
        share[factors.entry[corridor]] += factors.circuits[corridor] * factors.susceptance[corridor]
    operations = 4 * len(share)
    for bus in range(len(pivot)):
        total = size = 0.0
        for at in range(first[bus], first[bus + 1]):
            total, size = total + share[at], size + abs(share[at])
        pivot[bus] = total if abs(total) >= 1e-10 * size else 1e-10 * size  # negative reactances may cancel the rest
        for at in range(first[bus], first[bus + 1]):
            if share[at] != 0:
                share[at] /= pivot[bus]
                place = np.int64(first[tied[at]])
                for later in range(at + 1, first[bus + 1]):
                    while tied[place] != tied[later]:
                        place += 1
                    share[place] += share[at] * share[later]
                operations += 2 * (first[bus + 1] - at)
    for bus in range(len(pivot) - 1, -1, -1):
        island[bus] = bus
        for at in range(first[bus], first[bus + 1]):
            if share[at] != 0:
                island[bus] = island[tied[at]]
    factors.counts[OPERATIONS] += operations
    factors.counts[UPDATES] = 0


@subroutine
def _parent(factors: Factors, bus: Index) -> np.int64:
    """In the elimination tree; past the last bus for a root."""
    first = factors.first
    return np.int64(factors.tied[first[bus]] if first[bus] < first[bus + 1] else len(factors.pivot))


@subroutine
def update(factors: Factors, corridor: Index, added: float) -> bool:
    """Add circuits to a corridor, or take them away. False if the islands may have changed."""
    first, tied, share, pivot, vector = factors.first, factors.tied, factors.share, factors.pivot, factors.scratch[0]
    tail, head = factors.tail[corridor], factors.head[corridor]
    factors.circuits[corridor] += added
    stable = factors.island[tail] == factors.island[head]
    weight = added * factors.susceptance[corridor]
    bus = np.int64(min(tail, head))
    vector[tail], vector[head] = 1.0, -1.0
    while bus < len(pivot):  # only the columns on one path of the elimination tree change
        value, vector[bus] = vector[bus], 0.0
        if stable and value != 0 and pivot[bus] != 0:
            after = pivot[bus] + weight * value * value
            stable = abs(after) > UNSTABLE * abs(pivot[bus])
            step, weight, pivot[bus] = weight * value / after, weight * pivot[bus] / after, after
            for at in range(first[bus], first[bus + 1]):
                vector[tied[at]] += value * share[at]
                share[at] -= step * vector[tied[at]]
            factors.counts[OPERATIONS] += 12 + 2 * (first[bus + 1] - first[bus])
        bus = _parent(factors, bus)
    factors.counts[UPDATES] += 1
    if not stable or factors.counts[UPDATES] > MOST_UPDATES:
        factorise(factors)
    return stable


@subroutine
def solve(factors: Factors, values: Floats) -> None:
    """Turn injections into angles, in place. Each island's reference takes up its imbalance."""
    first, tied, share, pivot = factors.first, factors.tied, factors.share, factors.pivot
    for bus in range(len(pivot)):
        value = values[bus]
        if value != 0:
            for at in range(first[bus], first[bus + 1]):
                values[tied[at]] += share[at] * value
    for bus in range(len(pivot) - 1, -1, -1):
        angle = values[bus] / pivot[bus] if pivot[bus] != 0 else 0.0
        for at in range(first[bus], first[bus + 1]):
            angle += share[at] * values[tied[at]]
        values[bus] = angle
    factors.counts[OPERATIONS] += 1.5 * len(share) + 4 * len(pivot)


@subroutine
def transfer_angles(factors: Factors, corridors: Ints, count: int, angles: Floats) -> None:
    """The angles that 1 MW sent between the ends of each of `count` corridors causes, as `angles[bus, BLOCK]`."""
    first, tied, share, pivot = factors.first, factors.tied, factors.share, factors.pivot
    vector = factors.scratch[0]
    for row in range(len(pivot)):
        for k in range(BLOCK):
            angles[row, k] = 0.0
    for k in range(count):
        tail, head = factors.tail[corridors[k]], factors.head[corridors[k]]
        vector[tail], vector[head], bus = 1.0, -1.0, np.int64(min(tail, head))
        while bus < len(pivot):
            value, vector[bus] = vector[bus], 0.0
            if value != 0 and pivot[bus] != 0:
                angles[bus, k] = value / pivot[bus]
                for at in range(first[bus], first[bus + 1]):
                    vector[tied[at]] += share[at] * value
                factors.counts[OPERATIONS] += 8 + first[bus + 1] - first[bus]
            bus = _parent(factors, bus)
    for row in range(len(pivot) - 1, -1, -1):
        for at in range(first[row], first[row + 1]):
            other, part = tied[at], share[at]
            for k in range(BLOCK):
                angles[row, k] += part * angles[other, k]
    factors.counts[OPERATIONS] += 6 * len(share) + 6 * len(pivot)


@subroutine
def mutual_reactance(factors: Factors, one: Index, other: Index) -> tuple[float, float]:
    """The angles across `one` and across `other` when 1 MW is sent between the ends of `other`. No full solve."""
    first, tied, share, pivot = factors.first, factors.tied, factors.share, factors.pivot
    vectors, tail, head = factors.scratch, factors.tail, factors.head
    vectors[0, tail[one]], vectors[0, head[one]], vectors[1, tail[other]], vectors[1, head[other]] = (
        1.0,
        -1.0,
        1.0,
        -1.0,
    )
    next_one, next_other = np.int64(min(tail[one], head[one])), np.int64(min(tail[other], head[other]))
    mutual = own = 0.0
    while min(next_one, next_other) < len(pivot):
        bus = min(next_one, next_other)
        a, b = vectors[0, bus], vectors[1, bus]
        vectors[0, bus] = vectors[1, bus] = 0.0
        if pivot[bus] != 0 and (a != 0 or b != 0):
            mutual, own = mutual + a * b / pivot[bus], own + b * b / pivot[bus]
            for at in range(first[bus], first[bus + 1]):
                vectors[0, tied[at]] += share[at] * a
                vectors[1, tied[at]] += share[at] * b
            factors.counts[OPERATIONS] += 10 + 2 * (first[bus + 1] - first[bus])
        parent = _parent(factors, bus)
        next_one, next_other = parent if next_one == bus else next_one, parent if next_other == bus else next_other
    return mutual, own


@subroutine
def circuit_flows(factors: Factors, injection_mw: Floats, angles: Floats, flow_mw: Floats) -> None:
    """What one circuit of each corridor carries or, where none stands, what KVL would have a vanishing one carry."""
    tail, head, susceptance, shift = factors.tail, factors.head, factors.susceptance, factors.shift_rad
    for bus in range(len(angles)):
        angles[bus] = injection_mw[bus]
    for corridor in range(len(tail)):
        if shift[corridor] != 0:
            pushed = factors.circuits[corridor] * susceptance[corridor] * shift[corridor]
            angles[tail[corridor]] += pushed
            angles[head[corridor]] -= pushed
    solve(factors, angles)
    for corridor in range(len(tail)):
        flow_mw[corridor] = susceptance[corridor] * (angles[tail[corridor]] - angles[head[corridor]] - shift[corridor])
    factors.counts[OPERATIONS] += 2 * len(tail)


@subroutine
def add_transfer(factors: Factors, corridor: Index, mw: float, injection_mw: Floats) -> None:
    injection_mw[factors.tail[corridor]] += mw
    injection_mw[factors.head[corridor]] -= mw
