"""A plan's operation as Arrow tables. Each is made a block of states at a time, and only when it is asked for."""

from collections.abc import Callable, Iterator
from functools import cached_property
from typing import Any

import numpy as np
import pyarrow as pa

from tepdist.problem.arrays import Floats, Ints
from tepdist.problem.assets import first_steps
from tepdist.problem.case import Asset
from tepdist.problem.study import Study
from tepdist.store.tables import REAL, TEXT, WHOLE
from tepdist.views.operation import Flows, PlanOperation
from tepdist.views.totals import curtailment_mw, summed

CORRIDOR = {"corridor": WHOLE, "from_bus": TEXT, "to_bus": TEXT, "circuits": WHOLE}
GENERATOR = {"generator": TEXT, "bus": TEXT}
COLUMNS = {
    "flows": CORRIDOR | {"flow_mw": REAL, "loading": REAL},
    "dispatch": {"bus": TEXT, "load_mw": REAL, "generation_mw": REAL, "shed_mw": REAL},
    "prices": {"bus": TEXT, "price": REAL},
    "generation": GENERATOR | {"available_mw": REAL, "output_mw": REAL, "curtailed_mw": REAL},
    "energy": GENERATOR | {"available_mwh": REAL, "output_mwh": REAL, "curtailed_mwh": REAL, "cost": REAL},
    "congestion": CORRIDOR | {"congested_hours": REAL, "rent": REAL},
    "storage": {
        "storage": TEXT,
        "bus": TEXT,
        "units": WHOLE,
        "charge_mw": REAL,
        "discharge_mw": REAL,
        "held_mwh": REAL,
    },
    "link_flows": {"link": TEXT, "from_bus": TEXT, "to_bus": TEXT, "units": WHOLE, "flow_mw": REAL, "loss_mw": REAL},
}
BY_YEAR = "energy", "congestion"
PRICED = "prices", "generation", *BY_YEAR
"""These are empty unless the objective is the total cost: with free generation, one dispatch is as good as another."""

Columns = list[Any]


