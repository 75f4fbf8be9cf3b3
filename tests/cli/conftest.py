import json
import os
import shlex
import sys

import pytest

from tepdist import cli
from tepdist.api import COMMAND_STARTED
from tepdist.cli import runs


@pytest.fixture
def tepdist(tmp_path, monkeypatch, capsys, no_ray):
    """The command, in this process: gives the exit code, standard output and standard error."""
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(cli, "_exit", sys.exit)
    monkeypatch.setattr(runs, "STARTED", None)
    monkeypatch.setattr(os, "environ", dict(os.environ))

    def call(line):
        monkeypatch.setattr(sys, "argv", ["tepdist", *shlex.split(line)])
        with pytest.raises(SystemExit) as leaving:
            cli.main()
        assert COMMAND_STARTED.get() is None
        out, err = capsys.readouterr()
        return leaving.value.code, json.loads(out) if "--json" in line and out else out, err

    return call
