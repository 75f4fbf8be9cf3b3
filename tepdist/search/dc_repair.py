"""What a repair builds in the DC model: relief for overloads, and a way to each island that cannot balance."""

from functools import cached_property
from typing import cast

import numpy as np

from tepdist.operation.dc import DcOperation, Redispatch
from tepdist.operation.redispatch import HOLDS, IMBALANCE_MW, ISLANDED
from tepdist.problem import effort
from tepdist.problem.arrays import Floats, Ints, totals
from tepdist.search.relief import OVERSPENT, UNFINISHED, Market, relieve
from tepdist.search.repair import Builder

STEPS_AT_ONCE = 100
PRICE_RANGE = 10.0
"""Prices lie within this factor of the typical one, or the dispatch would go to extremes to spare a dear corridor."""


class DcBuilder(Builder):
    @cached_property
    def elastic_price(self) -> Floats:  # type: ignore[override]
        """In typical prices."""
        operation = cast(DcOperation, self.searcher.operation)
        elastic_price = self.cost / (operation.rating_mw * operation.typical_elastic_price)
        return np.where(self.room > 0, np.minimum(np.maximum(elastic_price, 1 / PRICE_RANGE), PRICE_RANGE), PRICE_RANGE)

    def __call__(self, failure: Redispatch) -> bool:
        """A failure whose status is `HOLDS` is a dispatch to be held."""
        network, before = cast(DcOperation, self.searcher.operation).network, self.units
        injection_mw = failure.controls.injection_mw(failure.output_mw)
        held = failure.status == HOLDS or not len(failure.output_mw)
        if held or failure.status == ISLANDED:
            while (
                not self.spent and abs(surplus_mw := totals(network.factors.island, injection_mw)).max() > IMBALANCE_MW
            ):
                if not self._join(failure, network.islands, surplus_mw, held):
                    return False
                if not held:
                    return not self.spent

        guard, duals = (1.0, slice(0)) if held else (self.searcher.parameters.guard, slice(None))
        study = self.searcher.study
        steps, status = STEPS_AT_ONCE if held and not (study.routes or study.case.rules) else 1, UNFINISHED
        marks = np.zeros_like(failure.marks) if held else failure.marks
        while status == UNFINISHED and not self.spent:
            market = Market(self.cost, self.price, self.room, np.zeros(len(self.room), np.int64))
            status = relieve(
                *(network.factors, failure.limits, injection_mw, marks, failure.rows[duals], failure.duals[duals]),
                *(guard, market, self.budget, steps),
            )
            network.charge()
            if status == OVERSPENT:
                self.spent = True
            elif market.added.any():
                self.build(market.added)
            if not held:
                break
        return self.units > before and not self.spent

    def _join(self, failure: Redispatch, islands: Ints, surplus_mw: Floats, held: bool) -> bool:
        """Build the cheapest way from the island that is most out of balance to another that can help it."""
        searcher, network = self.searcher, cast(DcOperation, self.searcher.operation).network
        worst = int(np.abs(surplus_mw).argmax())
        help_mw = -np.sign(surplus_mw[worst]) * surplus_mw
        if not held:
            controls = failure.controls.intact
            room_mw = np.abs(controls.range_mw[:, int(surplus_mw[worst] < 0)] - failure.output_mw)
            help_mw = help_mw + totals(islands[controls.bus[:, 0]], room_mw, len(help_mw))
        help_mw[worst] = 0
        if help_mw.max() <= IMBALANCE_MW:
            return False
        island, graph = islands[network.number], searcher.graph
        need_mw = min(abs(surplus_mw[worst]), self.style.need_mw)
        circuits = np.ceil(need_mw / searcher.operation.rating_mw)
        length = np.where(network.circuits > 0, 1e-6 * self.cost, np.where(self.room > 0, self.cost * circuits, np.inf))
        helpers = np.flatnonzero(help_mw[island] >= min(need_mw, help_mw.max()) / 2)
        path = graph.path(int(np.argmax(island == worst)), helpers, length)
        before = self.plan[self.period].copy()
        for corridor in path:
            if not network.circuits[corridor]:
                self.build(self.one_more(corridor))
        added = self.plan[self.period] - before
        network.set_circuits(network.circuits + added)
        effort.spend(8e-5 + 2e-8 * len(added))
        return bool(added.any())
