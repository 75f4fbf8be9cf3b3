"""The docs' tables of columns come from the declaration. `python -m tests.formats.test_docs` writes them anew."""

import re

from tepdist.formats import limits
from tepdist.formats.cases import read_case
from tepdist.formats.columns import CASE_SCHEMAS, LOADS, MOST_CIRCUITS, PLAN
from tests.formats.forms import changed, faults_of, folder_of
from tests.networks import ROOT

PAGE = ROOT / "docs/cases.md"


def table_of(schema):
    lines = [f"Its file, sheet or caption may also be called: {schema.aliases}.", ""]
    lines += ["| Column | Needed | Meaning | Other names |", "|---|---|---|---|"]
    for column in schema.columns:
        names = ", ".join(filter(None, [column.aliases, column.fallbacks and f"*{column.fallbacks}*"]))
        lines.append(f"| `{column.name}` | {'yes' * column.required} | {column.meaning} | {names} |")
    return "\n".join(lines)


def with_tables(text):
    for schema in (*CASE_SCHEMAS, LOADS, PLAN):
        before, rest = text.split(opening := f"<!-- {schema.name} -->\n")
        text = f"{before}{opening}{table_of(schema)}\n{rest[rest.index('<!-- end -->') :]}"
    return text


def test_the_columns_are_those_declared():
    text = PAGE.read_text(encoding="utf-8")
    assert text == with_tables(text)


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


if __name__ == "__main__":
    PAGE.write_text(with_tables(PAGE.read_text(encoding="utf-8")), encoding="utf-8")
