"""Why each circuit is in a plan: the load that is lost without it, and where."""

import math
import time
from collections.abc import Callable, Iterator
from contextlib import suppress
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from tepdist.problem.arrays import Floats, Plan
from tepdist.problem.entries import PlanEntry, entries_of
from tepdist.problem.states import UNSERVED_TOLERANCE_MW
from tepdist.problem.study import Study
from tepdist.verify.check import Verdict, check_plan
from tepdist.verify.grid import AnyOutage, Grid
from tepdist.verify.likeliest import has_many_states, likeliest_states, shedding_mw
from tepdist.verify.point import OperatingPoint
from tepdist.verify.removal import Removal
from tepdist.verify.security import Served, serve
from tepdist.verify.states import severity, shortfall
from tepdist.verify.words import corridor_name, megawatts, state_name


@dataclass(frozen=True)
class Reason:
    """What happens with one circuit fewer than `entry` builds, in the first year that misses it."""

    entry: PlanEntry
    words: str
    lost_mw: float | None = None  # beyond what the whole plan sheds; None where time ran out or nothing balances
    scenario: str | None = None
    year: int | None = None
    outage: AnyOutage | None = None


def reasons_for(study: Study, plan: Plan, seconds: float = math.inf, verdict: Verdict | None = None) -> list[Reason]:
    """One for each of the plan's entries, in their order. `verdict` is the plan's, if that is at hand.

    Each pass goes through the entries, dearest first, and tells more than the one before, while time lasts.
    """
    deadline, entries = time.monotonic() + seconds, entries_of(study, plan)
    reasons = {entry: Reason(entry, "Not worked out in the time allowed.") for entry in entries}
    proved: set[PlanEntry] = set()

    def each(method: Callable[[PlanEntry], Reason | None], skipped: set[PlanEntry]) -> Iterator[PlanEntry]:
        for entry in sorted(entries, key=lambda entry: -entry.cost):
            if time.monotonic() >= deadline:
                raise TimeoutError
            if entry not in skipped and (reason := method(entry)):
                reasons[entry] = reason
                yield entry

    with suppress(TimeoutError):
        inquiry = _Inquiry(study, plan, verdict or check_plan(study, plan, deadline), deadline)
        if seconds < math.inf:
            proved.update(each(inquiry.by_bridge, proved))
            list(each(inquiry.by_dispatch, proved))
            if study.outages:
                proved.update(each(inquiry.by_near_outages, proved))
        unproved = set(each(inquiry.in_full, proved))
        list(each(inquiry.in_full, unproved))
    return list(reasons.values())


