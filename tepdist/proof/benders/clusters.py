"""Snapshots merged with their like.

Whatever the plan, the cost of operation is convex in the loads and the generators' limits. So a cluster's weighted mean
costs no more than its members do (Jensen's inequality), and a bound for the means holds for the study.
"""

import numpy as np

from tepdist.problem import effort
from tepdist.problem.arrays import Floats, Ints
from tepdist.problem.timeline import Timeline

FEATURES, ROUNDS = 24, 3


def clusters_of(timeline: Timeline, states: Ints, most: int) -> list[Ints]:
    """Split the widest cluster along its main axis, again and again. Neighbours in the list are alike."""
    rng, parts = np.random.default_rng(0), []
    width = len(timeline.case.buses) + len(timeline.plants)
    projection = rng.normal(size=(width, FEATURES))
    for block in timeline.blocks(states):
        load_mw, _, most_mw = timeline.conditions(block)
        net_mw = load_mw.sum(axis=1) - most_mw.sum(axis=1)
        parts.append(np.column_stack([np.hstack([load_mw, most_mw]) @ projection / np.sqrt(FEATURES), net_mw / 2]))
    points, weight = np.concatenate(parts), timeline.weight[states] + 1e-9
    effort.spend(2e-8 * len(states) * width + 2e-4 * most)

    def spread(members: Ints) -> float:
        return float(weight[members] @ (_centred(points[members], weight[members]) ** 2).sum(axis=1))

    clusters = [np.arange(len(states))]
    spreads = [spread(clusters[0])]
    while len(clusters) < most and spreads[at := int(np.argmax(spreads))] > 0:
        members = clusters[at]
        centred = _centred(points[members], weight[members])
        along = centred @ centred[np.abs(centred).sum(axis=1).argmax()]
        for _ in range(ROUNDS):
            along = centred @ (centred.T @ along / (np.abs(along).max() or 1))
        halves = [half for half in (members[along <= 0], members[along > 0]) if len(half)]
        clusters[at : at + 1], spreads[at : at + 1] = halves, [spread(half) * (len(halves) - 1) for half in halves]
    return [states[members] for members in clusters]


def _centred(points: Floats, weight: Floats) -> Floats:
    return points - np.average(points, axis=0, weights=weight) if len(points) > 1 else 0 * points
