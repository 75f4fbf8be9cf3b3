"""The linear relaxation that the proof tightens: the hybrid or transport model, with circuits counted by direction."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from pyomo.core import Block, ConcreteModel, ConstraintList, Var, quicksum
from scipy.sparse import csr_array
from scipy.sparse.csgraph import connected_components

from tepdist.models.assets import add_building_limits, lost_circuits
from tepdist.models.choices import Choices
from tepdist.models.highs import Program
from tepdist.models.limits import angle_spread, circuit_limits_mw, ohmic_ceiling_mw
from tepdist.models.network import add_kvl, add_rating, add_replaceable_flows, add_standing_flows
from tepdist.models.scaling import FORGIVEN_MW, NEGLIGIBLE_COST, capped_shed_price, scaled_angles, shed_price_under
from tepdist.models.states import add_states
from tepdist.problem.arrays import Floats, Ints
from tepdist.problem.states import UNSERVED_TOLERANCE_MW, Loss, OperatingState
from tepdist.problem.study import Study

WAYS = (0, 1)  # from `from_bus`, and towards it


@dataclass(frozen=True)
class StateColumns:
    """Where one state stands in the program. Arrays run over `Relaxation.corridors`, after any axis for the way."""

    period: int
    flow: Ints  # what the new circuits carry each way
    spare: Ints  # the circuits that lead each way are `circuits_per_mw * flow + spare`
    circuits_per_mw: Floats
    limits_mw: Floats  # the least and the most on one circuit
    angles: Ints  # at either end; empty unless new circuits obey KVL
    reactance: Floats  # this and the shift are scaled as the angles are
    shift: Floats
    ceiling_mw: tuple[Floats, Floats]  # see `ohmic_ceiling_mw`
    existing: Ints  # existing circuits that are in service under every plan
    standing: Ints  # the flows on those, in no order
    loses: Ints  # the new circuits that are lost, as far as there are any
    lost: Ints  # where that is not 0, the column that says how many are
    balance: Ints  # a row for each bus
    columns: Ints  # all of this state's own columns, in an order that depends on no other state


class Relaxation:
    """Every plan that holds has a point here at its own cost. No count is whole, and no M is used."""

    def __init__(self, study: Study, outages: Sequence[tuple[int, Loss]] = (), **options: Any) -> None:
        self.study, self.outages = study, tuple(outages)
        self.candidates, self.corridors = np.flatnonzero(study.upper > 0), np.flatnonzero(study.buildable)
        model = ConcreteModel()
        entries = [(period, c) for period in range(len(study.years)) for c in self.candidates.tolist()]
        model.new_units = Var(entries, bounds=lambda _, t, c: (int(study.lower[t, c]), float(study.upper[c])))
        add_building_limits(model, study)
        add_states(model, study, outages, lambda *state: self._add_flows(model, *state), traces=study.economic)
        self.program = Program(model, **options)
        self.new_circuits = self.program.columns(model.new_units.values()).reshape(len(study.years), -1)
        self.choices = Choices(model, self.program, study)
        served = [*((scenario, None) for scenario in range(len(study.states))), *outages]
        self.states = [self._locate(model.state[position], *state) for position, state in enumerate(served)]
        for position, (scenario, outage) in enumerate(served):
            self._tolerate_unserved(study.states[scenario], self.states[position].balance)
            self._limit_angles(model.state[position], study.states[scenario], outage)
        self.program.set_row_bounds(self.program.rows(model.worst.values()), -np.inf, FORGIVEN_MW)
        self._shedding = self.program.columns(model.worst_shedding.values())
        self._shed_prices = [study.states[scenario].shed_price or 0.0 for scenario in model.worst_shedding]
        loads = [np.maximum(study.states[scenario].load_mw, 0).sum() for scenario in model.worst_shedding]
        self.program.set_implied_bounds(self._shedding, 0.0, loads)
        self._blocks, self._costs = list(model.state.values()), self.program.arrays.cost.copy()
        self.keep_plans_under(math.inf, np.broadcast_to(study.upper[self.candidates], self.new_circuits.shape))

    def keep_plans_under(self, cutoff: float, most_new: Floats) -> None:
        """Bound only the plans that cost at most the cutoff, all of which have at most `most_new` circuits.

        No cost need then be far above the cutoff, so the solver sees costs of like sizes whatever the study's are.
        """
        costs = self._costs.copy()
        costs[self.new_circuits] = np.minimum(costs[self.new_circuits], 2 * cutoff)
        costs[self._shedding] = [
            shed_price_under(cutoff, price) if cutoff < math.inf else capped_shed_price(self.study, price)
            for price in self._shed_prices
        ]
        counts = costs[self.new_circuits]
        costs[self.new_circuits] = np.where(counts < NEGLIGIBLE_COST * costs.max(initial=0), counts.clip(max=0), counts)
        changed = np.flatnonzero(costs != self.program.arrays.cost)
        self.program.set_costs(changed, costs[changed])
        for state in self.states:
            most = most_new[state.period, : len(self.corridors)]
            each_mw = np.maximum([state.limits_mw[1], -state.limits_mw[0]], 0)
            flow_mw = np.multiply(each_mw, most, out=np.zeros(each_mw.shape), where=(each_mw > 0) & (most > 0))
            self.program.set_implied_bounds(state.flow, 0.0, flow_mw)
            self.program.set_implied_bounds(state.spare, 0.0, most)

    def _add_flows(self, model: Block, block: Block, state: OperatingState, outage: Loss | None) -> dict[int, Any]:
        study, candidates, (existing, lost_new) = self.study, self.corridors.tolist(), lost_circuits(self.study, outage)
        block.counts, block.rows = ConstraintList(), ConstraintList()

        least, most = circuit_limits_mw(study, state, outage is not None, study.upper)
        flows = add_standing_flows(block, lasting := np.minimum(existing, study.lasting), (least, most))
        if study.model != "transport":
            add_kvl(block, study)
        add_replaceable_flows(block, study, state.period, existing, lasting, (least, most), flows)

        # Counting spare circuits, where a row would keep each flow within its circuits, halves the program.
        low, high = np.array([least, -most]), np.array([most, -least])
        block.flow = Var(WAYS, candidates, bounds=lambda _, *arc: (0, None if high[arc] > 0 else 0))
        block.spare = Var(WAYS, candidates, bounds=lambda _, *arc: (0, None if high[arc] >= 0 else 0))
        block.lost = Var(sorted(lost_new), bounds=lambda _, c: (0, lost_new[c]))
        per_mw = _circuits_per_mw(high)
        for c in candidates:
            circuits = [float(per_mw[way, c]) * block.flow[way, c] + block.spare[way, c] for way in WAYS]
            lost = [block.lost[c]] if c in block.lost else []
            block.counts.add(quicksum(circuits + lost) == model.new_units[state.period, c])
            for way in WAYS:
                if low[way, c] > 0:
                    add_rating(block, block.flow[way, c], circuits[way], low[way, c], np.inf)
            flows[c] = flows.get(c, 0) + block.flow[0, c] - block.flow[1, c]
        return flows

    def _tolerate_unserved(self, state: OperatingState, balance: Ints) -> None:
        """The check passes a plan that leaves a trace of load unserved, so the bound must cover such plans too."""
        if state.shed_price is None and not self.study.economic:
            rows = balance[state.load_mw > 0]
            load = self.program.arrays.sides[1, rows]
            self.program.set_row_bounds(
                rows, load - np.minimum(state.load_mw[state.load_mw > 0], UNSERVED_TOLERANCE_MW), load
            )

    def _limit_angles(self, block: Block, state: OperatingState, outage: Loss | None) -> None:
        """Any one bus of an island may have an angle of 0, and each other is then a path of circuits away."""
        study = self.study
        if study.model != "transport":
            ohmic = (study.existing > 0) | (study.buildable & study.exact)
            spreads = angle_spread(study, circuit_limits_mw(study, state, outage is not None, study.upper))[ohmic]
            widest = np.sort(spreads)[::-1][: len(study.case.buses) - 1].sum()
            self.program.set_implied_bounds(self.program.columns(block.angle.values()), -widest, widest)

    def power_flow_basis(self, counts: bool) -> tuple[Ints, Ints]:
        """The basic columns and tight rows of a power flow on the existing circuits. Each row saves a pivot.

        With `counts`, a corridor's count is basic in place of its spare circuits, in the first state of its period.
        """
        corridors, buses, basic, tight = self.study.case.corridors, len(self.study.case.buses), [], []
        for block, state in zip(self._blocks, self.states, strict=True):
            standing = list(block.standing_flow)
            ends = corridors.from_bus[standing], corridors.to_bus[standing]
            _, island = connected_components(csr_array((np.ones(len(standing)), ends), (buses, buses)), directed=False)
            others = np.delete(np.arange(buses), np.unique(island, return_index=True)[1])  # than each reference bus
            first = counts and state is next(one for one in self.states if one.period == state.period)
            basic += [self.new_circuits[state.period, : len(self.corridors)] if first else state.spare[0]]
            tight += [self.program.rows(block.counts.values())]
            if self.study.model != "transport":
                basic += [self.program.columns(block.angle.values())[others], state.standing]
                tight += [state.balance[others], self.program.rows(block.kvl.values())]
        return np.concatenate(basic), np.concatenate(tight)

    def _locate(self, block: Block, scenario: int, outage: Loss | None) -> StateColumns:
        study, columns, candidates = self.study, self.program.columns, self.corridors
        existing, lost_new = lost_circuits(study, outage)
        conditions = study, study.states[scenario], outage is not None, study.upper
        shared, own = ohmic_ceiling_mw(*conditions)
        limits = np.array(circuit_limits_mw(*conditions))[:, candidates]
        corridors = study.case.corridors
        ends = np.array([corridors.from_bus, corridors.to_bus])[:, candidates]
        return StateColumns(
            period=study.states[scenario].period,
            flow=columns(block.flow.values()).reshape(2, -1),
            spare=columns(block.spare.values()).reshape(2, -1),
            circuits_per_mw=_circuits_per_mw(np.array([limits[1], -limits[0]])),
            limits_mw=limits,
            angles=columns(block.angle.values())[ends] if study.exact else np.zeros((2, 0), np.int32),
            reactance=scaled_angles(study).reactance[candidates],
            shift=scaled_angles(study).shift[candidates],
            ceiling_mw=(shared[candidates], own[candidates]),
            existing=np.minimum(existing, study.lasting)[candidates],
            standing=columns(block.standing_flow.values()),
            loses=np.array([lost_new.get(corridor, 0) for corridor in candidates.tolist()], np.int64),
            lost=columns(block.lost.values()),
            balance=self.program.rows(block.balance.values()),
            columns=columns(block.component_data_objects(Var)),
        )


def _circuits_per_mw(most_mw: Floats) -> Floats:
    return np.divide(1, most_mw, out=np.zeros(most_mw.shape), where=most_mw > 0)
