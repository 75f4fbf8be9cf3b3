"""Finds where a plan fails, and cuts that say so."""

from collections.abc import Callable, Generator, Iterator

import numpy as np

from tepdist.network.network import OVERLOAD_MW
from tepdist.operation.dc import DcOperation, Redispatch
from tepdist.operation.redispatch import HOLDS, ISLANDED, OPEN, OVERLOADED, SET_ASIDE, UNDECIDED
from tepdist.problem.arrays import Flags, Floats
from tepdist.problem.study import Study
from tepdist.proof.bottlenecks.borders import Borders
from tepdist.proof.bottlenecks.cuts import INTACT, Certificate, CutMaker
from tepdist.proof.bottlenecks.parameters import BottleneckParameters
from tepdist.proof.bottlenecks.rows import MOST_STEPS, Space, row_of
from tepdist.proof.rows import Row

FOCUS = 8
LEAST_WEIGHT = 0.01
WHOLE_CELLS = 20_000
"""Rounds of further limits times controls, for the whole network at once."""


class Separator:
    """One for each worker. Nothing that it finds is trusted: `CutMaker` proves each cut afresh."""

    def __init__(self, study: Study) -> None:
        self.study, self.operation = study, DcOperation(study)
        self.maker = CutMaker(study, self.operation.presolved)
        self.parameters, self.rng = BottleneckParameters(), np.random.default_rng(0)
        self.expired: Callable[[], bool] = lambda: False
        self._outputs = [controls.first_output for controls in self.operation.controls]
        self._controls = self.operation.controls[0]  # those of the state that is being separated

    def rows(self, counts: Floats, space: Space, x: Floats, singly: bool, hybrid: bool = False) -> list[Row]:
        """Cuts that `x` breaks, from a plan whose counts may be fractions.

        Overloads are weighed all at once, which is quick and finds the largest sets that lack power, and then `singly`.
        As in the `hybrid` model, new circuits may be free of KVL, which is all that the master LP knows of them.
        """
        counts, rows = np.minimum(counts, MOST_STEPS), list[Row]()
        for state, period in enumerate(state.period for state in self.study.states):
            standing = self.study.existing + self.maker.presolved.forced[period]
            free = np.flatnonzero((counts[period] > 0) & (standing > 0) & ~self.maker.bridge & hybrid)
            ohmic, factors = counts[period].copy(), self.operation.network.factors
            ohmic[free] = 0
            self.operation.network.set_circuits(standing + ohmic)
            ends = np.column_stack([factors.tail[free], factors.head[free]])
            range_mw = counts[period, free, None] * self.operation.network.limits.range_mw[free]
            self._controls = self.operation.controls[state].with_transfers(ends, range_mw)
            reference = np.floor(ohmic + 0.3).astype(np.int64)
            borders = Borders(self.maker, state, reference, self.parameters.levels)
            for everywhere, certificates in ((True, self._at_once(state)), (False, self._singly(state)))[: 1 + singly]:
                for certificate in certificates:
                    reliefs, price = self.maker.reliefs(certificate, reference)
                    reliefs += [] if price is None else borders.reliefs(price, everywhere)
                    rows += filter(None, (row_of(relief, period, space, x, self.parameters) for relief in reliefs))
        return rows

    def _start(self, state: int) -> Floats:
        return np.pad(self._outputs[state], (0, len(self._controls.first_output) - len(self._outputs[state])))

    def _at_once(self, state: int) -> Iterator[Certificate]:
        operation, controls = self.operation, self._controls
        if self.expired():
            return
        factor = self.rng.lognormal(0, self.parameters.noise, len(operation.elastic_price))
        patience = min(WHOLE_CELLS // (len(controls.first_output) + 1), 60)
        solved = operation.dispatch(controls, self._start(state), focus=0, patience=patience, factor=factor)
        if self.study.preventive and solved.status in (HOLDS, OVERLOADED):
            operation.overloads_mw(controls, solved.output_mw)
        if solved.status != HOLDS:
            yield self._certificate(state, solved)

    def _singly(self, state: int) -> Iterator[Certificate]:
        operation, freed = self.operation, np.zeros(len(self.operation.elastic_price), bool)
        output = yield from self._free(state, self._start(state), None, freed)
        self._outputs[state] = output[: len(self._outputs[state])]
        if self.study.security == "n-1" and not self.expired():
            outages, overload_mw = operation.overloads_mw(self._controls, output, freed)
            for outage in self.rng.permutation(outages[overload_mw > OVERLOAD_MW]).tolist():
                if not self.expired():
                    with operation.network.without(outage):
                        yield from self._free(state, output, outage, freed.copy())

    def _free(
        self, state: int, output: Floats, outage: int | None, freed: Flags
    ) -> Generator[Certificate, None, Floats]:
        """Mend a few limits at a time by redispatch. One that cannot be mended gives a certificate, and is `freed`."""
        operation, network, focus = self.operation, self.operation.network, FOCUS
        controls, patience = self._controls, self.parameters.patience
        while not self.expired():
            limits = network.limits if outage is None else network.emergency_limits
            marks = np.where(freed[limits.monitored], np.int8(SET_ASIDE), np.int8(OPEN))
            solved = operation.dispatch(controls, output, outage, marks=marks, focus=focus, patience=patience)
            if solved.status in (OVERLOADED, UNDECIDED, ISLANDED):
                rows = solved.rows[(solved.rows < len(marks)) & (np.abs(solved.duals) > 0.999)]
                overloaded = np.unique(limits.monitored[rows])
                if focus > 1 and len(overloaded) != 1:
                    focus = 1
                    continue
                yield self._certificate(state, solved)
                if solved.status == ISLANDED or freed[overloaded].all():
                    break
                freed[overloaded] = True
                continue
            output, focus = solved.output_mw, min(2 * focus, FOCUS)
            if solved.status == HOLDS:
                if outage is None and self.study.preventive:
                    operation.overloads_mw(controls, output, freed)
                if outage is not None or network.limits is limits:
                    break
        return output

    def _certificate(self, state: int, solved: Redispatch) -> Certificate:
        circuits, limits = self.operation.network.circuits, solved.limits
        limited, outage = solved.rows < len(limits.lodf), INTACT if solved.outage is None else solved.outage
        # Each outage adds a solve to the cut, which a tiny weight does not repay. A bridge's adds none.
        on_bridge = self.maker.bridge[limits.outaged[solved.rows * limited]]
        limited &= (solved.rows < len(circuits)) | on_bridge | (np.abs(solved.duals) > LEAST_WEIGHT)
        rows, watched = solved.rows[limited], solved.rows[limited] >= len(circuits)
        monitored = limits.monitored[rows].astype(np.int64)
        outaged = np.where(watched, limits.outaged[rows].astype(np.int64), outage)
        standing = circuits[monitored] - (watched & (monitored == outaged))
        return Certificate(
            state, monitored, outaged, solved.duals[limited] / np.where(standing > 0, standing, 1), outage
        )
