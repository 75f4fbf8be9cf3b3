import csv
import os
import pty
import signal
import subprocess
import sys
from contextlib import suppress

import pytest

from tests.processes import BIN, Command, saved, wait_until

PLAN = "from_bus,to_bus,circuits\n2,6,4\n3,5,1\n4,6,2\n"
FIELDS = {"status", "cost", "lower_bound", "gap", "load_shed_mw", "seconds", "run_dir", "plan", "assets", "warnings"}


def test_solve_prints_one_object_and_the_other_commands_read_its_folder(tepdist, tmp_path):
    code, result, log = tepdist("solve garver6 --out run --json")
    assert (code, set(result)) == (0, FIELDS)
    assert [result[name] for name in ("status", "cost", "lower_bound", "gap")] == ["optimal", 200, 200, 0]
    assert result["warnings"] == [] and "warning" not in log
    assert result["plan"][0] == {"corridor": 9, "from_bus": "2", "to_bus": "6", "circuits": 4, "cost": 120}
    assert "incumbent 200" in log and "\x1b" not in log
    assert len(list(csv.DictReader((tmp_path / "run/plan.csv").read_text(encoding="utf-8-sig").splitlines()))) == 3

    assert tepdist("status run --watch --json")[1] == result | {
        "state": "finished",
        "workers": 0,
        "hosts": [],
        "events": [],
    }
    assert tepdist("resume run --json")[:2] == (0, result)
    assert "is not running" in tepdist("stop run")[2]
    assert tepdist("check garver6 run")[0] == tepdist("check garver6 run/plan.csv")[0] == 0
    code, _, notes = tepdist("check garver6 run --greenfield")
    assert (code, "not those of run" in notes) == (1, True)
    assert tepdist("report run")[:2] == (0, "run/report.html\n")
    assert "already holds a run" in tepdist("solve garver6 --out run")[2]

    _, result, _ = tepdist("solve garver6 --start run --forbid 6-2 --require 1-5:1 --target 1e6 --json")
    built = {(entry["from_bus"], entry["to_bus"]) for entry in result["plan"]}
    assert ("2", "6") not in built and ("1", "5") in built


def test_convert_builds_a_runs_plan_under_that_runs_flags(tepdist):
    assert tepdist("solve garver6 --redispatch --out run --json")[1]["cost"] == 110
    code, _, notes = tepdist("convert garver6 built.m --plan run")
    assert (code, "the plan fails" in notes) == (0, False)
    assert tepdist("solve built.m --json")[1]["cost"] == 0
    assert "the plan fails" in tepdist("convert garver6 other.m --plan run --no-redispatch")[2]


def test_check_gives_flows_that_balance_the_dispatch(tepdist, tmp_path):
    (tmp_path / "plan.csv").write_text(PLAN)
    code, checked, _ = tepdist("check garver6 plan.csv --json")
    assert (code, checked["holds"], checked["cost"], checked["failure"]) == (0, True, 200, None)
    for bus in checked["dispatch"]:
        signs = [(flow["from_bus"] == bus["bus"]) - (flow["to_bus"] == bus["bus"]) for flow in checked["flows"]]
        outflow = sum(sign * flow["flow_mw"] for sign, flow in zip(signs, checked["flows"], strict=True))
        assert outflow == pytest.approx(bus["generation_mw"] - bus["load_mw"])
    code, checked, _ = tepdist("check garver6 plan.csv --security n-1 --json")
    assert (code, checked["holds"]) == (1, False)
    assert checked["load_shed_mw"] > 0 and "after the loss of" in checked["failure"]


def test_shedding_adds_investment_and_alternatives_start_with_the_best(tepdist):
    result = tepdist("solve garver6 --shed-cost 0.3 --json")[1]
    assert result["load_shed_mw"] > 0
    assert result["cost"] == pytest.approx(result["investment"] + 0.3 * result["load_shed_mw"])
    result = tepdist("solve garver6 --model transport --alternatives 3 --within 0 --json")[1]
    assert result["alternatives"][0] == {"cost": 200, "plan": result["plan"], "assets": []}
    assert [found["cost"] for found in result["alternatives"]] == [200] * 3