class PlanTables:
    """With no operation, as for a run with no plan, every table is empty."""

    def __init__(self, study: Study, operation: PlanOperation | None) -> None:
        self.study, self._operation = study, operation
        self._whole: dict[str, pa.Table] = {}

    @property
    def names(self) -> list[str]:
        """The tables that this study can fill."""
        case, filled = self.study.case, dict.fromkeys(PRICED, self.study.economic)
        filled |= {"storage": bool(case.storage), "link_flows": bool(case.links)}
        return [name for name in COLUMNS if filled.get(name, True)]

    def whole(self, name: str) -> pa.Table:
        if name not in self._whole:
            self._whole[name] = self.part(name, None)
        return self._whole[name]

    def part(self, name: str, states: Ints | None) -> pa.Table:
        return pa.Table.from_batches(self.batches(name, states), self.schema(name))

    def schema(self, name: str) -> pa.Schema:
        case = self.study.case
        further = {
            "dispatch": ["link_mw"] * bool(case.links) + ["storage_mw"] * bool(case.storage),
            "flows": ["rating_mw"] * (case.corridors.reverse_mw is not None),
        }
        labels = {
            label: values.type for label, values in self._labels.items() if name not in BY_YEAR or label == "year"
        }
        places = {key: values.type for key, values in self._places.items()} if name == "dispatch" else {}
        units = GENERATOR | {"units": WHOLE} if name in ("generation", "energy") and self._has_units else {}
        return pa.schema(units | COLUMNS[name] | dict.fromkeys(further.get(name, ()), REAL) | labels | places)

    def batches(self, name: str, states: Ints | None = None) -> Iterator[pa.RecordBatch]:
        """`states` narrows a table that has rows for each state."""
        if self._operation is None or name not in self.names:
            return
        parts: dict[str, Callable[[PlanOperation, Ints | None], Iterator[Columns]]] = {
            "flows": self._flows,
            "dispatch": self._dispatch,
            "prices": self._prices,
            "generation": self._generation,
            "energy": self._energy,
            "congestion": self._congestion,
            "storage": self._storage,
            "link_flows": self._link_flows,
        }
        schema = self.schema(name)
        for columns in parts[name](self._operation, states):
            yield pa.record_batch(columns, schema=schema)

    def _flows(self, operation: PlanOperation, states: Ints | None) -> Iterator[Columns]:
        for block in operation.flows(states):
            standing, keys = self._corridors(operation, block.period)
            figures, corridors = [block.flow_mw, block.loading], self.study.case.corridors
            if corridors.reverse_mw is not None:
                figures.append(np.where(block.flow_mw < 0, corridors.reverse_mw, corridors.capacity_mw))
            yield self._by_state(block.states, keys, *(rows[:, standing] for rows in figures))

    def _dispatch(self, operation: PlanOperation, states: Ints | None) -> Iterator[Columns]:
        links, storage, buses = self.study.case.links, self.study.case.storage, len(self._buses)
        for block in operation.flows(states):
            figures = [block.load_mw, block.dispatch_mw, block.shed_mw]
            if len(links):
                delivered_mw = block.link_mw - self._link_losses_mw(operation, block)
                figures.append(summed(delivered_mw, links.to_bus, buses) - summed(block.link_mw, links.from_bus, buses))
            if len(storage):
                figures.append(summed(block.storage_mw, storage.bus, buses))
            places = (pa.concat_arrays([values] * len(block.states)) for values in self._places.values())
            yield [*self._by_state(block.states, [self._buses], *figures), *places]

    def _prices(self, operation: PlanOperation, states: Ints | None) -> Iterator[Columns]:
        for block in operation.blocks(states):
            yield self._by_state(block.states, [self._buses], block.price)

    def _generation(self, operation: PlanOperation, states: Ints | None) -> Iterator[Columns]:
        timeline = self.study.timeline
        for block in operation.blocks(states):
            units = operation.fleets[timeline.period[block.states[0]]].plants
            available_mw, output_mw = timeline.conditions(block.states).max_mw * units, block.generation_mw
            standing, keys = self._generators(units)
            steps = available_mw, output_mw, curtailment_mw(timeline.plants, available_mw, output_mw)
            yield self._by_state(block.states, keys, *(self._by_generator(rows)[:, standing] for rows in steps))

    def _energy(self, operation: PlanOperation, _: Ints | None) -> Iterator[Columns]:
        plants = self.study.timeline.plants
        for period, year in enumerate(operation.years()):
            cost = year.output_mwh * plants.cost_per_mwh + year.hours * plants.cost_per_hour * year.fleet.plants
            standing, keys = self._generators(year.fleet.plants)
            steps = np.array([year.available_mwh, year.output_mwh, year.curtailed_mwh, cost])
            yield self._by_year(period, keys, *self._by_generator(steps)[:, standing])

    def _congestion(self, operation: PlanOperation, _: Ints | None) -> Iterator[Columns]:
        for period, year in enumerate(operation.years()):
            standing, keys = self._corridors(operation, period)
            yield self._by_year(period, keys, year.congested_hours[standing], year.rent[standing])

    def _storage(self, operation: PlanOperation, states: Ints | None) -> Iterator[Columns]:
        storage = self.study.case.storage
        for block in operation.blocks(states):
            units = operation.fleets[self.study.timeline.period[block.states[0]]].storage
            standing = np.flatnonzero(units)
            keys = [pa.array(storage.name, TEXT), self._buses.take(storage.bus), pa.array(units)]
            figures = (rows[:, standing] for rows in (block.charge_mw, block.discharge_mw, block.held_mwh))
            yield self._by_state(block.states, [key.take(standing) for key in keys], *figures)

    def _link_flows(self, operation: PlanOperation, states: Ints | None) -> Iterator[Columns]:
        case = self.study.case
        names = pa.array([case.name_of(Asset("link", link)) for link in range(len(case.links))], TEXT)
        keys = [names, self._buses.take(case.links.from_bus), self._buses.take(case.links.to_bus)]
        for block in operation.flows(states):
            standing = np.flatnonzero(units := operation.fleets[block.period].links)
            figures = (rows[:, standing] for rows in (block.link_mw, self._link_losses_mw(operation, block)))
            yield self._by_state(block.states, [key.take(standing) for key in (*keys, pa.array(units))], *figures)

    def _link_losses_mw(self, operation: PlanOperation, block: Flows) -> Floats:
        links = self.study.case.links
        return block.link_mw * links.loss_fraction + links.loss_mw * operation.fleets[block.period].links

    def _by_state(self, states: Ints, keys: Columns, *figures: Floats) -> Columns:
        """A row for each state and each of the things that `keys` name. A figure has a row for each state."""
        things = len(keys[0])
        thing, state = np.tile(np.arange(things), len(states)), np.repeat(states, things)
        labels = (values.take(state) for values in self._labels.values())
        return [*(key.take(thing) for key in keys), *(rows.ravel() for rows in figures), *labels]

    def _by_year(self, period: int, keys: Columns, *figures: Floats) -> Columns:
        year = self.study.years[period]
        return [*keys, *figures] + ([] if year is None else [np.full(len(keys[0]), year)])

    def _corridors(self, operation: PlanOperation, period: int) -> tuple[Ints, Columns]:
        """Those that have a circuit, and the columns that name them."""
        corridors, circuits = self.study.case.corridors, operation.fleets[period].circuits
        standing = np.flatnonzero(circuits)
        ends = (self._buses.take(end[standing]) for end in (corridors.from_bus, corridors.to_bus))
        return standing, [pa.array(standing + 1), *ends, pa.array(circuits[standing])]

    @cached_property
    def _buses(self) -> pa.Array:
        return pa.array(self.study.case.buses.name, TEXT)

    @cached_property
    def _places(self) -> dict[str, pa.Array]:
        """What else a case says of each bus."""
        buses = self.study.case.buses
        given = {"bus_name": (buses.long_name, TEXT), "kv": (buses.kv, REAL)}
        return {
            key: pa.array(values, kind, from_pandas=True) for key, (values, kind) in given.items() if values is not None
        }

    def _generators(self, units: Ints) -> tuple[Ints, Columns]:
        """Those that have a unit, and the columns that name them."""
        plants, first = self.study.timeline.plants, self._steps[0]
        standing = np.flatnonzero(units[first])
        at = first[standing]
        keys = [pa.array(plants.name, TEXT).take(at), self._buses.take(plants.bus[at])]
        return standing, keys + [pa.array(units[at])] * self._has_units

    @property
    def _has_units(self) -> bool:
        return self.study.case.plants is not None and self.study.case.plants.units is not None

    def _by_generator(self, of_steps: Floats) -> Floats:
        first, generator = self._steps
        return summed(of_steps, generator, len(first))

    @cached_property
    def _steps(self) -> tuple[Ints, Ints]:
        """Each generator's first entry in `Timeline.plants`, and the generator of which each entry is a step."""
        return np.unique(first_steps(self.study.timeline.plants), return_inverse=True)

    @cached_property
    def _labels(self) -> dict[str, pa.Array]:
        return state_labels(self.study)


def state_labels(study: Study) -> dict[str, pa.Array]:
    """The columns that say which state a row is for, with an entry for each state."""
    case, labels = study.case, {}
    if study.by_snapshots:
        timeline, period = study.timeline, study.timeline.period
        scenario = pa.array([one.name for one in case.scenarios] or ["base"], TEXT).take(timeline.scenario)
        snapshot = pa.array(case.snapshots.name, TEXT).take(timeline.snapshot) if case.snapshots else scenario
        if case.snapshots or study.economic:
            labels = {"snapshot": snapshot, "hours": pa.array(timeline.hours, REAL)}
        if case.snapshots and case.snapshots.day:
            labels["day"] = pa.array(case.snapshots.day, TEXT).take(timeline.snapshot)
    else:
        period = np.array([state.period for state in study.states])
        scenario = pa.array([state.name for state in study.states], TEXT)
    if case.scenarios:
        labels["scenario"] = scenario
    if study.years != (None,):
        labels["year"] = pa.array(study.years, WHOLE).take(period)
    return labels
