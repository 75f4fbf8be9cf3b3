"""Villasana's heuristic: Garver's, with each circuit obeying the voltage law once built."""

from tepdist.methods.garver import rented_mw
from tepdist.methods.toolbox import Toolbox


def villasana(tools: Toolbox) -> None:
    plan = tools.construct(lambda plan: rented_mw(tools, plan, "dc", tools.evaluator.rents))
    tools.offer(tools.prune(plan))
