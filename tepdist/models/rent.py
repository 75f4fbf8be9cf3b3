"""The warm LP under the search: operate a plan, renting whatever capacity it lacks."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from pyomo.core import Block, ConcreteModel, Constraint, NonNegativeReals, Objective, Var, quicksum

from tepdist.models.highs import Program, Status
from tepdist.models.network import ANGLE_UNIT, add_angles, add_dispatch, add_power_balance, driving_angle
from tepdist.problem.arrays import Floats, Ints
from tepdist.problem.states import OperatingState, Outage
from tepdist.problem.study import Study

UNRATED_MW = 1e9
"""Stands in for a missing rating, so that no circuits times no rating is 0."""

GHOST_RATING = 10
"""A ghost circuit may carry this times its share, so that it seldom limits an angle."""

# A solve takes a few pivots, so exact edge weights, scaling and perturbation cost more than they save.
WARM_OPTIONS = {
    "presolve": "off",
    "simplex_dual_edge_weight_strategy": 1,
    "simplex_scale_strategy": 0,
    "dual_simplex_cost_perturbation_multiplier": 0.0,
}
COLD_OPTIONS = {
    "presolve": "on",
    "simplex_dual_edge_weight_strategy": -1,
    "simplex_scale_strategy": 2,
    "dual_simplex_cost_perturbation_multiplier": 1.0,
}


def rent_model(study: Study, state: OperatingState, networks: int) -> ConcreteModel:
    """Copies of the network that share one dispatch. Circuits and rents are set later, as bounds and coefficients."""
    corridors = range(len(study.case.corridors))
    model = ConcreteModel()
    add_dispatch(model, study, state)
    model.network = Block(range(networks))
    for network in model.network.values():
        network.ohmic = Var(corridors if study.model != "transport" else [], bounds=(0, 0))
        network.free = Var([] if study.exact else corridors, bounds=(0, 0))
        network.rented_forward = Var(corridors, within=NonNegativeReals)
        network.rented_back = Var(corridors, within=NonNegativeReals)
        flows = {k: network.rented_forward[k] - network.rented_back[k] for k in corridors}
        for k, flow in (*network.ohmic.items(), *network.free.items()):
            flows[k] += flow
        add_angles(network, study)
        network.voltage_law = Constraint(
            list(network.ohmic), rule=lambda block, k: driving_angle(block, study, k) - block.ohmic[k] == 0
        )
        add_power_balance(network, study, state, model, flows)
    model.charge = Objective(expr=(state.shed_price or 0) * quicksum(model.shedding.values()))
    return model


class _Network:
    """Where one copy of the network sits in the LP, and the circuits that it now holds."""

    def __init__(self, program: Program, block: Block) -> None:
        self.ohmic, self.free = program.columns(block.ohmic.values()), program.columns(block.free.values())
        self.rented = program.columns((*block.rented_forward.values(), *block.rented_back.values()))
        self.voltage_law = program.rows(block.voltage_law.values())
        self.ohmic_circuits, self.free_circuits = np.full(len(self.ohmic), -1), np.full(len(self.free), -1)


@dataclass(frozen=True, eq=False)
class Operation:
    """One solution of the LP. Its arrays are made when first read, since most callers want only one."""

    lp: "RentLP"
    value: float  # rents plus the charge for shedding
    solution: Any

    @cached_property
    def _primal(self) -> Floats:
        return np.array(self.solution.col_value)

    @cached_property
    def _dual(self) -> Floats:
        return np.array(self.solution.col_dual)

    @cached_property
    def rented_mw(self) -> Floats:
        """What each corridor rents, in the network where it rents most."""
        return self._primal[self.lp.rented].reshape(2 * len(self.lp.networks), -1).max(axis=0)

    @cached_property
    def shed_mw(self) -> float:
        return float(self._primal[self.lp.shedding].sum())

    @cached_property
    def injection_mw(self) -> Floats:
        """What each bus gives to the AC network."""
        lp, links = self.lp, self.lp.study.case.links
        injection = -lp.state.load_mw
        injection[lp.generators] += self._primal[lp.generation]
        injection[lp.loads] += self._primal[lp.shedding]
        if len(links):
            flow = self._primal[lp.link_flow]
            np.add.at(injection, links.from_bus, -flow)
            np.add.at(injection, links.to_bus, (1 - links.loss_fraction) * flow - links.loss_mw)
        return injection

    @property
    def free_flow_mw(self) -> Floats:
        """The flow on circuits that are free of the voltage law."""
        return self._primal[self.lp.networks[0].free]

    @property
    def congestion(self) -> Floats:
        """The worth of one more MW of forward rating, or minus that of backward rating, where new circuits go."""
        network = self.lp.networks[0]
        return -self._dual[network.ohmic if self.lp.study.exact else network.free]

    @property
    def angles_rad(self) -> Floats:
        return self._primal[self.lp.angles] / ANGLE_UNIT

    @property
    def bus_price(self) -> Floats:
        """The worth of one more MW at each bus."""
        return np.array(self.solution.row_dual)[self.lp.balance]


class RentLP:
    """Standing circuits obey the study's model, and any corridor may rent capacity that does not.

    With positive rents and no shedding, the value is 0 exactly when the plan holds. With more than one network,
    each loses a circuit of its own and all share one dispatch. `ghost` is the fraction of a circuit that stands on an
    empty corridor, so that every bus has an angle and a price.
    """

    def __init__(self, study: Study, state: OperatingState, networks: int = 1, ghost: float = 0.0) -> None:
        self.study, self.state, self._ghost = study, state, ghost
        model = rent_model(study, state, networks)
        program = Program(model, **WARM_OPTIONS)
        self._program, self._highs = program, program.highs
        self._cold = True
        self.networks = [_Network(program, block) for block in model.network.values()]
        self.rented = np.concatenate([network.rented for network in self.networks])
        self.generators, self.loads = np.array(list(model.generation), int), np.array(list(model.shedding), int)
        self.generation = program.columns(model.generation.values())
        self.shedding = program.columns(model.shedding.values())
        self.link_flow = program.columns(model.link_flow.values())
        self.angles = program.columns(model.network[0].angle.values())
        self.balance = program.rows(model.network[0].balance.values())
        self._limits = [np.clip(study.flow_limits_mw(after), -UNRATED_MW, UNRATED_MW) for after in (False, True)]
        self._shift = (ANGLE_UNIT * study.shift_rad).tolist()
        self._reactance = study.case.corridors.reactance_pu.tolist()
        self._after_outage = [False] * networks
        self._rents: Floats | None = np.zeros(0)

    def solve(self, new: Ints, rents: Floats | None, outages: Sequence[Outage | None] = (None,)) -> Operation | None:
        """Operate these new circuits, with one outage or None for each network. No rents means none may be rented.

        Returns None where there is no way to operate.
        """
        self._set_rents(rents)
        for position, outage in enumerate(outages):
            self._set_circuits(position, new, outage)
        highs = self._highs
        if not self._cold:
            highs.run()
        # A changed coefficient can leave the old basis too ill-conditioned to use.
        if self._cold or highs.getModelStatus() not in (Status.kOptimal, Status.kInfeasible):
            self._solve_cold()
        if highs.getModelStatus() != Status.kOptimal:
            return None
        return Operation(self, highs.getObjectiveValue(), highs.getSolution())

    def _solve_cold(self) -> None:
        """Find a first basis with HiGHS's usual aids, without which a large network takes many seconds."""
        highs, self._cold = self._highs, False
        highs.clearSolver()
        self._program.set_options(**COLD_OPTIONS)
        highs.run()
        basis = highs.getBasis()
        highs.clearSolver()  # or HiGHS keeps to its earlier options
        self._program.set_options(**WARM_OPTIONS)
        if basis.valid:
            highs.setBasis(basis)
        highs.run()

    def _set_rents(self, rents: Floats | None) -> None:
        if rents is self._rents:
            return
        count = len(self.rented)
        if rents is None or self._rents is None:
            most = np.full(count, 0.0 if rents is None else np.inf)
            self._highs.changeColsBounds(count, self.rented, np.zeros(count), most)
        if rents is not None:
            self._highs.changeColsCost(count, self.rented, np.tile(rents, 2 * len(self.networks)))
        self._rents = rents

    def _set_circuits(self, position: int, new: Ints, outage: Outage | None) -> None:
        study, network, highs = self.study, self.networks[position], self._highs
        existing, after = study.existing, outage is not None
        if outage is not None:
            existing, new = existing.copy(), new.copy()
            lost = new if outage.new else existing
            lost[outage.corridor] = max(lost[outage.corridor] - 1, 0)
        if after != self._after_outage[position]:
            self._after_outage[position] = after
            rerated = (self._limits[0] != self._limits[1]).any(axis=0)
            for held in (network.ohmic_circuits, network.free_circuits):
                held[rerated[: len(held)]] = -1

        if len(network.ohmic):
            ohmic = existing + new if study.exact else existing.copy()
            for k in self._set_limits(network.ohmic, network.ohmic_circuits, ohmic, after).tolist():
                row, circuits = int(network.voltage_law[k]), int(ohmic[k]) or self._ghost
                if circuits:
                    highs.changeCoeff(row, int(network.ohmic[k]), -self._reactance[k] / circuits)
                    highs.changeRowBounds(row, self._shift[k], self._shift[k])
                else:
                    highs.changeRowBounds(row, -np.inf, np.inf)
            network.ohmic_circuits = ohmic
        if len(network.free):
            free = new.copy() if study.model == "hybrid" else existing + new
            self._set_limits(network.free, network.free_circuits, free, after)
            network.free_circuits = free

    def _set_limits(self, columns: Ints, before: Ints, circuits: Ints, after_outage: bool) -> Ints:
        """Bound the flows on the corridors whose circuits changed, and return those corridors."""
        changed = np.flatnonzero(circuits != before)
        if len(changed):
            rated = np.maximum(circuits[changed], GHOST_RATING * self._ghost)
            least, most = self._limits[after_outage][:, changed] * rated
            self._highs.changeColsBounds(len(changed), columns[changed], least, most)
        return changed
