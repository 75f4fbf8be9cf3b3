"""The one reader of run folders. It recovers what is whole, and names what is not."""

import json
from collections.abc import Callable
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any, TypeVar

from tepdist.problem.errors import InputError
from tepdist.problem.study import Study
from tepdist.problem.work import OPTIMAL_GAP, Tables
from tepdist.store.files import StoreError, read_json, read_table, reading
from tepdist.store.lock import is_live
from tepdist.store.pool import Found, Pool, near_best, pool_size
from tepdist.store.records import (
    BOUND_WITHDRAWN,
    FORMAT,
    Event,
    Progress,
    Settings,
    State,
    Step,
    Summary,
    Tally,
    gap_of,
    refutes,
)
from tepdist.store.study import read_study
from tepdist.store.tables import checkpoint_of, plans_of, records_of

RUN, STATUS, PLANS, PLAN_CSV = "run.json", "status.json", "plans.arrow", "plan.csv"
CHECKPOINTS = "checkpoint.arrow", "checkpoint-previous.arrow"
RECORDS = {Step: "progress.arrow", Tally: "strategies.arrow", Event: "events.arrow"}

Part = TypeVar("Part")


@dataclass(frozen=True, eq=False)
class SavedRun:
    """A run as its folder has it, whether it is live, finished or dead."""

    folder: Path
    study: Study
    settings: Settings
    state: State
    summary: Summary
    plans: list[Found]  # cheapest first
    progress: list[Step]
    strategies: list[Tally]
    events: list[Event]
    damage: list[str]  # a line for each file that could not be read

    @property
    def cost(self) -> float | None:
        return self.plans[0].cost if self.plans else None

    @property
    def gap(self) -> float | None:
        return gap_of(self.cost, self.summary.lower_bound)

    @property
    def alternatives(self) -> list[Found]:
        """Starts with the best plan; empty where none were asked for."""
        return near_best(self.plans, self.settings.listing) if self.settings.listing else []

    def moment(self, events_after: float) -> Progress:
        """The run as its driver last showed it."""
        by = {step.improved: step.strategy for step in self.progress}
        events = tuple(event.message for event in self.events if event.seconds > events_after)
        figures = self.summary.seconds, self.cost, self.summary.lower_bound, self.gap
        return Progress(*figures, by.get("cost"), by.get("bound"), self.summary.workers, events, self.folder)


def is_run(folder: Path) -> bool:
    return (folder / RUN).is_file() or (folder / PLANS).is_file()


def read_run(folder: str | Path, locked: bool = False) -> SavedRun:
    """`locked` says that the caller holds the run's lock, and has yet to write."""
    folder = Path(folder)
    study, settings = read_header(folder)
    damage: list[str] = []

    def part(name: str, read: Callable[[Path], Part]) -> Part | None:
        try:
            with reading(folder / name):
                return read(folder / name)
        except StoreError as error:
            damage.append(str(error))
            return None

    def records(kind: Any) -> list[Any]:
        return part(RECORDS[kind], lambda path: records_of(kind, read_table(path))) or []

    # The writer's order reversed: a run that ends meanwhile is not taken for dead, nor a bound read before its plans.
    live = not locked and is_live(folder)
    summary = part(STATUS, _read_summary)
    progress = records(Step)
    plans = part(PLANS, lambda path: plans_of(study, read_table(path).to_pydict()))
    if summary is None:
        summary = Summary("running", progress[-1].lower_bound, progress[-1].seconds, 1) if progress else Summary()
    if plans is None:
        plans = _recover_plans(folder, study, settings, damage)
        gap = gap_of(plans[0].cost if plans else None, summary.lower_bound)
        proved = gap is not None and gap <= OPTIMAL_GAP
        if summary.status in ("gap_reached", "target_reached") or (summary.status == "optimal" and not proved):
            summary = replace(summary, status="stopped")
        summary = replace(summary, listed_all=False)

    state: State = "running" if live else "dead" if summary.status == "running" else "finished"
    if state == "dead":
        summary = replace(summary, status="failed", workers=0, hosts=(), reasons=("its process ended without warning",))
    elif state == "running":
        summary = replace(summary, status="running")
    if plans and refutes(plans[0].cost, summary.lower_bound):  # the plan was saved, and the status not yet
        summary = replace(summary, lower_bound=0.0, bound_withdrawn=True, warnings=(*summary.warnings, BOUND_WITHDRAWN))
    elif plans:
        summary = replace(summary, lower_bound=min(summary.lower_bound, plans[0].cost))
    return SavedRun(folder, study, settings, state, summary, plans, progress, records(Tally), records(Event), damage)


def read_header(folder: Path) -> tuple[Study, Settings]:
    if not is_run(folder):
        raise InputError(f"{folder} is not a run folder: " + (f"it has no {RUN}" if folder.exists() else "not found"))
    path = folder / RUN
    try:
        with reading(path):
            # Before the checksum, which a later format may take in another way.
            if (version := json.loads(path.read_bytes())["format"]) <= FORMAT:
                header = read_json(path)
                return read_study(folder / "case", header["study"]), Settings(**header["settings"])
    except StoreError as error:
        kept = [f"the best plan is still in {folder / PLAN_CSV}: give that file to `tepdist solve --start`"]
        raise StoreError(*error.faults, *kept * (folder / PLAN_CSV).exists()) from None
    raise StoreError(
        f"{path}: format version {version} is newer than version {FORMAT}, the latest that this tepdist reads; "
        "upgrade tepdist"
    )


def read_checkpoint(folder: Path, study: Study, damage: list[str]) -> tuple[list[Found], Tables]:
    """The latest whole checkpoint, if any: the plans of that moment and the planner's tables."""
    for path in (folder / name for name in CHECKPOINTS):
        try:
            if path.exists():
                with reading(path):
                    return checkpoint_of(study, read_table(path))
        except StoreError as error:
            damage.append(str(error))
    return [], {}


def _read_summary(path: Path) -> Summary:
    summary = Summary(**read_json(path))
    return replace(
        summary, hosts=tuple(summary.hosts), reasons=tuple(summary.reasons), warnings=tuple(summary.warnings)
    )


def _recover_plans(folder: Path, study: Study, settings: Settings, damage: list[str]) -> list[Found]:
    from tepdist.formats.plans import read_plan
    from tepdist.verify.check import cost_if_holds

    pool = Pool(pool_size(settings.listing), read_checkpoint(folder, study, damage)[0])
    try:
        if (folder / PLAN_CSV).exists():
            plan = read_plan(folder / PLAN_CSV, study)
            if (cost := cost_if_holds(study, plan)) is not None:
                pool.add(Found(cost, plan, "start"))
    except InputError as error:
        damage.extend(error.faults)
    return pool.plans
