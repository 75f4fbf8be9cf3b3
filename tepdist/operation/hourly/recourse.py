"""The outages after which a snapshot is dispatched anew: all under corrective security, and else those of units.

It guides a search, and its figures are estimates where there is storage. Each outage is watched only in the snapshots
where it has ever left load unserved.
"""

from collections.abc import Iterator

import numpy as np

from tepdist.operation.hourly.batch import Batch
from tepdist.operation.hourly.dispatcher import Dispatcher
from tepdist.operation.hourly.savings import circuit_savings
from tepdist.operation.hourly.simplex import SOLVED, Demands
from tepdist.problem import effort
from tepdist.problem.arrays import Flags, Floats, Ints
from tepdist.problem.states import UNSERVED_TOLERANCE_MW, Contingency, loses_a_unit

UNSERVED_MW = UNSERVED_TOLERANCE_MW / 10


class Recourse:
    """Each call is for a batch that the dispatcher has just solved, under the plan that is still set."""

    def __init__(self, dispatcher: Dispatcher) -> None:
        self.dispatcher, study, controls = dispatcher, dispatcher.study, dispatcher.controls
        single = np.flatnonzero(study.case.corridors.outage & (study.security == "n-1"))
        self._single, self._losses = single, [Contingency("", (corridor,)) for corridor in single.tolist()]
        self._losses += [loss for loss in study.contingencies if loses_a_unit(loss) or not study.preventive]
        self._watched: dict[int, Ints] = {}  # for each loss, positions in `Study.states`
        cost = controls.offers.cost.copy()
        cost[controls.shedding] += controls.penalty - controls.exact_cost[controls.shedding]
        self._offers = controls.offers._replace(cost=cost)
        self._scratch: tuple[Ints, Batch] | None = None
        self.storage_responds = True
        """Whether storage is taken to be as full, or as empty, as an outage needs. If not, it can only back off."""

    def __bool__(self) -> bool:
        return bool(self._losses)

    def unserved_mw(self, batch: Batch) -> Floats:
        """In each snapshot, after its worst watched outage; inf where no shedding helps."""
        worst_mw = np.zeros(len(batch.states))
        for _, hours, after in self._solved(batch, self._due(batch)):
            worst_mw[hours] = np.maximum(worst_mw[hours], self._unserved_mw(after, hours))
        return worst_mw

    def screen(self, batch: Batch) -> bool:
        """Try every outage, and say whether any is now watched in more snapshots."""
        network, solved, found = self.dispatcher.network, np.flatnonzero(batch.answers.status == SOLVED), False
        standing = np.flatnonzero(network.circuits[self._single] > 0)
        overloaded = np.zeros((len(standing), len(solved)), bool)
        for place, state in enumerate(solved.tolist() if len(standing) else ()):
            injection_mw = self.dispatcher.injection_mw(batch, state)
            overloaded[:, place] = network.overloads_mw(injection_mw, self._single[standing]) > UNSERVED_MW
        due = {loss: solved[hours] for loss, hours in zip(standing.tolist(), overloaded, strict=True)}
        due |= dict.fromkeys(range(len(self._single), len(self._losses)), solved)
        shed_mw = self._unserved_mw(batch, batch.every)
        for loss, hours, after in self._solved(batch, due):
            known = self._watched.get(loss, hours[:0])
            failing = batch.states[hours[self._unserved_mw(after, hours) > shed_mw[hours] + UNSERVED_MW]]
            if len(watched := np.union1d(known, failing)) > len(known):
                self._watched[loss], found = watched, True
        return found

    def savings(self, batch: Batch, worst_mw: Floats) -> Floats:
        """`[snapshot, asset]`: the MW that one more unit would serve after the worst outage, to first order."""
        dispatcher, controls = self.dispatcher, self.dispatcher.controls
        saving, count = np.zeros((len(worst_mw), dispatcher.study.shape[1])), np.zeros((len(worst_mw), 1))
        for _, hours, after in self._solved(batch, self._due(batch, worst_mw > UNSERVED_MW)):
            hours = hours[self._unserved_mw(after, hours) >= worst_mw[hours] - UNSERVED_MW]
            price = after.answers.price[hours] / np.where(np.isinf(worst_mw[hours]), 1, controls.penalty)[:, None]
            flow_mw, each = after.answers.flow_mw[hours], Demands._make(part[hours] for part in batch.each)
            saving[hours, : flow_mw.shape[1]] += circuit_savings(
                dispatcher.network, price, flow_mw, dispatcher.reach_mw
            )
            saving[hours] -= controls.least_costs(each, price, 0.0)[:, controls.equipment] @ controls.of_asset
            count[hours] += 1
        return saving / np.maximum(count, 1)

    def _due(self, batch: Batch, among: Flags | bool = True) -> dict[int, Ints]:
        effort.spend(2e-5 * len(self._watched))
        return {loss: np.flatnonzero(np.isin(batch.states, states) & among) for loss, states in self._watched.items()}

    def _unserved_mw(self, batch: Batch, hours: Ints) -> Floats:
        unserved_mw = np.abs(batch.answers.output_mw[hours, self.dispatcher.controls.shedding.start :]).sum(axis=1)
        return np.where(batch.answers.status[hours] == SOLVED, unserved_mw, np.inf)

    def _solved(self, batch: Batch, due: dict[int, Ints]) -> Iterator[tuple[int, Ints, Batch]]:
        """Each loss, with its hours solved in a batch that the next overwrites, while the network lacks it."""
        dispatcher, controls, network = self.dispatcher, self.dispatcher.controls, self.dispatcher.network
        if self._scratch is None or self._scratch[0] is not batch.states:
            self._scratch = batch.states, batch.twin()
        after, circuits, whole = self._scratch[1], network.circuits.copy(), self._demands(batch, dispatcher.units)
        range_mw = np.tile([-np.inf, np.inf], (len(network.limits.lodf), 1))
        range_mw[: len(circuits)] = network.emergency_limits.range_mw
        limits = network.limits._replace(range_mw=range_mw)
        for position, hours in due.items():
            loss, units = self._losses[position], dispatcher.units.copy()
            lost = [*loss.plants, *(() if loss.link is None else (controls.links.start + loss.link,))]
            if len(hours) and (units[lost].any() or circuits[list(loss.corridors)].any()):
                units[lost] = np.maximum(units[lost] - 1, 0)
                after.demands = self._demands(batch, units) if lost else whole
                taken = np.bincount(np.array(loss.corridors, np.int64), minlength=len(circuits))
                dispatcher.set_circuits(np.maximum(circuits - taken, 0))
                dispatcher.solve_alone(after, batch, hours, None, self._offers, limits)
                effort.spend(6e-5)
                yield position, hours, after
        dispatcher.set_circuits(circuits)

    def _demands(self, batch: Batch, units: Floats) -> Demands:
        controls, study = self.dispatcher.controls, self.dispatcher.study
        demands, stores, storage = controls.times(batch.each, units), controls.stores, study.case.storage
        if self.storage_responds:
            root, all_mw = np.sqrt(storage.efficiency), storage.energy_mwh * units[stores]
            all_mw = all_mw / study.timeline.duration_h[batch.states, None]
            demands.least_mw[:, stores] = np.maximum(demands.least_mw[:, stores], -all_mw / root)
            demands.most_mw[:, stores] = np.minimum(demands.most_mw[:, stores], all_mw * root)
        else:
            output_mw = batch.answers.output_mw[:, stores]
            demands.least_mw[:, stores], demands.most_mw[:, stores] = output_mw.clip(max=0), output_mw.clip(min=0)
        return demands
