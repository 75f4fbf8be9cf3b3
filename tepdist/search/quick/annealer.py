"""Sets a study up for the compiled moves, and cools a chain of them."""

from collections.abc import Callable, Sequence
from copy import deepcopy
from dataclasses import replace
from typing import cast

import numpy as np
from numpy.random import Generator

from tepdist.network.factors import OPERATIONS
from tepdist.operation.certificates import Certificates
from tepdist.operation.dc import DcOperation
from tepdist.operation.tableau import empty_tableau
from tepdist.problem.arrays import Floats, Plan
from tepdist.search.dc_repair import PRICE_RANGE
from tepdist.search.parameters import is_transport
from tepdist.search.quick.destroy import OPERATORS, Layout
from tepdist.search.quick.grid import DC, HYBRID, INTACT, TRANSPORT, Grid
from tepdist.search.quick.hybrid import cold_tableau
from tepdist.search.quick.moves import Tuning, run_moves
from tepdist.search.searcher import Searcher

STRETCH = 5e6
"""Operations at one temperature: a few milliseconds."""

UNCOUNTED = 1.25
"""Calls and allocations, which on a small network take a share of the time beside the arithmetic."""


class QuickAnnealer:
    def __init__(self, searcher: Searcher) -> None:
        self._searcher, study, graph = searcher, searcher.study, searcher.graph
        operation = cast(DcOperation, searcher.operation) if study.exact else DcOperation(replace(study, model="dc"))
        self._operation = operation
        network, (state,) = operation.network, operation.controls
        corridors, buses, controls = len(study.existing), len(network.number), len(state.first_output)
        model = DC if study.exact else TRANSPORT if is_transport(study) else HYBRID
        self._cold = cold_tableau(network, state, study.existing) if model == HYBRID else empty_tableau(0, 0)
        tableau = deepcopy(self._cold) if model == HYBRID else empty_tableau(controls, controls + buses + 200)
        existing = study.existing.astype(float)
        unfed = state.intact._replace(feeder=state.intact.feeder[:0], feeding=state.intact.feeding[:0])
        ends = np.concatenate([network.factors.tail, network.factors.head])
        order = np.argsort(ends, kind="stable")
        self._grid = Grid(
            model=model,
            factors=network.factors,
            limits=network.limits,
            emergency_limits=network.emergency_limits,
            controls=unfed,
            tableau=tableau,
            warm=self._cold,
            prices=operation.parameters.exact,
            certificates=Certificates.none(corridors),
            outages=np.append(INTACT, np.flatnonzero(operation.screened)),
            served_mw=np.tile(state.first_output, (corridors + 1, 1)),
            shipped_mw=np.zeros((corridors + 1, corridors)),
            cuts=np.zeros((corridors, max(buses, corridors + 1))),
            existing=existing,
            rating_mw=operation.rating_mw,
            first_way=np.searchsorted(ends[order], np.arange(buses + 1)),
            ways=order % corridors,
            output_mw=np.empty(controls),
            injection_mw=np.empty(buses),
            at_buses=np.empty(buses),
            flow_mw=np.empty(corridors),
            elastic_price=np.empty(corridors),
            marks=np.empty(corridors, np.int8),
            dual_rows=np.empty(len(tableau.label), np.int64),
            duals=np.empty(len(tableau.label)),
        )
        nearest = np.array([graph.nearest(bus) for bus in np.argsort(network.number).tolist()])
        limits = existing + searcher.lower[0], existing + study.upper, existing
        self._layout = Layout(*limits, operation.unit_cost, graph.length, np.ones(corridors), nearest)

    def anneal(
        self,
        start: Plan,
        rng: Generator,
        heat: float,
        progress: Callable[[int], float],
        guides: Sequence[Plan] = (),
        markup: Floats | float = 1.0,
        focus: Floats | float = 1.0,
    ) -> tuple[int, Plan]:
        """As `anneal`, from a plan that holds, at costs times `markup`. Returns the moves made and the best plan."""
        parameters, network = self._searcher.parameters, self._operation.network
        layout = self._layout._replace(price=self._layout.price * markup, focus=self._layout.focus * focus)
        spare = (start[0] > self._searcher.lower[0]) * start[0] * layout.focus
        cost = self._layout.price
        typical = float(cost @ spare / spare.sum() if spare.any() else cost.mean())
        weights = [parameters.quick_destroy.get(name, 0.0) * (name != "graft" or len(guides) > 0) for name in OPERATORS]
        markups = np.exp(np.outer(parameters.noises, rng.standard_normal(20 * len(spare))))
        tuning = Tuning(
            weights=np.array(weights, float),
            markups=markups,
            longer_route=parameters.longer_route,
            shunned=parameters.shunned,
            small_need=parameters.small_need,
            guard=parameters.guard,
            overspending=parameters.quick_overspending * typical,
            typical_elastic_price=self._operation.typical_elastic_price,
            price_range=PRICE_RANGE,
        )
        others = layout.existing + np.concatenate([*guides] or [start])
        now, best, count = layout.existing + start[0], layout.existing + start[0], 0
        grid = self._grid._replace(warm=deepcopy(self._cold))  # so that rounding errors do not add up
        while (done := progress(count)) < 1 and not self._searcher.expired():
            network.set_circuits(now)
            temperature, seed = heat * parameters.cooling**done * typical, int(rng.integers(2**31))
            moves = run_moves(grid, layout, tuning, others, temperature, STRETCH, seed, best)
            network.factors.counts[OPERATIONS] *= UNCOUNTED
            network.charge()
            now, count = network.circuits.copy(), count + moves
        return count, (best - layout.existing).astype(np.int64)[None]
