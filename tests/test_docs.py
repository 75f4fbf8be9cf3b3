"""The examples in the README and the docs run as they are written.

A comment after a command gives its cost or its exit code, and an `output` block is part of what was last printed.
"""

import re
import shlex
from pathlib import Path

import pytest
from typer.testing import CliRunner

from tepdist.cli import runs
from tepdist.cli.app import app
from tests.networks import ROOT

PAGES = [ROOT / "README.md", ROOT / "cases/README.md", *sorted((ROOT / "docs").glob("*.md"))]
BLOCK = re.compile(r"(?ms)(?:^`([\w/.]+\.(?:csv|raw))`[^\n]*\n\n)?^```(sh|python|csv|raw|output)\n(.*?)^```")
SCRIPTS = {"scripts/test", "scripts/benchmark", ".ci/run", "cluster/hosts.sh"}
"""They run the tests themselves, or have tests of their own in tests/scripts and tests/cluster."""


def page_id(page):
    return str(page.relative_to(ROOT))


def run_command(line, monkeypatch):
    """What it prints, and whether it was cut short."""
    program, *arguments = shlex.split(line, comments=True)
    if program not in ("tepdist", "scripts/run"):
        assert program in SCRIPTS and (ROOT / program).exists(), line
        return "", False
    shortening = []
    if arguments[0] == "solve" and arguments[1].startswith(("northeast87", "goc500")):
        shortening = ["--target", "1.7e9"]  # the first plan that builds something will do
    elif arguments[0] == "resume":
        shortening = ["--work-limit", "0.1", "--workers", "1"]
    cost, code = re.search(r"# (\d+)$", line), re.search(r"# exits with (\d)$", line)
    monkeypatch.setattr(runs, "STARTED", None)  # this process is older than the command
    result = CliRunner().invoke(app, arguments + shortening, catch_exceptions=False)
    assert result.exit_code == (int(code[1]) if code else 0), f"{line}\n{result.output}"
    if cost:
        assert f"\nCost {int(cost[1]):,}, bound {int(cost[1]):,}," in result.stdout, line
    return result.stdout, bool(shortening)


def words_of(text, any_figures):
    return " ".join((re.sub(r"\d+([,.]\d+)*", "0", text) if any_figures else text).split())


@pytest.mark.parametrize("page", [page for page in PAGES if BLOCK.search(page.read_text())], ids=page_id)
def test_a_pages_examples_run(page, tmp_path, monkeypatch, no_ray):
    monkeypatch.chdir(tmp_path)
    printed, cut_short = "", False
    for file, language, text in BLOCK.findall(page.read_text()):
        if language == "python":
            exec(compile(text, page.name, "exec"), {"__name__": "example"})
        elif language == "sh":
            for line in text.splitlines():
                printed, cut_short = run_command(line, monkeypatch)
        elif language == "output":
            assert words_of(text, cut_short) in words_of(printed, cut_short)
        elif file:
            Path(file).parent.mkdir(exist_ok=True)
            Path(file).write_text(text, "utf-8")


@pytest.mark.parametrize("page", PAGES, ids=page_id)
def test_no_command_stands_in_a_block_that_is_not_run(page):
    assert not re.findall(
        r"(?m)^\s*(?:tepdist (?:solve|resume|check|convert|report) |import \w+$).*", BLOCK.sub("", page.read_text())
    )


@pytest.mark.parametrize("page", PAGES, ids=page_id)
def test_a_pages_links_lead_somewhere(page):
    for file, anchor in re.findall(r"\]\((?!http)([^)#]*)#?([^)]*)\)", page.read_text()):
        target = page.parent / file if file else page
        assert target.exists(), file
        if anchor:
            headings = re.findall(r"(?m)^#+ (.*)", target.read_text())
            assert anchor in {re.sub(r"[^\w -]", "", heading).lower().replace(" ", "-") for heading in headings}
