"""The docs' tables of columns come from the declaration. `python -m tests.formats.test_docs` writes them anew."""

import re
import shutil

import pytest

from tepdist.formats import limits
from tepdist.formats.cases import read_case
from tepdist.formats.columns import CASE_SCHEMAS, LOADS, MOST_CIRCUITS, PLAN
from tests.formats.forms import changed, faults_of, folder_of
from tests.networks import ROOT

PAGE, HEADERS = ROOT / "docs/cases.md", ROOT / "docs/headers.md"
SCHEMAS = (*CASE_SCHEMAS, LOADS, PLAN)
SERVICE = {"in_service", "out_of_service"}  # the page tells of the pair once, for all the tables that have it


def columns_of(schema):
    told = SERVICE if SERVICE.issubset(column.name for column in schema.columns) else ()
    rows = [(f"`{one.name}`", "yes" * one.required, one.meaning) for one in schema.columns if one.name not in told]
    return [("Column", "Needed", "Meaning"), *rows]


def other_names():
    tables = {}
    for schema in SCHEMAS:
        for column in schema.columns:
            if names := ", ".join(filter(None, [column.aliases, column.fallbacks and f"*{column.fallbacks}*"])):
                tables.setdefault((column.name, names), []).append(schema.name)
    rows = [(f"`{name}`", ", ".join(where), names) for (name, names), where in tables.items()]
    return [("Column", "In", "Other names"), *sorted(rows)]


TABLES = {
    PAGE: {schema.name: columns_of(schema) for schema in SCHEMAS},
    HEADERS: {
        "tables": [("Table", "Its file, sheet or caption"), *((f"`{one.name}`", one.aliases) for one in SCHEMAS)],
        "columns": other_names(),
    },
}


def with_tables(page):
    text = page.read_text(encoding="utf-8")
    for mark, (heading, *rows) in TABLES[page].items():
        table = "".join(f"| {' | '.join(row)} |\n" for row in (heading, ["---"] * len(heading), *rows))
        before, rest = text.split(opening := f"<!-- {mark} -->\n")
        text = f"{before}{opening}{table}{rest[rest.index('<!-- end -->') :]}"
    return text


@pytest.mark.parametrize("page", TABLES, ids=lambda page: page.name)
def test_the_columns_are_those_declared(page):
    assert page.read_text(encoding="utf-8") == with_tables(page)


def test_the_limits_are_those_kept():
    stated = re.findall(r"^\|.*\| ([\d,e+]+)(?: MB)? \|$", PAGE.read_text(encoding="utf-8"), re.MULTILINE)
    kept = [limits.FILE_MB, limits.UNPACKED_MB, limits.ROWS, limits.COLUMNS, limits.CELLS]
    kept += [limits.FIGURES_MB, limits.FIGURES, MOST_CIRCUITS]
    assert [float(value.replace(",", "")) for value in stated] == [*kept, limits.MAGNITUDE]


def test_the_examples_are_true(tmp_path, monkeypatch):
    examples = dict(re.findall(r"```(csv|text)\n(.*?)```", PAGE.read_text(encoding="utf-8"), re.DOTALL))
    monkeypatch.chdir(tmp_path)
    assert read_case(folder_of(tmp_path / "route", corridors=examples["csv"])).corridors.route == ("valley", "valley")
    folder_of(tmp_path / "my-case", corridors=changed("corridors", {(5, "reactance_pu"): 0, (14, "to_bus"): 88}))
    assert sorted(faults_of("my-case")) == sorted(examples["text"].splitlines())


def test_the_examples_of_an_upgrade_snapshots_and_rules_are_read(tmp_path):
    upgrade, snapshots, rules = re.findall(r"```[pt]sv\n(.*?)```", PAGE.read_text(encoding="utf-8"), re.DOTALL)
    folder = folder_of(tmp_path / "upgrade", corridors=upgrade, snapshots=snapshots)
    (folder / "buses.csv").write_text("bus,load_mw,gen_mw,profile\n3,0,200,\n5,150,0,load\n")
    case = read_case(folder)
    assert (case.corridors.replaces.tolist(), case.snapshots.hours.tolist()) == ([-1, 0], [760, 8000])

    folder = shutil.copytree(ROOT / "cases/garver6-assets", tmp_path / "rules")
    (folder / "rules.csv").write_text(rules)
    (folder / "scenarios.csv").write_text("scenario,year,bus\nsoon,2030,\nlater,2035,\n")
    kinds = [rule.kind for rule in read_case(folder).rules]
    assert kinds == ["at most one", "all or none", "only with", "not before", "budget"]


if __name__ == "__main__":
    for page in TABLES:
        page.write_text(with_tables(page), encoding="utf-8")
