"""Output that is closed or full, and names that a terminal would act on."""

import json
import os
import re
import shlex
import subprocess
import sys
from contextlib import contextmanager, nullcontext
from dataclasses import replace

import pytest

from tepdist.formats import cases
from tepdist.problem.case import Scenario
from tepdist.problem.quoting import shell_word
from tepdist.problem.study import Study
from tepdist.store.reader import read_run
from tepdist.store.records import Progress, Summary
from tepdist.views.live import progress_display
from tests.networks import ROOT, make_case
from tests.reports import saved_run

CASE = make_case([0, 50], [50, 0], [(1, 2, 0, 0.1, 100, 10, 2)])
ESCAPES = "\x1b]0;title\x07\x9b2J\r\u202e"
needs_dev_full = pytest.mark.skipif(not os.path.exists("/dev/full"), reason="needs /dev/full")


@contextmanager
def broken(monkeypatch, name, how):
    if how == "no reader":
        reader, writer = os.pipe()
        os.close(reader)
    with open("/dev/full" if how == "full" else writer, "w") as stream, monkeypatch.context() as patch:
        patch.setattr(sys, name, stream)
        yield


@needs_dev_full
@pytest.mark.parametrize(
    ("name", "how", "code"),
    [("stdout", "full", 2), ("stdout", "no reader", 0), ("stderr", "full", 0), ("stderr", "no reader", 0)],
)
@pytest.mark.parametrize("form", ["", "--json"])
def test_a_run_is_saved_whole_whatever_becomes_of_its_output(tepdist, monkeypatch, name, how, code, form):
    monkeypatch.setattr(cases, "read_case", lambda *_, **_flags: replace(CASE, notes=("read as MW",)))
    with broken(monkeypatch, name, how):
        ended, _, err = tepdist(f"solve any --out run {form}")
    run = read_run("run")
    assert (ended, run.summary.status, run.cost, run.damage) == (code, "optimal", 10, [])
    assert ("error: standard output cannot be written: No space" in err) == ("tepdist status" in err) == (code == 2)


def test_a_reader_that_leaves_changes_no_verdict(tepdist, monkeypatch, tmp_path):
    (tmp_path / "plan.csv").write_text("from_bus,to_bus,circuits\n2,6,4\n3,5,1\n4,6,2\n")
    for flags, code in (("", 0), ("--greenfield", 1), ("--model ac", 2)):
        with broken(monkeypatch, "stdout", "no reader"):
            assert tepdist(f"check garver6 plan.csv {flags}")[0] == code


def test_watching_ends_when_its_reader_leaves(tepdist, monkeypatch, tmp_path):
    def watch(run):
        with broken(monkeypatch, "stdout", "no reader"):
            assert tepdist("status run --watch")[::2] == (0, "")

    monkeypatch.setattr("tepdist.cli.runs.WATCH_SECONDS", 0.0)
    saved_run(tmp_path, Study(CASE), [], Summary(), while_live=watch)


@needs_dev_full
@pytest.mark.parametrize(
    ("line", "code", "err"),
    [
        ("--help >&-", 0, ""),
        ("--help >/dev/full", 2, "error: standard output cannot be written: No space left on device\n"),
        ("--version >/dev/full 2>&1", 2, ""),
        ("--no-such-flag 2>/dev/full", 2, ""),
        ("--no-such-flag <&- >&- 2>&-", 2, ""),
    ],
)
def test_the_process_ends_with_no_complaint_of_pythons_own(line, code, err):
    command = f"{shlex.quote(sys.executable)} -m tepdist {line}"
    ended = subprocess.run(command, shell=True, cwd=ROOT, capture_output=True, text=True)
    assert (ended.returncode, ended.stdout, ended.stderr) == (code, "", err)


def test_no_command_prints_an_escape_that_came_in_a_name(tepdist, monkeypatch):
    buses = replace(CASE.buses, name=(f"a{ESCAPES}", f"b\n{ESCAPES}"))
    peak = Scenario(f"peak{ESCAPES}", buses.load_mw, buses.gen_mw, buses.gen_max_mw)
    case = replace(CASE, name=f"case{ESCAPES}", buses=buses, scenarios=(peak,), notes=(f"warning: {ESCAPES}",))
    monkeypatch.setattr(cases, "read_case", lambda *_, **_flags: case)
    run = shlex.quote(f"run{ESCAPES}")
    for line in (
        f"solve any --out {run} --alternatives 2 --require 1",
        f"solve any --out {run}",
        "solve any --forbid 1",
        *(f"{command} {run}" for command in ("status", "stop", "resume", "report", "check any", "status . ")),
        f"check any {run} --security n-1",
        f"export any {run}.lp",
    ):
        printed = "".join(tepdist(line)[1:])
        assert "\\x1b]0;title" in printed, line
        assert printed.replace("\n", "").isprintable(), line
    assert tepdist(f"status {run} --json")[1]["plan"][0]["to_bus"] == buses.name[1]


def test_a_name_that_is_not_utf_8_stops_no_command(tepdist, monkeypatch, tmp_path):
    name = os.fsdecode(b"caf\xe9")
    monkeypatch.setattr(cases, "read_case", lambda *_, **_flags: replace(CASE, name=name, notes=(f"warning: {name}",)))
    monkeypatch.setattr("tepdist.api.comparison.shared_ray", lambda *_: nullcontext())
    (tmp_path / f"{name}.csv").write_text("corridor,circuits\n1,1\n1,1\n")
    for line in (f"solve any --start {name}.csv --out {name}", f"report {name}", "compare any --methods garver"):
        assert tepdist(line)[0] == 0
    assert any("caf\\udce9.csv" in event.message for event in read_run(name).events)


def test_the_live_display_sends_only_its_own_escapes(monkeypatch, capsys, tmp_path):
    monkeypatch.setattr(sys.stdout, "isatty", lambda: True)
    with progress_display(sys.stdout, announce_folder=True) as show:
        show(Progress(1.0, 2.0, 1.0, 0.5, ESCAPES, ESCAPES, 1, (ESCAPES,), tmp_path / ESCAPES))
    printed = capsys.readouterr().out
    assert "\\x1b]0;title" in printed and not re.search("\x1b]|[\x07\x9b\u202e]", printed)


@pytest.mark.parametrize("name", ["my run", "it's $HOME; `x`", "-run", f"a'\\b\n{ESCAPES}1", os.fsdecode(b"caf\xe9")])
def test_a_path_in_advice_can_be_pasted_into_a_shell(name):
    word = shell_word(name)
    program = "import json, sys; print(json.dumps(sys.argv[1:]))"
    pasted = subprocess.check_output(["bash", "-c", f'"$0" -Sc "$1" {word}', sys.executable, program])
    assert word.isprintable()
    assert json.loads(pasted) == ["./" * name.startswith("-") + name]


def test_advice_quotes_its_folder(tepdist, tmp_path):
    def refused(run):
        assert "`tepdist stop 'my runs/run'`" in tepdist("resume 'my runs/run'")[2]

    saved_run(tmp_path / "my runs", Study(CASE), [], Summary(), while_live=refused)
    assert "`tepdist resume 'my runs/run'`" in tepdist("status 'my runs/run'")[1]
    assert "`tepdist resume 'my runs/run'`" in tepdist("solve garver6 --out 'my runs/run'")[2]
