"""Where each bus is drawn: at its own coordinates, or so that distance on the page follows distance in the network."""

import numpy as np
from scipy import sparse
from scipy.optimize import minimize
from scipy.sparse.csgraph import dijkstra
from scipy.spatial import KDTree

from tepdist.problem.arrays import Flags, Floats, Ints
from tepdist.problem.case import Case

LONGEST = 2.5
UNBUILT_LENGTH = 2.5
"""Corridors with no circuit count as this much longer, so that the drawn ones shape the picture."""

PIVOTS = 120
NEAR = 5
"""Each bus keeps its distance to the pivots and to buses this near, which keeps the work linear in the network."""

MOST_FAR_PAIRS = 120_000
"""A large network keeps only this many of the distances to pivots, each of which then stands for those left out."""

MOST_STEPS, MOST_PAIR_STEPS = 300, 60_000_000
TRIES, FEW_BUSES = 8, 150
"""A network of few buses is laid out from several starts, and the one with the fewest crossings is kept."""

SPREAD_STEPS, MOST_BUS_STEPS, ELBOW_ROOM = 300, 600_000, 1.0
GOLDEN_ANGLE = np.pi * (3 - np.sqrt(5))


def has_coordinates(case: Case) -> bool:
    return bool(_placed(case).mean() >= 0.5)


def positions(case: Case, standing: Flags) -> Floats:
    """An (x, y) row for each bus; `standing` marks the corridors that have a circuit."""
    corridors, links = case.corridors, case.links
    ends = np.column_stack([np.append(corridors.from_bus, links.from_bus), np.append(corridors.to_bus, links.to_bus)])
    drawn = np.append(standing, np.ones(len(links), bool))
    # Where corridors join the same buses, a drawn one comes first and sets the length.
    order = np.argsort(~drawn, kind="stable")
    ends, first = np.unique(np.sort(ends[order], axis=1), axis=0, return_index=True)
    drawn = drawn[order][first]
    # Circuits between busy buses are drawn longer, which gives the meshed parts the room.
    degrees = np.bincount(ends[drawn].ravel(), minlength=len(case.buses))
    lengths = np.clip(np.sqrt(degrees[ends].prod(axis=1)) / 2.5, 1, LONGEST) * np.where(drawn, 1, UNBUILT_LENGTH)
    graph = sparse.csr_array((lengths, tuple(ends.T)), (len(case.buses),) * 2)
    graph = graph + graph.T
    return _as_given(case, graph) if has_coordinates(case) else _by_distance(graph, ends[drawn], lengths[drawn])


def _placed(case: Case) -> Flags:
    x, y = case.buses.x, case.buses.y
    return np.zeros(len(case.buses), bool) if x is None or y is None else np.isfinite(x) & np.isfinite(y)


def _as_given(case: Case, graph: sparse.csr_array) -> Floats:
    """A bus with no position of its own sits beside the nearest that has one."""
    points, placed = np.array([case.buses.x, case.buses.y], dtype=float).T, _placed(case)
    if case.buses.geographic:
        points[:, 0] *= np.cos(np.radians(points[placed, 1].mean()))
    hops, _, nearest = dijkstra(graph, indices=np.flatnonzero(placed), min_only=True, return_predecessors=True)
    step = (np.ptp(points[placed], axis=0).max() or 1) / (3 * np.sqrt(len(points)))
    for turn, bus in enumerate(np.flatnonzero(~placed)):
        beside, away = (points[nearest[bus]], hops[bus]) if nearest[bus] >= 0 else (points[placed].min(axis=0), 2)
        points[bus] = beside + step * away * np.array([np.cos(turn * GOLDEN_ANGLE), np.sin(turn * GOLDEN_ANGLE)])
    return points


