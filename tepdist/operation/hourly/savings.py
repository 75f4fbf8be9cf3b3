"""What one more circuit would save, to first order: its flow times the difference in price between its ends."""

import numpy as np

from tepdist.network.bridges import bridges_of
from tepdist.network.network import Network
from tepdist.problem.arrays import Floats, totals
from tepdist.problem.study import Study


def circuit_savings(network: Network, price: Floats, flow_mw: Floats, reach_mw: Floats) -> Floats:
    """`[snapshot, corridor]`, on the network as it stands. It changes `flow_mw` where no circuit does."""
    tail, head = network.factors.tail, network.factors.head
    spread = price[:, head] - price[:, tail]
    if len(empty := np.flatnonzero(network.circuits == 0)):  # a new bridge would be full
        apart, full = network.islands[tail[empty]] != network.islands[head[empty]], reach_mw[empty]
        flow_mw[:, empty] = np.where(apart, np.sign(spread[:, empty]) * full, flow_mw[:, empty].clip(-full, full))
    return spread * flow_mw


def reach_of(study: Study) -> Floats:
    """The most MW that a circuit could carry: its rating or, on a bridge, all that lies on its smaller side."""
    corridors, timeline, most = study.case.corridors, study.timeline, study.fullest_fleet
    load_mw, storage = study.states[len(study.states) - 1].load_mw, study.case.storage
    size_mw = np.maximum(np.abs(load_mw), totals(timeline.plants.bus, timeline.most_mw * most.plants, len(load_mw)))
    size_mw += totals(storage.bus, storage.power_mw * most.storage, len(load_mw))
    reach_mw = np.minimum(np.abs(study.flow_limits_mw()).max(axis=0), size_mw.sum())
    if not len(study.case.links):
        bridges = bridges_of(len(size_mw), corridors.from_bus, corridors.to_bus, np.arange(len(corridors)))
        reach_mw[bridges.corridor] = np.minimum(reach_mw[bridges.corridor], np.min(bridges.sums(size_mw), axis=0))
    return np.maximum(reach_mw, 1e-6)
