"""Measures tepdist beside HiGHS, SCIP and PyPSA, one run at a time, and writes the tables of docs/benchmarks.md.

Each run is kept in the results folder, and is made again only with --afresh or if more time is asked for.
"""

import argparse
import re
import sys
import time
from pathlib import Path

from benchmarks.parts import PARTS
from benchmarks.picture import draw
from benchmarks.runs import Job, Results
from benchmarks.solvers import SOLVERS, make_run
from benchmarks.studies import source_of
from benchmarks.tables import sections

RESULTS = Path(__file__).with_name("results")
PAGE = Path(__file__).parents[2] / "docs" / "benchmarks.md"
PICTURE = "convergence.svg"


def new_parser() -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser("scripts/benchmark", description=__doc__)
    parser.add_argument("cases", nargs="*", type=Path, help="case folders, named as in docs/benchmarks.md")
    parser.add_argument("--part", action="append", choices=PARTS, help="default: all")
    parser.add_argument("--study", action="append", help="run only this, such as northeast87-p1 or northeast87-p1:WR")
    parser.add_argument("--solver", action="append", choices=SOLVERS, help="run only this")
    parser.add_argument("--afresh", action="store_true", help="make the runs again that are kept, the peers' too")
    parser.add_argument("--seconds", type=float, default=float("inf"), help="cut every longer time limit to this")
    parser.add_argument("--results", type=Path, default=RESULTS, help="another folder, which leaves the docs alone")
    parser.add_argument("--no-runs", action="store_true", help="only write the tables of what has been run")
    return parser


def arguments() -> argparse.Namespace:
    parser = new_parser()
    asked = parser.parse_args()
    known = {job.subject.case for jobs in PARTS.values() for job in jobs}
    for folder in asked.cases:
        if not folder.is_dir() or folder.name not in known:
            parser.error(f"{folder} is not a folder with the name of a case that docs/benchmarks.md uses")
    return asked


def chosen_jobs(asked: argparse.Namespace) -> list[Job]:
    jobs = {job.file_name(""): job for part in asked.part or PARTS for job in PARTS[part]}
    return [
        job._replace(seconds=min(job.seconds, asked.seconds))
        for job in jobs.values()
        if job.solver in (asked.solver or SOLVERS)
        and (not asked.study or {job.subject.case, f"{job.subject.case}:{job.subject.test}"} & set(asked.study))
    ]


def main() -> None:
    asked, call = arguments(), time.strftime("%Y-%m-%d %H:%M:%S")
    results, folders = Results(asked.results), {folder.name: str(folder.absolute()) for folder in asked.cases}
    for job in () if asked.no_runs else chosen_jobs(asked):
        if not (asked.afresh or results.lacks(job)):
            continue
        if source := source_of(job.subject.case, folders):
            print(time.strftime("%H:%M:%S"), job.file_name(f"{job.seconds:g}"), file=sys.stderr)
            results.put(job, make_run(job, source) | {"call": call})
        else:
            print(f"no folder was given for {job.subject.case}, so its run is left out", file=sys.stderr)
    texts = sections(results)
    print("".join(f"\n## {name}\n\n{text}" for name, text in texts.items()), end="")
    in_docs = asked.results.resolve() == RESULTS.resolve()
    if in_docs:
        marked = re.compile(r"(?s)<!-- (\w+) -->\n.*?<!-- end -->")
        PAGE.write_text(marked.sub(lambda mark: f"<!-- {mark[1]} -->\n{texts[mark[1]]}<!-- end -->", PAGE.read_text()))
    draw(results, (PAGE.parent if in_docs else asked.results) / PICTURE)


if __name__ == "__main__":
    main()
