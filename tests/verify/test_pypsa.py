"""A fixed plan's operating cost and nodal prices, against PyPSA's."""

import pickle
import subprocess
import sys
from dataclasses import replace
from importlib.util import find_spec

import numpy as np
import pytest

from tepdist.problem.case import Links
from tepdist.verify.check import bill_if_holds
from tepdist.verify.pricing import priced_blocks
from tests.networks import ROOT
from tests.verify.economic import ring
from tests.verify.with_assets import amended, with_storage


def congested(security):
    """PyPSA has no emergency ratings and cannot lose a lone bridge, so the plan doubles that."""
    study = ring(7, security=security)
    corridors = replace(study.case.corridors, emergency_mw=study.case.corridors.capacity_mw)
    link = Links(*np.array([[11], [5]]), *np.array([[0.0], [15], [0], [0.04]]))
    plan = np.zeros(study.shape, np.int64)
    plan[0, [3, -1]] = 1
    return replace(study, case=replace(study.case, corridors=corridors, links=link)), plan


def storing(security):
    """One store ends the day as it began, and two units of another start it half full."""
    study, plan = congested(security)
    study = with_storage(study, [4, 9], 12, 30, 0.85, [np.nan, 15], cost=1.5, existing=[1, 2])
    return amended(study, snapshots={"duration_h": np.array([1.0, 2, 1, 0.5, 1, 3])}), plan


@pytest.mark.skipif(not find_spec("pypsa"), reason="needs PyPSA, of the test extra")
def test_a_fixed_plans_operating_cost_and_prices_are_pypsas(tmp_path):
    pairs = [congested("none"), congested("n-1-preventive"), storing("n-1-preventive")]
    asked, answered = tmp_path / "in", tmp_path / "out"
    asked.write_bytes(pickle.dumps(pairs))
    command = [sys.executable, "-m", "tests.verify.by_pypsa", asked, answered]
    ended = subprocess.run(command, cwd=ROOT, capture_output=True, text=True)
    assert ended.returncode == 0, ended.stderr
    for (study, plan), (cost, duals) in zip(pairs, pickle.loads(answered.read_bytes()), strict=True):
        (block,) = priced_blocks(study, plan)
        assert block.discharge_mw.any(axis=0).all()
        assert block.congested.any() and np.ptp(block.price, axis=1).max() > 10
        assert bill_if_holds(study, plan).cost == pytest.approx(cost, rel=1e-8)
        # In PyPSA the most that may be shed does not rise with the load, so a dual may pass the cost of shedding.
        assert block.price == pytest.approx(np.minimum(duals, study.shed_cost), abs=1e-5)
