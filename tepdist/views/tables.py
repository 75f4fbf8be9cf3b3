"""A plan's operation as Arrow tables. Each is made a block of states at a time, and only when it is asked for."""

from collections.abc import Callable, Iterator
from functools import cached_property
from typing import Any

import numpy as np
import pyarrow as pa

from tepdist.problem.arrays import Floats, Ints
from tepdist.problem.study import Study
from tepdist.store.tables import REAL, TEXT, WHOLE
from tepdist.views.operation import PlanOperation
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
        return [name for name in COLUMNS if self.study.economic or name not in PRICED]

    def whole(self, name: str) -> pa.Table:
        if name not in self._whole:
            self._whole[name] = self.part(name, None)
        return self._whole[name]

    def part(self, name: str, states: Ints | None) -> pa.Table:
        return pa.Table.from_batches(self.batches(name, states), self.schema(name))

    def schema(self, name: str) -> pa.Schema:
        links = {"link_mw": REAL} if name == "dispatch" and len(self.study.case.links) else {}
        labels = {
            label: values.type for label, values in self._labels.items() if name not in BY_YEAR or label == "year"
        }
        return pa.schema(COLUMNS[name] | links | labels)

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
        }
        schema = self.schema(name)
        for columns in parts[name](self._operation, states):
            yield pa.record_batch(columns, schema=schema)

    def _flows(self, operation: PlanOperation, states: Ints | None) -> Iterator[Columns]:
        for block in operation.flows(states):
            standing, keys = self._corridors(operation, block.period)
            yield self._by_state(block.states, keys, block.flow_mw[:, standing], block.loading[:, standing])

    def _dispatch(self, operation: PlanOperation, states: Ints | None) -> Iterator[Columns]:
        links, buses = self.study.case.links, len(self._buses)
        for block in operation.flows(states):
            figures = [block.load_mw, block.dispatch_mw, block.shed_mw]
            if len(links):
                delivered_mw = block.link_mw * (1 - links.loss_fraction) - links.loss_mw
                figures.append(summed(delivered_mw, links.to_bus, buses) - summed(block.link_mw, links.from_bus, buses))
            yield self._by_state(block.states, [self._buses], *figures)

    def _prices(self, operation: PlanOperation, states: Ints | None) -> Iterator[Columns]:
        for block in operation.blocks(states):
            yield self._by_state(block.states, [self._buses], block.price)

    def _generation(self, operation: PlanOperation, states: Ints | None) -> Iterator[Columns]:
        timeline, (generator, keys) = self.study.timeline, self._generators
        for block in operation.blocks(states):
            available_mw, output_mw = timeline.conditions(block.states).max_mw, block.generation_mw
            steps = available_mw, output_mw, curtailment_mw(timeline.plants, available_mw, output_mw)
            yield self._by_state(block.states, keys, *(summed(rows, generator, len(keys[0])) for rows in steps))

    def _energy(self, operation: PlanOperation, _: Ints | None) -> Iterator[Columns]:
        plants, (generator, keys) = self.study.timeline.plants, self._generators
        for period, year in enumerate(operation.years()):
            cost = year.output_mwh * plants.cost_per_mwh + year.hours * plants.cost_per_hour
            steps = np.array([year.available_mwh, year.output_mwh, year.curtailed_mwh, cost])
            yield self._by_year(period, keys, *summed(steps, generator, len(keys[0])))

    def _congestion(self, operation: PlanOperation, _: Ints | None) -> Iterator[Columns]:
        for period, year in enumerate(operation.years()):
            standing, keys = self._corridors(operation, period)
            yield self._by_year(period, keys, year.congested_hours[standing], year.rent[standing])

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
        corridors, circuits = self.study.case.corridors, self.study.existing + operation.plan[period]
        standing = np.flatnonzero(circuits)
        ends = (self._buses.take(end[standing]) for end in (corridors.from_bus, corridors.to_bus))
        return standing, [pa.array(standing + 1), *ends, pa.array(circuits[standing])]

    @cached_property
    def _buses(self) -> pa.Array:
        return pa.array(self.study.case.buses.name, TEXT)

    @cached_property
    def _generators(self) -> tuple[Ints, Columns]:
        """The generator of which each of `Timeline.plants` is a step, and the columns that name the generators."""
        plants, numbers = self.study.timeline.plants, dict[tuple[str, int], int]()
        steps = zip(plants.name, plants.bus.tolist(), strict=True)
        generator = np.array([numbers.setdefault(step, len(numbers)) for step in steps], np.int64)
        first = np.unique(generator, return_index=True)[1]
        return generator, [pa.array(plants.name, TEXT).take(first), self._buses.take(plants.bus[first])]

    @cached_property
    def _labels(self) -> dict[str, pa.Array]:
        """The columns that say which state a row is for, with an entry for each state."""
        study, case, labels = self.study, self.study.case, {}
        if study.by_snapshots:
            timeline, period = study.timeline, study.timeline.period
            scenario = pa.array([one.name for one in case.scenarios] or ["base"], TEXT).take(timeline.scenario)
            snapshot = pa.array(case.snapshots.name, TEXT).take(timeline.snapshot) if case.snapshots else scenario
            labels = {"snapshot": snapshot, "hours": pa.array(timeline.hours, REAL)}
        else:
            period = np.array([state.period for state in study.states])
            scenario = pa.array([state.name for state in study.states], TEXT)
        if case.scenarios:
            labels["scenario"] = scenario
        if study.years != (None,):
            labels["year"] = pa.array(study.years, WHOLE).take(period)
        return labels


class WithTables:
    """The tables that both kinds of result offer."""

    _tables: PlanTables

    @property
    def flows(self) -> pa.Table:
        return self._tables.whole("flows")

    @property
    def dispatch(self) -> pa.Table:
        return self._tables.whole("dispatch")

    @property
    def prices(self) -> pa.Table:
        return self._tables.whole("prices")

    @property
    def generation(self) -> pa.Table:
        return self._tables.whole("generation")

    @property
    def energy(self) -> pa.Table:
        return self._tables.whole("energy")

    @property
    def congestion(self) -> pa.Table:
        return self._tables.whole("congestion")
