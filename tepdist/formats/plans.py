"""Plan files."""

import csv
import io
from pathlib import Path

from tepdist.problem.arrays import Plan
from tepdist.problem.entries import entries_of, plan_of
from tepdist.problem.study import Study


def read_plan(path: str | Path, study: Study) -> Plan:
    builds = []
    for row in csv.DictReader(Path(path).read_text().splitlines()):
        number = row.get("corridor")
        corridor = int(number) - 1 if number else study.case.between(row["from_bus"], row["to_bus"])[0]
        builds.append((corridor, int(row["circuits"]), int(row["year"]) if row.get("year") else None))
    return plan_of(study, builds)


def plan_csv(study: Study, plan: Plan) -> str:
    names = ["corridor", "from_bus", "to_bus", "circuits", "cost"] + ["year"] * (study.years != (None,))
    text = io.StringIO()
    writer = csv.writer(text, lineterminator="\n")
    writer.writerow(names)
    writer.writerows([getattr(entry, name) for name in names] for entry in entries_of(study, plan))
    return text.getvalue()
