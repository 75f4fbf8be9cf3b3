"""The tables of docs/benchmarks.md, from stored runs alone. A run that was not made leaves its row out."""

import math
from collections.abc import Callable, Iterator
from statistics import median

from benchmarks import parts
from benchmarks.cells import (
    NAMES,
    NOT_RUN,
    cost,
    ending,
    gap,
    over_seeds,
    peer_bound,
    peer_cost,
    percent,
    span,
    took,
)
from benchmarks.parts import FULL_SECONDS, LONG_SECONDS, MILP_PEERS, MINUTE, ours, peer
from benchmarks.runs import Job, Results, Run, at, in_one_call, seconds_to, seconds_to_proof
from benchmarks.studies import GOALS, TITLES

Rows = Iterator[dict[str, str]]


def plans(results: Results) -> Rows:
    for subject in parts.NORTHEAST:
        if runs := _made(results, parts.to_goal(subject)):
            goal = GOALS[subject.case, subject.test]
            row = {"Study": subject.title, "Paper": cost(subject.published), "Goal": cost(goal)}
            row["tepdist reaches it in"] = over_seeds(runs, [seconds_to(run, goal) for run in runs])
            row["Its median cost"] = cost(median(at(run, parts.GOAL_SECONDS)[0] for run in runs))
            yield row | {f"{NAMES[name]} at 5 min": peer_cost(results.get(peer(name, subject))) for name in MILP_PEERS}


def gaps(results: Results) -> Rows:
    for job in (parts.P1_WR, parts.P1_NOR):
        if run := results.get(job):
            row = {"Study": job.subject.title, "Cost": cost(at(run)[0])}
            for seconds in (MINUTE, FULL_SECONDS, LONG_SECONDS):
                reached = gap(run, seconds) if seconds <= run["limit"] else NOT_RUN
                row[f"Gap at {span(seconds)}"] = ending(run) if seconds_to_proof(run) <= seconds else reached
            yield row | {"Moves a second on one core": f"{_moves_a_second(run):,.0f}"}


def bounds(results: Results) -> Rows:
    for job in (parts.P1_WR, parts.P1_NOR):
        if run := results.get(job):
            row = {"Bound at 5 min": job.subject.title, "tepdist": cost(at(run, FULL_SECONDS)[1])}
            yield row | {NAMES[name]: peer_bound(results.get(peer(name, job.subject))) for name in MILP_PEERS}


def proofs(results: Results) -> Rows:
    for subject, _ in parts.RACES:
        if runs := _made(results, parts.seeded(subject)):
            seconds = [seconds_to_proof(run) for run in runs]
            row = {"Study": subject.title, "Cost": _best(runs), "tepdist": over_seeds(runs, seconds)}
            rivals = {name: run for name in MILP_PEERS if (run := results.get(peer(name, subject)))}
            for name in MILP_PEERS:
                row[NAMES[name]] = ending(rivals.get(name)).removeprefix("proved in ")
            ratio = min(map(seconds_to_proof, rivals.values()), default=math.inf) / median(seconds)
            fair = in_one_call(*runs, *rivals.values()) and 0 < ratio < math.inf
            yield row | {"Faster peer / tepdist": f"{ratio:.1f}" if fair else ""}


def harder_proofs(results: Results) -> Rows:
    for subject in parts.HARDER:
        if runs := _made(results, parts.seeded(subject)):
            row = {"Study": subject.title, "Cost": _best(runs)}
            row["Proved in"] = over_seeds(runs, [seconds_to_proof(run) for run in runs])
            yield row | {"Gap of those not proved": ", ".join(gap(run) for run in runs if not run["proved"])}


def outages(results: Results) -> Rows:
    for job in parts.OUTAGES:
        if run := results.get(job):
            row = {"Study": job.subject.title, "First plan": _first_plan(run), "Cost": cost(at(run)[0])}
            row |= {"Bound at 1 min": cost(at(run, MINUTE)[1]), "Last bound": cost(at(run)[1]), "Gap": ending(run)}
            yield row | {"HiGHS at 5 min": peer_cost(results.get(peer("highs", job.subject)))}


def real_size(results: Results) -> Rows:
    for subject in parts.REAL_SIZE:
        if run := results.get(ours(subject)):
            row = {"Network": subject.title, "Security": subject.security, "First plan": _first_plan(run)}
            row |= {"Cost": cost(at(run)[0]), "Bound": cost(at(run)[1]), "Gap": ending(run), "Memory": _memory(run)}
            highs = results.get(peer("highs", subject))
            yield row | {"HiGHS at 5 min": peer_cost(highs), "Its bound": peer_bound(highs) if highs else ""}


