"""Each shortcut of the check, forced on seeded small networks and held against plain arithmetic or the oracle."""

import math
import subprocess
import sys
from dataclasses import replace

import numpy as np
import pytest

from tepdist.problem.study import Study
from tepdist.verify import flows, sweep
from tepdist.verify.check import check_plan, cost_if_holds
from tepdist.verify.grid import Grid, islands
from tepdist.verify.point import point_of, trial_dispatch
from tepdist.verify.powerflow import PowerFlow
from tepdist.verify.removal import Removal
from tepdist.verify.screen import Screen
from tests import oracle
from tests.networks import ROOT, make_case
from tests.tiny import SEEDS, tiny_study

SECURITY = ["none", "n-1", "n-1-preventive"]


def meshed(seed, buses=9, **options):
    """Loops, parallel corridors, spurs, often an island, two phase shifters and a negative reactance."""
    rng = np.random.default_rng(seed)
    pairs = [(bus + 1, rng.integers(bus) + 1) for bus in range(1, buses)]
    pairs += [rng.choice(buses - 2, 2, replace=False) + 1 for _ in range(buses - 2)]
    count = len(pairs)
    reactance = rng.uniform(0.05, 0.5, count) * np.where(np.arange(count) == rng.integers(count), -0.1, 1)
    columns = rng.choice([0, 1, 1, 1, 1, 2, 3], count), reactance, rng.uniform(30, 120, count)
    rows = np.column_stack([pairs, *columns, np.ones((count, 2))])
    load, most = rng.uniform(0, 50, buses), rng.uniform(40, 160, buses) * (rng.random(buses) < 0.5)
    shifts = np.where(rng.permutation(count) < 2, rng.uniform(-3, 3, count), 0)
    emergency = rows[:, 4] * rng.choice([1, 1.2], count)
    return Study(make_case(load, most, rows, shift_deg=shifts, emergency_mw=emergency), **options)


def with_corridors(study, **columns):
    return replace(study, case=replace(study.case, corridors=replace(study.case.corridors, **columns)))


def nothing(study):
    return np.zeros(study.shape, np.int64)


def cost(study, plan):
    found = cost_if_holds(study, plan)
    return math.inf if found is None else found


@pytest.fixture
def as_if_large(monkeypatch):
    monkeypatch.setattr(sweep, "COMPILED_FROM", 0)
    monkeypatch.setattr(flows, "FEW_CIRCUITS", 0)


def test_a_bridge_is_a_corridor_whose_loss_makes_another_island():
    kinds = set()
    for seed in range(40):
        study = meshed(seed, buses=12)
        others = study.existing * (1 - np.eye(len(study.existing), dtype=int))
        splits = [islands(study, rest).max() > islands(study, study.existing).max() for rest in others]
        assert Grid.intact(study, nothing(study)[0]).bridges.tolist() == splits
        kinds |= {(any(splits), islands(study, study.existing).any())}
    assert {(True, True), (True, False)} <= kinds


def largest_overload_mw(study, circuits, injection_mw):
    """By a dense power flow; inf where an island does not balance."""
    corridors, one = study.case.corridors, np.eye(len(injection_mw))
    incidence, weight = one[corridors.from_bus] - one[corridors.to_bus], circuits * study.susceptance_mw
    laplacian, sides = incidence.T * weight @ incidence, injection_mw + incidence.T @ (weight * study.shift_rad)
    angles = np.linalg.pinv(laplacian, rcond=1e-10) @ sides
    if abs(laplacian @ angles - sides).max() > 1e-6:
        return math.inf
    mw = study.susceptance_mw * (incidence @ angles - study.shift_rad)
    return (abs(mw) - corridors.emergency_mw)[circuits > 0].max()


@pytest.mark.parametrize(
    "setting",
    [("BLOCK", 100), ("COMPILED_FROM", 0), ("LEAST_ELSEWHERE", 0.5)],
    ids=["numpy", "compiled", "refactorised"],
)
def test_the_screen_fails_just_the_outages_that_a_power_flow_fails(setting, monkeypatch):
    monkeypatch.setattr(sweep, *setting)
    outcomes = set()
    for seed in range(12):
        study = meshed(seed, buses=24, security="n-1")
        study = with_corridors(study, emergency_mw=study.case.corridors.emergency_mw * 1.5)
        (state,), grid = study.states, Grid.intact(study, 1 * (study.existing == 0))
        flow, dispatch = PowerFlow.of(grid), trial_dispatch(grid, state, grid.islands)
        injection = state.at_buses(dispatch.generation_mw) - state.load_mw
        after = [grid.after(study.outages[at]).ohmic for at in grid.outages]
        failing = np.array([largest_overload_mw(study, circuits, injection) > 1e-6 for circuits in after])
        failed = Screen(grid, flow).run(point_of(grid, flow, state, dispatch), grid.outages).failed
        assert sorted(failed) == grid.outages[failing].tolist()
        outcomes |= set(failing)
    assert outcomes == {True, False}


