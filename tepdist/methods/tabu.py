"""Tabu search: always take the best step that undoes no recent one."""

import numpy as np

from tepdist.methods.neighbours import first_plan, neighbour, shed_price
from tepdist.methods.toolbox import Toolbox

CANDIDATES = 16
TENURE = 3, 8
PATIENCE = 60
"""Steps without a better plan, after which the search starts again away from the circuits that it has used most."""


def tabu(tools: Toolbox) -> None:
    plan, base_price = first_plan(tools), shed_price(tools)
    no_adding_until, no_removing_until, used = np.zeros((3, len(plan)))
    price, step, improved_at = base_price, 0, 0
    while tools.seconds_left():
        step, incumbent, allowed = step + 1, tools.incumbent, []
        for _ in range(CANDIDATES):
            other = neighbour(tools, plan)
            value = tools.penalised(other, price)
            forbidden = ((other > plan) & (no_adding_until > step)) | ((other < plan) & (no_removing_until > step))
            if (other != plan).any() and (not forbidden.any() or value < incumbent):  # aspiration
                allowed.append((value, other))
        if allowed:
            other = min(allowed, key=lambda candidate: candidate[0])[1]
            no_adding_until[other < plan] = no_removing_until[other > plan] = step + tools.rng.integers(*TENURE)
            plan = other
        used += plan > 0
        # The penalty swings, so that the search keeps crossing the edge between plans that hold and those that shed.
        price = float(
            np.clip(price * (1.3 if tools.shed_mw(plan) > 1e-6 else 1 / 1.3), base_price / 2, 100 * base_price)
        )
        if tools.incumbent < incumbent:
            improved_at = step
        elif step - improved_at > PATIENCE:
            tools.improved(plan)
            found = tools.improved(tools.lower, 1 + 2 * tools.rng.random(len(plan)) * used / step)
            plan, improved_at = plan if found is None else found[1], step
