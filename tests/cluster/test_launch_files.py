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
    resume, solve = (parse(part.partition(";")[0]) for part in script.split("exec tepdist ")[1:])
    head = job["spec"]["rayClusterSpec"]["headGroupSpec"]["template"]["spec"]
    assert str(resume["run"]) == str(solve["out"])
    assert Path(solve["out"]).is_relative_to(head["containers"][0]["volumeMounts"][0]["mountPath"])
    assert head["volumes"][0]["persistentVolumeClaim"]["claimName"] == claim["metadata"]["name"]


@pytest.mark.parametrize(("restarts", "sent", "requeued"), [(0, "USR1", True), (1, "TERM", False), (9, "USR1", False)])
def test_the_slurm_script_saves_requeues_and_resumes_with_stand_ins_for_slurm(tmp_path, restarts, sent, requeued):
    log = tmp_path / "log"
    stand_ins = {
        "scontrol": '[ "$1" = show ] && echo n1 n2 || echo "$@" >>log',
        "getent": 'echo "127.0.0.${2#n} STREAM"',
        "srun": 'shift 5; echo "$@" >>log',
        "hosts": 'trap "echo saved >>log; exit 0" TERM; echo "$@" >>log; for n in $(seq 600); do sleep 0.1; done',
    }
    for name, body in stand_ins.items():
        (tmp_path / name).write_text(f"#!/bin/sh\n{body}\n")
        (tmp_path / name).chmod(0o755)
    if restarts:
        (tmp_path / "run").mkdir()
        (tmp_path / "run/run.json").touch()
    slurm = {"JOB_ID": 7, "CPUS_PER_TASK": 2, "JOB_NODELIST": "n[1-2]", "RESTART_COUNT": restarts}
    environment = os.environ | {f"SLURM_{name}": str(value) for name, value in slurm.items()}
    environment |= {"SLURMD_NODENAME": "n1", "HOSTS_SCRIPT": "hosts", "PATH": f"{tmp_path}:{os.environ['PATH']}"}
    with subprocess.Popen([CLUSTER / "slurm.sbatch", "run", "garver6"], cwd=tmp_path, env=environment) as job:
        wait_until(lambda: log.exists() and len(log.read_text().splitlines()) == 2, "the head and the worker")
        job.send_signal(getattr(signal, f"SIG{sent}"))
        assert job.wait(PATIENCE) == 0
    lines = log.read_text().splitlines()
    command = "resume run" if restarts else "solve --time-limit none --out run garver6"
    assert parse(command)
    assert sorted(lines[:2]) == [f"head 127.0.0.1 {command}", "worker 127.0.0.2 127.0.0.1"]
    assert lines[2:] == ["saved", "requeue 7"][: 1 + requeued]
