"""The benchmark's parts. Each asks for its runs and returns the rows of a table; a run not made leaves its row out."""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from statistics import mean, median, stdev

from benchmarks import economic, real_size
from benchmarks.ablation import PARTS
from benchmarks.peers import PEERS
from benchmarks.runs import Run, Runs, at, fed, resumed, seconds_to
from benchmarks.studies import GOALS, PUBLISHED, TESTS, TITLES, Subject

Rows = Iterator[dict[str, str]]
NAMES = {"tepdist": "tepdist", "highs": "HiGHS", "scip": "SCIP"}
P1, P2 = "northeast87-p1", "northeast87-p2"
SEEDS = 5
ABLATION_SEEDS, ABLATION_WORK = 8, 4.0
PROOF_SEEDS = 5  # the size of a proof's tree varies widely
GAP_SECONDS = (15, 30, 60, 120, 300, 900, 1800)
LONG_PROOFS = (Subject(P1, "WR"), 9), (Subject(P1, "NOR"), 6)  # with their lengths in full runs
MEMORY_MINUTES = (1, 5, 10, 15, 30, 45)
RATE, YEARS_APART = 0.1, 6
WORKER, ACTORS = "ray::Worker", ("ray::IncumbentStore", "ray::Board")  # its name in earlier results


def cost(value: float | None) -> str:
    return "none" if value is None or math.isinf(value) else f"{value:,.0f}"


def took(seconds: float) -> str:
    return "never" if math.isinf(seconds) else f"{seconds:.1f} s" if seconds < 100 else f"{seconds:.0f} s"


def percent(share: float) -> str:
    return f"{100 * share:.1f} %"


def limit(run: Run) -> str:
    return f"{run['limit'] / 60:g} min" if run["limit"] % 60 == 0 else f"{run['limit']:g} s"


def final_cost(run: Run | None) -> str:
    if run is None:
        return "not run"
    fails = at(run)[0] < math.inf and not run.get("holds", True)
    return f"{cost(at(run)[0])} ({limit(run)}{'; fails the check' * fails})"


def gap(run: Run, seconds: float = math.inf) -> str:
    best, bound = at(run, seconds)
    return "none" if math.isinf(best) else percent(1 - bound / best)


def proof(run: Run | None) -> str:
    if run is None:
        return "not run"
    return took(run["curve"][-1][0]) if run["proved"] else f"gap {gap(run)} at {limit(run)}"


def moves_a_second(run: Run) -> float:
    """Over the seconds of the tasks that make moves, so for one core."""
    tallies = [tally for tally in run["strategies"].values() if tally[1]]
    return sum(moves for _, moves in tallies) / max(sum(seconds for seconds, _ in tallies), 1e-9)


