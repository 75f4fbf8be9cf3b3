"""Sets of buses that cannot balance even with everything built and no KVL. Each proves a study infeasible."""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from tepdist.problem.arrays import Flags, Floats, Ints, totals
from tepdist.problem.assets import Fleet
from tepdist.problem.states import UNSERVED_TOLERANCE_MW, Contingency, OperatingState, Outage
from tepdist.problem.study import Study
from tepdist.verify.grid import AnyOutage, islands, less_units
from tepdist.verify.point import NOISE_MW
from tepdist.verify.program import Program


@dataclass(frozen=True, eq=False)
class Region:
    """Some buses in one state, which must import power or, if not `importing`, export it."""

    study: Study
    scenario: int  # a position in `Study.states`
    inside: Flags
    importing: bool
    outage: AnyOutage | None = None

    @property
    def state(self) -> OperatingState:
        return self.study.states[self.scenario]

    @property
    def unfed(self) -> bool:
        """Whether nothing inside could generate or discharge, whatever is built."""
        return not _supply_mw(self.study, self.scenario, self.outage)[1][self.inside].any()

    @cached_property
    def border(self) -> Ints:
        """The corridors with one end inside, whether or not they may have a circuit."""
        corridors = self.study.case.corridors
        return np.flatnonzero(self.inside[corridors.from_bus] != self.inside[corridors.to_bus])

    @cached_property
    def need_mw(self) -> float:
        """What must cross the border, with generation, storage, shedding and DC links doing all that they can."""
        links, (least, most) = self.study.case.links, _injections(self.study, self.scenario, self.outage)
        gain = (1 - links.loss_fraction) * self.inside[links.to_bus] - self.inside[links.from_bus]
        by_unit = np.where(gain, gain * np.nan_to_num([links.min_mw, links.max_mw]), 0)
        by_unit -= links.loss_mw * self.inside[links.to_bus]
        by_link = np.concatenate([by_unit * fleet.links for fleet in _fleets(self.study, self.outage)])
        if self.importing:
            return float(-most[self.inside].sum() - by_link.max(axis=0).sum())
        return float(least[self.inside].sum() + by_link.min(axis=0).sum())

    @cached_property
    def capacity_mw(self) -> float:
        """The most that the border can carry, with each route given to its strongest circuits."""
        study = self.study
        least, most = _circuit_limits(study, self.outage)
        forwards = self.inside[study.case.corridors.to_bus] == self.importing
        each = np.zeros(len(least))
        each[self.border] = np.where(forwards, most, -least)[self.border]
        circuits = _most_circuits(study, self.outage)
        for members, left in study.routes:
            for corridor in members[np.argsort(-each[members], kind="stable")]:
                spare = max(circuits[corridor] - study.existing[corridor], 0)
                circuits[corridor] -= spare - min(spare, left)
                left -= min(spare, left)
        return float(_times(_old_or_upgraded(study, circuits, each), each).sum())

    @property
    def short_mw(self) -> float:
        return self.need_mw - self.capacity_mw

    @property
    def blocked(self) -> bool:
        return self.short_mw >= (UNSERVED_TOLERANCE_MW if self.importing else NOISE_MW)


def bottlenecks(study: Study, states: Ints) -> Iterator[Region]:
    """The plainest that each of these states has: those of the intact network, else those that follow an outage."""
    for scenario in states.tolist():
        everywhere = np.ones(len(study.case.buses), bool)
        parts = _parts(study, everywhere, _most_circuits(study, None))
        # The main island's shortage would only repeat that of the whole system.
        whole = _blocked(study, scenario, [everywhere], None)
        apart = _blocked(study, scenario, sorted(parts, key=np.sum)[: -1 if whole else None], None)
        narrow, flows = _cuts(study, scenario, None)
        yield from whole + apart or narrow or _after_outages(study, scenario, flows)


def _after_outages(study: Study, scenario: int, flows: Floats) -> Iterator[Region]:
    """`flows` balance every bus, so only the loss of a circuit that they need can matter."""
    left = _most_circuits(study, None) - 1
    least, most = (_times(left, limit) for limit in study.flow_limits_mw(emergency=True))
    for corridor, outage in {outage.corridor: outage for outage in study.outages}.items():
        if not least[corridor] <= flows[corridor] <= most[corridor]:
            yield from _cuts(study, scenario, outage)[0]
    for contingency in study.contingencies:
        yield from _cuts(study, scenario, contingency)[0]


