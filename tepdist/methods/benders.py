"""Benders decomposition: a MILP proposes plans, and the duals of the least-shedding LP cut off those that fail."""

import math
from collections.abc import Callable, Sequence

import numpy as np

from tepdist.methods.calls import Unproved
from tepdist.methods.caps import solve_with_caps
from tepdist.methods.toolbox import Toolbox
from tepdist.models.limits import big_m_mw, circuit_limits_mw
from tepdist.models.master import Cut, Master
from tepdist.models.scaling import FORGIVEN_MW, capped_shed_price
from tepdist.problem.arrays import Floats, Ints
from tepdist.problem.states import UNSERVED_TOLERANCE_MW
from tepdist.problem.study_faults import Model

FIRST_CAP = 32
"""Caps cost the master little, as it makes a circuit's binary only when a cut needs it."""

MOST_FOLLOWED = 30
"""After a plan fails, circuits are added where its cut gives most relief, for more cuts and at last a plan."""

NEGLIGIBLE = 1e-9
FREE_CIRCUIT = 1e-6  # of the dearest circuit's cost, what relief on a free one is weighed against


class Subproblem:
    """Turns the duals of one model's LP into a cut that holds for every plan under the caps."""

    def __init__(self, tools: Toolbox, model: Model, caps: Ints) -> None:
        study = tools.study
        self._tools, self._model, self._caps = tools, model, caps
        self._limits = np.array(circuit_limits_mw(study, study.states[0], False, caps.astype(float)))
        standing = study.existing > 0
        with np.errstate(invalid="ignore"):
            self._big_m = big_m_mw(study, (self._limits[0], self._limits[1]), standing, caps > 0)
        self._big_m[standing] = np.abs(self._limits).max(axis=0)[standing]

    def cut(self, plan: Ints) -> tuple[Cut | None, float]:
        """The cut, if the plan sheds anything, and the least that the plan can cost."""
        tools, price = self._tools, self._tools.study.states[0].shed_price
        operation, investment = tools.operate(plan, self._model), float(tools.circuit_cost @ plan)
        if operation is None:  # the solver may have failed, so the plan is left to the check
            return only_cutting_off(plan), investment
        if operation.value <= (UNSERVED_TOLERANCE_MW if price is None else FORGIVEN_MW):
            return None, investment
        corridors, bus_price = tools.study.case.corridors, operation.bus_price
        spread = bus_price[corridors.to_bus] - bus_price[corridors.from_bus]
        added = self._relief(spread)
        taken = -added
        if self._model in ("dc", "disjunctive"):
            # The plain DC model's duals give no valid cut, since a circuit taken away also frees its angle. In the
            # disjunctive model that is worth up to M times the dual of the circuit's KVL row.
            law = np.abs(spread - operation.congestion)
            taken = _times(law, self._big_m) - self._relief(operation.congestion)
        taken, added = np.where(plan > 0, taken, 0), np.where(self._caps > 0, added, 0)
        # Relief beyond what covers the need, whatever else changes, says nothing more.
        enough = operation.value - np.minimum(taken, 0) @ plan - np.minimum(added, 0) @ (self._caps - plan)
        if not math.isfinite(enough):
            return only_cutting_off(plan), investment
        if self._model in ("dc", "disjunctive") or added.max() > enough:
            added, taken = np.minimum(added, enough), np.minimum(taken, enough)
        if price is None:
            return Cut(plan.copy(), added, taken, operation.value - UNSERVED_TOLERANCE_MW, False), math.inf
        return Cut(plan.copy(), added, taken, operation.value, True), investment + price * operation.value

    def _relief(self, worth: Floats) -> Floats:
        """The most that one circuit's flow is worth."""
        return np.where(worth > 0, _times(worth, self._limits[1]), _times(worth, self._limits[0]))


def only_cutting_off(plan: Ints) -> Cut:
    return Cut(plan.copy(), np.ones(len(plan)), np.ones(len(plan)), 1.0, False)


def _times(worth: Floats, limit: Floats) -> Floats:
    return np.multiply(worth, limit, out=np.zeros(len(worth)), where=np.abs(worth) > NEGLIGIBLE)


def decompose(tools: Toolbox, models: Sequence[Model]) -> Unproved | None:
    """Take cuts from each model in turn, moving on when the master's optimum holds in it. The last is the study's."""
    if tools.study.states[0].generators.cost_per_mw.any():
        return Unproved("has no cuts for the cost of generation")
    price = tools.study.states[0].shed_price
    weights = tools.circuit_cost + (FREE_CIRCUIT * tools.circuit_cost.max(initial=0) or 1.0)

    def within(caps: Ints, report: Callable[[float], None]) -> None:
        master, subproblems = Master(tools.study, caps), [Subproblem(tools, model, caps) for model in models]
        level, tried = 0, set[tuple[int, bytes]]()
        while tools.seconds_left():
            bound, plans = master.solve(tools.incumbent, tools.seconds_left)
            report(bound)
            if not plans:
                return
            if (level, plans[0].tobytes()) in tried:  # its cut did not remove it, so this model has no more to say
                if level + 1 < len(models):
                    level += 1
                else:
                    tools.offer(plans[0])
                    if price and capped_shed_price(tools.study, price) < price:
                        return  # the master prices shedding too low, and could only rule out plans one by one
                    master.add(only_cutting_off(plans[0]))
            for plan in plans:
                for _ in range(MOST_FOLLOWED):
                    if (level, plan.tobytes()) in tried or not tools.seconds_left():
                        break
                    tried.add((level, plan.tobytes()))
                    cut, least_cost = next(
                        (found for s in subproblems[: level + 1] if (found := s.cut(plan))[0] and not found[0].priced),
                        None,
                    ) or subproblems[level].cut(plan)
                    if least_cost < tools.incumbent:
                        tools.offer(tools.prune(plan))
                    if least_cost < tools.incumbent:  # pruning gained nothing, and the cut may rule out the plan itself
                        tools.offer(plan)
                    if cut is None:
                        break
                    master.add(cut)
                    merit = np.minimum(cut.added, cut.need) / weights * (tools.room(plan) & (plan < caps))
                    if merit.max() <= 0 or (tools.circuit_cost @ plan > tools.incumbent):
                        break
                    plan = plan.copy()
                    plan[merit.argmax()] += 1

    return solve_with_caps(tools, FIRST_CAP, within)


def benders(tools: Toolbox) -> Unproved | None:
    return decompose(tools, [tools.study.model])
