"""Ctrl-C, sent by the command to itself at a chosen moment."""

import subprocess
import sys

import pytest

from tepdist.problem.study import Study
from tests.networks import ROOT, paper_case
from tests.processes import PATIENCE
from tests.reports import saved_run

PROGRAM = """
import os, signal, sys, threading
signal.signal(signal.SIGINT, signal.default_int_handler)  # even if the tests run as a background job

def ctrl_c(*_):
    os.kill(os.getpid(), signal.SIGINT)
    threading.Event().wait()

def inside_highs(*_, **__):
    '''A market split problem, which takes HiGHS many hours.'''
    import highspy, numpy
    highs = highspy.Highs()
    highs.silent()
    chosen = highs.addBinaries(70)
    for weights in numpy.random.default_rng(0).integers(100, size=(8, 70)):
        highs.addConstr((chosen * weights).sum() == int(weights.sum()) // 2)
    threading.Timer(0.2, os.kill, (os.getpid(), signal.SIGINT)).start()
    highs.run()

def on(event, ending, act=ctrl_c):
    sys.addaudithook(lambda name, given: name == event and str(given[0]).endswith(ending) and act())

def swallowed():
    try:
        ctrl_c()
    except BaseException:
        raise ImportError("initialization failed")

{moment}
from tepdist.cli import main
main()
"""
IN_THE_CHECK = "import tepdist.verify.check as check; check.check_plan = inside_highs"


@pytest.mark.parametrize(
    ("line", "moment"),
    [
        ("--help", "on('import', 'typer')"),
        ("solve garver6 --out new", "on('import', 'numpy', swallowed)"),
        ("solve garver6 --out new", "on('open', 'corridors.csv')"),
        ("check garver6 run", IN_THE_CHECK),
        ("report run --out new.html", IN_THE_CHECK),
        ("report run --out new.html", "os.fsync = ctrl_c"),
        ("report run --out new.html", "on('import', 'jinja2', swallowed)"),
        ("convert garver6 new", "on('os.rename', '')"),
        ("export garver6 new.lp --max-new 1", "on('os.rename', '.lp')"),
    ],
)
def test_ctrl_c_ends_a_command_quietly_and_leaves_nothing(tmp_path, monkeypatch, line, moment):
    study = Study(paper_case("garver6"))
    saved_run(tmp_path, study, [study.lower + 4])
    monkeypatch.setenv("PYTHONPATH", str(ROOT))
    command = [sys.executable, "-B", "-c", PROGRAM.format(moment=moment), *line.split()]
    ended = subprocess.run(command, cwd=tmp_path, capture_output=True, text=True, timeout=PATIENCE)
    assert (ended.returncode, ended.stdout, ended.stderr.strip()) == (130, "", "")
    assert [path.name for path in tmp_path.iterdir()] == ["run"]
