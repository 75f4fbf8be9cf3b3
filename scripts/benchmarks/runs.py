"""One measured run of tepdist or of a peer, kept as a JSON file so that it is made only once."""

import json
import math
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import pyarrow as pa

from benchmarks.meter import measured
from benchmarks.studies import Subject
from tepdist.api.options import study_of
from tepdist.models.export import column_name, export
from tepdist.problem.entries import plan_of
from tepdist.runtime.pool import shared_ray
from tepdist.store.reader import read_run
from tepdist.verify.check import check_plan

TEPDIST = str(Path(sys.executable).with_name("tepdist"))
FORMS = ("tight", "paper")
PILOT_SECONDS = 30.0
RESUMED_SECONDS, POLL_SECONDS = 20.0, 0.1
SAME_COST = 1 + 1e-9

Run = dict[str, Any]


def seconds_to(run: Run, cost: float) -> float:
    """When a run first had a plan at or under this cost; inf if never."""
    return min((seconds for seconds, had, _ in run["curve"] if had and had <= cost * SAME_COST), default=math.inf)


def at(run: Run, seconds: float = math.inf) -> tuple[float, float]:
    """A run's cost, or inf, and its bound at a moment."""
    points = [(cost or math.inf, bound) for when, cost, bound in run["curve"] if when <= seconds]
    return points[-1] if points else (math.inf, 0.0)


@dataclass(frozen=True)
class Runs:
    """A folder of results. A run that it lacks, or has only a shorter form of, is made if `wanted` says so."""

    folder: Path
    wanted: Callable[[str, Subject], bool]

    def tepdist(
        self,
        subject: Subject,
        seconds: float,
        seed: int = 0,
        flags: Sequence[str] = (),
        tag: str = "",
        then: Callable[[Path], Run] = lambda _: {},
    ) -> Run | None:
        """`then` measures more, from the run's folder."""

        def make(scratch: Path) -> Run:
            command = [TEPDIST, "solve", subject.source, *subject.flags, f"--time-limit={seconds}", f"--seed={seed}"]
            printed, usage = measured([*command, *flags, "--json", f"--out={scratch / 'run'}"])
            result = json.loads(printed)
            tables = {name: _rows(scratch / "run" / f"{name}.arrow") for name in ("progress", "strategies")}
            curve = [(round(step["seconds"], 2), step["cost"], step["lower_bound"]) for step in tables["progress"]]
            return (
                usage
                | then(scratch / "run")
                | {
                    "proved": result["status"] == "optimal",
                    "curve": [*_thinned(curve), (round(result["seconds"], 2), result["cost"], result["lower_bound"])],
                    "plan": [(entry["corridor"], entry["circuits"], entry.get("year")) for entry in result["plan"]],
                    "assets": [(one["kind"], one["name"], one["units"], one.get("year")) for one in result["assets"]],
                    "copper_plate_cost": result.get("copper_plate_cost"),
                    "strategies": {
                        row["strategy"]: (round(row["seconds"], 1), row["moves"]) for row in tables["strategies"]
                    },
                }
            )

        return self.kept("tepdist", subject, seconds, f"seed{seed}{tag}", make)

    def peer(
        self, peer: str, subject: Subject, seconds: float, form: str, tag: str = "", threads: int = 0
    ) -> Run | None:
        """With no `threads`, it has every core."""

        def make(scratch: Path) -> Run:
            study = study_of(subject.source, max_new=subject.cap, **subject.keywords)
            export(study, scratch / "model.mps", form)  # type: ignore[arg-type]
            printed, usage = measured(
                [sys.executable, "-m", "benchmarks.peers", peer, str(scratch / "model.mps"), str(seconds), str(threads)]
            )
            run, plan = json.loads(printed.splitlines()[-1]), plan_of(study, [])
            built = run.pop("built")
            for period, asset in zip(*(plan == 0).nonzero(), strict=True):
                plan[period, asset] = built.get(column_name(study, period, asset), 0)
            checked = check_plan(study, plan)
            return usage | run | {"form": form, "holds": checked.holds, "checked_cost": checked.cost}

        return self.kept(peer, subject, seconds, form + tag, make)

    def compare(
        self, subject: Subject, seconds: float, flags: Sequence[str], tag: str, limit: str = "time"
    ) -> Run | None:
        """The summary that `tepdist compare` makes, the costs of each method's runs, and the moves of them all."""

        def make(scratch: Path) -> Run:
            command = [TEPDIST, "compare", subject.source, *subject.flags, f"--{limit}-limit={seconds}", *flags]
            summary = json.loads(measured([*command, "--json", f"--out={scratch}"])[0])["summary"]
            moves = sum(row["moves"] for path in scratch.rglob("strategies.arrow") for row in _rows(path))
            runs = _rows(scratch / "runs.arrow")
            costs = {row["method"]: [run["cost"] for run in runs if run["method"] == row["method"]] for row in summary}
            return {"summary": summary, "costs": costs, "moves": moves}

        return self.kept("tepdist", subject, seconds, tag, make)

    def best_form(self, peer: str, pilot: Subject) -> str:
        """The exact form with which a peer has the cheaper plan, or else the higher bound, in a short trial."""
        trials = {form: run for form in FORMS if (run := self.peer(peer, pilot, PILOT_SECONDS, form, "_pilot"))}
        return min(
            trials, key=lambda form: (round(min(at(trials[form])[0], 1e99)), -at(trials[form])[1]), default=FORMS[0]
        )

    def kept(self, solver: str, subject: Subject, seconds: float, tag: str, make: Callable[[Path], Run]) -> Run | None:
        prefix, suffix = f"{subject.name}_{solver}_", f"s_{tag}.json"
        kept = None
        for path in self.folder.glob(f"{prefix}*{suffix}"):
            kept = json.loads(path.read_text()) | {"limit": float(path.name.removeprefix(prefix).removesuffix(suffix))}
        if (kept and (kept["limit"] >= seconds or kept.get("proved"))) or not self.wanted(solver, subject):
            return kept
        print(f"{time.strftime('%H:%M:%S')} {solver} on {subject.name} for {seconds:g} s ({tag})", file=sys.stderr)
        with tempfile.TemporaryDirectory() as scratch:
            text = json.dumps(make(Path(scratch)), separators=(",", ":")) + "\n"
        self.folder.mkdir(parents=True, exist_ok=True)
        (self.folder / f"{prefix}{seconds:g}{suffix}").write_text(text)
        if kept:
            path.unlink()
        return json.loads(text) | {"limit": seconds}