def test_an_infeasible_study_exits_1_and_says_why(tepdist):
    code, result, _ = tepdist("solve garver6 --max-new 0 --json")
    assert (code, result["status"], result["cost"], result["gap"], result["plan"]) == (1, "infeasible", None, None, [])
    assert result["reasons"][0] in tepdist("solve garver6 --max-new 0")[1]


def test_the_listing_and_export_commands(tepdist, tmp_path):
    assert "northeast87-p1" in tepdist("cases")[1]
    assert "portfolio" in tepdist("methods")[1]
    assert tepdist("export garver6 g.lp --max-new 3")[0] == tepdist("convert northeast87 book.xlsx")[0] == 0
    assert (tmp_path / "g.lp").stat().st_size and (tmp_path / "book.xlsx").stat().st_size


@pytest.mark.parametrize(
    ("line", "cause"),
    [
        ("solve nowhere", "nowhere"),
        ("solve garver6 --model ac", '"ac" is not one of'),
        ("solve garver6 --time-limit soon", '--time-limit "soon"'),
        ("solve garver6 --time-limit 0", "above 0"),
        ("solve garver6 --gap 5 --seed -1", "--seed must be"),
        ("solve garver6 --target nan", "--target must be"),
        ("solve garver6 --workers 0", "--workers must be"),
        ("solve garver6 --workers many", "--workers"),
        ("solve garver6 --method magic", '"magic" is not one of'),
        ("solve garver6 --method no_such_module:f", "cannot be loaded"),
        ("solve garver6 --focus hard", '"hard" is not one of'),
        ("solve garver6 --forbid 2-9", "give two buses"),
        ("solve garver6 --forbid 16", "corridors 1 to 15"),
        ("solve garver6 --forbid 2-6 --require 9:2", "--forbid rules it out"),
        ("solve garver6 --address ray://head", "neither auto nor HOST:PORT"),
        ("solve garver6 --start nothing.csv", "nothing.csv"),
        ("solve northeast87", "--discount-rate"),
        ("export garver6 g.lp", "--max-new"),
        ("resume nowhere", "not a run folder"),
        ("status .", "not a run folder"),
        ("check garver6 .", "not a run folder"),
    ],
)
def test_bad_input_exits_2_with_its_cause_and_leaves_nothing(tepdist, tmp_path, line, cause):
    code, out, err = tepdist(line)
    assert (code, out, list(tmp_path.iterdir())) == (2, "", [])
    assert cause in err


def test_help_loads_no_solver():
    program = "import sys, tepdist.cli.app; print({'numpy', 'pyarrow', 'pyomo', 'ray'} & set(sys.modules))"
    assert subprocess.check_output([sys.executable, "-c", program], text=True) == "set()\n"


def test_a_live_run_refuses_a_second_writer_and_ends_on_sigterm_while_ray_is_starting(tepdist, tmp_path):
    (tmp_path / "hold").touch()
    with Command("solve", "garver6", "--out", "run", cwd=tmp_path, hold=tmp_path / "hold") as command:
        wait_until(lambda: (run := saved(tmp_path / "run")) and run.plans, "a plan")
        assert tepdist("status run --json")[1]["state"] == "running"
        code, _, err = tepdist("resume run")
        assert (code, f"in use by process {command.process.pid}" in err) == (2, True)
        command.process.send_signal(signal.SIGTERM)
        assert (command.wait(), command.family()) == (0, [])
        assert "It was asked to stop." in command.out.read_text()


def test_a_terminal_gets_a_live_display(tmp_path):
    reader, terminal = pty.openpty()
    environment = os.environ | {"TERM": "xterm", "COLUMNS": "120"}
    with subprocess.Popen([BIN / "tepdist", "solve", "garver6"], cwd=tmp_path, env=environment, stdout=terminal):
        os.close(terminal)
        screen = b""
        with suppress(OSError):  # how Linux tells of a terminal's end
            while chunk := os.read(reader, 4096):
                screen += chunk
    os.close(reader)
    assert all(words in screen for words in (b"\x1b[2K", b"found by", b"raised by", b"proved optimal"))
