"""Gives an exported MILP whole to HiGHS or SCIP, and prints what came of it as JSON."""

import json
import math
import os
import sys
import time
from typing import Any

EXACT_GAP = 1e-6
BOUND_SECONDS = 5.0  # between two bounds in a curve


class Curve:
    """(seconds, cost, bound) at each better plan, and now and then between."""

    def __init__(self) -> None:
        self.began, self.cost, self.bound = time.monotonic(), math.inf, 0.0
        self.points: list[tuple[float, float | None, float]] = []

    def note(self, cost: float, bound: float, last: bool = False) -> None:
        seconds, better = time.monotonic() - self.began, cost < self.cost
        self.cost = min(self.cost, cost)
        self.bound = min(max(self.bound, bound), self.cost)
        if better or last or not self.points or seconds > self.points[-1][0] + BOUND_SECONDS:
            self.points.append((round(seconds, 2), self.cost if self.cost < math.inf else None, self.bound))


def highs(path: str, seconds: float, threads: int, curve: Curve) -> tuple[bool, dict[str, float]]:
    import highspy

    solver = highspy.Highs()
    options = {"output_flag": False, "parallel": "on", "threads": threads or len(os.sched_getaffinity(0))}
    for name, value in {**options, "time_limit": seconds, "mip_rel_gap": EXACT_GAP}.items():
        if solver.setOptionValue(name, value) != highspy.HighsStatus.kOk:
            raise RuntimeError(f"HiGHS refused the option {name}")
    solver.readModel(path)
    solver.cbMipImprovingSolution.subscribe(lambda event: curve.note(event.data_out.objective_function_value, 0))
    solver.cbMipInterrupt.subscribe(lambda event: curve.note(math.inf, event.data_out.mip_dual_bound))
    solver.run()
    info = solver.getInfo()
    found = info.primal_solution_status == highspy.SolutionStatus.kSolutionStatusFeasible
    curve.note(info.objective_function_value if found else math.inf, info.mip_dual_bound, last=True)
    values = dict(zip(solver.getLp().col_names_, solver.getSolution().col_value, strict=True)) if found else {}
    return solver.getModelStatus() == highspy.HighsModelStatus.kOptimal, values


def scip(path: str, seconds: float, threads: int, curve: Curve) -> tuple[bool, dict[str, float]]:
    from pyscipopt import SCIP_EVENTTYPE, Model

    def note(model: Any, _: Any = None, last: bool = False) -> None:
        cost = model.getSolObjVal(model.getBestSol()) if model.getNSols() else math.inf
        curve.note(cost, model.getDualbound(), last)

    solver = Model()
    solver.hideOutput()
    solver.readProblem(path)
    solver.setParams({"limits/time": seconds, "limits/gap": EXACT_GAP})
    solver.attachEventHandlerCallback(note, [SCIP_EVENTTYPE.BESTSOLFOUND, SCIP_EVENTTYPE.DUALBOUNDIMPROVED])
    solver.optimize()
    note(solver, last=True)
    values = {variable.name: solver.getVal(variable) for variable in solver.getVars()} if solver.getNSols() else {}
    return solver.getStatus() in ("optimal", "gaplimit"), values


PEERS = {"highs": highs, "scip": scip}

if __name__ == "__main__":
    peer, file, limit, cores = sys.argv[1:]
    progress = Curve()
    proved, columns = PEERS[peer](file, float(limit), int(cores), progress)
    built = {name: round(value) for name, value in columns.items() if name.startswith("new_") and round(value)}
    print(json.dumps({"proved": proved, "curve": progress.points, "built": built}))
