"""`cluster/slurm.sbatch` on a real Slurm. It needs root, and Debian's slurmctld, slurmd, slurm-client and munge."""

import os
import re
import shutil
import subprocess
from pathlib import Path

import psutil
import pytest

from tests.networks import ROOT
from tests.processes import BIN, namespaces, saved, wait_until

pytestmark = pytest.mark.skipif(not os.environ.get("TEPDIST_LONG_TESTS"), reason="long: set TEPDIST_LONG_TESTS=1")
LONG_WAIT = 300  # seconds; Slurm holds a requeued job back for a while
STUDY = "northeast87-p1 --redispatch --focus plans"


class Slurm:
    def __init__(self, nodes, folder):
        isolated = namespaces("--net", "--mount", "--uts", "--pid", "--fork", "--kill-child", "--mount-proc")
        self.nodes, self.folder = nodes, folder
        environment = {"PATH": f"{BIN}:{os.environ['PATH']}", "HOME": str(folder), "PYTHONPATH": str(ROOT)}
        self.process = subprocess.Popen(
            [*isolated, "bash", Path(__file__).with_name("slurm_nodes.sh"), str(nodes)],
            cwd=folder,
            env=environment | {"HOSTS_SCRIPT": str(ROOT / "cluster/hosts.sh")},
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            text=True,
        )

    def do(self, command):
        print(f"{command}; echo END", file=self.process.stdin, flush=True)
        lines = []
        while (line := self.process.stdout.readline()) != "END\n":
            assert line, "Slurm did not start"
            lines.append(line)
        return "".join(lines)

    def submit(self, arguments):
        flags = f"--parsable --nodes={self.nodes} --cpus-per-task=1"
        return int(self.do(f"sbatch {flags} {ROOT / 'cluster/slurm.sbatch'} {arguments}"))

    def job(self, number):
        return dict(re.findall(r"(\w+)=(\S*)", self.do(f"scontrol show job {number}")))

    def end_of(self, number):
        wait_until(lambda: self.job(number)["JobState"] in ("COMPLETED", "FAILED"), "the job's end", LONG_WAIT)
        return [self.job(number)[name] for name in ("JobState", "ExitCode", "Restarts")]

    def at_work(self, name):
        def working():
            now = saved(self.folder / name)
            return now and now.state == "running" and now.plans and len(now.summary.hosts) == self.nodes and now

        return wait_until(working, "workers on every node", LONG_WAIT)


@pytest.fixture
def slurm(request, tmp_path):
    if os.geteuid() or not all(map(shutil.which, ("slurmctld", "slurmd", "sbatch", "munged"))):
        pytest.skip("needs root, Slurm and MUNGE")
    cluster = Slurm(request.param, tmp_path)
    yield cluster
    cluster.process.kill()
    cluster.process.communicate()


@pytest.mark.parametrize(
    ("slurm", "hosts"), [(1, ("127.0.0.1",)), (2, ("10.99.0.1", "10.99.0.2"))], indirect=["slurm"], ids=["one", "two"]
)
def test_a_job_that_runs_out_of_time_requeues_and_resumes_on_every_node(slurm, hosts):
    job = slurm.submit(f"run {STUDY}")
    first = slurm.at_work("run")
    assert first.summary.hosts == hosts
    slurm.do(f"scancel --batch --signal=USR1 {job}")
    wait_until(lambda: slurm.job(job)["Restarts"] == "1", "the requeue")
    assert slurm.at_work("run").plans[0].cost <= first.plans[0].cost
    slurm.do("tepdist stop run")
    assert slurm.end_of(job) == ["COMPLETED", "0:0", "1"]


@pytest.mark.parametrize("slurm", [1], indirect=True)
def test_an_infeasible_study_and_a_failed_run_end_with_their_own_codes(slurm):
    assert slurm.end_of(slurm.submit("infeasible garver6 --max-new 0")) == ["FAILED", "1:0", "0"]
    job = slurm.submit(f"lost {STUDY}")
    slurm.at_work("lost")
    (head,) = (each for each in psutil.Process(slurm.process.pid).children(True) if each.name() == "gcs_server")
    head.kill()
    assert slurm.end_of(job) == ["FAILED", "3:0", "0"]
    assert saved(slurm.folder / "lost").plans
