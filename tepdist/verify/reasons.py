"""Why each circuit, generator, DC link and store is in a plan: the load that is lost without it, or a rule."""

import math
import time
from collections.abc import Callable, Iterator
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from tepdist.problem.arrays import Floats, Plan, totals
from tepdist.problem.entries import AssetEntry, PlanEntry
from tepdist.problem.states import UNSERVED_TOLERANCE_MW
from tepdist.problem.study import Study
from tepdist.verify.builds import Build, builds_of, dearest_first, rule_behind
from tepdist.verify.check import Verdict, check_plan
from tepdist.verify.grid import AnyOutage, Grid
from tepdist.verify.likeliest import has_many_states, likeliest_states, shedding_mw
from tepdist.verify.point import OperatingPoint
from tepdist.verify.pricing import operated_blocks
from tepdist.verify.removal import Removal
from tepdist.verify.security import Served, serve
from tepdist.verify.states import serve_row, severity, shortfall
from tepdist.verify.words import corridor_name, megawatts, state_name


@dataclass(frozen=True)
class Reason:
    """What happens with one unit fewer than `entry` builds, in the first year that misses it."""

    entry: PlanEntry | AssetEntry
    words: str
    lost_mw: float | None = None  # beyond what the whole plan sheds; None where time ran out or nothing balances
    scenario: str | None = None
    year: int | None = None
    outage: AnyOutage | None = None
    rule: str | None = None  # the name of a rule that would be broken; nothing more is then worked out


