"""Measures tepdist beside HiGHS and SCIP, one run at a time, and writes the tables of docs/benchmarks.md.

A run is kept in the results folder, and made again only if more time is asked for. To measure a change, delete the
files of tepdist's runs there, or give a new folder.
"""

import argparse
import tempfile
from pathlib import Path

from benchmarks import economic
from benchmarks.peers import PEERS
from benchmarks.runs import Runs
from benchmarks.studies import TESTS, Subject
from benchmarks.tables import Benchmark, Rows

RESULTS = Path(__file__).with_name("results")
PAGE = Path(__file__).parents[2] / "docs" / "benchmarks.md"
PARTS = [name for name, part in vars(Benchmark).items() if getattr(part, "__annotations__", {}).get("return") == Rows]
FULL_SECONDS, QUICK_SECONDS = 300.0, 20.0


def markdown(rows: Rows) -> str:
    table = list(rows)
    if not table:
        return "Not yet measured.\n"
    lines = [list(table[0]), ["---"] * len(table[0]), *(list(row.values()) for row in table)]
    return "".join(f"| {' | '.join(line)} |\n" for line in lines)


def main() -> None:
    parser = argparse.ArgumentParser("scripts/benchmark", description=__doc__)
    parser.add_argument(
        "cases", nargs="*", type=Path, help="more case folders; docs/benchmarks.md names those that it uses"
    )
    parser.add_argument("--part", action="append", choices=PARTS, help="default: all, which takes about 8 hours")
    parser.add_argument("--study", action="append", help="run only this, such as northeast87-p1 or northeast87-p1:WR")
    parser.add_argument("--solver", action="append", choices=["tepdist", *PEERS], help="run only this")
    parser.add_argument("--quick", action="store_true", help="for tuning: tepdist alone, 20 s a study, nothing kept")
    parser.add_argument("--seconds", type=float, help="of a full run, to which most others are scaled; default: 300")
    parser.add_argument("--results", type=Path, default=RESULTS, help="another folder, which leaves the docs alone")
    parser.add_argument("--no-runs", action="store_true", help="only write the tables of what has been run")
    asked = parser.parse_args()
    for folder in asked.cases:
        if not folder.exists():
            parser.error(f"{folder} does not exist")
    known = {"south46", *economic.CASES}
    folders = {folder.name: str(folder.absolute()) for folder in asked.cases if folder.name in known}
    others = [Subject(str(f.resolve()), test) for f in asked.cases if f.name not in known for test in list(TESTS)[:2]]
    solvers = [] if asked.no_runs else asked.solver or ["tepdist", *(() if asked.quick else PEERS)]

    def wanted(solver: str, subject: Subject) -> bool:
        chosen = not asked.study or {subject.case, f"{subject.case}:{subject.test}"} & set(asked.study)
        return solver in solvers and bool(chosen) and subject.source not in (*known, economic.ASSETS)

    with tempfile.TemporaryDirectory() as scratch:
        folder, seconds = (Path(scratch), QUICK_SECONDS) if asked.quick else (asked.results, FULL_SECONDS)
        benchmark = Benchmark(Runs(folder, wanted), folders, others, asked.seconds or seconds)
        for part in asked.part or (["plans", "bounds"] if asked.quick else PARTS):
            table = markdown(getattr(benchmark, part)())
            print(f"\n## {part}\n\n{table}", end="", flush=True)
            if folder == RESULTS and not others:
                before, mark, rest = PAGE.read_text().partition(f"<!-- {part} -->\n")
                PAGE.write_text(before + mark + table + rest[rest.index("<!-- end -->") :])


main()