@dataclass(frozen=True)
class Benchmark:
    runs: Runs
    folders: dict[str, str]  # of the cases that are not part of the project, as far as they were given
    others: list[Subject]
    seconds: float  # of a full run

    def large_studies(self) -> list[Subject]:
        return [*(Subject(case, test) for case in (P1, P2) for test in TESTS), *self.others]

    def source(self, case: str) -> str:
        return self.folders.get(case, case)

    def side_by_side(self, subject: Subject) -> dict[str, Run]:
        runs = {"tepdist": self.runs.tepdist(subject, self.seconds)}
        for peer in PEERS:
            form = self.runs.best_form(peer, Subject(P1, "WR", "dc" if subject.model == "dc" else "transport"))
            runs[peer] = self.runs.peer(peer, subject, self.seconds, form)
        return {name: run for name, run in runs.items() if run}

    def plans(self) -> Rows:
        for subject in self.large_studies():
            if "tepdist" in (runs := self.side_by_side(subject)):
                ours, peers = runs["tepdist"], [run for name, run in runs.items() if name != "tepdist" and run["holds"]]
                row = {"Study": subject.title, "Paper": _published(subject)}
                row |= {"tepdist at 15 s": cost(at(ours, 15)[0]), "At 1 min": cost(at(ours, 60)[0])}
                row |= {NAMES[name]: final_cost(runs.get(name)) for name in NAMES}
                better = min((at(run)[0] for run in peers), default=math.inf)
                yield row | {"tepdist passes both at": took(seconds_to(ours, better)) if len(runs) > 1 else "not run"}

    def bounds(self) -> Rows:
        for subject in self.large_studies():
            if "tepdist" in (runs := self.side_by_side(subject)):
                row = {NAMES[name]: "not run" for name in NAMES}
                row |= {NAMES[name]: f"{cost(at(run)[1])} ({limit(run)})" for name, run in runs.items()}
                yield {"Study": subject.title, **row, "tepdist's gap": gap(runs["tepdist"])}

    def usage(self) -> Rows:
        studies = [self.side_by_side(subject) for subject in self.large_studies()]
        for name, title in NAMES.items():
            if runs := [study[name] for study in studies if name in study]:
                cores = [sum(run["cpu_seconds"].values()) / run["wall_seconds"] for run in runs]
                row = {"Solver": title, "Cores busy": f"{min(cores):.2f} to {max(cores):.2f}"}
                row["Peak memory, all processes"] = f"{max(run['peak_mb'] for run in runs):,} MB"
                ours = name == "tepdist"
                row["Largest worker"] = f"{max(run['process_mb'].get(WORKER, 0) for run in runs)} MB" if ours else ""
                yield row | {"Driver and actor": f"{100 * max(map(_overhead, runs)):.1f} % of the CPU" if ours else ""}

    def goals(self) -> Rows:
        for (case, test), (goal, within) in GOALS.items():
            subject = Subject(self.source(case), test)
            made = [self.runs.tepdist(subject, within, seed, [f"--target={goal}"], "_goal") for seed in range(SEEDS)]
            if runs := [run for run in made if run]:
                times = [seconds_to(run, goal) for run in runs]
                row = {"Study": subject.title, "Goal": cost(goal), "Within": f"{within} s"}
                yield row | {"Median time": took(median(times)), "Each seed": ", ".join(map(took, times))}

    def minute(self) -> Rows:
        for subject in (Subject(case, test) for case in (P1, P2) for test in ("NOR", "WR")):
            if run := self.runs.tepdist(subject, min(60.0, self.seconds), tag="_minute"):
                row = {"Study": subject.title, "Paper": _published(subject), "At 15 s": cost(at(run, 15)[0])}
                row |= {"Cost": final_cost(run), "Bound": cost(at(run)[1]), "Gap": gap(run)}
                yield row | {"Moves a second on one core": f"{moves_a_second(run):,.0f}"}

    def workers(self) -> Rows:
        flags, first = ["--methods=benchmarks.ablation:without_nothing", "--seeds=1"], 0
        for count in (1, 2):
            if run := self.runs.compare(
                Subject(P1, "NOR"), self.seconds / 5, [*flags, f"--workers={count}"], f"on{count}"
            ):
                first = first or run["moves"]
                row = {"Workers": str(count), f"Moves in {limit(run)}": f"{run['moves']:,}"}
                yield row | {"Ratio": f"{run['moves'] / first:.2f}"}

    def large(self) -> Rows:
        for goal in real_size.GOALS:
            if run := real_size.ours(self.runs, goal, self.seconds):
                row = {"Network": goal.case, "Security": goal.security, "First plan": took(seconds_to(run, math.inf))}
                row["Goal"] = f"{cost(goal.cost)} at {took(seconds_to(run, goal.cost))}" if goal.cost else ""
                row["First bound"] = took(min((when for when, _, bound in run["curve"] if bound), default=math.inf))
                row |= {"Cost": cost(at(run)[0]), "Bound": cost(at(run)[1]), "Gap": gap(run)}
                longer = run.get("longer")
                row["Longer"] = f"{gap(longer)} at {took(longer['curve'][-1][0])}" if longer else ""
                yield row | {"Worker": f"{run['process_mb'].get(WORKER, 0)} MB", "Ended at": took(run["wall_seconds"])}

    def large_peers(self) -> Rows:
        for goal in real_size.GOALS:
            run, peer = real_size.ours(self.runs, goal, self.seconds), real_size.highs(self.runs, goal, self.seconds)
            if run and peer:
                row = {"Network": goal.case, "tepdist": final_cost(run), "HiGHS": final_cost(peer)}
                yield row | {"tepdist's bound": cost(at(run)[1]), "HiGHS's bound": cost(at(peer)[1])}

    def total_cost(self) -> Rows:
        for goal in economic.GOALS:
            if run := economic.ours(self.runs, goal, self.folders):
                (best, bound), copper = at(run), run["copper_plate_cost"]
                row = {"Case": goal.case, "Security": goal.security, "First plan": took(seconds_to(run, math.inf))}
                row["Goal"] = f"{cost(goal.cost)} at {took(seconds_to(run, goal.cost + 1))}" if goal.cost else ""
                row |= {
                    "Cost": cost(best) if run["proved"] else final_cost(run),
                    "Bound": cost(bound),
                    "Copper plate": cost(copper),
                }
                row["Network gap"] = (
                    f"proved at {proof(run)}" if run["proved"] else percent(economic.network_gap(run, best, bound))
                )
                row["Saved"] = percent((run["unbuilt"] - best) / (run["unbuilt"] - copper)) if run["unbuilt"] else ""
                yield row | {"Worker": f"{run['process_mb'][WORKER]} MB" if WORKER in run["process_mb"] else ""}

    def total_cost_peers(self) -> Rows:
        for goal in (goal for goal in economic.GOALS if goal.beside_highs):
            run = economic.ours(self.runs, goal, self.folders)
            if peer := self.runs.peer("highs", goal.subject(self.folders), goal.seconds, "tight"):
                yield {"Case": goal.case, "tepdist": proof(run), "HiGHS": proof(peer)}

    def pricing(self) -> Rows:
        if run := economic.pricing(self.runs, self.folders):
            for snapshots, seconds in run["pricing"]:
                ratio = seconds / run["pricing"][0][1]
                yield {"Snapshots": f"{snapshots:,}", "One core": f"{seconds:.2f} s", "Ratio": f"{ratio:.1f}"}

    def assets(self) -> Rows:
        subject = economic.asset_subject(self.folders)
        runs = {
            "tepdist": self.runs.tepdist(subject, economic.ASSET_SECONDS),
            "tepdist, generators and storage first": economic.in_turn(self.runs, subject),
            "HiGHS": self.runs.peer("highs", subject, self.seconds, "tight"),
        }
        for name, run in runs.items():
            if run:
                bound = "" if "first" in name else cost(at(run)[1])  # its bound is only for the second choice
                yield {"Solver": name, "Cost": final_cost(run), "Bound": bound}

    def ablation(self) -> Rows:
        methods = {f"benchmarks.ablation:without_{part}": words for part, (words, _) in PARTS.items()}
        flags = [f"--methods={','.join(methods)}", f"--seeds={ABLATION_SEEDS}", "--workers=1"]
        tables = {
            subject.title: run["costs"]
            for subject in (Subject(P1, "NOR"), Subject(P2, "WR"))
            if (run := self.runs.compare(subject, ABLATION_WORK, flags, "ablation", "work"))
        }
        for method, words in methods.items() if tables else ():
            yield {"Left out": words} | {title: _mean(costs[method]) for title, costs in tables.items()}

    def methods(self) -> Rows:
        for subject in (Subject(self.source("south46"), "NOR"), Subject(P1, "WR")):
            if not (run := self.runs.compare(subject, self.seconds / 5, ["--seeds=1"], "methods")):
                continue
            for row in run["summary"]:
                yield {
                    "Study": f"{subject.title}, {limit(run)}",
                    "Method": f"`{row['method']}`",
                    "Cost": cost(row["median"]),
                    "Found at": "" if row["seconds_to_best"] is None else took(row["seconds_to_best"]),
                    "Bound": cost(row["lower_bound"]) if row["lower_bound"] else "",
                    "LPs": f"{row['lps']:,}" if row["lps"] else "",
                }

    def proofs(self) -> Rows:
        for subject in (
            Subject(self.source("south46"), "NOR"),
            Subject(P1, "WR", "transport"),
            Subject(P1, "NOR", "transport"),
        ):
            if "tepdist" in (runs := self.side_by_side(subject)):
                row = {"Study": f"{subject.title}, {subject.model}", "Cost": cost(at(runs["tepdist"])[0])}
                made = [self.runs.tepdist(subject, self.seconds, seed) for seed in range(PROOF_SEEDS)]
                times = [run["curve"][-1][0] if run["proved"] else math.inf for run in made if run]
                row["tepdist"] = f"{took(median(times))} ({took(min(times))} to {took(max(times))})"
                yield row | {NAMES[peer]: proof(runs.get(peer)) for peer in PEERS}

    def paper(self) -> Rows:
        for case in TITLES:
            for subject in (
                Subject(self.source(case), t, model) for t in TESTS for model in ("transport", "hybrid", "dc")
            ):
                if run := self.runs.tepdist(subject, self.seconds):
                    row = {"Study": subject.title, "Model": subject.model, "Paper": _published(subject)}
                    yield row | {"Cost": cost(at(run)[0]), "Bound": cost(at(run)[1]), "Proof": proof(run)}

    def long_proof(self, subject: Subject, length: int) -> Run | None:
        return self.runs.tepdist(subject, length * self.seconds, 0, ["--focus=proof"], "_proof", resumed)

    def gaps(self) -> Rows:
        for subject, length in LONG_PROOFS:
            if run := self.long_proof(subject, length):
                row = {"Study": subject.title, "Cost": cost(at(run)[0])}
                reached = {seconds: gap(run, seconds + 2) for seconds in GAP_SECONDS if seconds <= run["limit"]}
                yield row | {f"{seconds} s": reached.get(seconds, "") for seconds in GAP_SECONDS}

    def memory(self) -> Rows:
        if run := self.long_proof(*LONG_PROOFS[0]):
            points = [point for point in run["memory_curve"] if point[0] / 60 in MEMORY_MINUTES]
            for column, title in enumerate(("The driver, with the frontier", "Workers, actor and Ray"), 1):
                yield {"Memory": title} | {f"{point[0] // 60} min": f"{point[column]:,} MB" for point in points}

    def resuming(self) -> Rows:
        for subject, length in LONG_PROOFS:
            if run := self.long_proof(subject, length):
                searching = run.get("resumed_search_seconds")
                yield {
                    "After": f"{subject.title}, {limit(run)}",
                    "Run folder": f"{run['folder_mb']:.1f} MB",
                    "Searching again at": took(searching) if searching else "not measured",
                    "First gain at": took(run["resumed_gain_seconds"] or math.inf),
                    "Ray's start, with its workers": took(run["ray_seconds"]),
                }

    def feeding(self) -> Rows:
        if run := self.runs.tepdist(Subject(P1, "WR"), self.seconds / 5, tag="_fed", then=fed):
            for workers, tasks, busy, driver, actor in run["fed"]:
                row = {"Workers": f"{workers:,}", "Tasks a second": f"{tasks:.0f}", "Workers busy": percent(busy)}
                yield row | {"Driver and gateway, of a core": percent(driver), "Actor, of a core": percent(actor)}

    def security(self) -> Rows:
        for source in (self.source("south46"), P1):
            subject = Subject(source, "WR", extra={"security": "n-1"})
            if ours := self.runs.tepdist(subject, self.seconds):
                peer = self.runs.peer("highs", subject, self.seconds, "tight")
                row = {"Study": subject.title, "First plan": took(seconds_to(ours, math.inf))}
                row |= {"tepdist": final_cost(ours), "Gap": gap(ours)}
                yield row | {"HiGHS": final_cost(peer)}

    def years(self) -> Rows:
        joint = self.runs.tepdist(Subject("northeast87", "WR", extra={"discount_rate": RATE}), 2 * self.seconds)
        if joint and (first := self.runs.tepdist(Subject(P1, "WR"), self.seconds)):
            kept = [f"--require={corridor}:{circuits}" for corridor, circuits, _ in first["plan"]]
            if second := self.runs.tepdist(Subject(P2, "WR"), self.seconds, 0, kept, "_on_p1"):
                in_turn = at(first)[0] + (at(second)[0] - at(first)[0]) / (1 + RATE) ** YEARS_APART
                yield {
                    "Both years at once": final_cost(joint),
                    "Gap": gap(joint),
                    "P1, then P2": f"{cost(in_turn)} ({limit(first)} and {limit(second)})",
                }


def _published(subject: Subject) -> str:
    published = PUBLISHED.get((subject.case, subject.test, subject.model))
    return cost(published) if published else ""


def _overhead(run: Run) -> float:
    """After start-up, during which the driver runs tasks itself."""
    cpu = run["cpu_seconds_after_start"]
    return (cpu["main"] + sum(cpu.get(actor, 0) for actor in ACTORS)) / max(sum(cpu.values()), 1e-9)


def _mean(costs: list[float]) -> str:
    """With its standard error."""
    return f"{cost(mean(costs))} ± {cost(stdev(costs) / math.sqrt(len(costs)))}"
