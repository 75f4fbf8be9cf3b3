"""The least cost of operation with no network limits: the part of the total that no plan can change."""

import numpy as np

from tepdist.problem.arrays import Floats
from tepdist.problem.timeline import Timeline


def copper_plate_costs(timeline: Timeline, shed_cost: float | None) -> Floats:
    """An hour's cost in each state, with all buses as one and supply taken in merit order.

    A DC link then does nothing but lose power. Where supply cannot match the load, the nearest is priced.
    """
    plants, links, costs = timeline.plants, timeline.case.links, []
    by_link = -links.loss_fraction * np.array([links.min_mw, links.max_mw]) - links.loss_mw
    price = np.append(plants.cost_per_mwh, [shed_cost or 0.0, 0.0])
    order = np.argsort(price, kind="stable")
    for states in timeline.blocks():
        load_mw, least, most = timeline.conditions(states)
        each, sheddable_mw = np.ones(len(states)), np.maximum(load_mw, 0).sum(axis=1) * (shed_cost is not None)
        least = np.column_stack([least, 0 * each, by_link.min(axis=0).sum() * each])
        most = np.column_stack([most, sheddable_mw, by_link.max(axis=0).sum() * each])
        need_mw = np.maximum(load_mw.sum(axis=1) - least.sum(axis=1), 0)
        served_mw = np.minimum((most - least)[:, order].cumsum(axis=1), need_mw[:, None])
        costs.append(least @ price + np.diff(served_mw, prepend=0) @ price[order])
    return np.concatenate(costs) + plants.cost_per_hour.sum()
