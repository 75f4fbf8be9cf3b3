"""Why each circuit is in a plan: the load that is lost without it, and where."""

import math
import time
from dataclasses import dataclass
from functools import cache

from tepdist.problem.arrays import Plan
from tepdist.problem.entries import PlanEntry, entries_of
from tepdist.problem.states import UNSERVED_TOLERANCE_MW, Outage
from tepdist.problem.study import Study
from tepdist.verify.check import severity, shortfall
from tepdist.verify.grid import Grid
from tepdist.verify.security import Served, serve
from tepdist.verify.words import megawatts, state_name


@dataclass(frozen=True)
class Reason:
    """What happens with one circuit fewer than `entry` builds, in the first year that misses it."""

    entry: PlanEntry
    words: str
    lost_mw: float | None = None  # beyond what the whole plan sheds; None where time ran out or nothing balances
    scenario: str | None = None
    year: int | None = None
    outage: Outage | None = None


def reasons_for(study: Study, plan: Plan, seconds: float = math.inf) -> list[Reason]:
    """One for each of the plan's entries, in their order.

    Each entry, dearest first, gets the first failing outage that is found, and then the worst one while time lasts.
    """
    end, entries = time.monotonic() + seconds, entries_of(study, plan)
    reasons = {entry: Reason(entry, "Not worked out in the time allowed.") for entry in entries}

    @cache
    def shed_anyway_mw(scenario: int) -> float:
        state = study.states[scenario]
        if state.shed_price is None:
            return 0.0
        return serve(Grid.intact(study, plan[state.period]), state).worst.unserved_mw

    def reason(entry: PlanEntry, thorough: bool) -> Reason:
        for period in range(study.years.index(entry.year), len(study.years)):
            built = plan[period].copy()
            built[entry.corridor - 1] -= 1
            grid, misses = Grid.intact(study, built), []
            for scenario, state in enumerate(study.states):
                if state.period == period:
                    enough_mw = shed_anyway_mw(scenario) + UNSERVED_TOLERANCE_MW
                    served = serve(grid, state, math.inf if thorough else enough_mw)
                    imbalance_mw, unserved_mw = severity(served)
                    if imbalance_mw > 0 or unserved_mw >= enough_mw:
                        misses.append((imbalance_mw, unserved_mw - shed_anyway_mw(scenario), scenario, served))
            if misses:
                return _missed(study, entry, thorough, *max(misses, key=lambda miss: miss[:2])[1:])
        required = study.lower[-1, entry.corridor - 1] >= plan[-1, entry.corridor - 1]
        return Reason(entry, f"No load is lost{'; --require asks for it' if required else ': it is spare'}.", 0.0)

    for thorough in (False, True) if study.outages and seconds < math.inf else (True,):
        for entry in sorted(entries, key=lambda entry: -entry.cost):
            if time.monotonic() < end:
                reasons[entry] = reason(entry, thorough)
    return list(reasons.values())


def _missed(study: Study, entry: PlanEntry, worst: bool, lost_mw: float, scenario: int, served: Served) -> Reason:
    state, balances = study.states[scenario], served.worst.imbalance_mw == 0
    more = "more " if served.worst.unserved_mw - lost_mw >= UNSERVED_TOLERANCE_MW else ""
    lost = f"{'' if worst else 'at least '}{megawatts(lost_mw)} {more}of load is lost"
    words = f"{lost} {state_name(study, state, served.outage)}".strip() if balances else shortfall(study, state, served)
    where = state.name, study.years[state.period], served.outage
    return Reason(entry, f"{words[0].upper()}{words[1:]}.", lost_mw if balances else None, *where)