def total_cost(results: Results) -> Rows:
    for subject in parts.TOTAL_COST:
        if run := results.get(ours(subject)):
            (best, bound), copper = at(run), run["copper_plate_cost"]
            row = {"Case": subject.title, "Security": subject.security, "First plan": _first_plan(run)}
            row |= {"Cost": cost(best), "Bound": cost(bound), "Copper plate": cost(copper)}
            yield row | {"Network gap": ending(run, copper), "Saved": _saved(run, best), "Memory": _memory(run)}


def pypsa(results: Results) -> Rows:
    run, other = results.get(ours(parts.SAMPLED)), results.get(parts.PYPSA)
    if not (run and other):
        return
    best, timed = at(run)[0], in_one_call(run, other)

    def row(name: str, circuits: int, priced: float, seconds: str) -> dict[str, str]:
        cells = {"Plan": name, "New circuits": str(circuits), "Cost": cost(priced)}
        cells |= {"Above tepdist's": cost(round(priced - best, 0) + 0.0), "Saved": _saved(run, priced)}
        return cells | ({"Time": seconds} if timed else {})

    found = f"found in {took(seconds_to(run, best))}; {ending(run, run['copper_plate_cost'])}"
    yield row("tepdist", sum(circuits for _, circuits, _ in run["plan"]), best, found)
    for name, plan in sorted(other["rounded"].items(), key=lambda item: item[1]["cost"]):
        yield row(f"PyPSA, rounded {name}", plan["circuits"], plan["cost"], took(other["seconds"]))


def assets(results: Results) -> Rows:
    job = parts.EVERY_ASSET
    for name, run in (("tepdist", results.get(job)), ("highs", results.get(peer("highs", job.subject)))):
        if run:
            row = {"Solver": NAMES[name], "Time": span(run["limit"])}
            yield row | {"Cost": cost(at(run)[0]) if name == "tepdist" else peer_cost(run), "Bound": cost(at(run)[1])}


def paper(results: Results) -> Rows:
    for job in parts.PAPER:
        if run := results.get(job):
            subject = job.subject
            row = {"Study": f"{TITLES[subject.case]} {subject.test}", "Model": subject.model}
            yield row | {"Paper": cost(subject.published), "tepdist": cost(at(run)[0]), "Gap": ending(run)}


TABLES: list[Callable[[Results], Rows]] = [
    *(plans, gaps, bounds, proofs, harder_proofs, outages),
    *(real_size, total_cost, pypsa, assets, paper),
]


def sections(results: Results) -> dict[str, str]:
    """The text that stands under each of the page's marks."""
    return {"commit": _commits(results)} | {table.__name__: _markdown(table(results)) for table in TABLES}


def _commits(results: Results) -> str:
    runs = _made(results, [job for jobs in parts.PARTS.values() for job in jobs if job.solver == "tepdist"])
    commits = sorted({f"commit `{run['commit']}`" if "commit" in run else "earlier commits" for run in runs})
    return f"tepdist's figures are those of {' and '.join(commits)}.\n" if runs else "Not yet measured.\n"


def _markdown(rows: Rows) -> str:
    if not (table := list(rows)):
        return "Not yet measured.\n"
    lines = [list(table[0]), ["---"] * len(table[0]), *(list(row.values()) for row in table)]
    return "".join(f"| {' | '.join(line)} |\n" for line in lines)


def _made(results: Results, jobs: list[Job]) -> list[Run]:
    return [run for job in jobs if (run := results.get(job))]


def _best(runs: list[Run]) -> str:
    return cost(min(at(run)[0] for run in runs))


def _first_plan(run: Run) -> str:
    return took(seconds_to(run, math.inf))


def _memory(run: Run) -> str:
    return f"{run['peak_mb'] / 1024:.1f} GB"


def _saved(run: Run, priced: float) -> str:
    """Of what building nothing costs above the copper plate."""
    if not run["unbuilt"] or math.isinf(priced):
        return ""
    return percent((run["unbuilt"] - priced) / (run["unbuilt"] - run["copper_plate_cost"]))


def _moves_a_second(run: Run) -> float:
    """Over the seconds of the tasks that make moves, so for one core."""
    tallies = [tally for tally in run["strategies"].values() if tally[1]]
    return sum(moves for _, moves in tallies) / max(sum(seconds for seconds, _ in tallies), 1e-9)
