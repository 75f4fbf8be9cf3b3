"""What a page says of a study with snapshots: what the plan and each thing in it save, and how it is operated."""

import time
from contextlib import suppress
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from tepdist.problem.arrays import Plan
from tepdist.problem.entries import AssetEntry, PlanEntry
from tepdist.problem.study import Study
from tepdist.problem.work import OPTIMAL_GAP
from tepdist.verify.benefits import Benefit, benefits_for
from tepdist.verify.builds import builds_of
from tepdist.views.operation import PlanOperation, claimant_for
from tepdist.views.outcome import Outcome, outcome_of
from tepdist.views.report.durations import curtailment_figure, loading_figure, price_figure
from tepdist.views.tables import PlanTables
from tepdist.views.words import figure

SHOWN_ROWS = 8


class Worth(NamedTuple):
    """What happens with one circuit or unit fewer than `entry` builds."""

    entry: PlanEntry | AssetEntry
    asset: int
    words: str
    benefit: float | None = None
    asked_by: str = ""  # the flag or rule under which the plan could not do without it

    @property
    def unit_cost(self) -> float:
        return self.entry.cost / (self.entry.circuits if isinstance(self.entry, PlanEntry) else self.entry.units)


def worths_of(study: Study, plan: Plan, seconds: float) -> list[Worth]:
    benefits = benefits_for(study, plan, partial(claimant_for, study), seconds)
    return [_worth(study, plan, build.asset, one) for build, one in zip(builds_of(study, plan), benefits, strict=True)]


def building_nothing(study: Study, seconds: float) -> Outcome | None:
    """None if there was no time to price it."""
    with suppress(TimeoutError):
        return outcome_of(PlanOperation(study, np.zeros(study.shape, np.int64)), time.monotonic() + seconds)
    return None


def last_year(operation: PlanOperation) -> dict[str, Any] | None:
    """Its sums, its duration curves and the top of its tables. None if it has no hours to speak of."""
    study, year = operation.study, operation.years()[-1]
    if year.hours == 0:
        return None
    tables = PlanTables(study, operation)

    def top(name: str, *columns: str) -> list[dict[str, Any]]:
        *_, batch = tables.batches(name)
        rows = batch.sort_by([(column, "descending") for column in columns]).slice(0, SHOWN_ROWS).to_pylist()
        return [row for row in rows if round(row[columns[0]], 3) > 0]

    return {
        "hours": year.hours,
        "load_mwh": np.maximum(year.load_mwh, 0).sum(),
        "shed_mwh": year.shed_mwh.sum().round(3),
        "curtailed_mwh": year.curtailed_mwh.sum().round(3),
        "rent": year.rent.sum().round(2) + 0.0,
        "prices": price_figure(year),
        "loading": loading_figure(study, year),
        "curtailment": curtailment_figure(year),
        "congested": top("congestion", "congested_hours", "rent"),
        "curtailed": top("energy", "curtailed_mwh"),
    }


def _worth(study: Study, plan: Plan, asset: int, found: Benefit) -> Worth:
    entry, benefit = found.entry, found.benefit
    if not found.holds_without:
        return Worth(entry, asset, "The plan fails: a snapshot cannot be served.")
    if benefit is None:
        return Worth(entry, asset, "Not worked out in the time allowed.")
    required = study.lower[-1, asset] >= plan[-1, asset]
    asker = "--require" if required else "" if found.rule is None else f'the rule "{found.rule}"'
    why, what = f"; {asker} asks for it" if asker else "", "Operation" if study.economic else "Shedding"
    if abs(benefit) <= OPTIMAL_GAP * entry.cost:
        return Worth(entry, asset, f"{what} costs no more{why or ': it is spare'}.", 0.0, asker)
    words = f"{what} costs {figure(abs(benefit))} {'more' if benefit > 0 else 'less'}{why}."
    return Worth(entry, asset, words, benefit, asker)
