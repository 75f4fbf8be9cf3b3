import json
import os
import subprocess
from pathlib import Path

import tepdist
from tests.networks import ROOT
from tests.processes import BIN, Command, namespaces, saved, wait_until

# Ray would take about a minute to be sure that a silent host is gone.
IMPATIENT = {"RAY_health_check_period_ms": "500", "RAY_health_check_timeout_ms": "2000"}


def test_three_hosts_run_the_87_bus_system_while_one_joins_late_and_another_is_cut_off(tmp_path):
    isolated = namespaces("--net", "--mount", "--pid", "--fork", "--kill-child", "--mount-proc")
    (tmp_path / "head").mkdir()
    run, script = tmp_path / "head/run", ROOT / "cluster/hosts.sh"
    environment = os.environ | IMPATIENT | {"PATH": f"{BIN}:{os.environ['PATH']}", "HOME": str(tmp_path), "CORES": "1"}
    environment.pop("RAY_ENABLE_WINDOWS_OR_OSX_CLUSTER", None)  # these hosts have no route out
    network = subprocess.Popen(
        [*isolated, "bash", Path(__file__).with_name("three_hosts.sh")],
        cwd=tmp_path,
        env=environment,
        stdin=subprocess.PIPE,
        text=True,
    )

    def do(line):
        print(line, file=network.stdin, flush=True)

    def at_work(*numbers):
        hosts = tuple(f"10.99.0.{number}" for number in numbers)
        return wait_until(lambda: (now := saved(run)) and now.summary.hosts == hosts and now, f"workers on {hosts}")

    def tasks_done(now):
        return sum(tally.tasks for tally in now.strategies)

    try:
        solve = f"solve northeast87-p1 --redispatch --focus plans --json --out {run}"
        do(f"(CORES=0 on 1 {script} head 10.99.0.1 {solve} >result.json; echo $? >code) &")
        wait_until((tmp_path / ".ray/auth_token").exists, "the head's token")
        do(f"on 2 {script} worker 10.99.0.2 10.99.0.1 &")
        at_work(2)
        do(f"on 3 {script} worker 10.99.0.3 10.99.0.1 &")
        at_work(2, 3)
        do("ip link set cable2 down")
        before = tasks_done(at_work(3))
        wait_until(lambda: (now := saved(run)).plans and tasks_done(now) > before, "work on the host that is left")

        with Command("status", run, cwd=tmp_path) as status:
            assert status.wait() == 0
            for words in ("State: running", "host 10.99.0.3 joined", "host 10.99.0.2 was lost"):
                assert words in status.out.read_text()
        with Command("stop", run, cwd=tmp_path) as stop:
            assert stop.wait() == 0
        assert wait_until(lambda: (code := tmp_path / "code").exists() and code.read_text(), "the head's end") == "0\n"
    finally:
        network.kill()
        network.communicate()
    result = json.loads((tmp_path / "result.json").read_text())
    assert result["status"] == "stopped"
    assert tepdist.check("northeast87-p1", result["plan"], redispatch=True).holds
