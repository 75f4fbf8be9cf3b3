"""The linear relaxation that the proof tightens: the hybrid or transport model, with circuits counted by direction."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from pyomo.core import Block, ConcreteModel, ConstraintList, NonNegativeReals, Var

from tepdist.models.highs import Program
from tepdist.models.limits import circuit_limits_mw, ohmic_ceiling_mw
from tepdist.models.network import add_angles, driving_angle
from tepdist.models.states import add_building_limits, add_states
from tepdist.problem.arrays import Floats, Ints
from tepdist.problem.states import UNSERVED_TOLERANCE_MW, OperatingState, Outage
from tepdist.problem.study import Study

WAYS = (0, 1)  # from `from_bus`, and towards it


@dataclass(frozen=True)
class StateColumns:
    """Where one state stands in the program. Arrays run over `Relaxation.candidates`, after any axis for the way."""

    period: int
    circuits: Ints  # new circuits in service that carry power each way
    flow: Ints  # what they carry together
    limits_mw: Floats  # the least and the most on one circuit
    ohmic: Ints  # the driving angle over the reactance; empty unless new circuits obey the voltage law
    ceiling_mw: tuple[Floats, Floats]  # see `ohmic_ceiling_mw`
    existing: Ints  # existing circuits in service
    unrated: Ints  # positions of the candidates whose flow has no finite limit
    loses: int | None  # the position of the candidate that loses a new circuit, if it has one
    lost: Ints  # the column that says whether it has; empty in other states
    balance: Ints  # a row for each bus
    columns: Ints  # all of this state's own columns, in an order that depends on no other state


class Relaxation:
    """Every plan that holds has a point here at its own cost. No count is whole, and no M is used."""

    def __init__(self, study: Study, outages: Sequence[tuple[int, Outage]] = (), **options: Any) -> None:
        self.study, self.outages = study, tuple(outages)
        self.candidates = np.flatnonzero(study.upper > 0)
        model = ConcreteModel()
        entries = [(period, c) for period in range(len(study.years)) for c in self.candidates.tolist()]
        model.new_circuits = Var(entries, bounds=lambda _, t, c: (int(study.lower[t, c]), float(study.upper[c])))
        add_building_limits(model, study)
        add_states(model, study, outages, lambda *state: self._add_flows(model, *state))
        self.program = Program(model, **options)
        self.new_circuits = self.program.columns(model.new_circuits.values()).reshape(len(study.years), -1)
        served = [*((scenario, None) for scenario in range(len(study.states))), *outages]
        self.states = [self._locate(model.state[position], *state) for position, state in enumerate(served)]
        for (scenario, _), state in zip(served, self.states, strict=True):
            self._tolerate_unserved(study.states[scenario], state.balance)

    def _add_flows(self, model: Block, block: Block, state: OperatingState, outage: Outage | None) -> dict[int, Any]:
        study, candidates, existing = self.study, self.candidates.tolist(), self._existing(outage)
        block.rows = ConstraintList()

        least, most = study.flow_limits_mw(outage is not None)
        ohmic = np.flatnonzero((existing > 0) | (study.exact & (study.upper > 0))).tolist()
        block.ohmic = Var(ohmic, bounds=lambda _, c: (least[c], most[c]) if existing[c] else (None, None))
        flows = {c: int(existing[c]) * flow for c, flow in block.ohmic.items() if existing[c]}
        if study.model != "transport":
            add_angles(block, study)
            for c, flow in block.ohmic.items():
                block.rows.add(float(study.case.corridors.reactance_pu[c]) * flow == driving_angle(block, study, c))

        least, most = circuit_limits_mw(study, state, outage is not None, study.upper)
        block.circuits = Var(WAYS, candidates, domain=NonNegativeReals)
        block.flow = Var(WAYS, candidates, domain=NonNegativeReals)
        block.lost = Var([outage.corridor] if outage and outage.new else [], bounds=(0, 1))
        for c in candidates:
            in_service = model.new_circuits[state.period, c] - (block.lost[c] if c in block.lost else 0)  # noqa: SIM401
            block.rows.add(block.circuits[0, c] + block.circuits[1, c] == in_service)
            for way, (low, high) in enumerate(((least[c], most[c]), (-most[c], -least[c]))):
                if math.isfinite(high):
                    block.rows.add(block.flow[way, c] <= float(high) * block.circuits[way, c])
                if low > 0:
                    block.rows.add(block.flow[way, c] >= float(low) * block.circuits[way, c])
            flows[c] = flows.get(c, 0) + block.flow[0, c] - block.flow[1, c]
        return flows

    def _tolerate_unserved(self, state: OperatingState, balance: Ints) -> None:
        """The check passes a plan that leaves a trace of load unserved, so the bound must cover such plans too."""
        if state.shed_price is None:
            for row in balance[state.load_mw > 0].tolist():
                load = self.program.highs.getRow(row)[2]
                self.program.highs.changeRowBounds(row, load - UNSERVED_TOLERANCE_MW, load)

    def _existing(self, outage: Outage | None) -> Ints:
        existing = self.study.existing.copy()
        if outage and not outage.new:
            existing[outage.corridor] -= 1
        return existing

    def _locate(self, block: Block, scenario: int, outage: Outage | None) -> StateColumns:
        study, columns, candidates = self.study, self.program.columns, self.candidates
        conditions = study, study.states[scenario], outage is not None, study.upper
        shared, own = ohmic_ceiling_mw(*conditions)
        limits = np.array(circuit_limits_mw(*conditions))[:, candidates]
        return StateColumns(
            period=study.states[scenario].period,
            circuits=columns(block.circuits.values()).reshape(2, -1),
            flow=columns(block.flow.values()).reshape(2, -1),
            limits_mw=limits,
            ohmic=columns(block.ohmic[c] for c in candidates.tolist() if study.exact),
            ceiling_mw=(shared[candidates], own[candidates]),
            existing=self._existing(outage)[candidates],
            unrated=np.flatnonzero(np.isinf(limits).any(axis=0)),
            loses=int(np.searchsorted(candidates, outage.corridor)) if outage and outage.new else None,
            lost=columns(block.lost.values()),
            balance=self.program.rows(block.balance.values()),
            columns=columns(block.component_data_objects(Var)),
        )