def _by_distance(graph: sparse.csr_array, drawn: Ints, lengths: Floats) -> Floats:
    count, rng = graph.shape[0], np.random.default_rng(0)
    if count < 3:
        return np.eye(count, 2)[:, :1] * [1.0, 0.0]
    pivots = np.sort(rng.permutation(count)[:PIVOTS])
    far = dijkstra(graph, indices=pivots)
    far[np.isinf(far)] = 0.6 * far[np.isfinite(far)].max() + 2  # islands lie a little apart
    kept = min(MOST_FAR_PAIRS / far.size, 1)
    row, bus = np.nonzero(far if kept == 1 else far * (rng.random(far.shape) < kept))
    pairs, far_pairs = [(pivots[row], bus, far[row, bus])], len(row)
    for sources in np.array_split(np.delete(np.arange(count), pivots), count // PIVOTS + 1):
        near = dijkstra(graph, indices=sources, limit=NEAR)
        row, bus = np.nonzero(np.isfinite(near) & (near > 0))
        pairs.append((sources[row], bus, near[row, bus]))
    one, other, length = map(np.concatenate, zip(*pairs, strict=True))
    stiffness = length**-2
    stiffness[:far_pairs] /= kept

    start = _rough_positions(far)
    shakes = [0.05, *np.linspace(0.3, far.max() / 3, TRIES - 1)] if count <= FEW_BUSES else [0.05]
    tries = [_relax(start + rng.normal(0, shake, start.shape), one, other, length, stiffness) for shake in shakes]
    points = min(tries, key=lambda points: _crossings(points, drawn)) if len(tries) > 1 else tries[0]
    points = _spread(points, drawn, lengths)
    points -= points.mean(axis=0)
    return points @ np.linalg.svd(points, full_matrices=False)[2].T  # the long axis lies across the page


def _rough_positions(far: Floats) -> Floats:
    """Classical scaling of the distances to the pivots."""
    squares = far.T**2
    squares = squares - squares.mean(axis=0) - squares.mean(axis=1, keepdims=True) + squares.mean()
    axes, sizes, _ = np.linalg.svd(squares, full_matrices=False)
    points = axes[:, :2] * np.sqrt(sizes[:2])
    return points * far.max() / (np.ptp(points, axis=0).max() or 1)


def _relax(start: Floats, one: Ints, other: Ints, length: Floats, stiffness: Floats) -> Floats:
    """Minimise the stress: each pair's squared relative error in distance."""
    count, steps = len(start), min(MOST_STEPS, MOST_PAIR_STEPS // len(length) + 1)

    def stress(flat: Floats) -> tuple[float, Floats]:
        across = [axis[one] - axis[other] for axis in flat.reshape(2, count)]
        apart = np.sqrt(across[0] ** 2 + across[1] ** 2 + 1e-12)
        pull = stiffness * (apart - length)
        forces = [pull / apart * along for along in across]
        slope = [np.bincount(one, force, count) - np.bincount(other, force, count) for force in forces]
        return (pull * (apart - length)).sum() / 2, np.concatenate(slope)

    found = minimize(stress, start.T.ravel(), jac=True, method="L-BFGS-B", options={"maxiter": steps, "ftol": 1e-7})
    return found.x.reshape(2, count).T


def _spread(points: Floats, drawn: Ints, lengths: Floats) -> Floats:
    """Open up crowded places: buses that are too close push each other away, and stretched circuits pull them back."""
    for _ in range(min(SPREAD_STEPS, MOST_BUS_STEPS // len(points))):
        close = KDTree(points).query_pairs(ELBOW_ROOM, output_type="ndarray")
        one, other = np.vstack([close, drawn]).T
        across = points[one] - points[other]
        apart = np.linalg.norm(across, axis=1) + 1e-9
        push = np.concatenate([ELBOW_ROOM - apart[: len(close)], 0.3 * np.minimum(lengths - apart[len(close) :], 0)])
        moves = 0.2 * (push / apart)[:, None] * across
        for axis, along in enumerate(moves.T):
            points[:, axis] += np.bincount(one, along, len(points)) - np.bincount(other, along, len(points))
    return points


def _crossings(points: Floats, ends: Ints) -> int:
    start, end = (points[ends[:, side]] @ [1, 1j] for side in (0, 1))
    sides = [((tip - start[:, None]) * (end - start).conj()[:, None]).imag for tip in (start, end)]
    straddles = sides[0] * sides[1] < -1e-9
    return int((straddles & straddles.T).sum()) // 2
