"""With real Ray and real processes. Ray is slow to start, so each test makes the most of one."""

import json
import math
import os
import re
import shutil
import signal
import socket
import subprocess
import sys
import tempfile
import textwrap
from pathlib import Path

import psutil
import pytest

import tepdist
from tepdist.api import methods
from tepdist.runtime import invocation, launch, pool
from tepdist.runtime.connection import private_environment
from tepdist.runtime.pool import shared_ray
from tests.networks import ROOT, shared
from tests.processes import PATIENCE, Command, namespaces, saved, wait_until
from tests.runtime.test_counted import whole_story
from tests.runtime.test_driver import BEST, GARVER, Call, Listed, outcome, solve, until_told
from tests.runtime.thread_ray import ThreadRay

SOLVE = "solve", "garver6", "--workers", 2, "--json", "--out"


@pytest.fixture
def hold(tmp_path):
    (tmp_path / "hold").touch()
    return tmp_path / "hold"


@pytest.fixture
def short_path():
    """Ray's sockets do not fit under pytest's folders."""
    with tempfile.TemporaryDirectory(dir="/tmp", ignore_cleanup_errors=True) as path:
        yield Path(path)


def both_at_work(command):
    return wait_until(lambda: len(found := command.family("ray::Worker.run")) == 2 and found, "two busy workers")


def told(folder, words):
    wait_until(lambda: any(words in event.message for event in saved(folder).events), f"the event '{words}'")


def test_a_local_run_connects_only_to_loopback_and_ctrl_c_leaves_nothing_behind(tmp_path, hold):
    if not shutil.which("strace"):
        pytest.skip("needs strace")
    trace = tmp_path / "trace"
    loopback_only = [*namespaces("--net"), "sh", "-c", 'ip link set lo up && exec "$@"', "sh"]
    traced = [*loopback_only, "strace", "-f", "-qq", "--seccomp-bpf", "-e", "trace=connect,sendto", "-o", trace]
    with Command(*SOLVE, "run", cwd=tmp_path, hold=hold, within=traced, RAY_ADDRESS="127.0.0.1:1") as command:
        scratch = both_at_work(command)[0].cwd()
        (own,) = psutil.Process(command.process.pid).children()
        own.send_signal(signal.SIGINT)
        result = command.json()
        assert (result["status"], command.wait(), command.family()) == ("stopped", 0, [])
    assert result["cost"] == saved(tmp_path / "run").cost > 200
    assert not os.path.exists(scratch)
    addresses = set(re.findall(r'(?:inet_addr\(|inet_pton\(AF_INET6, )"([^"]+)"', trace.read_text()))
    assert addresses
    assert addresses <= {"127.0.0.1", "::1", "::ffff:127.0.0.1"}


def test_losing_a_worker_the_actor_or_the_whole_node_changes_neither_optimum_nor_proof(tmp_path, hold):
    with Command(*SOLVE, "run", cwd=tmp_path, hold=hold) as command:
        both_at_work(command)[0].kill()
        told(tmp_path / "run", "a worker on 127.0.0.1 was lost")
        wait_until(lambda: command.family("ray::IncumbentStore"), "the actor")[0].kill()
        told(tmp_path / "run", "the actor was lost")
        wait_until(lambda: command.family("ray::IncumbentStore"), "a new actor")
        first = both_at_work(command)
        command.family("raylet")[0].kill()
        told(tmp_path / "run", "starting Ray again")
        assert not set(first) & set(both_at_work(command))
        hold.unlink()
        result = command.json()
        assert (result["status"], result["cost"], result["lower_bound"]) == ("optimal", 200, 200)
        assert command.family() == []


