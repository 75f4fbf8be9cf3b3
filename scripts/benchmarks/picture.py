"""Draws cost and bound against time on P1 WR, for tepdist and the peers."""

import math
from pathlib import Path

from benchmarks.cells import NAMES, cost, span
from benchmarks.parts import PARTS
from benchmarks.runs import Results, at

COLOURS = {"tepdist": "#0b5cad", "highs": "#c8570a", "scip": "#5c6670"}
TICKS = {1: "1 s", 3: "3 s", 10: "10 s", 30: "30 s", 60: "1 min", 300: "5 min", 1800: "30 min"}
LOW, HIGH = 550_000, 900_000  # a wider range would hide the gap
LINE = (HIGH - LOW) / 19  # the height of a label


def draw(results: Results, file: Path) -> None:
    """Without a run of tepdist, it leaves the file alone."""
    runs = {job.solver: run for job in PARTS["p1-wr"] if (run := results.get(job))}
    if "tepdist" not in runs:
        return
    import matplotlib
    from matplotlib.figure import Figure

    figure = Figure(figsize=(8.4, 3.7), layout="constrained")
    axes, end = figure.subplots(), max(2, *(run["curve"][-1][0] for run in runs.values()))
    paper = PARTS["p1-wr"][0].subject.published
    axes.axhline(paper, color="black", linewidth=0.8, linestyle=":")
    axes.annotate(f"The paper's plan, {cost(paper)}", (8, paper), (0, 3), textcoords="offset points", size=9)
    labels = []
    for solver, run in runs.items():
        seconds, costs, bounds = zip(*((t, c or math.nan, b) for t, c, b in run["curve"]), strict=True)
        ours, colour, (best, bound) = solver == "tepdist", COLOURS[solver], at(run)
        style = {"color": colour, "where": "post", "linewidth": 2.2 if ours else 1.4, "zorder": 3 if ours else 2}
        axes.step(seconds, costs, **style)
        axes.step(seconds, bounds, linestyle=(0, (3, 1.2)), **style)
        axes.plot([seconds[-1]] * 2, [best, bound], "o", color=colour, markersize=4, zorder=4)
        if ours:
            axes.fill_between(seconds, bounds, costs, step="post", color=colour, alpha=0.09, linewidth=0)
        name = NAMES[solver] + f" at {span(run['limit'])}" * (run["limit"] < 0.9 * end)
        labels.append((min(best, HIGH), f"{name}: plan {cost(best)}{' ↑' * (best > HIGH)}", colour))
        labels.append((max(bound, LOW), f"{name}: bound {cost(bound)}", colour))
    height = HIGH + LINE / 2
    for value, text, colour in sorted(labels, key=lambda label: -label[0]):
        height = min(value, height - LINE)
        axes.text(1.015, height, text, color=colour, size=9, va="center", transform=axes.get_yaxis_transform())
    axes.set(xscale="log", xlim=(1, 1.08 * end), ylim=(LOW, HIGH), ylabel="Thousands of US dollars")
    ticks = [seconds for seconds in TICKS if seconds <= 1.08 * end]
    axes.set_xticks(ticks, [TICKS[seconds] for seconds in ticks])
    axes.minorticks_off()
    axes.yaxis.set_major_formatter("{x:,.0f}")
    axes.spines[["top", "right"]].set_visible(False)
    axes.set_title("87-bus P1 with redispatch: best plan (solid) and lower bound (dashed)", loc="left", size=11)
    # With no date and no random ids, the same runs give the same file.
    with matplotlib.rc_context({"svg.hashsalt": "tepdist"}):
        figure.savefig(file, metadata={"Date": None, "Creator": None} if file.suffix == ".svg" else None)