def _cuts(study: Study, scenario: int, outage: AnyOutage | None) -> tuple[list[Region], Floats]:
    """Route the most power through the fully built network; the buses whose balance has a price are the regions."""
    corridors, links, state = study.case.corridors, study.case.links, study.states[scenario]
    buses, circuits, program = np.arange(len(state.load_mw)), _most_circuits(study, outage), Program()
    limits = _circuit_limits(study, outage)
    least, most = (_times(_old_or_upgraded(study, circuits, abs(limit)), limit) for limit in limits)
    fewest, fullest = (fleet.links for fleet in _fleets(study, outage))
    ends = [_times(units, limit) for units in (fewest, fullest) for limit in (links.min_mw, links.max_mw)]
    flows, drawn = program.add_variables(least, most), program.add_variables(np.min(ends, axis=0), np.max(ends, axis=0))
    injected = program.add_variables(*_injections(study, scenario, outage))
    terms = [(corridors.from_bus, flows, -1), (corridors.to_bus, flows, 1), (links.from_bus, drawn, -1)]
    others = [(links.to_bus, drawn, 1 - links.loss_fraction), (buses, injected, 1)]
    losses = totals(links.to_bus, links.loss_mw * fewest, len(buses))
    rows = program.add_rows(losses, losses, [*terms, *others])
    for sign in (1.0, -1.0):
        program.add_slacks(rows, np.full(len(rows), sign), np.ones(len(rows)))
    if (solution := program.solve()) is None:
        return [], np.full(len(corridors), np.nan)
    price = solution.duals
    sets = [part for side in (price > 0.5, price < -0.5) for part in _parts(study, side, circuits)]
    return _blocked(study, scenario, sets, outage), solution.values[flows]


def _blocked(study: Study, scenario: int, sets: list[Flags], outage: AnyOutage | None) -> list[Region]:
    regions = (Region(study, scenario, inside, importing, outage) for inside in sets for importing in (True, False))
    return sorted((region for region in regions if region.blocked), key=lambda region: -region.short_mw)


def _parts(study: Study, inside: Flags, circuits: Floats) -> list[Flags]:
    """The connected parts of a set of buses."""
    corridors = study.case.corridors
    island = islands(study, np.where(inside[corridors.from_bus] & inside[corridors.to_bus], circuits, 0))
    for start, end in zip(study.case.links.from_bus, study.case.links.to_bus, strict=True):
        if inside[start] and inside[end]:
            island[island == island[end]] = island[start]
    return [island == label for label in np.unique(island[inside])]


def _injections(study: Study, scenario: int, outage: AnyOutage | None) -> tuple[Floats, Floats]:
    state, (least, most) = study.states[scenario], _supply_mw(study, scenario, outage)
    sheddable = 0 if state.shed_price is None else np.maximum(state.load_mw, 0)
    return least - state.load_mw, most - state.load_mw + sheddable


def _supply_mw(study: Study, scenario: int, outage: AnyOutage | None) -> tuple[Floats, Floats]:
    """The least and most that generators and storage could give at each bus under any plan, whatever the charge."""
    state, storage = study.states[scenario], study.case.storage
    if study.plain:
        return state.gen_min_mw, state.gen_max_mw
    (fewest, fullest), one = _fleets(study, outage), state.generators
    ends = np.array([limit * fleet.plants for fleet in (fewest, fullest) for limit in (one.min_mw, one.max_mw)])
    power_mw = totals(storage.bus, storage.power_mw * fullest.storage, len(state.load_mw))
    return state.at_buses(ends.min(axis=0)) - power_mw, state.at_buses(ends.max(axis=0)) + power_mw


def _fleets(study: Study, outage: AnyOutage | None) -> list[Fleet]:
    """The fewest units that could stand, and the most."""
    fleets = [study.fleet(np.zeros(len(study.upper))), study.fleet(np.nan_to_num(study.upper, posinf=0))]
    return [less_units(fleet, outage) for fleet in fleets] if isinstance(outage, Contingency) else fleets


def _most_circuits(study: Study, outage: AnyOutage | None) -> Floats:
    """As if no upgrade took any away."""
    circuits = study.existing + study.upper[: len(study.existing)]
    for corridor in [outage.corridor] if isinstance(outage, Outage) else outage.corridors if outage else []:
        circuits[corridor] = max(circuits[corridor] - 1, 0)
    return circuits


def _old_or_upgraded(study: Study, circuits: Floats, each_mw: Floats) -> Floats:
    """Less a corridor's existing circuits or their upgrades, whichever carry less, since both cannot stand.

    Where an outage or a shared route has a say in which is better, both are left.
    """
    if not study.upgrades.size:
        return circuits
    circuits, settled = circuits.copy(), circuits == _most_circuits(study, None)
    settled[[corridor for members, _ in study.routes for corridor in members]] = False
    for old in np.unique(study.replaced).tolist():
        upgrades = study.upgrades[study.replaced == old]
        if settled[old] and settled[upgrades].all():
            if study.existing[old] * each_mw[old] <= _times(study.upper[upgrades], each_mw[upgrades]).sum():
                circuits[old] -= study.existing[old]
            else:
                circuits[upgrades] = np.minimum(circuits[upgrades], study.existing[upgrades])
    return circuits


def _circuit_limits(study: Study, outage: AnyOutage | None) -> tuple[Floats, Floats]:
    """Widened to take in no flow, since a plan need not build a circuit whose angle limits force one."""
    least, most = study.flow_limits_mw(emergency=outage is not None)
    return np.minimum(least, 0), np.maximum(most, 0)


def _times(circuits: Floats | Ints, each_mw: Floats) -> Floats:
    """Either factor may be infinite, and then the other may still be 0."""
    return np.multiply(circuits, each_mw, out=np.zeros(len(each_mw)), where=(circuits > 0) & (each_mw != 0))
