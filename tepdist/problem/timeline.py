"""A study's operating states as arrays, made a block at a time, so that a year of hours takes little memory."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from tepdist.problem.arrays import Floats, Ints, totals
from tepdist.problem.case import NO_PROFILE, Case, Plants, Scenario, Units, joined
from tepdist.problem.states import Generators, OperatingState

HOURS_A_YEAR = 8760.0
BLOCK_CELLS = 250_000
"""States times buses and corridors, in one block."""


class Conditions(NamedTuple):
    """A row for each of some states."""

    load_mw: Floats  # at each bus
    min_mw: Floats  # of one unit of each of `Timeline.plants`
    max_mw: Floats


@dataclass(frozen=True, eq=False)
class Timeline:
    """Each snapshot of a case, under each scenario of its year. States are in the order of their periods.

    Those of one day stand together, in the order of their table.
    """

    case: Case
    redispatch: bool
    priced: bool  # whether generation has its cost, or none
    years: tuple[int | None, ...]
    period_weight: Floats  # what a cost that arises in each period counts for
    lone_hours: float  # of a case with neither snapshots nor scenarios

    def __len__(self) -> int:
        return len(self.period)

    @property
    def period(self) -> Ints:
        return self._pairs[0]

    @property
    def scenario(self) -> Ints:
        """Each state's position in `Case.scenarios`; 0 where there are none."""
        return self._pairs[1]

    @property
    def snapshot(self) -> Ints:
        """Each state's position in `Case.snapshots`; 0 where there are none."""
        return self._pairs[2]

    @cached_property
    def hours(self) -> Floats:
        """That each state lasts in a year."""
        _, scenario, snapshot = self._pairs
        hours = np.array([one.weight for one in self._scenarios], float)[scenario]
        if self.case.snapshots is not None:
            return hours * self.case.snapshots.hours[snapshot]
        return hours if self.case.scenarios else hours * self.lone_hours

    @cached_property
    def day(self) -> Ints:
        """Each state's day, counted up from 0. Storage joins the states of a day; without any, each stands alone."""
        if not len(self.case.storage):
            return np.arange(len(self))
        keys = np.array([self.period, self.scenario, self._first_of_day[self.snapshot]])
        return np.append(0, np.diff(keys).any(axis=0).cumsum())

    @cached_property
    def duration_h(self) -> Floats:
        """For which storage charges or discharges in each state."""
        snapshots = self.case.snapshots
        given = None if snapshots is None else snapshots.duration_h
        return np.ones(len(self)) if given is None else given[self.snapshot]

    @property
    def storage_cost_per_mwh(self) -> Floats:
        return self.case.storage.cost_per_mwh * self.priced

    @cached_property
    def weight(self) -> Floats:
        """What an hour's cost in each state counts for in the objective."""
        return self.hours * self.period_weight[self.period]

    @cached_property
    def plants(self) -> Plants:
        """The case's, and one that costs nothing at each other bus where the case or a scenario generates."""
        buses, given = self.case.buses, self.case.plants
        figures = [getattr(one, name) for one in (buses, *self.case.scenarios) for name in _GENERATION]
        others = np.any([figure != 0 for figure in figures if figure is not None], axis=0)
        if given:
            units = given.units or Units.single(len(given))
            others[given.bus[units.existing > 0]] = False
        at, names = np.flatnonzero(others), np.array(buses.name, object)
        zeros = np.zeros(len(at))
        level, most, least = (None if (column := getattr(buses, name)) is None else column[at] for name in _GENERATION)
        assert least is not None
        unprofiled = np.full(len(at), NO_PROFILE)
        plants = Plants(tuple(names[at]), at, level, most, least, zeros, zeros, unprofiled, Units.single(len(at)))
        if given:
            plants = joined(replace(given, units=units), plants)
        free = np.zeros(len(plants))
        return plants if self.priced else replace(plants, cost_per_mwh=free, cost_per_hour=free)

    @property
    def plant_units(self) -> Units:
        assert self.plants.units
        return self.plants.units

    @cached_property
    def most_mw(self) -> Floats:
        """Of one unit of each of `plants`, in any state."""
        most = self._by_scenario.max_mw.max(axis=0)
        if self.case.snapshots is None:
            return most
        return np.maximum(most, 0) * np.append(self.case.snapshots.factors.max(axis=0), 1)[self.plants.profile]

    def name(self, state: int) -> str:
        _, scenario, snapshot = self._pairs[:, state]
        if self.case.snapshots is None:
            return self._scenarios[scenario].name
        name = self.case.snapshots.name[snapshot]
        return f"{self._scenarios[scenario].name}, {name}" if self.case.scenarios else name

    def blocks(self, states: Ints | None = None) -> Iterator[Ints]:
        """These states, or all, in order, and a few whole days of one period at a time."""
        states = np.arange(len(self)) if states is None else states
        size = max(BLOCK_CELLS // (len(self.case.buses) + len(self.case.corridors)), 1)
        for run in np.split(states, np.flatnonzero(np.diff(self.period[states])) + 1) if len(states) else ():
            firsts = np.searchsorted(self.day[run], self.day[run[::size]]) if len(self.case.storage) else None
            yield from np.split(run, np.arange(size, len(run), size) if firsts is None else np.unique(firsts)[1:])

    def days(self, states: Ints | None = None) -> list[Ints]:
        """These states, or all, a day at a time."""
        states = np.arange(len(self)) if states is None else states
        return np.split(states, np.flatnonzero(np.diff(self.day[states])) + 1)

    def conditions(self, states: Ints) -> Conditions:
        (_, scenario, snapshot), buses = self._pairs[:, states], self.case.buses
        load, least, most = (figure[scenario] for figure in self._by_scenario)
        if self.case.snapshots is not None:
            factors = np.column_stack([self.case.snapshots.factors[snapshot], np.ones(len(states))])  # NO_PROFILE
            most = most * factors[:, self.plants.profile]
            if buses.profile is not None:
                steady = 0.0 if buses.shunt_mw is None else buses.shunt_mw
                load = steady + (load - steady) * factors[:, buses.profile]
        return Conditions(load, np.minimum(least, most), most)

    @cached_property
    def _scenarios(self) -> tuple[Scenario, ...]:
        buses = self.case.buses
        return self.case.scenarios or (Scenario("base", buses.load_mw, buses.gen_mw, buses.gen_max_mw),)

    @cached_property
    def _first_of_day(self) -> Ints:
        """For each snapshot, the first that has its day and year."""
        snapshots, first = self.case.snapshots, dict[Any, int]()
        if snapshots is None or snapshots.day is None:
            return np.arange(1 if snapshots is None else len(snapshots))
        years = [None] * len(snapshots) if snapshots.year is None else snapshots.year.tolist()
        keys = enumerate(zip(snapshots.day, years, strict=True))
        return np.array([first.setdefault(key, at) if key[0] else at for at, key in keys], np.int64)

    @cached_property
    def _pairs(self) -> Ints:
        """The period, scenario and snapshot of each state."""
        snapshots, parts = self.case.snapshots, []
        every = np.argsort(self._first_of_day, kind="stable")
        for period, year in enumerate(self.years):
            of_year = every if snapshots is None or snapshots.year is None else every[snapshots.year[every] == year]
            for position, scenario in enumerate(self._scenarios):
                if scenario.year in (None, year):
                    parts.append([np.full(len(of_year), period), np.full(len(of_year), position), of_year])
        return np.concatenate(parts, axis=1)

    @cached_property
    def _by_scenario(self) -> Conditions:
        """A scenario gives figures for a bus, which its existing generators share as they do the bus's own."""
        plants, buses, rows = self.plants, self.case.buses, []
        own_most = self._most(plants)
        for scenario in self._scenarios:
            most = self._shared_out(own_most, self._most(scenario), self._most(buses))
            least = plants.gen_min_mw
            if scenario.gen_min_mw is not None:
                least = self._shared_out(least, scenario.gen_min_mw, buses.gen_min_mw, most)
            rows.append((scenario.load_mw, least, most))
        return Conditions(*map(np.array, zip(*rows, strict=True)))

    def _most(self, table: Any) -> Floats:
        columns = (table.gen_max_mw, table.gen_mw) if self.redispatch else (table.gen_mw, table.gen_max_mw)
        return next(column for column in columns if column is not None)

    def _shared_out(self, own: Floats, at_buses: Floats, before: Floats, otherwise: Floats | None = None) -> Floats:
        """In proportion to `own`. Where those sum to 0, in proportion to `otherwise`, or else equally."""
        bus, units, share = self.plants.bus, self.plant_units.existing, np.ones(len(own))
        for basis in (otherwise, own):
            if basis is not None:
                share = np.where(totals(bus, basis * units)[bus] != 0, basis, share)
        shared = (at_buses != before)[bus] & (units > 0)
        return np.divide(at_buses[bus] * share, totals(bus, share * units)[bus], out=own.astype(float), where=shared)


class States(Sequence[OperatingState]):
    """A timeline's states one by one. Each is made when it is asked for."""

    def __init__(self, timeline: Timeline, shed_cost: float | None) -> None:
        self._timeline, self._shed_cost = timeline, shed_cost

    def __len__(self) -> int:
        return len(self._timeline)

    def __getitem__(self, position: Any) -> Any:
        if isinstance(position, slice):
            return [self[one] for one in range(len(self))[position]]
        timeline, plants = self._timeline, self._timeline.plants
        weight = float(timeline.weight[position])
        (load_mw,), (least,), (most,) = timeline.conditions(np.array([position]))
        return OperatingState(
            timeline.name(position),
            int(timeline.period[position]),
            load_mw,
            Generators(plants.bus, least, most, weight * plants.cost_per_mwh),
            None if self._shed_cost is None else weight * self._shed_cost,
            weight * float(plants.cost_per_hour @ timeline.plant_units.existing),
        )


_GENERATION = "gen_mw", "gen_max_mw", "gen_min_mw"
