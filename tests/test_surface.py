"""The public surface is what docs/commands.md and docs/python.md list, no more and no less."""

import inspect
import re
import subprocess
import sys
import zipfile
from dataclasses import fields
from typing import get_args

import pytest
import typer.main

import tepdist
from tepdist.cli.app import app
from tepdist.cli.flags import StudyFlags
from tepdist.store.reader import read_run
from tepdist.store.records import Status
from tepdist.views.result import Result, check_json, status_json
from tests.networks import ROOT
from tests.reports import saved_run
from tests.views.windy import ONE_CIRCUIT, windy_case, windy_study

COMMANDS = typer.main.get_command(app).commands


def rows(page, *heading):
    """The rows of a page's tables that have these first headings, as lists of cells."""
    found = []
    for table in re.findall(r"(?m)(?:^\|.*\n)+", (ROOT / "docs" / page).read_text()):
        first, _, *rest = ([cell.strip() for cell in line.strip("|").split("|")] for line in table.splitlines())
        found += rest if tuple(first[: len(heading)]) == heading else []
    return found


def names(cell):
    return set(re.findall(r"`([^` ]+)[^`]*`", cell))


def flags_of(command):
    spellings = (name for option in COMMANDS[command].params for name in option.opts + option.secondary_opts)
    return {name for name in spellings if name.startswith("--")}


def test_every_command_and_flag_is_listed():
    assert {row[0].strip("`").split()[1] for row in rows("commands.md", "Command")} == set(COMMANDS)
    study = {flag for row in rows("commands.md", "Flag", "Meaning") for flag in names(row[0])}
    others = rows("commands.md", "Flag", "Commands")
    for command in COMMANDS:
        own = {flag for row in others if command in row[1].split(", ") for flag in names(row[0])}
        assert flags_of(command) == own | (study if "--model" in flags_of(command) else set()), command


def test_every_python_name_is_listed_and_the_functions_take_their_commands_flags():
    assert {row[0].strip("`") for row in rows("python.md", "Name")} == {f"tepdist.{name}" for name in tepdist.__all__}
    for command in ("solve", "resume", "check"):
        keywords = inspect.signature(getattr(tepdist, command)).parameters.keys() - {"progress"}
        assert keywords == {option.name for option in COMMANDS[command].params} - {"json", "candidates", "tables"}
    for name, attributes in rows("python.md", "Class"):
        kind = getattr(tepdist, name.strip("`"))
        public = {name for name in (*dir(kind), *(field.name for field in fields(kind))) if name[0] != "_"}
        assert public - {"of"} == names(attributes)
    assert all(getattr(tepdist, name) for name in tepdist.__all__)
    assert StudyFlags().keywords.keys() == inspect.signature(tepdist.check).parameters.keys() - {"case", "plan", "ac"}


def test_every_json_field_status_and_file_is_listed(no_ray, tmp_path):
    total = Result.of(read_run(saved_run(tmp_path, windy_study(), [ONE_CIRCUIT])))
    result = tepdist.solve("garver6", redispatch=True, shed_cost=100, alternatives=1, within=0)
    listed = {name for row in rows("commands.md", "Field") for name in names(row[0])}
    assert listed == status_json(read_run(result.run_dir)).keys() | status_json(total._run).keys() | {"reasons"}
    assert {row[0].strip("`") for row in rows("commands.md", "Status")} == set(get_args(Status))
    plain = {"holds", "cost", "investment", "load_shed_mw", "failure", "warnings", "assets", "flows", "dispatch"}
    assert check_json(tepdist.check("garver6", result)).keys() == plain
    checked = check_json(tepdist.check(windy_case(), total, objective="total"))
    assert checked.keys() | {"storage", "link_flows", "ac"} == names(dict(rows("python.md", "Class"))["`CheckResult`"])
    for table, _, columns in rows("python.md", "Table")[:-1]:
        assert set(getattr(result, table.strip("`")).column_names) == names(columns)
    files = {str(path.relative_to(result.run_dir)) for path in result.run_dir.rglob("*") if path.is_file()}
    assert files | {"stop"} == {name for row in rows("run-folder.md", "File") for name in names(row[0])}


def test_the_python_example_runs(no_ray):
    exec(re.search(r"(?s)```python\n(.*?)```", (ROOT / "docs/python.md").read_text())[1], {})


def test_a_wheel_has_the_command_and_the_bundled_cases(tmp_path):
    builders = pytest.importorskip("hatchling.builders.wheel")
    (wheel,) = builders.WheelBuilder(str(ROOT)).build(directory=str(tmp_path), versions=["standard"])
    zipfile.ZipFile(wheel).extractall(tmp_path)
    assert "tepdist = tepdist.cli:main" in next(tmp_path.glob("*.dist-info/entry_points.txt")).read_text()
    program = "import tepdist; print(len(tepdist.read_case('northeast87-p1').buses), tepdist.__file__)"
    printed = subprocess.check_output([sys.executable, "-c", program], cwd=tmp_path, text=True)
    assert printed == f"87 {tmp_path}/tepdist/__init__.py\n"