@pytest.mark.parametrize("security", SECURITY)
@pytest.mark.parametrize("model", ["dc", "hybrid", "transport"])
def test_the_ways_of_large_networks_shed_what_the_oracle_sheds(model, security, as_if_large):
    options, rng = {"model": model, "security": security, "shed_cost": 1.0}, np.random.default_rng(0)
    tiny = [tiny_study(seed, matpower=True, **options) for seed in SEEDS[:8]]
    for study in tiny + [meshed(seed, **options) for seed in range(5)]:
        plan = rng.integers(0, np.minimum(study.upper, 2) + 1, study.shape)
        expected = oracle.plan_cost(study, plan)
        assert cost(study, plan) == pytest.approx(expected, abs=1e-5)
        assert check_plan(study, plan).holds == math.isfinite(expected)


@pytest.mark.parametrize("security", SECURITY)
@pytest.mark.parametrize("large", [False, True])
def test_couplers_of_a_billionth_pu_act_as_those_of_a_millionth(security, large, request):
    """The oracle's own program cannot take the smaller figure."""
    if large:
        request.getfixturevalue("as_if_large")
    for seed in range(6):
        study = meshed(seed, security=security, shed_cost=1.0)
        corridors = study.case.corridors
        coupler = (np.random.default_rng(seed).random(len(corridors)) < 0.4) & (corridors.reactance_pu > 0)
        tight, loose = (
            with_corridors(
                study, reactance_pu=corridors.reactance_pu * np.where(coupler, scale, 1), shift_deg=coupler * 0.0
            )
            for scale in (4e-9, 4e-6)
        )
        assert cost(tight, nothing(study)) == pytest.approx(oracle.plan_cost(loose, nothing(study)), abs=0.05)


@pytest.mark.parametrize("security", SECURITY)
def test_huge_ratings_and_generators_act_as_no_limit(security):
    for seed in range(6):
        study = meshed(seed, security=security, shed_cost=1.0)
        corridors, buses = study.case.corridors, study.case.buses
        lifted, studies = np.arange(len(corridors)) % 2, []
        for size in (3e14, 1e4):
            ratings = {name: getattr(corridors, name) + size * lifted for name in ("capacity_mw", "emergency_mw")}
            case = with_corridors(study, **ratings).case
            studies.append(replace(study, case=replace(case, buses=replace(buses, gen_mw=size * (buses.gen_mw > 0)))))
        assert cost(studies[0], nothing(study)) == pytest.approx(oracle.plan_cost(studies[1], nothing(study)), abs=1e-5)


@pytest.mark.parametrize("security", ["n-1", "n-1-preventive"])
@pytest.mark.parametrize(("small_mw", "holds"), [(0.0005, True), (0.002, False)])
def test_a_tiny_load_on_a_spur_counts_beside_a_huge_one(security, small_mw, holds):
    corridors = [(1, 2, 2, 1e-3, 1e6, 1, 0), (2, 3, 1, 1.0, 10, 1, 0)]
    study = Study(make_case([0, 9e5, small_mw], [1e6, 0, 0], corridors), security=security)
    verdict = check_plan(study, nothing(study))
    assert (verdict.holds, verdict.load_shed_mw) == (holds, pytest.approx(small_mw, abs=1e-8))


def test_a_small_check_needs_no_numba_and_survives_a_callers_threads():
    program = """
import sys, highspy, numpy
from tepdist.verify.check import check_plan
from tests.tiny import preventive_is_dearer
earlier = highspy.Highs()
earlier.silent(), earlier.setOptionValue("threads", 2), earlier.addVar(0, 1), earlier.run()
print(check_plan(preventive_is_dearer("n-1-preventive"), numpy.array([[0, 0]])).load_shed_mw, "numba" in sys.modules)
"""
    answer = subprocess.run([sys.executable, "-c", program], cwd=ROOT, capture_output=True, text=True)
    assert answer.stdout == "100.0 False\n", answer.stderr


def test_the_sides_of_a_bridge_are_the_islands_that_its_loss_makes():
    for seed in range(20):
        study = meshed(seed, buses=12)
        grid, corridors = Grid.intact(study, nothing(study)[0]), study.case.corridors
        for bridge in np.flatnonzero(grid.bridges):
            island = islands(study, study.existing * (np.arange(len(corridors)) != bridge))
            ends = corridors.from_bus[bridge], corridors.to_bus[bridge]
            assert np.array_equal(grid.sides(bridge), [island == island[bus] for bus in ends])


def test_the_overload_with_one_circuit_fewer_is_that_of_a_power_flow():
    seen = 0
    for seed in range(8):
        study = meshed(seed, security="n-1")
        study = with_corridors(study, capacity_mw=study.case.corridors.emergency_mw * 0.5)
        study = with_corridors(study, emergency_mw=study.case.corridors.capacity_mw)
        (state,), grid = study.states, Grid.intact(study, 1 + (study.existing == 0))
        dispatch = trial_dispatch(grid, state, grid.islands)
        point, removal = point_of(grid, PowerFlow.of(grid), state, dispatch), Removal(grid)
        for corridor, one in enumerate(np.eye(len(grid.ohmic), dtype=int)):
            if point and (found := removal.overload(corridor, point)):
                circuits = (grid.after(found.outage) if found.outage else grid).ohmic - one
                expected = largest_overload_mw(study, circuits, state.at_buses(dispatch.generation_mw) - state.load_mw)
                assert expected == (math.inf if found.cut_off else pytest.approx(found.mw))
                seen += 1
    assert seen > 10
