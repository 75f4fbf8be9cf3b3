import math
import time
from types import SimpleNamespace

import pytest

from tepdist.problem.study import Study
from tepdist.runtime import driver, invocation, pool, timed
from tepdist.store import writer
from tests.runtime.thread_ray import ThreadRay


@pytest.hookimpl(wrapper=True)
def pytest_runtest_makereport():
    """Some tests log names that are not UTF-8, which could not be sent from one test process to another."""
    report = yield
    report.sections = [(title, text.encode(errors="backslashreplace").decode()) for title, text in report.sections]
    return report


@pytest.fixture(autouse=True)
def runs_stay_out_of_the_checkout(tmp_path, monkeypatch):
    monkeypatch.setattr(writer, "RUNS", tmp_path / "runs")


@pytest.fixture
def no_ray(monkeypatch):
    """Every task runs in the driver's own thread, as it does in a run's first seconds."""
    monkeypatch.setattr(Study, "tiny", True)
    monkeypatch.setattr(invocation, "TINY_SECONDS", math.inf)


@pytest.fixture
def thread_ray(monkeypatch):
    """Threads stand in for Ray's workers, and start at once. The class that it gives can be told to do otherwise."""
    kind = type("ThreadRay", (ThreadRay,), {"opened": []})
    monkeypatch.setattr(pool, "RayConnection", kind)
    monkeypatch.setattr(invocation, "TINY_SECONDS", 0.0)
    return kind


class Clock:
    skipped = 0.0

    def skip(self, seconds):
        self.skipped += seconds


@pytest.fixture
def clock(monkeypatch):
    """The runtime's clock, which a test moves on. A short real limit would fail on a busy machine."""
    clock = Clock()
    skipping = SimpleNamespace(monotonic=lambda: time.monotonic() + clock.skipped)
    for module in (driver, pool, timed):
        monkeypatch.setattr(module, "time", skipping)
    return clock
