import math

import pytest

from tepdist.runtime import crew
from tepdist.store import writer


@pytest.fixture(autouse=True)
def runs_stay_out_of_the_checkout(tmp_path, monkeypatch):
    monkeypatch.setattr(writer, "RUNS", tmp_path / "runs")


@pytest.fixture
def no_ray(monkeypatch):
    """Every task runs in the driver's own thread, as it does in a run's first seconds."""
    monkeypatch.setattr(crew, "TINY_STUDY", math.inf)
    monkeypatch.setattr(crew, "TINY_SECONDS", math.inf)
