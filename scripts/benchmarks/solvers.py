"""Makes one measured run of tepdist or of a peer."""

import json
import math
import subprocess
import sys
import tempfile
from pathlib import Path
from typing import Any

import pyarrow as pa

import tepdist
from benchmarks.meter import measured
from benchmarks.runs import Job, Run
from benchmarks.studies import CAPS
from tepdist.api.options import study_of
from tepdist.models.export import column_name, export
from tepdist.problem.entries import plan_of
from tepdist.verify.check import check_plan

TEPDIST = str(Path(sys.executable).with_name("tepdist"))
QUOTED_SECONDS = (60, 300)  # at which the tables give a bound

Curve = list[tuple[float, float | None, float]]


def make_run(job: Job, source: str) -> Run:
    with tempfile.TemporaryDirectory() as scratch:
        return SOLVERS[job.solver](job, source, Path(scratch)) | {"commit": _commit()}


def _tepdist(job: Job, source: str, scratch: Path) -> Run:
    subprocess.run([sys.executable, "-P", "-m", "tepdist.precompile"], check=True)
    command = [TEPDIST, "solve", source, *job.subject.flags, f"--time-limit={job.seconds}", f"--seed={job.seed}"]
    command += [f"--target={job.target}"] if job.target else []
    printed, usage = measured([*command, "--json", f"--out={scratch / 'run'}"])
    result = json.loads(printed)
    progress, strategies = (_rows(scratch / "run" / f"{name}.arrow") for name in ("progress", "strategies"))
    curve = [(round(step["seconds"], 2), step["cost"], step["lower_bound"]) for step in progress]
    run = usage | {
        "proved": result["status"] == "optimal",
        "curve": [*_thinned(curve), (round(result["seconds"], 2), result["cost"], result["lower_bound"])],
        "plan": [(entry["corridor"], entry["circuits"], entry.get("year")) for entry in result["plan"]],
        "assets": [(one["kind"], one["name"], one["units"], one.get("year")) for one in result["assets"]],
        "strategies": {row["strategy"]: (round(row["seconds"], 1), row["moves"]) for row in strategies},
    }
    if "copper_plate_cost" in result:
        nothing = tepdist.check(source, [], **job.subject.keywords)
        run |= {"copper_plate_cost": result["copper_plate_cost"], "unbuilt": nothing.cost if nothing.holds else None}
    return run


def _milp(job: Job, source: str, scratch: Path) -> Run:
    study, file = study_of(source, max_new=CAPS.get(job.subject.case), **job.subject.keywords), scratch / "model.mps"
    export(study, file, job.form)  # type: ignore[arg-type]
    arguments = map(str, [job.solver, file, job.seconds, job.threads])
    printed, usage = measured([sys.executable, "-m", "benchmarks.peers", *arguments])
    run, plan = json.loads(printed.splitlines()[-1]), plan_of(study, [])
    built = run.pop("built")
    for period, asset in zip(*(plan == 0).nonzero(), strict=True):
        plan[period, asset] = built.get(column_name(study, period, asset), 0)
    checked = check_plan(study, plan)
    return usage | run | {"form": job.form, "holds": checked.holds, "checked_cost": checked.cost}


def _pypsa(job: Job, source: str, _: Path) -> Run:
    """It has no time limit. Each way of rounding gives a plan, which the check prices."""
    from benchmarks.pypsa_expansion import ROUNDINGS, expand, rounded

    study = study_of(source, **job.subject.keywords)
    circuits, seconds = expand(study)
    roundings = {}
    for name, threshold in ROUNDINGS.items():
        plan = rounded(circuits, threshold)
        checked = check_plan(study, plan[None])
        roundings[name] = {"cost": checked.cost if checked.holds else math.inf, "circuits": int(plan.sum())}
    return {"proved": False, "seconds": round(seconds, 1), "circuits": circuits.round(4).tolist(), "rounded": roundings}


SOLVERS = {"tepdist": _tepdist, "highs": _milp, "scip": _milp, "pypsa": _pypsa}


def _commit() -> str:
    """The last that changed the solver, so that storing results or editing the manual leaves it the same."""

    def git(*arguments: str) -> str:
        command = ["git", "-C", str(Path(tepdist.__file__).parent), *arguments, "--", ".", ":!views"]
        return subprocess.run(command, capture_output=True, text=True, check=False).stdout.strip()

    return (git("log", "-1", "--format=%h") or "unknown") + "-dirty" * bool(git("status", "--porcelain"))


def _rows(path: Path) -> list[dict[str, Any]]:
    return pa.ipc.open_file(path.read_bytes()).read_all().to_pylist()


def _thinned(curve: Curve) -> Curve:
    """Every better plan, the last bound before each quoted moment, and bounds at times a tenth apart."""
    quoted = {sum(point[0] <= seconds for point in curve) - 1 for seconds in QUOTED_SECONDS}
    kept: Curve = []
    for position, point in enumerate(curve):
        if not kept or point[1] != kept[-1][1] or point[0] > 1.1 * kept[-1][0] or position in quoted:
            kept.append(point)
    return kept
