"""The entries of a plan, of every kind, and what is left of the plan without a unit of one."""

from typing import NamedTuple

import numpy as np

from tepdist.problem.arrays import Plan
from tepdist.problem.entries import AssetEntry, PlanEntry, asset_entries_of, entries_of
from tepdist.problem.study import Study
from tepdist.verify.limits import broken_rules


class Build(NamedTuple):
    entry: PlanEntry | AssetEntry
    period: int
    asset: int  # a position in `Study.assets`

    def taken_from(self, plan: Plan) -> Plan:
        """With one unit fewer from its period on."""
        smaller = plan.copy()
        smaller[self.period :, self.asset] -= 1
        return smaller


def builds_of(study: Study, plan: Plan) -> list[Build]:
    """In the order of `entries_of`, and then of `asset_entries_of`."""
    places = np.argwhere(np.diff(plan, axis=0, prepend=0)).tolist()
    places.sort(key=lambda place: place[1] >= len(study.case.corridors))
    entries: list[PlanEntry | AssetEntry] = [*entries_of(study, plan), *asset_entries_of(study, plan)]
    return [Build(entry, *place) for entry, place in zip(entries, places, strict=True)]


def dearest_first(builds: list[Build]) -> list[Build]:
    return sorted(builds, key=lambda build: -build.entry.cost)


def rule_behind(study: Study, plan: Plan, build: Build) -> tuple[str, str] | None:
    """The name of a rule that the plan keeps only with this unit, and how it would be broken."""
    anyway = broken_rules(study, plan)
    for position, fault in broken_rules(study, build.taken_from(plan)).items():
        if position not in anyway:
            return study.case.rules[position].name, fault
    return None
