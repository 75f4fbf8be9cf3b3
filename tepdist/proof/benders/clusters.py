"""Snapshots merged with their like.

Whatever the plan, the cost of operation is convex in the loads and the generators' limits. So a cluster's weighted mean
costs no more than its members do (Jensen's inequality), and a bound for the means holds for the study.
"""

import numpy as np

from tepdist.operation.spells import spells_of
from tepdist.problem import effort
from tepdist.problem.arrays import Floats, Ints
from tepdist.problem.timeline import Timeline

FEATURES, ROUNDS = 24, 3


def clusters_of(timeline: Timeline, states: Ints, most: int) -> list[Ints]:
    """Clusters of whole spells, as states by `[member, hour]`, with about `most` hours. Neighbours are alike.

    A cluster's spells have the same durations, and weights in the same proportions, so that a mean of their storage
    schedules is a schedule of their mean.
    """
    if not len(timeline.case.storage):
        return _split(timeline, states[:, None], most)
    alike: dict[bytes, list[Ints]] = {}
    for day in np.split(states, np.flatnonzero(np.diff(spells_of(timeline)[states])) + 1):
        shares = timeline.weight[day] / (timeline.weight[day].sum() or 1)
        alike.setdefault(np.append(timeline.duration_h[day], shares.round(12)).tobytes(), []).append(day)
    return [one for days in alike.values() for one in _split(timeline, np.array(days), most * len(days) // len(states))]


def _split(timeline: Timeline, days: Ints, most: int) -> list[Ints]:
    """Split the widest cluster along its main axis, again and again."""
    states = days.ravel()
    rng, parts = np.random.default_rng(0), []
    width = len(timeline.case.buses) + len(timeline.plants)
    projection = rng.normal(size=(width, FEATURES))
    for block in timeline.blocks(states):
        load_mw, _, most_mw = timeline.conditions(block)
        net_mw = load_mw.sum(axis=1) - most_mw.sum(axis=1)
        parts.append(np.column_stack([np.hstack([load_mw, most_mw]) @ projection / np.sqrt(FEATURES), net_mw / 2]))
    points, weight = np.concatenate(parts).reshape(len(days), -1), timeline.weight[days].sum(axis=1) + 1e-9
    effort.spend(2e-8 * len(states) * width + 2e-4 * most)

    def spread(members: Ints) -> float:
        return float(weight[members] @ (_centred(points[members], weight[members]) ** 2).sum(axis=1))

    clusters = [np.arange(len(days))]
    spreads = [spread(clusters[0])]
    while len(clusters) < most and spreads[at := int(np.argmax(spreads))] > 0:
        members = clusters[at]
        centred = _centred(points[members], weight[members])
        along = centred @ centred[np.abs(centred).sum(axis=1).argmax()]
        for _ in range(ROUNDS):
            along = centred @ (centred.T @ along / (np.abs(along).max() or 1))
        halves = [half for half in (members[along <= 0], members[along > 0]) if len(half)]
        clusters[at : at + 1], spreads[at : at + 1] = halves, [spread(half) * (len(halves) - 1) for half in halves]
    return [days[members] for members in clusters]


def _centred(points: Floats, weight: Floats) -> Floats:
    return points - np.average(points, axis=0, weights=weight) if len(points) > 1 else 0 * points