@pytest.mark.skipif(not os.environ.get("TEPDIST_LONG_TESTS"), reason="long: set TEPDIST_LONG_TESTS=1")
def test_the_real_proof_survives_the_same_losses(tmp_path):
    study = shared("cases/south46"), "--greenfield", "--redispatch", "--time-limit", "10m"
    with Command("solve", *study, *SOLVE[2:], "run", cwd=tmp_path) as command:
        both_at_work(command)[0].kill()
        told(tmp_path / "run", "a worker on 127.0.0.1 was lost")
        wait_until(lambda: command.family("ray::IncumbentStore"), "the actor")[0].kill()
        told(tmp_path / "run", "the actor was lost")
        both_at_work(command)
        command.family("raylet")[0].kill()
        told(tmp_path / "run", "starting Ray again")
        command.process.wait(700)
        result = command.json()
        assert (result["status"], result["cost"], result["lower_bound"]) == ("optimal", 402_748, 402_748)


def test_runs_that_share_one_private_ray(tmp_path, monkeypatch, clock):
    def hear_then_prove(worker):
        while worker.incumbent > 200 and worker.seconds_left():
            pass
        assert (worker.best == BEST).all()
        worker.report_bound(worker.incumbent)
        until_told(worker)

    def hang_once(worker):
        if not (tmp_path / "hung").exists():
            (tmp_path / "hung").write_text(str(os.getpid()))
            signal.pause()
        worker.offer(BEST)

    def skip_once_hung(progress):
        if (tmp_path / "hung").exists() and not clock.skipped:
            clock.skip(200)

    def count_threads(worker):
        from threadpoolctl import threadpool_info

        assert {pool["num_threads"] for pool in threadpool_info()} == {1}

    def look_around(worker):
        import ray

        where = {"address": ray.get_runtime_context().gcs_address, "home": os.environ["HOME"], "path": sys.path}
        (tmp_path / "where").write_text(json.dumps(where))

    monkeypatch.setattr(invocation, "TINY_SECONDS", 0.0)
    with monkeypatch.context() as patch:
        patch.setattr(pool, "RayConnection", type("Threads", (ThreadRay,), {"opened": []}))
        on_threads = whole_story(workers=2)

    before = set(psutil.Process().children(recursive=True))
    with shared_ray(2):
        # A running task learns of another's plan, and its bound ends the run before it returns.
        tasks = [Call(hear_then_prove, "listener", PATIENCE), Call(lambda worker: worker.offer(BEST), "finder")]
        run = solve(Listed(GARVER, tasks=tasks))
        assert outcome(run) == ("optimal", 200, 200)
        assert [(step.improved, step.strategy) for step in run.progress] == [("cost", "finder"), ("bound", "listener")]

        # The next run has heard nothing of the last, and a worker that hangs is killed.
        tasks = [Call(count_threads, seconds=math.inf), Call(hang_once, "hang")]
        run = solve(Listed(GARVER, tasks=tasks), skip_once_hung)
        assert outcome(run) == ("finished", 200, 0)
        assert {tally.strategy: tally.failures for tally in run.strategies} == {"call": 0, "hang": 1}
        wait_until(lambda: not psutil.pid_exists(int((tmp_path / "hung").read_text())), "the hung worker's end")

        # A user's function reaches workers that cannot import its module.
        (tmp_path / "only_here.py").write_text(f"PLAN = {BEST.tolist()}\ndef mine(worker): worker.offer(PLAN)\n")
        monkeypatch.syspath_prepend(tmp_path)
        with methods.planner_maker("only_here:mine") as (name, _):
            run = solve(Listed(GARVER, tasks=[Call(sys.modules["only_here"].mine)]))
        assert (name, outcome(run)) == ("only_here:mine", ("finished", 200, 0))

        # A counted run does not depend on where its tasks run.
        assert whole_story(workers=2) == on_threads

        # No other user can reach Ray's files, or put code where a worker would import it.
        solve(Listed(GARVER, tasks=[Call(look_around)]))
        where = json.loads((tmp_path / "where").read_text())
        home, logs = Path(where["home"]), list(Path(where["home"]).glob("*/session_latest"))
        assert (home.stat().st_mode & 0o077, len(logs)) == (0, 1)
        assert not [path for path in where["path"] if os.path.exists(path) and os.stat(path).st_mode & 0o002]

        # Nor does Ray serve a client that has no token.
        environment = private_environment(tmp_path) | {"RAY_AUTH_MODE": "disabled"}
        program = f"import ray; ray.init(address={where['address']!r}); print('let in')"
        client = subprocess.run([sys.executable, "-c", program], env=environment, capture_output=True, timeout=PATIENCE)
        assert (client.stdout, b"AuthenticationError" in client.stderr) == (b"", True)
    assert set(psutil.Process().children(recursive=True)) <= before