class _Inquiry:
    """Ways to find a reason, the quickest first. Only the last always finds one, and the worst state.

    Of many snapshots, the others look only at the likeliest.
    """

    def __init__(self, study: Study, plan: Plan, verdict: Verdict, deadline: float) -> None:
        self._study, self._plan, self._deadline = study, plan, deadline
        self._verdicts, self._likeliest = verdict.states, likeliest_states(study).tolist()
        self._points: dict[int, OperatingPoint] = {}
        self._shed_anyway_mw: dict[int, float] = {}
        self._removals = [Removal(Grid.intact(study, new)) for new in plan]

    def by_bridge(self, entry: PlanEntry) -> Reason | None:
        for scenario, removal in self._scenarios(entry):
            if not (found := removal.stranded(entry.corridor - 1, scenario)):
                continue
            if not found.importing:
                what = f"at least {megawatts(found.mw)} of minimum generation or fixed injection cannot be absorbed"
                return self._reason(entry, what, None, scenario, found.outage)
            if (lost_mw := found.mw - self._shed_anyway_mw[scenario]) >= UNSERVED_TOLERANCE_MW:
                return self._lost(entry, "at least ", lost_mw, scenario, found.outage)
        return None

    def by_dispatch(self, entry: PlanEntry) -> Reason | None:
        """It proves nothing, since another dispatch might do."""
        for scenario, removal in self._scenarios(entry):
            if found := removal.overload(entry.corridor - 1, self._points[scenario]):
                what = (
                    f"a circuit on {corridor_name(self._study, found.corridor)} is overloaded by {megawatts(found.mw)}"
                )
                what = f"a flow of {megawatts(found.mw)} is cut off" if found.cut_off else what
                return self._reason(entry, f"with the dispatch shown, {what}", None, scenario, found.outage)
        return None

    def by_near_outages(self, entry: PlanEntry) -> Reason | None:
        return self._checked(entry, thorough=False)

    def in_full(self, entry: PlanEntry) -> Reason:
        required = self._study.lower[-1, entry.corridor - 1] >= self._plan[-1, entry.corridor - 1]
        spare = Reason(entry, f"No load is lost{'; --require asks for it' if required else ': it is spare'}.", 0.0)
        return self._checked(entry, True, self._most_missed(entry) if has_many_states(self._study) else None) or spare

    @cached_property
    def _shedding_mw(self) -> Floats:
        return shedding_mw(self._study, self._plan, self._deadline)

    def _most_missed(self, entry: PlanEntry) -> list[int]:
        """In each period, the state that sheds most more without the circuit."""
        period, smaller = self._study.timeline.period, self._plan.copy()
        smaller[self._study.years.index(entry.year) :, entry.corridor - 1] -= 1
        anyway_mw = 0.0 if self._study.shed_cost is None else np.nan_to_num(self._shedding_mw)
        more_mw = shedding_mw(self._study, smaller, self._deadline) - anyway_mw
        return [int(np.where(period == one, more_mw, -np.inf).argmax()) for one in range(len(smaller))]

    def _scenarios(self, entry: PlanEntry, among: list[int] | None = None) -> Iterator[tuple[int, Removal]]:
        for scenario in among or self._likeliest:
            if (period := self._study.states[scenario].period) < self._study.years.index(entry.year):
                continue
            if scenario not in self._points:
                if time.monotonic() >= self._deadline:
                    raise TimeoutError
                verdict = self._verdicts[scenario]
                self._points[scenario] = verdict.point
                self._shed_anyway_mw[scenario] = 0.0 if self._study.shed_cost is None else verdict.load_shed_mw
            yield scenario, self._removals[period]

    def _checked(self, entry: PlanEntry, thorough: bool, among: list[int] | None = None) -> Reason | None:
        study, corridor = self._study, entry.corridor - 1
        misses: list[tuple[tuple[float, float], int, Served]] = []
        for scenario, removal in self._scenarios(entry, among):
            state, point = study.states[scenario], self._points[scenario]
            if misses and (not thorough or state.period > study.states[misses[0][1]].period):
                break
            built = self._plan[state.period].copy()
            built[corridor] -= 1
            enough_mw = self._shed_anyway_mw[scenario] + UNSERVED_TOLERANCE_MW
            limit_mw, outages = (math.inf, None) if thorough else (enough_mw, removal.near_outages(corridor, point))
            served = serve(Grid.intact(study, built), state, limit_mw, {None: point.dispatch}, outages, self._deadline)
            imbalance_mw, unserved_mw = severity(served)
            if imbalance_mw > 0 or unserved_mw >= enough_mw:
                misses.append(((imbalance_mw, unserved_mw - self._shed_anyway_mw[scenario]), scenario, served))
        if not misses:
            return None
        (imbalance_mw, lost_mw), scenario, served = max(misses, key=lambda miss: miss[0])
        if imbalance_mw == 0:
            return self._lost(entry, "" if thorough else "at least ", lost_mw, scenario, served.outage)
        state = study.states[scenario]
        where = state.name, study.years[state.period], served.outage
        return Reason(
            entry, _sentence(shortfall(Grid.intact(study, self._plan[state.period]), scenario, served)), None, *where
        )

    def _lost(self, entry: PlanEntry, hedge: str, lost_mw: float, scenario: int, outage: AnyOutage | None) -> Reason:
        more = "more " if self._shed_anyway_mw[scenario] >= UNSERVED_TOLERANCE_MW else ""
        return self._reason(entry, f"{hedge}{megawatts(lost_mw)} {more}of load is lost", lost_mw, scenario, outage)

    def _reason(
        self, entry: PlanEntry, what: str, lost_mw: float | None, scenario: int, outage: AnyOutage | None
    ) -> Reason:
        state = self._study.states[scenario]
        words = _sentence(f"{what} {state_name(self._study, scenario, outage)}".strip())
        return Reason(entry, words, lost_mw, state.name, self._study.years[state.period], outage)


def _sentence(words: str) -> str:
    return f"{words[0].upper()}{words[1:]}."
