"""One state of the network, with all that a power flow takes as given."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np

from tepdist.problem.arrays import Floats, Ints, totals
from tepdist.problem.assets import Fleet
from tepdist.problem.states import Contingency, OperatingState
from tepdist.problem.study import Study
from tepdist.verify.grid import islands, less_units


class Schedule(NamedTuple):
    """How a plan runs one state of the intact network."""

    state: int  # a position in `Study.states`
    generation_mw: Floats  # at each bus
    shed_mw: Floats  # at each bus
    link_mw: Floats  # drawn by all units of each link
    storage_mw: Floats  # given out by all units of each store
    start_mwh: Floats  # held by each store as the state begins
    worst_shed_mw: float  # in all, intact or after an outage


@dataclass(frozen=True, eq=False)
class Setting:
    study: Study
    fleet: Fleet
    schedule: Schedule
    outage: Contingency | None = None  # `fleet` is what it leaves

    @cached_property
    def state(self) -> OperatingState:
        return self.study.states[self.schedule.state]

    @cached_property
    def islands(self) -> Ints:
        return islands(self.study, self.fleet.circuits)

    @cached_property
    def generation_range_mw(self) -> tuple[Floats, Floats]:
        """At each bus."""
        state, units = self.state, self.fleet.plants if self.study.by_snapshots else 1
        return state.at_buses(state.generators.min_mw * units), state.at_buses(state.generators.max_mw * units)

    @cached_property
    def storage_range_mw(self) -> tuple[Floats, Floats]:
        """That each store can give out for the whole state, from the charge that it holds."""
        storage, units = self.study.case.storage, self.fleet.storage
        if not len(storage):
            return np.zeros(0), np.zeros(0)
        one_way, hours = np.sqrt(storage.efficiency), self.study.timeline.duration_h[self.schedule.state]
        held_mwh, power_mw = np.clip(self.schedule.start_mwh, 0, storage.energy_mwh * units), storage.power_mw * units
        room_mw = (storage.energy_mwh * units - held_mwh) / one_way / hours
        return -np.minimum(power_mw, room_mw), np.minimum(power_mw, held_mwh * one_way / hours)

    @cached_property
    def injection_mw(self) -> Floats:
        """What each bus puts into its circuits."""
        case, schedule, count = self.study.case, self.schedule, len(self.study.case.buses)
        delivered_mw = schedule.link_mw * (1 - case.links.loss_fraction) - case.links.loss_mw * self.fleet.links
        by_links = totals(case.links.to_bus, delivered_mw, count) - totals(case.links.from_bus, schedule.link_mw, count)
        by_storage = totals(case.storage.bus, schedule.storage_mw, count)
        return schedule.generation_mw + schedule.shed_mw - self.state.load_mw + by_links + by_storage

    def after(self, outage: Contingency) -> "Setting":
        """With the same schedule. What does not stand is not lost."""
        existing, new = self.fleet.existing.copy(), self.fleet.new.copy()
        for corridor in outage.corridors:
            circuits = existing if existing[corridor] else new
            circuits[corridor] = max(circuits[corridor] - 1, 0)
        return replace(self, fleet=less_units(self.fleet, outage)._replace(existing=existing, new=new), outage=outage)
