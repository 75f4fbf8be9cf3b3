"""The driver is killed outright, again and again, in a chain of resumes.

TEPDIST_LONG_TESTS=1 adds the full form: 20 kills on the 46-bus system, which takes some minutes.
"""

import csv
import os
import random
import re
import time

import numpy as np
import pytest

import tepdist
from tests.networks import shared
from tests.processes import Command, saved, wait_until


def write_generated_case(folder, seed, buses=10):
    """A ring with chords, whose load has outgrown it."""
    rng = np.random.default_rng(seed)
    load = rng.integers(40, 160, buses) * (np.arange(buses) % 4 > 0)
    share = rng.uniform(1, 5, buses) * (load == 0)
    generation = np.ceil(share / share.sum() * load.sum())
    ends = sorted({tuple(sorted((bus, (bus + step) % buses))) for bus in range(buses) for step in (1, 2, 5)})
    corridors = [
        (start, end, int(end - start == 1), length / 200, rng.choice([60, 100]), length, "")
        for (start, end), length in zip(ends, rng.integers(20, 70, len(ends)), strict=True)
    ]
    tables = {
        "buses": [("bus", "load_mw", "gen_mw"), *zip(range(buses), load, generation, strict=True)],
        "corridors": [("from_bus", "to_bus", "existing", "reactance_pu", "capacity_mw", "cost", "max_new"), *corridors],
    }
    folder.mkdir()
    for name, rows in tables.items():
        with (folder / f"{name}.csv").open("w", newline="") as file:
            csv.writer(file).writerows(rows)
    return folder


def kill_chain(tmp_path, case, delays):
    """Kills each solve or resume that long after it has begun."""
    run = tmp_path / "run"
    for number, delay in enumerate(delays, 1):
        arguments = ("solve", case, "--out", run) if number == 1 else ("resume", run)
        with Command(*arguments, cwd=tmp_path, module="tests.runtime.unending") as command:
            wait_until(lambda: "incumbent" in command.out.read_text(), "a start")
            if number > 1:
                wait_until(lambda: saved(run).summary.lower_bound or "stalled" in command.out.read_text(), "a bound")
            time.sleep(delay)
            before = saved(run)
            command.process.kill()
            command.wait()
            wait_until(lambda: not command.family(), "the last process to end", seconds=30)
        after = saved(run)
        assert (after.state, after.damage, after.summary.warnings) == ("dead", [], ())
        shown = re.findall(r"incumbent ([\d,]+)", command.out.read_text())
        assert not shown or after.cost <= float(shown[-1].replace(",", ""))
        assert after.summary.lower_bound >= before.summary.lower_bound
        print(f"kill {number}, after {delay:.1f} s: {after.cost}, bound {after.summary.lower_bound:.0f}")


def test_a_run_that_is_killed_again_and_again_ends_at_the_same_proof(tmp_path, no_ray):
    case, rng = write_generated_case(tmp_path / "case", seed=1), random.Random(1)
    kill_chain(tmp_path, case, [rng.uniform(0, most) for most in (0.2, 0.4, 0.4)])
    resumed, unbroken = tepdist.resume(tmp_path / "run", time_limit="10m"), tepdist.solve(case, time_limit="10m")
    assert (resumed.status, resumed.cost) == (unbroken.status, unbroken.cost)
    assert resumed.status == "optimal"


@pytest.mark.skipif(not os.environ.get("TEPDIST_LONG_TESTS"), reason="long: set TEPDIST_LONG_TESTS=1")
def test_the_46_bus_proof_survives_20_kills(tmp_path):
    rng = random.Random(46)
    delays = sorted(rng.uniform(0, 2.6) for _ in range(20))  # short ones first, so that the proof grows between them
    kill_chain(tmp_path, shared("cases/south46"), delays)
    result = tepdist.resume(tmp_path / "run", time_limit="10m")
    assert (result.status, result.cost) == ("optimal", 154_420)
