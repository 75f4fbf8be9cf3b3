"""The master problem of the Benders decomposition: circuits, and a cost of operation that cuts bound from below."""

import numpy as np
from pyomo.core import ConcreteModel, ConstraintList, Objective, Var, quicksum

from tepdist.models.assets import add_building_limits
from tepdist.models.choices import Choices
from tepdist.models.highs import Program
from tepdist.problem.arrays import Floats, Ints
from tepdist.problem.study import Study


class LevelMaster:
    """An asset's new units are a mix of levels from 0 to `levels`, and any units `beyond` those.

    Each group of snapshots has a cost above that of a copper plate, counted in `unit`. No column is held whole.
    """

    def __init__(self, study: Study, levels: int, groups: int) -> None:
        self.study, self.candidates = study, np.flatnonzero(study.upper > 0)
        prices = study.price.sum(axis=0)[self.candidates]
        self.unit = float(np.median(prices[prices > 0])) if prices.any() else study.copper_plate_cost / 100 or 1.0
        entries = [(period, c) for period in range(study.shape[0]) for c in self.candidates.tolist()]
        some = range(1, levels + 1)
        model = ConcreteModel()
        model.new_units = Var(entries, bounds=(0, None))
        model.level, model.beyond = Var(entries, some, bounds=(0, 1)), Var(entries, bounds=(0, None))
        model.operation = Var(range(groups), bounds=(0, None))
        model.counts, model.mixes = ConstraintList(), ConstraintList()
        for entry in entries:
            mix = [model.level[(*entry, level)] for level in some]
            built = quicksum(level * share for level, share in zip(some, mix, strict=True))
            model.counts.add(model.new_units[entry] == built + model.beyond[entry])
            if mix:
                model.mixes.add(quicksum(mix) <= 1)
        add_building_limits(model, study)
        for entry, chosen in model.chosen.items() if levels else ():
            model.counts.add(chosen == quicksum(model.level[(*entry, level)] for level in some))
        investment = quicksum(float(study.price[entry]) * model.new_units[entry] for entry in entries)
        model.cost = Objective(
            expr=investment + self.unit * quicksum(model.operation.values()) + study.copper_plate_cost
        )

        self.program = program = Program(model, presolve="off", simplex_dual_edge_weight_strategy=1)
        program.entry_work = 0.15
        shape = study.shape[0], len(self.candidates)
        self.new_circuits = program.columns(model.new_units.values()).reshape(shape)
        self.levels = program.columns(model.level.values()).reshape((*shape, levels))
        self.beyond = program.columns(model.beyond.values()).reshape(shape)
        self.operation, self._mixes = program.columns(model.operation.values()), program.rows(model.mixes.values())
        self._columns: Ints = np.concatenate([self.new_circuits.ravel(), self.levels.ravel(), self.beyond.ravel()])
        self._built: Floats = np.zeros(len(self._mixes))
        self.choices = Choices(model, program, study)
        self.restrict(study.lower[:, self.candidates], np.broadcast_to(study.upper[self.candidates], shape), np.inf)
        self.most = program.arrays.bounds[1].copy()
        """That each column can ever be."""

    def restrict(self, lower: Floats | Ints, upper: Floats, cutoff: float) -> None:
        """To these new circuits, and to plans that cost less than the cutoff."""
        program, top, some = self.program, self.levels.shape[2], np.arange(1, self.levels.shape[2] + 1)
        open_levels = (np.minimum(lower, top)[..., None] <= some) & (some <= upper[..., None])
        least = np.concatenate([lower.ravel(), np.zeros(self.levels.size), np.maximum(lower - top, 0).ravel()])
        most = np.concatenate([upper.ravel(), open_levels.ravel(), np.maximum(upper - top, 0).ravel()])
        bounds = program.arrays.bounds
        changed = np.flatnonzero((bounds[0, self._columns] != least) | (bounds[1, self._columns] != most))
        program.set_bounds(self._columns[changed], least[changed], most[changed])
        built = (lower.ravel() > 0)[: len(self._mixes)].astype(float)
        if len(changed := np.flatnonzero(built != self._built)):
            program.set_row_bounds(self._mixes[changed], built[changed], 1.0)
        self._built, self._upper = built, upper
        self.choices.restrict(lower, upper)
        program.set_implied_bounds(self.operation, 0.0, max(cutoff - self.study.copper_plate_cost, 0) / self.unit)

    def point(self, plan: Ints) -> Floats:
        x, new, top = np.zeros(self.program.shape[1]), plan[:, self.candidates], self.levels.shape[2]
        x[self.new_circuits], x[self.beyond] = new, np.maximum(new - top, 0)
        x[self.levels] = np.minimum(new, top)[..., None] == np.arange(1, top + 1)
        return x

    def shares(self, x: Floats) -> Floats:
        """`[period, candidate, level]` from level 0, and after the levels the circuits beyond them."""
        levels = x[self.levels].clip(0, 1)
        none = (1 - levels.sum(axis=2, keepdims=True)).clip(min=0)
        return np.concatenate([none, levels, x[self.beyond][..., None].clip(min=0)], axis=2)

    def slopes(self, reduced_costs: Floats, lower: Floats) -> Floats:
        """Reduced costs of the counts alone. A count above its least needs a higher level, which has one of its own."""
        own, more = reduced_costs[self.new_circuits], np.arange(1, self.levels.shape[2] + 1) - lower[..., None]
        higher = (more > 0) & (more <= (self._upper - lower)[..., None])
        each = np.where(higher, reduced_costs[self.levels].clip(min=0) / np.maximum(more, 1), np.inf).min(
            axis=2, initial=np.inf
        )
        return own + np.where((own >= 0) & np.isfinite(each) & (self._upper <= self.levels.shape[2]), each, 0.0)
