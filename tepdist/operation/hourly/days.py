"""A whole day as one linear program, where storage joins its snapshots or an outage set limits their dispatch.

Each snapshot has been solved alone, with the storage's last schedule. So the program need hold only the limits that
bound there and the controls near the margin. It takes in more of both until none would change its answer.
"""

from dataclasses import replace

import numpy as np

from tepdist.models.duality import Arrays
from tepdist.models.highs import Program, Status
from tepdist.models.storage import StorageDay
from tepdist.operation.hourly.batch import Batch, Duals, Joint
from tepdist.operation.hourly.controls import Controls
from tepdist.operation.hourly.rows import NetworkRows
from tepdist.operation.hourly.savings import circuit_savings
from tepdist.operation.hourly.simplex import FAILED, SOLVED, Offers
from tepdist.problem import effort
from tepdist.problem.arrays import Flags, Floats, Ints

NEAR_MARGIN = 8
"""Controls of a snapshot that are taken in at first beside the marginal ones, and at most in each round."""

LEAST_WEIGHT = 1e-6
"""Of a day's greatest, so that a snapshot which lasts no hours has prices too."""

MOST_ROUNDS = 200


class Days:
    def __init__(self, controls: Controls, reach_mw: Floats, cyclic: bool) -> None:
        """With `cyclic`, every day ends as it began, since the days given are only pieces of the study's."""
        self._controls, self._reach_mw, self._timeline = controls, reach_mw, controls.study.timeline
        storage = controls.study.case.storage
        self._storage = replace(storage, start_mwh=storage.start_mwh * np.nan) if cyclic else storage
        self._kept: dict[tuple[bytes, bool], StorageDay] = {}

    def storage_costs(self, batch: Batch, price: Floats, weights: Floats) -> Floats:
        """`[snapshot, store]`: over each day, the least weighted cost of one unit, less its income at these prices."""
        costs, buses = np.zeros((len(price), len(self._storage))), self._controls.offers.bus[self._controls.stores, 0]
        for day in range(batch.day[-1] + 1):
            weight = weights[hours := batch.hours_of(day), None]
            own = weight * self._timeline.storage_cost_per_mwh
            costs[hours] = self._storage_day(batch, hours).least_cost(weight * price[hours][:, buses], own)
        return costs

    def whole_storage_costs(self, states: Ints, price: Floats) -> Floats:
        """Each store's least cost over these whole days of the study, however long. `price` is at the stores."""
        timeline, total = self._timeline, np.zeros(len(self._storage))
        for day in timeline.days(states):
            weight, at = timeline.weight[day, None], states.searchsorted(day)
            program = self._program(timeline.duration_h[day], whole=True)
            total += program.least_cost(weight * price[at], weight * timeline.storage_cost_per_mwh).sum(axis=0)
        return total

    def solve(self, batch: Batch, day: int, offers: Offers, rows: NetworkRows, units: Floats) -> None:
        """Replace the batch's answers for a day. `units` are those of the storage."""
        hours, answers, controls = batch.hours_of(day), batch.answers, self._controls
        program = _DayProgram(batch, hours, offers, rows, controls)
        storage = self._storage_day(batch, hours) if units.any() else None
        for _ in range(MOST_ROUNDS):
            if not program.solve(storage, units, self._timeline.storage_cost_per_mwh):
                if program.free_all():
                    continue
                break
            if not program.extend():
                answers.status[hours], answers.cost[hours] = SOLVED, program.cost
                answers.output_mw[hours] = program.output_mw[:, : len(controls.exact_cost)]
                answers.price[hours], answers.flow_mw[hours] = program.price, program.flow_mw
                batch.joint[day] = program.joint(self._reach_mw)
                return
        answers.status[hours], answers.cost[hours] = FAILED, np.inf

    def _storage_day(self, batch: Batch, hours: Ints) -> StorageDay:
        return self._program(self._timeline.duration_h[batch.states[hours]], whole=False)

    def _program(self, duration_h: Floats, whole: bool) -> StorageDay:
        if (key := (duration_h.tobytes(), whole)) not in self._kept:
            self._kept[key] = StorageDay(self._timeline.case.storage if whole else self._storage, duration_h)
        return self._kept[key]


