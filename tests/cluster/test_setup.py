import os
import re
import shutil
import subprocess
import sys
import tomllib

import pytest
from packaging.specifiers import SpecifierSet

from tests.networks import ROOT

SUPPORTED = SpecifierSet(tomllib.loads((ROOT / "pyproject.toml").read_text())["project"]["requires-python"])
# Answers `-c` as that version would, and makes a venv in which every command succeeds.
PYTHON = """#!/bin/sh
[ "$1" = -c ] && exec {real} -c "import sys, sysconfig; sysconfig.get_config_vars(); sys.version_info = (3, {minor}, 0)
$2"
for venv; do :; done
mkdir -p "$venv/bin" && printf '#!/bin/sh\\n' >"$venv/bin/python" && chmod +x "$venv/bin/python"
echo "made with 3.{minor}"
"""


@pytest.mark.parametrize("minor", range(10, 17))
def test_setup_takes_a_python_only_if_the_project_installs_on_it(tmp_path, minor):
    (tmp_path / "scripts").mkdir()
    for name in ("scripts/setup", "pyproject.toml"):
        shutil.copy(ROOT / name, tmp_path / name)
    for name, version in {"python3": minor, "python3.14": 9, "python3.13": 13}.items():
        (tmp_path / name).write_text(PYTHON.format(real=sys.executable, minor=version))
        (tmp_path / name).chmod(0o755)

    def setup(**more):
        environment = {"PATH": f"{tmp_path}:{os.environ['PATH']}", **more}
        done = subprocess.run([tmp_path / "scripts/setup"], env=environment, capture_output=True, text=True)
        shutil.rmtree(tmp_path / ".venv", ignore_errors=True)
        return done.returncode, re.findall(r"made with (\S+)", done.stderr)

    installs = f"3.{minor}" in SUPPORTED
    assert setup() == (0, [f"3.{minor}" if installs else "3.13"])
    assert setup(PYTHON="python3") == ((0, [f"3.{minor}"]) if installs else (2, []))
