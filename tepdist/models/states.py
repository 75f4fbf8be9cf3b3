"""One block of a model for each state that a plan must serve, and the objective that joins them."""

from collections.abc import Callable, Mapping, Sequence
from typing import Any

from pyomo.core import Block, ConcreteModel, ConstraintList, NonNegativeReals, Objective, Var, quicksum

from tepdist.models.network import add_dispatch, add_power_balance, generation_cost
from tepdist.models.scaling import capped_shed_price
from tepdist.problem.states import UNSERVED_TOLERANCE_MW, OperatingState, Outage
from tepdist.problem.study import Study

TRACE_PRICE = 3.0
"""Times the dearest generator's cost. Were a trace of load free, no bound would quite reach a plan's cost."""

AddFlows = Callable[[Block, OperatingState, Outage | None], Mapping[int, Any]]
"""Writes a formulation's flows into a state's block, and returns each corridor's whole flow."""


def add_states(
    model: ConcreteModel,
    study: Study,
    outages: Sequence[tuple[int, Outage]],
    add_flows: AddFlows,
    lenient: bool = False,
    traces: bool = False,
) -> None:
    """Serve every scenario intact, then each of `outages` in the scenario at its position in `study.states`.

    The objective is equation 1 over `model.new_circuits[period, corridor]`, with each scenario's worst shedding
    and the cost of its generation in the intact network.

    A `lenient` model is for a bound: it leaves as much unserved as the check does, and caps a price on shedding.
    With `traces`, each bus may leave that much unserved. Where generation is priced, so is such a trace.
    """
    served: list[tuple[int, Outage | None]] = [*((scenario, None) for scenario in range(len(study.states))), *outages]
    prices = {scenario: state.shed_price for scenario, state in enumerate(study.states) if state.shed_price is not None}
    if lenient:
        prices = {scenario: capped_shed_price(study, price) for scenario, price in prices.items()}
    model.worst_shedding = Var(list(prices), domain=NonNegativeReals)
    model.worst = ConstraintList()
    model.state = Block(range(len(served)))
    for position, (scenario, outage) in enumerate(served):
        block, state = model.state[position], study.states[scenario]
        dispatch = model.state[scenario] if study.preventive else block
        if dispatch is block:
            add_dispatch(block, study, state, lenient or traces)
            if traces and scenario not in prices:
                for bus, unserved in block.shedding.items():
                    unserved.setub(min(state.load_mw[bus], UNSERVED_TOLERANCE_MW))
            elif len(block.shedding):
                allowed = model.worst_shedding[scenario] if scenario in prices else UNSERVED_TOLERANCE_MW
                model.worst.add(quicksum(block.shedding.values()) <= allowed)
        add_power_balance(block, study, state, dispatch, add_flows(block, state, outage))
    investment = quicksum(float(study.price[entry]) * circuits for entry, circuits in model.new_circuits.items())
    shedding = quicksum(price * model.worst_shedding[s] for s, price in prices.items())
    for scenario, state in enumerate(study.states):
        if scenario not in prices and (dearest := float(abs(state.generators.cost_per_mw).max(initial=0))):
            shedding += TRACE_PRICE * dearest * quicksum(model.state[scenario].shedding.values())
    generation = quicksum(generation_cost(model.state[s], state) for s, state in enumerate(study.states))
    model.cost = Objective(expr=investment + shedding + generation + sum(s.fixed_cost for s in study.states))


def add_building_limits(model: ConcreteModel, study: Study) -> None:
    """A circuit once built stays, and the corridors of a route share its limit."""
    new, last = model.new_circuits, len(study.years) - 1
    model.building = ConstraintList()
    for period, corridor in new:
        if period < last:
            model.building.add(new[period, corridor] <= new[period + 1, corridor])
    for members, limit in study.routes:
        if sharing := [new[last, corridor] for corridor in members.tolist() if (last, corridor) in new]:
            model.building.add(quicksum(sharing) <= limit)