class _DayProgram:
    """Arrays are `[hour, control]`. The controls that are not `free` stay at their output."""

    def __init__(self, batch: Batch, hours: Ints, offers: Offers, rows: NetworkRows, controls: Controls) -> None:
        self.hours, self.rows, self.stores, answers, bases = hours, rows, controls.stores, batch.answers, batch.bases
        transfers = np.tile(offers.range_mw.T[:, None], (1, len(hours), 1))
        self.least_mw, self.most_mw = (
            np.hstack([own[hours], more]) for own, more in zip(batch.demands, transfers, strict=False)
        )
        self.fixed_mw, self.costs = (
            batch.demands.fixed_mw[hours],
            np.pad(controls.exact_cost, (0, len(offers.range_mw))),
        )
        self.output_mw = np.hstack([answers.output_mw[hours], 0 * transfers[0]]).clip(self.least_mw, self.most_mw)
        self.weight = np.maximum(batch.weight[hours] / (batch.weight[hours].max() or 1), LEAST_WEIGHT)
        self.live, self.free = self.most_mw > self.least_mw, np.zeros(self.output_mw.shape, bool)
        self.live[:, self.stores] = False
        self.price, unsolved = answers.price[hours], answers.status[hours] != SOLVED
        self._take(
            -np.abs(self.costs - (rows.injections @ self.price.T).T), self.live, NEAR_MARGIN + bases.size[hours].max()
        )
        self.free[:, len(controls.exact_cost) :] = self.free[unsolved] = True
        self.free = self.live & (self.free | ((self.least_mw < self.output_mw) & (self.output_mw < self.most_mw)))
        islands = rows.network.islands
        self.names = dict.fromkeys(
            (hour, 0, row if row >= 0 else -1 - int(islands[-1 - row]))
            for hour, state in enumerate(hours.tolist())
            for row in bases.row[state, : bases.size[state]].tolist()
        )
        effort.spend(3e-4 + 2e-8 * self.free.size)

    def solve(self, storage: StorageDay | None, units: Floats, discharge_cost: Floats) -> bool:
        named = np.array(list(self.names), np.int64).reshape(-1, 3)
        kinds, kind = np.unique(named[:, 1:], axis=0, return_inverse=True)
        found = [self.rows[view, row] for view, row in kinds.tolist()]
        shapes = self.fixed_mw.shape[1], len(self.costs), 2
        ptdf, on_controls, range_mw = (
            np.reshape([row[at] for row in found], (-1, size)) for at, size in enumerate(shapes)
        )
        hour, kind = named[:, 0], kind.ravel()
        held_mw = np.where(self.free, 0, self.output_mw)
        held_mw[:, self.stores] = 0
        sides = range_mw[kind].T - (self.fixed_mw @ ptdf.T + held_mw @ on_controls.T)[hour, kind]

        # The storage's columns and rows come first.
        stored = len(storage.most) if storage else 0
        column = stored - 1 + self.free.cumsum().reshape(self.free.shape)
        parts = [(column[hour], on_controls[kind] * self.free[hour])]
        cost = np.append(np.zeros(stored), (self.weight[:, None] * self.costs)[self.free])
        bounds = np.pad([self.least_mw[self.free], self.most_mw[self.free]], ((0, 0), (stored, 0)))
        if storage:
            on_stores = on_controls[kind, self.stores] * (units > 0)
            parts += [(storage.discharge[hour], on_stores), (storage.charge[hour], -on_stores)]
            cost[storage.discharge] = self.weight[:, None] * discharge_cost
            for columns in (storage.discharge, storage.charge, storage.held):
                bounds[1, columns] = storage.most[columns] * units
        columns, values = (np.hstack(part) for part in zip(*parts, strict=True))
        entries = np.abs(values) > 1e-11
        arrays = Arrays(cost, 0.0, bounds, bounds, sides, entries.sum(axis=1), columns[entries], values[entries])
        if storage:
            side = np.zeros(len(storage.side))
            side[storage.energy] = storage.side[storage.energy] * units
            arrays.add_rows(storage.matrix, np.array([side, side]))
        effort.spend(6e-4 + 2e-8 * values.size)
        solution = Program(arrays, presolve="off").solve_lp() if len(cost) else None
        if solution and solution.status is not Status.OPTIMAL:
            return False
        if not solution and ((sides[0] > 1e-6) | (sides[1] < -1e-6)).any():
            return False

        x, duals = (solution.x, solution.row_duals[: len(hour)]) if solution else (cost, np.zeros(len(hour)))
        self.output_mw[self.free] = x[stored:]
        self.cost = self.output_mw @ self.costs
        if storage:
            self.output_mw[:, self.stores] = x[storage.discharge] - x[storage.charge]
            self.cost += x[storage.discharge] @ discharge_cost
        self.duals, self.kinds, self.ptdf = np.zeros((len(self.hours), len(kinds))), kinds, ptdf
        self.duals[hour, kind] = -duals / self.weight[hour]
        self.price, self.reduced = -self.duals @ ptdf, self.costs + self.duals @ on_controls
        return True

    def extend(self) -> bool:
        """Take in the rows that are broken and the controls that would gain. Says whether there were any."""
        broken, self.flow_mw = self.rows.broken(self.fixed_mw, self.output_mw)
        before = len(self.names) + self.free.sum()
        self.names.update(dict.fromkeys(broken))
        gain = np.where(self.output_mw > self.least_mw, self.reduced, -self.reduced)
        self._take(gain, self.live & ~self.free & (gain > 1e-7 * (1 + np.abs(self.costs))), NEAR_MARGIN)
        return len(self.names) + self.free.sum() > before

    def free_all(self) -> bool:
        before, self.free = self.free, self.live.copy()
        return bool((before != self.free).any())

    def joint(self, reach_mw: Floats) -> Joint:
        view, row = self.kinds.T
        hour, kind = np.nonzero(self.duals * ((view == 0) & (row >= 0)))
        set_price, set_saving = np.zeros(self.price.shape), np.zeros(self.flow_mw.shape)
        for one in np.unique(view[(view > 0) & self.duals.any(axis=0)]).tolist():
            set_price += (price := -(self.duals * (view == one)) @ self.ptdf)
            with self.rows.seen(one):
                flow_mw, _ = self.rows.flows_mw(self.fixed_mw, self.output_mw)
                set_saving += circuit_savings(self.rows.network, price, flow_mw, reach_mw)
        return Joint(Duals(self.hours[hour], row[kind], self.duals[hour, kind]), set_price, set_saving)

    def _take(self, merit: Floats, among: Flags, most: int) -> None:
        if most < among.shape[1]:
            merit = np.where(among, merit, -np.inf)
            among = among & (np.argsort(np.argsort(-merit, axis=1, kind="stable"), axis=1) < most)
        self.free |= among
