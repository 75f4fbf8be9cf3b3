"""A warm LP that operates a plan, and buys whatever capacity it lacks as elastic capacity, by the MW."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from pyomo.core import Block, ConcreteModel, NonNegativeReals, Objective, Var, quicksum

from tepdist.models.highs import LpSolution, Program, Status
from tepdist.models.network import add_dispatch, add_kvl, add_power_balance, add_standing_flows, generation_cost
from tepdist.models.scaling import scaled_angles
from tepdist.problem.arrays import Floats, Ints
from tepdist.problem.states import OperatingState, Outage
from tepdist.problem.study import Study

UNRATED_MW = 1e9
"""A rating this high counts as none: a flow that rested on it would leave round-off above the solver's tolerance."""

FICTITIOUS_RATING = 10
"""A fictitious circuit may carry this times its share, so that it seldom limits an angle."""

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


def elastic_model(study: Study, state: OperatingState, networks: int) -> ConcreteModel:
    """Copies of the network that share one dispatch, each with one circuit on every corridor.

    A plan's circuits, and the prices of elastic capacity, are set later as bounds, coefficients and costs.
    """
    count = len(study.case.corridors)
    model = ConcreteModel()
    add_dispatch(model, study, state)
    model.network = Block(range(networks))
    for network in model.network.values():
        ohmic = add_standing_flows(network, np.full(count, study.model != "transport"), study.flow_limits_mw())
        network.free = Var([] if study.exact else range(count), bounds=(0, 0))
        network.elastic = Var((0, 1), range(count), within=NonNegativeReals)
        flows = {k: network.elastic[0, k] - network.elastic[1, k] for k in range(count)}
        for k, flow in (*ohmic.items(), *network.free.items()):
            flows[k] += flow
        add_kvl(network, study)
        add_power_balance(network, study, state, model, flows)
    shedding = (state.shed_price or 0) * quicksum(model.shedding.values())
    model.operating_cost = Objective(expr=shedding + generation_cost(model, state))
    return model


class _Copy:
    """Where one copy of the network sits in the LP, and the circuits that it now holds."""

    def __init__(self, program: Program, block: Block) -> None:
        self.ohmic, self.free = program.columns(block.standing_flow.values()), program.columns(block.free.values())
        self.elastic = program.columns(block.elastic.values())
        self.kvl = program.rows(block.kvl.values())
        self.ohmic_circuits, self.free_circuits = np.full(len(self.ohmic), -1), np.full(len(self.free), -1)


@dataclass(frozen=True, eq=False)
class ElasticSolution:
    lp: "ElasticLP"
    solution: LpSolution

    @property
    def value(self) -> float:
        """The operating cost, plus that of the elastic capacity."""
        return self.solution.objective

    @property
    def generation_mw(self) -> Floats:
        """Of each of the state's generators."""
        return self.solution.x[self.lp.generation]

    @cached_property
    def elastic_mw(self) -> Floats:
        """The elastic capacity of each corridor, in the network that needs most."""
        return self.solution.x[self.lp.elastic].reshape(2 * len(self.lp.networks), -1).max(axis=0)

    @cached_property
    def shed_mw(self) -> float:
        return float(self.solution.x[self.lp.shedding].sum())

    @cached_property
    def injection_mw(self) -> Floats:
        """What each bus gives to the AC network."""
        lp, links = self.lp, self.lp.study.case.links
        injection = lp.state.at_buses(self.generation_mw) - lp.state.load_mw
        injection[lp.loads] += self.solution.x[lp.shedding]
        if len(links):
            flow = self.solution.x[lp.link_flow]
            np.add.at(injection, links.from_bus, -flow)
            np.add.at(injection, links.to_bus, (1 - links.loss_fraction) * flow - links.loss_mw)
        return injection

    @property
    def free_flow_mw(self) -> Floats:
        """The flow on circuits that are free of KVL."""
        return self.solution.x[self.lp.networks[0].free]

    @property
    def congestion(self) -> Floats:
        """The worth of one more MW of forward rating, or minus that of backward rating, where new circuits go."""
        network = self.lp.networks[0]
        return -self.solution.reduced_costs[network.ohmic if self.lp.study.exact else network.free]

    @property
    def angles_rad(self) -> Floats:
        return self.solution.x[self.lp.angles] / scaled_angles(self.lp.study).per_rad

    @property
    def bus_price(self) -> Floats:
        """The worth of one more MW at each bus."""
        return self.solution.row_duals[self.lp.balance]