@pytest.mark.parametrize("listening", [False, True])
def test_an_address_that_does_not_answer_is_bad_input(tmp_path, listening):
    with socket.socket() as held:
        held.bind(("127.0.0.1", 0))
        if listening:
            held.listen()
        address = f"127.0.0.1:{held.getsockname()[1]}"
        cause = f"no reply within {launch.ANSWER_SECONDS:g} s" if listening else "Connection refused"
        with pytest.raises(tepdist.InputError, match=f"no Ray cluster answers at {address}: {cause}"):
            tepdist.solve("garver6", address=address, out=tmp_path / "run")
    assert not (tmp_path / "run").exists()


PROGRAM = """
    import os, sys, pathlib, ray, tepdist, tepdist.methods
    from tepdist.runtime import invocation, launch
    from tepdist.store.reader import read_run
    from tests.planners import Sieve

    launch._skip_unused_services()
    context = ray.init(address="local", num_cpus=1, include_dashboard=False, object_store_memory=100 * 2**20,
                       _temp_dir=os.environ["HOME"])
    invocation.TINY_SECONDS, hold = 0.0, pathlib.Path("hold").absolute()
    tepdist.methods.make_planner = lambda study, **_: Sieve(study, hold=str(hold))

    def release_once_on_ray(progress):
        if read_run(progress.run_dir).summary.hosts and "CPU" not in ray.available_resources():
            hold.unlink(missing_ok=True)

    result = tepdist.solve("garver6", progress=release_once_on_ray)
    print(result.status, ray.get(ray.remote(lambda: "alive").remote()), context.address_info["gcs_address"], flush=True)
    sys.stdin.read()
"""


def test_a_programs_own_ray_is_used_and_left_running_and_refuses_a_bad_token_or_other_code(tmp_path, hold, short_path):
    environment = private_environment(short_path)
    command = [sys.executable, "-c", textwrap.dedent(PROGRAM)]
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "text": True}
    with subprocess.Popen(command, cwd=tmp_path, env=environment, **pipes) as program:
        status, alive, address = program.stdout.readline().split()
        assert (status, alive) == ("optimal", "alive")

        other = tmp_path / "other" / "tepdist-99.0.dist-info"
        other.mkdir(parents=True)
        (other / "METADATA").write_text("Metadata-Version: 2.1\nName: tepdist\nVersion: 99.0\n")
        edited = shutil.copytree(ROOT / "tepdist", tmp_path / "edited/tepdist")
        (edited / "__main__.py").write_text("# a local change\n")
        token = {"RAY_AUTH_TOKEN": (short_path / ".ray/auth_token").read_text().strip()}
        faults = {
            "token": [{}, {"RAY_AUTH_TOKEN": "not-the-token"}],
            "but the driver has 99.0": [token | {"PYTHONPATH": f"{other.parent}:{ROOT}"}],
            "with other code than the driver's": [token | {"PYTHONPATH": f"{edited.parent}:{ROOT}"}],
        }
        for cause, environments in faults.items():
            for variables in environments:
                arguments = "solve", ROOT / "cases/garver6", "--address", address
                with Command(*arguments, cwd=tmp_path, hold="", HOME=str(tmp_path), **variables) as refused:
                    assert refused.wait() == 2
                    assert cause in refused.err.read_text()
                    assert "Traceback" not in refused.err.read_text()
        program.stdin.close()
        assert program.wait(PATIENCE) == 0
