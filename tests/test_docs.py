"""The examples in the README and the docs run as they are written. A comment with a number is the cost expected."""

import json
import re
import shlex
from pathlib import Path

import pytest
from typer.testing import CliRunner

from tepdist.cli import runs
from tepdist.cli.app import app
from tests.networks import ROOT

PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
BLOCK = re.compile(r"(?ms)(?:^`([\w/.]+\.(?:csv|raw))`[^\n]*\n\n)?^```(sh|python|csv|raw)\n(.*?)^```")
ELSEWHERE = {"cluster.md"}  # its commands need hosts, and tests/cluster runs them


def run_command(line, monkeypatch):
    program, *arguments = shlex.split(line, comments=True)
    if program not in ("tepdist", "scripts/run"):
        assert program in ("pip", "git", "cd") or (ROOT / program).exists(), line
        return
    if arguments[0] == "solve" and arguments[1].startswith(("northeast87", "goc500")):
        arguments += ["--target", "1.7e9"]  # the first plan that builds something will do
    expected = re.search(r"# ([\d.]+)$", line)
    monkeypatch.setattr(runs, "STARTED", None)  # this process is older than the command
    result = CliRunner().invoke(app, arguments + ["--json"] * bool(expected), catch_exceptions=False)
    assert result.exit_code == 0, f"{line}\n{result.output}"
    if expected:
        assert json.loads(result.stdout)["cost"] == float(expected[1]), line


@pytest.mark.parametrize(
    "page",
    [page for page in PAGES if BLOCK.search(page.read_text()) and page.name not in ELSEWHERE],
    ids=lambda p: p.name,
)
def test_a_pages_examples_run(page, tmp_path, monkeypatch, no_ray):
    monkeypatch.chdir(tmp_path)
    for file, language, text in BLOCK.findall(page.read_text()):
        if language == "python":
            exec(compile(text, page.name, "exec"), {"__name__": "example"})
        elif language == "sh":
            for line in text.splitlines():
                run_command(line, monkeypatch)
        elif file:
            Path(file).parent.mkdir(exist_ok=True)
            Path(file).write_text(text, "utf-8")


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_a_pages_links_lead_somewhere(page):
    for file, anchor in re.findall(r"\]\((?!http)([^)#]*)#?([^)]*)\)", page.read_text()):
        target = page.parent / file if file else page
        assert target.exists(), file
        if anchor:
            headings = re.findall(r"(?m)^#+ (.*)", target.read_text())
            assert anchor in {re.sub(r"[^\w -]", "", heading).lower().replace(" ", "-") for heading in headings}
