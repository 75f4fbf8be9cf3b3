"""Which power flows are run for a plan, and what they come to."""

import math
import time
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field, replace
from functools import cache, partial
from typing import Any

import numpy as np

from tepdist.problem.arrays import Floats, Plan
from tepdist.problem.states import Contingency
from tepdist.problem.study import Study
from tepdist.verify.ac import findings
from tepdist.verify.ac.equipment import Equipment
from tepdist.verify.ac.findings import Before, Excursion, Overload, Trial
from tepdist.verify.ac.flow import AcFlow, ac_flow
from tepdist.verify.ac.linear import LinearFlow
from tepdist.verify.ac.redispatch import is_balanced, redispatched
from tepdist.verify.ac.setting import Schedule, Setting
from tepdist.verify.words import corridor_name, listed, outage_name

MOST_OUTAGES = 20
"""Of single circuits, in each state. Half as many of the study's other contingencies are tried too."""

LEAST_SHARE = 0.5
"""An overload that needs a wider margin than this leaves is one of reactive power, and wants compensation."""


@dataclass(eq=False)
class AcVerdict:
    """Each corridor and bus is listed where it is worst, once for each cause."""

    trials: list[Trial] = field(default_factory=list)
    overloads: list[Overload] = field(default_factory=list)
    excursions: list[Excursion] = field(default_factory=list)
    rating_share: float | None = None  # that would cover the overloads, or those of them that any can
    uncovered: set[int] = field(default_factory=set)  # the overloaded corridors that no margin would relieve
    warnings: list[str] = field(default_factory=list)

    @property
    def converged(self) -> bool:
        return bool(self.trials) and all(trial.converged for trial in self.trials)

    @property
    def passes(self) -> bool:
        return self.converged and not self.overloads and not self.excursions


def check_ac(study: Study, plan: Plan, schedules: Iterable[Schedule], deadline: float = math.inf) -> AcVerdict:
    """In these states. Past `deadline`, by `time.monotonic`, it raises TimeoutError."""
    equipment, verdict = Equipment(study), AcVerdict()
    strained, shares = set[int](), list[float]()
    for schedule in schedules:
        fleet = study.fleet(np.maximum(plan[study.states[schedule.state].period], 0))
        for setting, flow, before in _power_flows(equipment, Setting(study, fleet, schedule), deadline):
            verdict.trials.append(findings.trial_of(setting, flow, before))
            if flow is not None:
                verdict.overloads += findings.overloads_of(setting, flow, before)
                verdict.excursions += findings.excursions_of(equipment, setting, flow, before)
                corridors, covering = findings.covering_shares(flow)
                verdict.uncovered.update(corridors[covering < LEAST_SHARE].tolist())
                shares += covering[covering >= LEAST_SHARE].tolist()
                strained.update(flow.strained.tolist())
    verdict.overloads = _worst(sorted(verdict.overloads, key=lambda one: -one.loading))
    verdict.excursions = _worst(sorted(verdict.excursions, key=lambda one: -abs(one.voltage_pu - one.limit_pu)))
    if shares:  # in whole percent, and always below the share that was not enough
        own = study.case.amendments.rating_share or 1.0
        verdict.rating_share = max(min(math.floor(100 * min(shares)), math.ceil(100 * own - 1e-9) - 1), 1) / 100
    verdict.warnings += equipment.doubts(study.fleet(np.maximum(plan[-1], 0)))
    if strained:
        names = listed([study.case.buses.name[bus] for bus in sorted(strained)])
        verdict.warnings.append(f"a slack bus holds its voltage only by passing its reactive limits: {names}")
    return verdict


def _power_flows(
    equipment: Equipment, intact: Setting, deadline: float
) -> Iterator[tuple[Setting, AcFlow | None, Before]]:
    """Without the plan, the same load is served with as few overloads as redispatch allows."""
    unbuilt = intact.study.fleet(np.zeros(len(intact.study.assets)))
    old = cache(partial(redispatched, replace(intact, fleet=unbuilt), deadline))

    def before(outage: Contingency | None) -> AcFlow | None:
        return ac_flow(equipment, _meeting(old(), outage, deadline))

    for outage in (None, *worst_outages(intact)):
        if time.monotonic() >= deadline:
            raise TimeoutError
        setting = _meeting(intact, outage, deadline)
        yield setting, ac_flow(equipment, setting), cache(partial(before, outage))


def worst_outages(intact: Setting) -> Iterator[Contingency]:
    """Those that load other circuits most and those that add most reactive losses, by turns; then those of most MW."""
    study, fleet = intact.study, intact.fleet
    if study.security == "none":
        return
    linear, lost = LinearFlow(intact), np.flatnonzero(study.case.corridors.outage & (fleet.circuits > 0))
    rankings = [np.argsort(-severity, kind="stable") for severity in linear.severities(lost)]
    for corridor in list(dict.fromkeys(lost[np.ravel(rankings, "F")].tolist()))[:MOST_OUTAGES]:
        yield Contingency(f"a circuit on {corridor_name(study, corridor)}", (corridor,))
    met = [one for one in study.contingencies if not all(map(np.array_equal, intact.after(one).fleet, fleet))]
    for one in sorted(met, key=lambda one: -_size_mw(intact, linear.flow_mw, one))[: MOST_OUTAGES // 2]:
        yield one._replace(name=outage_name(study, one))


def _size_mw(intact: Setting, flow_mw: Floats, outage: Contingency) -> float:
    if outage.link is not None:
        return abs(intact.schedule.link_mw[outage.link]) / intact.fleet.links[outage.link]
    if outage.plants:
        return float(intact.state.generators.max_mw[list(outage.plants)].sum())
    return float(abs(flow_mw[list(outage.corridors)]).sum())


def _meeting(intact: Setting, outage: Contingency | None, deadline: float) -> Setting:
    """With whatever the study lets respond."""
    if outage is None:
        return intact
    left = intact.after(outage)
    stays = intact.study.preventive and bool(outage.corridors) and is_balanced(left)
    return left if stays else redispatched(left, deadline)


def _worst(ranked: list[Any]) -> list[Any]:
    first: dict[Any, Any] = {}
    for finding in ranked:
        first.setdefault((finding[0], finding.cause), finding)
    return list(first.values())