def resumed(folder: Path) -> Run:
    """A run folder's size, and how soon a resumed run searches and gains, beside how long Ray takes to start."""
    before, began = read_run(folder).summary, time.monotonic()
    with shared_ray():
        ray_seconds = time.monotonic() - began
    size = sum(path.stat().st_size for path in folder.rglob("*") if path.is_file())
    began = time.monotonic()
    command = [TEPDIST, "resume", str(folder), f"--time-limit={RESUMED_SECONDS}", "--json"]
    with subprocess.Popen(command, stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL) as process:
        # A resume first saves its status once it has loaded the checkpoint and handed out tasks.
        while read_run(folder).summary.sittings == before.sittings:
            if process.poll() is not None:
                raise SystemExit(f"{' '.join(command)} did not search")
            time.sleep(POLL_SECONDS)
        searching = time.monotonic() - began
    gains = [step.seconds - before.seconds for step in read_run(folder).progress if step.seconds > before.seconds]
    return {
        "folder_mb": size / 2**20,
        "ray_seconds": ray_seconds,
        "resumed_search_seconds": searching,
        "resumed_gain_seconds": min(gains, default=None),
    }


def fed(folder: Path) -> Run:
    """How busy a driver keeps stand-ins for many workers, with this run's tasks."""
    return {"fed": json.loads(measured([sys.executable, "-m", "benchmarks.feeding", str(folder)])[0].splitlines()[-1])}


def _rows(path: Path) -> list[dict[str, Any]]:
    return pa.ipc.open_file(path.read_bytes()).read_all().to_pylist()


def _thinned(curve: list[tuple[float, float | None, float]]) -> list[tuple[float, float | None, float]]:
    """Every better plan, and bounds at times that lie at least a tenth apart."""
    kept: list[tuple[float, float | None, float]] = []
    for point in curve:
        if not kept or point[1] != kept[-1][1] or point[0] > 1.1 * kept[-1][0]:
            kept.append(point)
    return kept