class ElasticLP:
    """Standing circuits obey the study's model, and any corridor may take elastic capacity that is free of KVL.

    With positive prices and no operating cost, the value is 0 exactly when the plan holds. With more than one network,
    each loses a circuit of its own and all share one dispatch. `fictitious` is the fraction of a circuit that stands on
    an empty corridor, so that every bus has an angle and a price.
    """

    def __init__(self, study: Study, state: OperatingState, networks: int = 1, fictitious: float = 0.0) -> None:
        self.study, self.state, self._fictitious = study, state, fictitious
        model = elastic_model(study, state, networks)
        program = Program(model, **WARM_OPTIONS)
        self._program = program
        self._cold = True
        self.networks = [_Copy(program, block) for block in model.network.values()]
        self.elastic = np.concatenate([network.elastic for network in self.networks])
        self.loads = np.array(list(model.shedding), int)
        self.generation = program.columns(model.generation.values())
        self.shedding = program.columns(model.shedding.values())
        self.link_flow = program.columns(model.link_flow.values())
        self.angles = program.columns(model.network[0].angle.values())
        self.balance = program.rows(model.network[0].balance.values())
        limits = np.array([study.flow_limits_mw(after) for after in (False, True)])
        self._limits = np.where(np.abs(limits) < UNRATED_MW, limits, np.copysign(np.inf, limits))
        _, self._reactance, self._shift = scaled_angles(study)
        self._after_outage = [False] * networks
        self._prices: Floats | None = np.zeros(0)

    def solve(
        self, new: Ints, prices: Floats | None, outages: Sequence[Outage | None] = (None,)
    ) -> ElasticSolution | None:
        """Operate these new circuits, with one outage or None for each network. With no prices, nothing is elastic.

        Returns None where there is no way to operate.
        """
        self._set_prices(prices)
        for position, outage in enumerate(outages):
            self._set_circuits(position, new, outage)
        solution = None if self._cold else self._program.solve_lp()
        # A changed coefficient can leave the old basis too ill-conditioned to use.
        if solution is None or not (solution.status is Status.OPTIMAL or self._is_infeasible(solution)):
            solution = self._solve_cold()
        return ElasticSolution(self, solution) if solution.status is Status.OPTIMAL else None

    def _is_infeasible(self, solution: LpSolution) -> bool:
        return self._program.safe_bound(solution).bound == np.inf

    def _solve_cold(self) -> LpSolution:
        """Find a first basis with HiGHS's usual aids, without which a large network takes many seconds."""
        program, self._cold = self._program, False
        program.restart(**COLD_OPTIONS)
        cold = program.solve_lp()
        program.restart(program.basis(), **WARM_OPTIONS)
        return cold

    def _set_prices(self, prices: Floats | None) -> None:
        if prices is self._prices:
            return
        if prices is None or self._prices is None:
            self._program.set_bounds(self.elastic, 0.0, 0.0 if prices is None else np.inf)
        if prices is not None:
            self._program.set_costs(self.elastic, np.tile(prices, 2 * len(self.networks)))
        self._prices = prices

    def _set_circuits(self, position: int, new: Ints, outage: Outage | None) -> None:
        study, network = self.study, self.networks[position]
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
            if len(changed := self._set_limits(network.ohmic, network.ohmic_circuits, ohmic, after)):
                self._set_kvl(network, changed, np.maximum(ohmic[changed], self._fictitious))
            network.ohmic_circuits = ohmic
        if len(network.free):
            free = new.copy() if study.model == "hybrid" else existing + new
            self._set_limits(network.free, network.free_circuits, free, after)
            network.free_circuits = free

    def _set_kvl(self, network: _Copy, corridors: Ints, circuits: Floats) -> None:
        """Parallel circuits act as one of less reactance, and a corridor with none ties no angles."""
        rows, shift, slack = network.kvl[corridors], self._shift[corridors], np.where(circuits > 0, 0, np.inf)
        self._program.set_row_bounds(rows, shift - slack, shift + slack)
        for k, row, count in zip(corridors.tolist(), rows.tolist(), circuits.tolist(), strict=True):
            if count:
                self._program.set_coefficient(row, int(network.ohmic[k]), -self._reactance[k] / count)

    def _set_limits(self, columns: Ints, before: Ints, circuits: Ints, after_outage: bool) -> Ints:
        """Bound the flows on the corridors whose circuits changed, and return those corridors."""
        changed = np.flatnonzero(circuits != before)
        if len(changed):
            rated = np.maximum(circuits[changed], FICTITIOUS_RATING * self._fictitious)
            least, most = np.where(rated > 0, self._limits[int(after_outage)][:, changed], 0) * rated
            self._program.set_bounds(columns[changed], least, most)
        return changed
