import json
import os
import shlex
import signal
import subprocess
from importlib.util import find_spec
from pathlib import Path

import jsonschema
import pytest
import typer.main
import yaml

from tepdist.cli.app import app
from tepdist.cli.flags import print_json
from tests.networks import ROOT
from tests.processes import PATIENCE, wait_until

CLUSTER = ROOT / "cluster"


def parse(command):
    """Raises unless the real command line takes it."""
    name, *arguments = shlex.split(command)
    return typer.main.get_command(app).commands[name].make_context(name, arguments).params


def test_the_launcher_file_fits_rays_schema():
    schema = json.loads((Path(find_spec("ray").origin).parent / "autoscaler/ray-schema.json").read_text())
    jsonschema.validate(yaml.safe_load((CLUSTER / "launcher.yaml").read_text()), schema)


def test_the_rayjob_resumes_the_folder_that_it_solves_into_on_its_volume():
    claim, job = yaml.safe_load_all((CLUSTER / "rayjob.yaml").read_text())
    script = shlex.split(job["spec"]["entrypoint"])[2]
    resume, solve = (parse(part.partition(";")[0]) for part in script.split(" tepdist ")[1:])
    head = job["spec"]["rayClusterSpec"]["headGroupSpec"]["template"]["spec"]
    assert str(resume["run"]) == str(solve["out"])
    assert Path(solve["out"]).is_relative_to(head["containers"][0]["volumeMounts"][0]["mountPath"])
    assert head["volumes"][0]["persistentVolumeClaim"]["claimName"] == claim["metadata"]["name"]


def test_the_rayjob_asks_for_no_range_of_workers_without_an_autoscaler():
    _, job = yaml.safe_load_all((CLUSTER / "rayjob.yaml").read_text())
    (group,) = job["spec"]["rayClusterSpec"]["workerGroupSpecs"]
    assert group["minReplicas"] == group["replicas"] == group["maxReplicas"]


def with_stand_ins(folder, **scripts):
    """An environment in which these shell scripts go before the real commands."""
    for name, body in scripts.items():
        (folder / name).write_text(f"#!/bin/sh\n{body}\n")
        (folder / name).chmod(0o755)
    return os.environ | {"PATH": f"{folder}:{os.environ['PATH']}", "HOME": str(folder)}


def ending(folder, capsys, status, code):
    """A stand-in for tepdist, whose run in `p1` ends so. Its `status` prints JSON as the real one does."""
    print_json({"status": status, "events": [{"message": 'not "status": "failed"'}]})
    (folder / "status.json").write_text(capsys.readouterr().out)
    return f'[ "$1" = status ] || exit {code}; case $2 in p1 | */p1 | runs/*) cat status.json;; esac'


@pytest.mark.parametrize(
    ("status", "code", "of_hosts", "of_rayjob"),
    [("optimal", 0, 0, 0), ("failed", 0, 3, 3), ("failed", 1, 3, 3), ("infeasible", 1, 1, 0), ("time_limit", 1, 1, 1)],
)
def test_a_failed_run_is_no_success_and_an_infeasible_one_is_not_retried(
    tmp_path, capsys, status, code, of_hosts, of_rayjob
):
    stand_ins = {"tepdist": ending(tmp_path, capsys, status, code), "ray": "echo Ray runtime started; exec sleep 60"}
    where = {"cwd": tmp_path, "env": with_stand_ins(tmp_path, **stand_ins)}
    _, job = yaml.safe_load_all((CLUSTER / "rayjob.yaml").read_text())
    assert subprocess.run(job["spec"]["entrypoint"], shell=True, **where).returncode == of_rayjob
    (tmp_path / "p1").mkdir()
    (tmp_path / "p1/run.json").touch()
    for command in ("solve case --out p1", "solve --out=p1 case", "solve case", "resume --time-limit 1h p1"):
        head = subprocess.run([CLUSTER / "hosts.sh", "head", "127.0.0.1", *command.split()], **where)
        assert head.returncode == of_hosts


@pytest.mark.parametrize(
    ("restarts", "sent", "status", "requeued"),
    [
        (0, "USR1", "stopped", True),
        (0, "USR1", "infeasible", False),
        (1, "TERM", "stopped", False),
        (9, "USR1", "stopped", False),
    ],
)
def test_the_slurm_script_saves_requeues_and_resumes_with_stand_ins_for_slurm(
    tmp_path, capsys, restarts, sent, status, requeued
):
    log = tmp_path / "log"
    environment = with_stand_ins(
        tmp_path,
        scontrol='case $2 in hostnames) echo n1 n2;; node) echo " NodeAddr=host-$3 X=1";; *) echo "$@" >>log;; esac',
        getent='case $2 in host-n1) echo "127.0.1.1 STREAM";; host-n2) echo "10.99.0.2 STREAM";; *) exit 2;; esac',
        ip='echo "$3 dev eth0 src 10.99.0.1 uid 0"',
        srun='shift 5; echo "$@" >>log',
        hosts='trap "echo saved >>log; exit 0" TERM; echo "$@" >>log; for n in $(seq 600); do sleep 0.1; done',
        tepdist=ending(tmp_path, capsys, status, 0),
    )
    if restarts:
        (tmp_path / "p1").mkdir()
        (tmp_path / "p1/run.json").touch()
    slurm = {"JOB_ID": 7, "CPUS_PER_TASK": 2, "JOB_NODELIST": "n[1-2]", "RESTART_COUNT": restarts}
    environment |= {f"SLURM_{name}": str(value) for name, value in slurm.items()}
    environment |= {"SLURMD_NODENAME": "n1", "HOSTS_SCRIPT": "hosts"}
    with subprocess.Popen([CLUSTER / "slurm.sbatch", "p1", "garver6"], cwd=tmp_path, env=environment) as job:
        wait_until(lambda: log.exists() and len(log.read_text().splitlines()) == 2, "the head and the worker")
        job.send_signal(getattr(signal, f"SIG{sent}"))
        assert job.wait(PATIENCE) == 0
    lines = log.read_text().splitlines()
    command = "resume p1" if restarts else "solve --time-limit none --out p1 garver6"
    assert parse(command)
    assert sorted(lines[:2]) == [f"head 10.99.0.1 {command}", "worker 10.99.0.2 10.99.0.1"]
    assert lines[2:] == ["saved", "requeue 7"][: 1 + requeued]