def reasons_for(study: Study, plan: Plan, seconds: float = math.inf, verdict: Verdict | None = None) -> list[Reason]:
    """One for each of the plan's entries, in their order, and then for each of its asset entries.

    Each pass goes through them, dearest first, and tells more than the one before, while time lasts. `verdict` is the
    plan's, if that is at hand.
    """
    deadline, builds = time.monotonic() + seconds, builds_of(study, plan)
    reasons = {build: Reason(build.entry, "Not worked out in the time allowed.") for build in builds}
    for build in builds:
        if found := rule_behind(study, plan, build):
            reasons[build] = Reason(build.entry, _sentence(found[1]), rule=found[0])
    builds, proved = dearest_first([build for build in builds if reasons[build].rule is None]), set[Build]()

    def each(method: Callable[[Build], Reason | None], skipped: set[Build]) -> Iterator[Build]:
        for build in builds:
            if time.monotonic() >= deadline:
                raise TimeoutError
            if build not in skipped and (reason := method(build)):
                reasons[build] = reason
                yield build

    with suppress(TimeoutError):
        inquiry = _Inquiry(study, plan, verdict or check_plan(study, plan, deadline), deadline)
        if seconds < math.inf:
            # The quick ways take away a circuit, and put nothing in its place.
            others = {one for one in builds if one.asset >= len(study.case.corridors) or one.asset in study.upgrades}
            proved.update(each(inquiry.by_bridge, others))
            list(each(inquiry.by_dispatch, proved | others))
            if study.outages and not inquiry.storing:
                proved.update(each(inquiry.by_near_outages, proved | others))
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
        self.storing = bool(study.fleet(plan[-1]).storage.any())

    def by_bridge(self, build: Build) -> Reason | None:
        for scenario, removal in self._scenarios(build):
            if not (found := removal.stranded(build.asset, scenario)):
                continue
            if not found.importing:
                what = f"at least {megawatts(found.mw)} of minimum generation or fixed injection cannot be absorbed"
                return self._reason(build, what, None, scenario, found.outage)
            if (lost_mw := found.mw - self._shed_anyway_mw[scenario]) >= UNSERVED_TOLERANCE_MW:
                return self._lost(build, "at least ", lost_mw, scenario, found.outage)
        return None

    def by_dispatch(self, build: Build) -> Reason | None:
        """It proves nothing, since another dispatch might do."""
        for scenario, removal in self._scenarios(build):
            if found := removal.overload(build.asset, self._points[scenario]):
                what = (
                    f"a circuit on {corridor_name(self._study, found.corridor)} is overloaded by {megawatts(found.mw)}"
                )
                what = f"a flow of {megawatts(found.mw)} is cut off" if found.cut_off else what
                return self._reason(build, f"with the dispatch shown, {what}", None, scenario, found.outage)
        return None

    def by_near_outages(self, build: Build) -> Reason | None:
        return self._checked(build, thorough=False)

    def in_full(self, build: Build) -> Reason:
        study = self._study
        if self.storing:
            reason = self._by_days(build)
        else:
            reason = self._checked(build, True, self._most_missed(build) if has_many_states(study) else None)
        if reason is None:
            required = study.lower[-1, build.asset] >= self._plan[-1, build.asset]
            reason = Reason(
                build.entry, f"No load is lost{'; --require asks for it' if required else ': it is spare'}.", 0.0
            )
        rows = self._plan[build.period], build.taken_from(self._plan)[build.period]
        if (back := np.flatnonzero(np.not_equal(*(study.fleet(row).existing for row in rows)))).size:
            kept = f"With the existing circuits of {corridor_name(study, back[0])} kept"
            return replace(reason, words=f"{kept}, {reason.words[0].lower()}{reason.words[1:]}")
        return reason

    @cached_property
    def _anyway_mw(self) -> Floats:
        """What each state sheds under the whole plan."""
        if self._study.shed_cost is None:
            return np.zeros(len(self._study.states))
        return np.nan_to_num(shedding_mw(self._study, self._plan, self._deadline))

    def _most_missed(self, build: Build) -> list[int]:
        """In each period, the state that sheds most more without the unit."""
        more_mw = shedding_mw(self._study, build.taken_from(self._plan), self._deadline) - self._anyway_mw
        period = self._study.timeline.period
        return [int(np.where(period == one, more_mw, -np.inf).argmax()) for one in range(len(self._plan))]

    def _by_days(self, build: Build) -> Reason | None:
        """Storage may just move shedding between states, so a day counts only if it sheds more in all."""
        study, timeline, smaller = self._study, self._study.timeline, build.taken_from(self._plan)
        for period in range(build.period, len(smaller)):
            most_mw, found, states = 0.0, None, np.flatnonzero(timeline.period == period)
            for grid, block in operated_blocks(study, smaller, states, deadline=self._deadline):
                more_mw = np.maximum(block.worst_shed_mw, block.shortfall_mw) - self._anyway_mw[block.states]
                day, hours = timeline.day[block.states], timeline.duration_h[block.states]
                missed = totals(day, more_mw * hours)[day] >= UNSERVED_TOLERANCE_MW * hours
                if (more_mw := np.where(missed, more_mw, 0)).max() > most_mw:
                    most_mw, found = float(more_mw.max()), (grid, block, int(more_mw.argmax()))
            if found and most_mw >= UNSERVED_TOLERANCE_MW:
                grid, block, row = found
                scenario = int(block.states[row])
                if most_mw == math.inf:
                    return self._unbalanced(build, grid, scenario, serve_row(grid, block, row, self._deadline))
                self._shed_anyway_mw[scenario] = float(self._anyway_mw[scenario])
                outage = block.outage[row] if block.holds[row] else serve_row(grid, block, row, self._deadline).outage
                return self._lost(build, "", most_mw, scenario, outage)
        return None

    def _scenarios(self, build: Build, among: list[int] | None = None) -> Iterator[tuple[int, Removal]]:
        for scenario in among or self._likeliest:
            if (period := self._study.states[scenario].period) < build.period:
                continue
            if scenario not in self._points:
                if time.monotonic() >= self._deadline:
                    raise TimeoutError
                verdict = self._verdicts[scenario]
                self._points[scenario] = verdict.point
                self._shed_anyway_mw[scenario] = 0.0 if self._study.shed_cost is None else verdict.load_shed_mw
            yield scenario, self._removals[period]

    def _checked(self, build: Build, thorough: bool, among: list[int] | None = None) -> Reason | None:
        study, smaller = self._study, build.taken_from(self._plan)
        misses: list[tuple[tuple[float, float], int, Grid, Served]] = []
        for scenario, removal in self._scenarios(build, among):
            period, point = study.states[scenario].period, self._points[scenario]
            if misses and (not thorough or period > study.states[misses[0][1]].period):
                break
            grid, enough_mw = (
                Grid.intact(study, smaller[period]),
                self._shed_anyway_mw[scenario] + UNSERVED_TOLERANCE_MW,
            )
            limit_mw, outages = (math.inf, None) if thorough else (enough_mw, removal.near_outages(build.asset, point))
            served = serve(grid, grid.state(scenario), limit_mw, {None: point.dispatch}, outages, self._deadline)
            imbalance_mw, unserved_mw = severity(served)
            if imbalance_mw > 0 or unserved_mw >= enough_mw:
                misses.append(((imbalance_mw, unserved_mw - self._shed_anyway_mw[scenario]), scenario, grid, served))
        if not misses:
            return None
        (imbalance_mw, lost_mw), scenario, grid, served = max(misses, key=lambda miss: miss[0])
        if imbalance_mw == 0:
            return self._lost(build, "" if thorough else "at least ", lost_mw, scenario, served.outage)
        return self._unbalanced(build, grid, scenario, served)

    def _unbalanced(self, build: Build, grid: Grid, scenario: int, served: Served) -> Reason:
        state = self._study.states[scenario]
        where = state.name, self._study.years[state.period], served.outage
        return Reason(build.entry, _sentence(shortfall(grid, scenario, served)), None, *where)

    def _lost(self, build: Build, hedge: str, lost_mw: float, scenario: int, outage: AnyOutage | None) -> Reason:
        more = "more " if self._shed_anyway_mw[scenario] >= UNSERVED_TOLERANCE_MW else ""
        return self._reason(build, f"{hedge}{megawatts(lost_mw)} {more}of load is lost", lost_mw, scenario, outage)

    def _reason(
        self, build: Build, what: str, lost_mw: float | None, scenario: int, outage: AnyOutage | None
    ) -> Reason:
        state = self._study.states[scenario]
        words = _sentence(f"{what} {state_name(self._study, scenario, outage)}".strip())
        return Reason(build.entry, words, lost_mw, state.name, self._study.years[state.period], outage)


def _sentence(words: str) -> str:
    return f"{words[0].upper()}{words[1:]}."
