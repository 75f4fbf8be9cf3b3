"""The least cost of operation with no network limits: the part of the total that no plan can change."""

from typing import Any

import numpy as np

from tepdist.problem.arrays import Floats, Ints
from tepdist.problem.assets import Fleet
from tepdist.problem.timeline import Timeline

HOURS_AT_ONCE = 100
"""Short days share a linear program."""


def copper_plate_costs(timeline: Timeline, shed_cost: float | None, least: Fleet, most: Fleet) -> Floats:
    """An hour's cost in each state, with all buses as one and supply taken in merit order.

    Each generator, DC link and store may act as any number of units from `least` to `most`. A link then does nothing
    but lose power. Where supply cannot match the load, the nearest is priced.
    """
    plants, links, costs = timeline.plants, timeline.case.links, []
    by_link = -links.loss_fraction * np.array([links.min_mw, links.max_mw]) - links.loss_mw
    by_link = np.concatenate([by_link * least.links, by_link * most.links])
    price = np.append(plants.cost_per_mwh, [shed_cost or 0.0, 0.0])
    order = np.argsort(price, kind="stable")
    for states in timeline.blocks():
        load_mw, low, high = timeline.conditions(states)
        low, high = (
            low * np.where(low > 0, least.plants, most.plants),
            high * np.where(high > 0, most.plants, least.plants),
        )
        each, sheddable_mw = np.ones(len(states)), np.maximum(load_mw, 0).sum(axis=1) * (shed_cost is not None)
        low = np.column_stack([low, 0 * each, by_link.min(axis=0).sum() * each])
        high = np.column_stack([high, sheddable_mw, by_link.max(axis=0).sum() * each])
        need_mw, tops_mw = load_mw.sum(axis=1) - low.sum(axis=1), (high - low)[:, order].cumsum(axis=1)
        stored = np.zeros(len(states))
        if most.storage.any() and price.any():
            given_mw, stored = _storage_schedule(timeline, states, most.storage, need_mw, tops_mw, price[order])
            need_mw = need_mw - given_mw
        served_mw = np.minimum(tops_mw, np.maximum(need_mw, 0)[:, None])
        costs.append(low @ price + np.diff(served_mw, prepend=0) @ price[order] + stored)
    return np.concatenate(costs) + np.minimum(*(plants.cost_per_hour * fleet.plants for fleet in (least, most))).sum()


def _storage_schedule(
    timeline: Timeline, states: Ints, units: Ints, need_mw: Floats, tops_mw: Floats, price: Floats
) -> tuple[Floats, Floats]:
    """What all storage gives in each state, and what an hour of that costs. `tops_mw` end the merit order's steps."""
    from scipy.optimize import linprog  # slow to load
    from scipy.sparse import coo_array

    storage, day, cost_per_mwh = timeline.case.storage, timeline.day[states], timeline.storage_cost_per_mwh
    power_mw, root, free = storage.power_mw * units, np.sqrt(storage.efficiency), np.isnan(storage.start_mwh)
    given_mw, cost = np.zeros((2, len(states)))
    for at in np.split(np.arange(len(states)), np.unique(day.searchsorted(day[::HOURS_AT_ONCE]))[1:]):
        # Only the steps within the storage's reach of the load can change.
        low_mw = (need_mw[at] - power_mw.sum()).clip(0, tops_mw[at, -1])
        widths_mw = np.diff((tops_mw[at] - low_mw[:, None]).clip(0, 2 * power_mw.sum()), prepend=0)
        hour, step = np.nonzero(widths_mw)
        hours, weight = timeline.duration_h[states[at], None], timeline.weight[states[at]]
        weight = weight / (weight.max() or 1)
        first, last = day[at].searchsorted(day[at]), day[at].searchsorted(day[at], "right") - 1
        opens = (first == (each := np.arange(len(at))))[:, None]
        out, into, held = len(hour) + np.arange(3 * len(at) * len(units)).reshape(3, len(at), -1)
        kept = len(at) + out - len(hour)  # the rows that carry the charge from one state to the next
        entries: list[Any] = [
            (hour, np.arange(len(hour)), 1.0),
            (each[:, None], out, 1.0),
            (each[:, None], into, -1.0),
            (kept, out, hours / root),
            (kept, into, -hours * root),
            (kept, held, 1.0),
            (kept, held[np.where(opens[:, 0], last, each - 1)], -1.0 * (free | ~opens)),
        ]
        row, column, value = np.hstack([np.reshape(np.broadcast_arrays(*entry), (3, -1)) for entry in entries])
        limits = np.array([power_mw, power_mw, storage.energy_mwh * units])[:, None].repeat(len(at), axis=1)
        tops = np.append(widths_mw[hour, step], limits)
        solved = linprog(
            np.concatenate([weight[hour] * price[step], np.outer(weight, cost_per_mwh).ravel(), *0 * into, *0 * held]),
            A_eq=coo_array((value, (row.astype(int), column.astype(int)))),
            b_eq=np.append(need_mw[at] - low_mw, np.where(opens & ~free, storage.start_mwh * units, 0)),
            bounds=np.column_stack([0 * tops, tops]),
        )
        if solved.status == 0:
            given_mw[at], cost[at] = (solved.x[out] - solved.x[into]).sum(axis=1), solved.x[out] @ cost_per_mwh
        else:  # some state cannot balance, but the others still need a figure that no plan beats
            given_mw[at] = (need_mw[at] - tops_mw[at][:, price <= 0][:, -1]).clip(-power_mw.sum(), power_mw.sum())
    return given_mw, cost
