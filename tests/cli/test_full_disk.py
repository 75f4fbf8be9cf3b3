"""A file is whole or absent, and an error names it."""

import errno
import os
import resource
import sys
from contextlib import contextmanager, nullcontext

import pytest

from tepdist.problem.study import Study
from tests.networks import paper_case
from tests.reports import saved_run


@contextmanager
def files_of_at_most(size, monkeypatch):
    """A write past this size stops half way, as on a full disk."""
    monkeypatch.setattr(sys, "dont_write_bytecode", True)
    before = resource.getrlimit(resource.RLIMIT_FSIZE)
    resource.setrlimit(resource.RLIMIT_FSIZE, (size, before[1]))
    try:
        yield
    finally:
        resource.setrlimit(resource.RLIMIT_FSIZE, before)


@pytest.mark.parametrize("name", ["case", "case.xlsx", "case.m"])
def test_convert_leaves_nothing(tepdist, tmp_path, monkeypatch, name):
    with files_of_at_most(200, monkeypatch):
        code, out, err = tepdist(f"convert garver6 {name}")
    assert (code, out, list(tmp_path.iterdir())) == (2, "", [])
    assert f"error: {name}: cannot be written" in err


def test_report_keeps_the_earlier_page(tepdist, tmp_path, monkeypatch):
    folder = saved_run(tmp_path, Study(paper_case("garver6")), [])
    (folder / "report.html").write_text("earlier")
    before = sorted(folder.iterdir())
    with files_of_at_most(1_000_000, monkeypatch):
        code, out, err = tepdist("report run")
    assert (code, out, sorted(folder.iterdir()), (folder / "report.html").read_text()) == (2, "", before, "earlier")
    assert "error: run/report.html cannot be written" in err


@pytest.mark.parametrize("name", ["comparison.json", "run.json", "plan.csv", "summary.csv", "report.html"])
def test_compare_names_the_file_and_carries_on_once_there_is_room(tepdist, tmp_path, monkeypatch, name):
    def full(descriptor):
        if list(tmp_path.rglob(f".{name}.partial")):
            raise OSError(errno.ENOSPC, os.strerror(errno.ENOSPC))

    monkeypatch.setattr("tepdist.api.comparison.shared_ray", lambda *_: nullcontext())
    line = "compare garver6 --methods villasana --seeds 1 --out compared --json"
    with monkeypatch.context() as patch:
        patch.setattr(os, "fsync", full)
        code, _, err = tepdist(line)
    assert (code, f"{name} cannot be written: No space" in err, list(tmp_path.rglob(f"*{name}*"))) == (2, True, [])
    code, compared, _ = tepdist(line)
    assert (code, compared["summary"][0]["plans"]) == (0, 1)
    assert ",failed," not in (tmp_path / "compared/runs.csv").read_text(encoding="utf-8-sig")
