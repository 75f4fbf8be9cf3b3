"""The rows by which a grid carries one dispatch, intact and after outages, whatever the program minimises."""

from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np

from tepdist.problem.arrays import Floats, Ints
from tepdist.problem.states import Dispatch
from tepdist.verify.flows import Flows
from tepdist.verify.grid import Grid
from tepdist.verify.point import OperatingPoint
from tepdist.verify.program import Program, Solution, Term
from tepdist.verify.screen import Limit


class Injections(NamedTuple):
    """The variables of a dispatch, and where they stand."""

    generator_bus: Ints
    generation: Ints
    loaded: Ints  # the buses that may shed
    shedding: Ints
    links: Ints
    others: tuple[Term, ...] = ()  # further terms of what each bus injects


class _Copy(NamedTuple):
    """One grid's part of the program."""

    kcl: Ints  # the row that balances each bus
    ohmic: Flows
    free: Flows
    basic: Ints  # the variables that a power flow works out
    tight: Ints  # the rows that it works them out from


class GridProgram:
    """Outages are positions, as in `Grid`, and tag the rows that they add."""

    def __init__(self, program: Program, grid: Grid, injections: Injections, load_mw: Floats) -> None:
        self._program, self._grid, self._injections, self._load_mw = program, grid, injections, load_mw
        self._own = self._copy(grid, -1)
        self._copies = [self._own]
        self._set_out()

    def add_outage(self, outage: int) -> None:
        """Make the dispatch serve a whole copy of the grid after this outage."""
        self._copies.append(self._copy(self._grid.after(self._grid.outage(outage)), outage))

    def add_limits(self, limits: Sequence[Limit]) -> Ints:
        """Returns the row of each."""
        outages, corridors, lodf, least, most = map(np.array, zip(*limits, strict=True))
        (lost, ohmic), rows = self._grid.losses(outages), np.arange(len(limits))
        terms = self._own.ohmic.terms(rows, corridors, ohmic * 1.0) + self._own.ohmic.terms(rows, lost, lodf)
        terms += self._own.free.terms(rows, corridors, ~ohmic * 1.0)
        return self._program.add_rows(least, most, terms, outages)

    @property
    def _clash_mw(self) -> float:
        return sum(copy.ohmic.clash_mw + copy.free.clash_mw for copy in self._copies)

    def _within_limits(self, steered: bool, on_new_rows: Callable[[], None] = lambda: None) -> Solution | None:
        while solution := self._program.solve(steered):
            if not sum(copy.ohmic.enforce(solution.values) for copy in self._copies):
                break
            on_new_rows()
        return solution

    def _set_out(self) -> None:
        basic, tight = zip(*((copy.basic, copy.tight) for copy in self._copies), strict=True)
        self._program.set_basis(np.concatenate(basic), np.concatenate(tight))

    def _copy(self, grid: Grid, tag: int) -> _Copy:
        program, injections = self._program, self._injections
        corridors, links, buses = grid.study.case.corridors, grid.links, len(self._load_mw)
        reach = np.full(buses, np.inf)
        reach[grid.references] = 0
        angles = program.add_variables(-reach, reach)
        ohmic, free = Flows(program, grid, angles, tag), Flows(program, grid, None, tag)
        terms: list[Term] = [(injections.generator_bus, injections.generation, 1)]
        terms += [(injections.loaded, injections.shedding, 1), *injections.others]
        terms += [(links.from_bus, injections.links, -1), (links.to_bus, injections.links, 1 - links.loss_fraction)]
        for flows in (ohmic, free):
            if (standing := np.flatnonzero(flows.circuits)).size:
                terms += flows.terms(corridors.from_bus[standing], standing, -flows.circuits[standing])
                terms += flows.terms(corridors.to_bus[standing], standing, flows.circuits[standing])
        demand = self._load_mw + np.bincount(links.to_bus, links.loss_mw, buses)
        kcl = program.add_rows(demand, demand, terms, tag)
        basic, tight = np.append(ohmic.variables, angles[reach > 0]), np.append(ohmic.kvl, kcl[reach > 0])
        return _Copy(kcl, ohmic, free, basic, tight)

    def _point(self, solution: Solution) -> OperatingPoint:
        values, tags, injections = solution.values + 0.0, self._program.tags, self._injections
        shed = np.zeros(len(self._load_mw))
        shed[injections.loaded] = np.maximum(values[injections.shedding], 0)
        prices = np.abs(solution.duals) * (tags >= 0)
        limited_by = self._grid.outage(tags[prices.argmax()]) if prices.any() else None
        dispatch = Dispatch(values[injections.generation], shed, values[injections.links])
        return OperatingPoint(dispatch, self._own.ohmic.mw(values), self._own.free.mw(values), limited_by)
