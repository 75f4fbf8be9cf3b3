"""What one more unit of each asset would save in a period, to first order, by the nodal prices of a dispatch."""

from typing import NamedTuple

import numpy as np

from tepdist.operation.hourly.batch import Batch
from tepdist.operation.hourly.dispatcher import Dispatcher
from tepdist.operation.hourly.savings import circuit_savings
from tepdist.problem import effort
from tepdist.problem.arrays import Flags, Floats, Ints, totals


class Outlook(NamedTuple):
    by_snapshot: Floats  # [snapshot, asset], weighted
    saving: Floats
    needed: Flags  # where one unit fewer would cost at least the saving of one more
    flow_mw: Floats  # the root of the mean square; 0 for all but circuits
    congested: Flags


def outlook_of(dispatcher: Dispatcher, batch: Batch, new: Ints, weight: Floats, relief: Floats | float) -> Outlook:
    """The dispatcher is set to `new`. `relief` is a further saving, that of the outages which allow a new dispatch."""
    network, study, reach_mw = dispatcher.network, dispatcher.study, dispatcher.reach_mw
    limits, circuits, (state, row, dual) = network.limits, network.circuits, batch.duals()
    price, flow_mw, monitored, outaged = (
        batch.answers.price,
        batch.answers.flow_mw.copy(),
        limits.monitored[row],
        limits.outaged[row],
    )
    # A corridor counts with its flow in the state where it binds. An idle bridge would be full.
    moved_mw, idle = limits.lodf[row] * flow_mw[state, outaged], limits.range_mw[row, 0] == limits.range_mw[row, 1]
    flow_mw[state, monitored] = np.where(
        idle, np.sign(dual) * reach_mw[monitored], flow_mw[state, monitored] + moved_mw
    )
    own_price, of_sets = price, None
    if dispatcher.watched_sets:
        own_price, of_sets = price.copy(), np.zeros(flow_mw.shape)
        for day, joint in batch.joint.items():
            own_price[batch.hours_of(day)] -= joint.set_price
            of_sets[batch.hours_of(day)] = joint.set_saving
    saving = circuit_savings(network, own_price, flow_mw, reach_mw)
    np.add.at(saving, (state, outaged), np.maximum(dual * moved_mw, 0) / np.maximum(circuits[outaged], 1) ** 2)
    saving = (saving if of_sets is None else saving + of_sets) * weight[:, None]
    needed, others = np.ones(len(new), bool), (0, len(new) - len(circuits))
    if not study.plain:
        saving = np.pad(saving, ((0, 0), others)) + _of_equipment(dispatcher, batch, weight)
    saving += relief
    for upgrade, old in zip(study.upgrades.tolist(), study.replaced.tolist(), strict=True):
        needed[upgrade] = new[upgrade] > 1
        if not new[upgrade]:  # it is worth trying if more of the old circuits are, fewer are, or its own would be
            more = max(reach_mw[upgrade] / reach_mw[old], study.existing[old])
            saving[:, upgrade] = np.abs(saving[:, old]) * more + saving[:, upgrade].clip(min=0)
    effort.spend(1.5e-4 + 1.5e-8 * saving.size)
    size_mw = np.sqrt(np.einsum("sc,sc->c", flow_mw, flow_mw) / max(len(flow_mw), 1))
    congested = totals(monitored, np.abs(dual), len(new)) > 0
    return Outlook(saving, saving.sum(axis=0), needed, np.pad(size_mw, others), congested)


def _of_equipment(dispatcher: Dispatcher, batch: Batch, weight: Floats) -> Floats:
    controls, price, solved = dispatcher.controls, batch.answers.price, np.isfinite(batch.answers.cost)
    cost = controls.least_costs(batch.each, price, solved * 1.0)[:, controls.equipment] * weight[:, None]
    if dispatcher.study.case.storage.units.max_new.any():
        cost[solved, controls.stores] = 0
        cost[:, controls.stores] += dispatcher.days.storage_costs(batch, price * solved[:, None], weight)
    return -cost @ controls.of_asset
