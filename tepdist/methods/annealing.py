"""Simulated annealing on investment plus a penalty for shedding."""

import numpy as np

from tepdist.methods.neighbours import first_plan, neighbour, shed_price
from tepdist.methods.toolbox import Toolbox

COOLING, LEVELS = 0.85, 16
"""From half a typical circuit's cost; then the chain is heated again."""


def annealing(tools: Toolbox) -> None:
    plan, price = first_plan(tools), shed_price(tools)
    while tools.seconds_left():
        temperature = float(np.median(tools.unit_cost)) / 2
        for level in range(LEVELS):
            penalty = price / COOLING ** (level / 2)  # so that the chain ends among plans that hold
            value = tools.penalised(plan, penalty)
            for _ in range(len(plan)):
                if not tools.seconds_left():
                    return
                other = neighbour(tools, plan)
                if (other_value := tools.penalised(other, penalty)) <= value + temperature * tools.rng.exponential():
                    plan, value = other, other_value
            temperature *= COOLING
        tools.improved(plan)
