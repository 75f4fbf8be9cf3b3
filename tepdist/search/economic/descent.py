"""A descent by single units, in the order that nodal prices suggest. Each step is judged by a new dispatch."""

from collections.abc import Callable, Iterable
from typing import Any, NamedTuple

import numpy as np

from tepdist.problem import effort
from tepdist.problem.arrays import Flags, Floats, Plan
from tepdist.problem.study import Study
from tepdist.search.economic.appraisal import Appraisal
from tepdist.search.economic.parameters import EconomicParameters
from tepdist.search.rules import conformed

ADD, DROP = 0, 1
GAIN = 1e-9
"""A step must save this share of the cost, which is more than rounding."""


class Prospects(NamedTuple):
    """Each is `[ADD or DROP, period, asset]`. A unit is added from that period on, or dropped up to it."""

    saving: Floats  # in operation, to first order
    cost: Floats
    allowed: Flags
    flow_mw: Floats


def stepped(study: Study, plan: Plan, steps: Iterable[tuple[int, int, int]]) -> Plan:
    """The plan after each (ADD or DROP, period, asset) that the study allows, with all that its rules then ask."""
    start, plan = plan, plan.copy()
    for way, period, asset in steps:
        before = plan[:, asset].copy()
        if way == ADD:
            plan[period:, asset] = np.maximum(before[period:], before[period] + 1)
        else:
            plan[: period + 1, asset] = np.minimum(before[: period + 1], before[period] - 1)
        within = (study.lower[:, asset] <= plan[:, asset]).all() and plan[-1, asset] <= study.upper[asset]
        if not within or any(plan[-1, members].sum() > limit for members, limit in study.routes):
            plan[:, asset] = before
    return start if (whole := conformed(study, plan, start)) is None else whole


class Descent:
    """It remembers the prospects under which each step failed, and leaves that step alone until they have changed."""

    def __init__(self, appraisal: Appraisal, parameters: EconomicParameters) -> None:
        self.appraisal, self.study, self.parameters = appraisal, appraisal.study, parameters
        self.rng = np.random.default_rng(0)
        self.expired: Callable[[], bool] = lambda: False
        self.failed = np.full((2, 2, *self.study.shape), np.nan)  # the saving, and the flow

    def prospects(self) -> Prospects:
        study, plan = self.study, self.appraisal.plan
        outlooks = [self.appraisal.outlook(period) for period in range(len(plan))]
        figures = np.array([[outlook.saving for outlook in outlooks], study.price])
        sums = np.array([figures, figures])
        sums[DROP, 0] *= [outlook.needed for outlook in outlooks]
        for period in range(1, len(plan)):  # a step reaches over the periods that have the same circuits
            same = plan[1:] == plan[:-1]
            sums[ADD, :, -1 - period] += same[-period] * sums[ADD, :, -period]
            sums[DROP, :, period] += same[period - 1] * sums[DROP, :, period - 1]
        flow_mw = np.array([[outlook.flow_mw for outlook in outlooks]] * 2)
        effort.spend(6e-5 + 3e-8 * plan.size)
        return Prospects(sums[:, 0], sums[:, 1], np.array([plan < study.upper, plan > study.lower]), flow_mw)

    def build_together(self) -> bool:
        """Reinforce many congested corridors at once or, failing that, fewer. Says whether any were."""
        appraisal, (saving, cost, allowed, _) = self.appraisal, self.prospects()
        congested = np.array([appraisal.outlook(period).congested for period in range(len(appraisal.plan))])
        net = (saving[ADD] - self.parameters.together * cost[ADD]) * (allowed[ADD] & congested)
        best = np.argsort(-net.max(axis=0), kind="stable")[: np.count_nonzero(net.max(axis=0) > 0)]
        steps = [(ADD, int(net[:, corridor].argmax()), corridor) for corridor in best.tolist()]
        while len(steps) > 1 and not self.expired():
            if self._attempt(steps):
                return True
            steps = steps[: len(steps) // 2]
        return False

    def step(self, shunned: Flags | None = None) -> bool | None:
        """Try the likeliest step. Says whether it paid, or None if there is none to try."""
        now, tuned = self.prospects(), self.parameters
        net = (now.saving - now.cost) * np.array([1, -1])[:, None, None]
        gained = (now.saving - self.failed[0]) * np.array([1, -1])[:, None, None]
        changed = ~(gained <= tuned.retry_saving * np.maximum(np.abs(self.failed[0]), now.cost))
        eased = 1 - now.flow_mw[DROP] / np.where(self.failed[1, DROP] > 0, self.failed[1, DROP], np.nan)
        changed[DROP] |= eased > tuned.retry_flow
        worth = now.allowed & changed & (net > 0) & (True if shunned is None else ~shunned)
        if not len(steps := np.argwhere(worth)):
            return None
        step = tuple(steps[(net[worth] * self.rng.lognormal(0, tuned.noise, len(steps))).argmax()].tolist())
        effort.spend(1e-4 + 4e-8 * net.size)
        if paid := self._attempt([step]):
            now, step = self.prospects(), (1 - step[0], *step[1:])  # the way back is known to fail
        self.failed[(slice(None), *step)] = now.saving[step], now.flow_mw[step]
        return paid

    def _attempt(self, steps: list[Any]) -> bool:
        appraisal = self.appraisal
        plan = stepped(self.study, appraisal.plan, steps)
        return bool((plan != appraisal.plan).any()) and appraisal.attempt(
            plan, appraisal.cost - GAIN * abs(appraisal.cost)
        )
