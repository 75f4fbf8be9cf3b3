"""Run folders and comparisons for the tests of the HTML pages, made without a search."""

import pyarrow as pa

from tepdist.store.pool import Found
from tepdist.store.records import Settings, Step, Summary, Tally
from tepdist.store.writer import RunWriter
from tepdist.verify.check import cost_if_holds


def saved_run(parent, study, plans, summary=None, settings=None, while_live=None):
    writer = RunWriter.create(parent / "run", study, settings or Settings())
    found = [Found(cost_if_holds(study, plan), plan, "anneal") for plan in plans]
    writer.save_plans(found)
    writer.save_records(Step, [Step(1.0, best.cost, best.cost / 2, "cost", "anneal") for best in found[:1]])
    writer.save_records(Tally, [Tally("anneal", tasks=3, seconds=4.0, lps=1200, improvements=len(found))])
    writer.save_summary(summary or Summary("time_limit", seconds=5.0))
    if while_live:
        while_live(parent / "run")
    writer.close()
    return parent / "run"


def comparison_tables(other="tabu"):
    """Each run with a plan has one of twice its final cost after a second."""
    finals = {other: [(230, 4), (260, 5), (None, None)], "portfolio": [(200, 2), (200, 3), (210, 6)]}
    runs, curves = [], []
    for method, seeds in finals.items():
        for seed, (cost, seconds) in enumerate(seeds):
            run = {"case": "garver6", "method": method, "seed": seed, "lower_bound": 200.0 * (cost == 200)}
            status = "optimal" if cost == 200 else "time_limit"
            run["warnings"] = ""
            runs.append({**run, "status": status, "cost": cost, "seconds": 10.0, "seconds_to_best": seconds, "lps": 50})
            if cost:
                curves += [{**run, "seconds": 1.0, "cost": 2.0 * cost}, {**run, "seconds": seconds, "cost": cost}]
    return pa.Table.from_pylist(runs), pa.Table.from_pylist(curves)
