"""Some snapshots that stand for all. They guide the search, and give neither a plan's cost nor a bound."""

from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from tepdist.problem import effort
from tepdist.problem.arrays import Floats, Ints
from tepdist.problem.copper_plate import copper_plate_costs
from tepdist.problem.study import Study


class Sample(NamedTuple):
    states: Ints  # ascending
    weight: Floats


class Sampler:
    def __init__(self, study: Study) -> None:
        self._timeline = timeline = study.timeline
        # With no costs to go by, the load that generation cannot cover is priced.
        fleet = study.fleet(0 * study.lower[0])
        fleet = fleet._replace(storage=0 * fleet.storage)
        costs = copper_plate_costs(replace(timeline, priced=True), study.shed_cost, fleet, fleet)
        loads = np.concatenate([timeline.conditions(states).load_mw.sum(axis=1) for states in timeline.blocks()])
        self._ranked = np.lexsort((loads, costs, timeline.period))
        effort.spend(4e-8 * len(timeline) * (len(timeline.plants) + len(study.case.buses)))

    def draw(self, size: int, always: Sequence[int], rng: np.random.Generator) -> Sample:
        """About `size` snapshots at even steps through the hours, ranked by their cost on a copper plate."""
        weight = self._timeline.weight
        if size >= len(weight):
            return Sample(np.arange(len(weight)), weight)
        chance = np.clip(size * weight / (weight.sum() or 1), 1e-3, 1)
        chance[list(always)] = 1
        passed = np.floor(rng.random() + np.append(0, chance[self._ranked].cumsum()))
        states = np.sort(self._ranked[np.diff(passed) > 0])
        return Sample(states, weight[states] / chance[states])
