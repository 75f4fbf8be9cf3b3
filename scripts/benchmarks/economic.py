"""The studies of total cost, and of every kind of asset. Their cases are folders that are given by name."""

import math
import tempfile
import time
from functools import cache
from pathlib import Path
from typing import NamedTuple

import numpy as np

import tepdist
from benchmarks.runs import Run, Runs
from benchmarks.studies import Subject
from tepdist.api.options import study_of
from tepdist.operation import claimant_of
from tepdist.problem.entries import plan_of
from tepdist.verify.check import bill_if_holds

TOTAL = {"objective": "total", "shed_cost": 3000}
YEAR, ASSETS = "rts-gmlc", "rts-gmlc-assets"
ASSET_SECONDS = 30.0

_folder = tempfile.TemporaryDirectory()


class Goal(NamedTuple):
    case: str
    seconds: float
    security: str = "none"
    cost: float | None = None
    beside_highs: bool = False

    def subject(self, folders: dict[str, str]) -> Subject:
        extra = TOTAL | ({} if self.security == "none" else {"security": self.security})
        return Subject(folders.get(self.case, self.case), "WR", extra=extra)


GOALS = [
    Goal("rts-gmlc-4", 120, cost=977_917_066, beside_highs=True),
    Goal("rts-gmlc-12", 120, cost=351_980_703, beside_highs=True),
    Goal("rts-gmlc-96", 120, cost=456_416_594),
    Goal(YEAR, 60, cost=472_281_994),
    Goal("rts-gmlc-96", 60, "n-1-preventive"),
    Goal("case2000_goc-24", 120, cost=4_136_150_717),
    Goal("case2000_goc-24", 120, "n-1-preventive", cost=7_000_073_867),
    Goal("case10000_goc-24", 300),
]
CASES = {goal.case for goal in GOALS}


def ours(runs: Runs, goal: Goal, folders: dict[str, str]) -> Run | None:
    """With what it costs to build nothing."""
    subject = goal.subject(folders)

    def unbuilt(_: Path) -> Run:
        checked = tepdist.check(subject.source, [], **subject.keywords)
        return {"unbuilt": checked.cost if checked.holds else None}

    return runs.tepdist(subject, goal.seconds, then=unbuilt)


def network_gap(run: Run, cost: float, bound: float) -> float:
    return (cost - bound) / (cost - run["copper_plate_cost"])


def pricing(runs: Runs, folders: dict[str, str]) -> Run | None:
    """The CPU seconds in which one core prices the year's plan, on every tenth hour and on all."""
    goal = next(goal for goal in GOALS if goal.case == YEAR)
    subject, run = goal.subject(folders), ours(runs, goal, folders)

    def make(_: Path) -> Run:
        assert run
        study, seconds = study_of(subject.source, **subject.keywords), dict[int, float]()
        plan = plan_of(study, [(corridor - 1, circuits, year) for corridor, circuits, year in run["plan"]])
        for step in (10, 1) * 3:
            began, states = time.process_time(), np.arange(0, len(study.states), step)
            assert bill_if_holds(study, plan, claimant_of(study, plan), states)
            seconds[len(states)] = min(seconds.get(len(states), math.inf), time.process_time() - began)
        return {"pricing": list(seconds.items())}

    return run and runs.kept("tepdist", subject, 1, "pricing", make)


def asset_subject(folders: dict[str, str]) -> Subject:
    return Subject(_with_assets(folders[YEAR]) if YEAR in folders else ASSETS, "WR", extra=TOTAL)


def in_turn(runs: Runs, subject: Subject) -> Run | None:
    """Generators and storage for the network as it stands, and then circuits, upgrades and links for those."""
    names: dict[bool, list[str]] = {False: [], True: []}
    if Path(subject.source).exists():
        study = study_of(subject.source, **subject.keywords)
        for asset in map(study.assets.__getitem__, range(study.shape[1])):
            name = str(asset.position + 1) if asset.kind == "circuit" else study.case.name_of(asset)
            names[asset.kind in ("circuit", "link")].append(name)
    if not (first := runs.tepdist(subject, ASSET_SECONDS, 0, [f"--forbid={name}" for name in names[True]], "_first")):
        return None
    built = {name: units for _, name, units, _ in first["assets"]}
    flags = [f"--require={name}:{built[name]}" if name in built else f"--forbid={name}" for name in names[False]]
    return runs.tepdist(subject, ASSET_SECONDS, 0, flags, "_second")


@cache
def _with_assets(year: str) -> str:
    from make_asset_case import make_asset_case

    make_asset_case(Path(year), Path(_folder.name, ASSETS))
    return str(Path(_folder.name, ASSETS))
