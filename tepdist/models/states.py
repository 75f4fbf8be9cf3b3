"""One block of a model for each state that a plan must serve, and the objective that joins them."""

from collections.abc import Callable, Mapping, Sequence
from typing import Any

from pyomo.core import Block, ConcreteModel, ConstraintList, NonNegativeReals, Objective, Var, quicksum

from tepdist.models.assets import in_service
from tepdist.models.network import add_dispatch, add_power_balance, generation_cost
from tepdist.models.scaling import capped_shed_price
from tepdist.models.storage import add_energy_balance, add_storage, held_before
from tepdist.problem.states import UNSERVED_TOLERANCE_MW, Loss, OperatingState, loses_a_unit
from tepdist.problem.study import Study

TRACE_PRICE = 3.0
"""Times the dearest generator's cost. Were a trace of load free, no bound would quite reach a plan's cost."""

AddFlows = Callable[[Block, OperatingState, Loss | None], Mapping[int, Any]]
"""Writes a formulation's flows into a state's block, and returns each corridor's whole flow."""


def add_states(
    model: ConcreteModel,
    study: Study,
    outages: Sequence[tuple[int, Loss]],
    add_flows: AddFlows,
    lenient: bool = False,
    traces: bool = False,
) -> None:
    """Serve every scenario intact, then each of `outages` in the scenario at its position in `study.states`.

    The objective is equation 1 over `model.new_units[period, asset]`, with each scenario's worst shedding
    and the cost of its generation in the intact network.

    A `lenient` model is for a bound: it leaves as much unserved as the check does, and caps a price on shedding.
    With `traces`, each bus may leave that much unserved. Where generation is priced, so is such a trace.
    """
    served: list[tuple[int, Loss | None]] = [*((scenario, None) for scenario in range(len(study.states))), *outages]
    prices = {scenario: state.shed_price for scenario, state in enumerate(study.states) if state.shed_price is not None}
    if lenient:
        prices = {scenario: capped_shed_price(study, price) for scenario, price in prices.items()}
    model.worst_shedding = Var(list(prices), domain=NonNegativeReals)
    model.worst = ConstraintList()
    model.state = Block(range(len(served)))
    storing = []
    for position, (scenario, outage) in enumerate(served):
        block, state = model.state[position], study.states[scenario]
        dispatch = model.state[scenario] if study.preventive and not loses_a_unit(outage) else block
        if dispatch is block:
            units = None if study.plain else in_service(model, study, state.period, outage)
            add_dispatch(block, study, state, lenient or traces, units)
            if units and units.storage:
                add_storage(block, study.case.storage, units.storage)
                storing.append((block, scenario, units.storage))
            if traces and scenario not in prices:
                for bus, unserved in block.shedding.items():
                    unserved.setub(min(state.load_mw[bus], UNSERVED_TOLERANCE_MW))
            elif len(block.shedding):
                allowed = model.worst_shedding[scenario] if scenario in prices else UNSERVED_TOLERANCE_MW
                model.worst.add(quicksum(block.shedding.values()) <= allowed)
        add_power_balance(block, study, state, dispatch, add_flows(block, state, outage))
    days = [[model.state[state] for state in day.tolist()] for day in study.timeline.days()] if storing else []
    for block, scenario, counts in storing:  # after an outage, storage sets out from what it holds when intact
        day = study.timeline.day
        before = held_before(
            study.case.storage, counts, days[day[scenario]], scenario - day.searchsorted(day[scenario])
        )
        add_energy_balance(block, study.case.storage, float(study.timeline.duration_h[scenario]), before)
    investment = quicksum(float(study.price[entry]) * circuits for entry, circuits in model.new_units.items())
    shedding = quicksum(price * model.worst_shedding[s] for s, price in prices.items())
    for scenario, state in enumerate(study.states):
        if scenario not in prices and (dearest := float(abs(state.generators.cost_per_mw).max(initial=0))):
            shedding += TRACE_PRICE * dearest * quicksum(model.state[scenario].shedding.values())
    generation = quicksum(generation_cost(model.state[s], state) for s, state in enumerate(study.states))
    generation += 0 if study.plain else _cost_of_units(model, study)
    model.cost = Objective(expr=investment + shedding + generation + sum(s.fixed_cost for s in study.states))


def _cost_of_units(model: ConcreteModel, study: Study) -> Any:
    """What storage's discharge costs, and new generators whatever their output."""
    timeline, terms = study.timeline, []
    for state, weight in enumerate(timeline.weight.tolist()):
        costs = enumerate(timeline.storage_cost_per_mwh.tolist())
        terms += [weight * cost * model.state[state].discharge[store] for store, cost in costs if cost]
    for period in range(study.shape[0]):
        weight = float(timeline.weight[timeline.period == period].sum())
        for asset, cost in zip(study.assets.of_plant.tolist(), timeline.plants.cost_per_hour.tolist(), strict=False):
            if cost and (period, asset) in model.new_units:
                terms.append(weight * cost * model.new_units[period, asset])
    return quicksum(terms)
