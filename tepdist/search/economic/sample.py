"""Some snapshots that stand for all. They guide the search, and give neither a plan's cost nor a bound."""

from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from tepdist.operation.spells import spells_of
from tepdist.problem import effort
from tepdist.problem.arrays import Floats, Ints, totals
from tepdist.problem.copper_plate import copper_plate_costs
from tepdist.problem.study import Study

FEWEST_SPELLS = 4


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
        self._spell = spell = spells_of(timeline)
        self._weight, length = totals(spell, timeline.weight), np.bincount(spell)
        self._period = timeline.period[length.cumsum() - 1]
        self._ranked = np.lexsort((totals(spell, loads) / length, totals(spell, costs) / length, self._period))
        effort.spend(4e-8 * len(timeline) * (len(timeline.plants) + len(study.case.buses)))

    def draw(self, size: int, always: Sequence[int], rng: np.random.Generator) -> Sample:
        """About `size` snapshots, in whole spells at even steps through the hours, ranked by cost on a copper plate."""
        weight, spell = self._timeline.weight, self._spell
        if size >= len(weight):
            return Sample(np.arange(len(weight)), weight)
        spells = max(size * len(self._weight) / len(weight), FEWEST_SPELLS)
        chance = np.clip(spells * self._weight / (weight.sum() or 1), 1e-3, 1)
        chance[spell[list(always)]] = 1
        passed = np.floor(rng.random() + np.append(0, chance[self._ranked].cumsum()))
        drawn = self._ranked[np.diff(passed) > 0]
        for period in np.setdiff1d(self._period, self._period[drawn]).tolist():
            drawn = np.append(drawn, one := rng.choice(members := np.flatnonzero(self._period == period)))
            chance[one] = 1 / len(members)
        states = np.flatnonzero(np.isin(spell, drawn))
        return Sample(states, weight[states] / chance[spell[states]])
