"""Villasana's heuristic: Garver's, with each circuit obeying KVL once built."""

from tepdist.methods.garver import elastic_mw
from tepdist.methods.toolbox import Toolbox


def villasana(tools: Toolbox) -> None:
    plan = tools.construct(lambda plan: elastic_mw(tools, plan, "dc", tools.elastic_prices))
    tools.offer(tools.prune(plan))
