"""The factorisation, its updates and the distribution factors, against dense linear algebra from scratch."""

import numpy as np
import pytest
from scipy.sparse import csr_array
from scipy.sparse.csgraph import connected_components

from tepdist.network.bridges import bridges_of
from tepdist.network.network import Network
from tepdist.problem.study import Study
from tests.networks import make_case


def random_study(seed, buses=12, corridors=19, reactances=(0.05, 0.1, 0.3, 0.7, -0.0317)):
    """It has bridges, islands, parallel corridors, phase shifters and negative reactances."""
    rng = np.random.default_rng(seed)
    ends = [rng.choice(buses, 2, replace=False) + 1 for _ in range(corridors)]
    rows = [(*pair, 0, rng.choice(reactances) * rng.uniform(0.9, 1.1), 40, 1, 9) for pair in ends]
    shift = rng.choice([0, 0, 0, 4.0], corridors)
    return Study(make_case(np.zeros(buses), np.zeros(buses), rows, shift_deg=shift), security="n-1-preventive")


def incidence(study):
    corridors = study.case.corridors
    return np.eye(len(study.case.buses))[corridors.from_bus] - np.eye(len(study.case.buses))[corridors.to_bus]


def islands(study, circuits):
    return connected_components(csr_array(abs(incidence(study).T * circuits) @ abs(incidence(study))))


def dense_flows(study, circuits, injection):
    a, b = incidence(study), study.susceptance_mw
    angles = np.linalg.pinv(a.T * (circuits * b) @ a, 1e-13) @ (injection + a.T @ (circuits * b * study.shift_rad))
    return b * (a @ angles - study.shift_rad)


def walk(study, network, seed, steps=40):
    """Plans that mostly differ in one circuit, each with injections that balance its islands."""
    rng, circuits = np.random.default_rng(seed), np.zeros(study.shape[1], np.int64)
    for step in range(steps):
        changed = rng.integers(len(circuits), size=len(circuits) if step % 13 == 0 else 1)
        circuits[changed] = rng.integers(3, size=len(changed))
        network.set_circuits(circuits)
        injection = incidence(study).T @ (rng.normal(0, 20, len(circuits)) * (circuits > 0))
        yield circuits.copy(), injection, injection[network.number.argsort()]


@pytest.mark.parametrize("seed", range(6))
def test_updates_follow_a_plan_through_islands_and_bridges(seed):
    network = Network(study := random_study(seed))
    for circuits, injection, renumbered in walk(study, network, seed):
        standing, (_, island) = circuits > 0, islands(study, circuits)
        assert network.flows_mw(renumbered)[standing] == pytest.approx(
            dense_flows(study, circuits, injection)[standing], abs=1e-7
        )
        ours = network.islands[network.number]
        assert ((ours[:, None] == ours) == (island[:, None] == island)).all()


@pytest.mark.parametrize("seed", range(6))
def test_watched_limits_and_sweeps_give_the_flows_after_each_outage(seed):
    network, bridges = Network(study := random_study(seed)), 0
    count = study.shape[1]
    network.watch(*np.divmod(np.arange(count**2), count))
    for circuits, injection, renumbered in walk(study, network, seed, 15):
        flows, limits, outages = network.flows_mw(renumbered), network.limits, np.flatnonzero(circuits)
        watched = (flows[limits.monitored] + limits.lodf * flows[limits.outaged])[count:].reshape(count, count)
        for outage, overload in zip(outages, network.overloads_mw(renumbered, outages), strict=True):
            left = circuits - (np.arange(count) == outage)
            if islands(study, left)[0] > islands(study, circuits)[0]:
                assert limits.range_mw[count + outage * (count + 1)].tolist() == [0, 0]
                assert overload >= abs(flows[outage]) - 1e-7
                bridges += 1
            else:
                after = dense_flows(study, left, injection)[left > 0]
                assert watched[left > 0, outage] == pytest.approx(after, abs=1e-6)
                assert overload == pytest.approx(max(np.abs(after).max() - 40, 0), abs=1e-6)
    assert bridges


def test_an_outage_is_undone_and_what_was_built_meanwhile_stays():
    network = Network(study := random_study(0))
    *_, (circuits, injection, renumbered) = walk(study, network, 0)
    lost, built = np.flatnonzero(circuits)[:2]
    with network.without(lost):
        assert network.circuits[lost] == circuits[lost] - 1
        network.set_circuits(network.circuits + (np.arange(len(circuits)) == built))
    circuits[built] += 1
    expected = dense_flows(study, circuits, injection)[circuits > 0]
    assert network.flows_mw(renumbered)[circuits > 0] == pytest.approx(expected, abs=1e-7)


def test_the_ptdf_of_a_triangle():
    rows = [(1, 2, 1, 0.1, 9, 1, 1), (2, 3, 1, 0.1, 9, 1, 1), (1, 3, 1, 0.2, 9, 1, 1)]
    network = Network(study := Study(make_case([0] * 3, [0] * 3, rows)))
    network.set_circuits(study.existing)
    ptdf = network.ptdf(np.array([2]), np.ones(1))[network.number]
    assert ptdf - ptdf[2] == pytest.approx([0.5, 0.25, 0])


def test_a_tiny_reactance_in_a_loop_is_no_bridge_and_costs_no_accuracy():
    rows = [(1, 2, 1, 1e-7, 500, 1, 1), (2, 3, 1, 1.0, 500, 1, 1), (1, 3, 1, 1.0, 60, 1, 1)]
    network = Network(study := Study(make_case([0] * 3, [0] * 3, rows)))
    network.set_circuits(study.existing)
    injection = np.array([100.0, 0, -100])[network.number.argsort()]
    assert network.flows_mw(injection) == pytest.approx([50, 50, 50], abs=1e-4)
    assert network.overloads_mw(injection, np.array([0])) == pytest.approx([40], abs=1e-3)


@pytest.mark.parametrize("seed", range(10))
def test_a_bridge_is_a_corridor_whose_loss_adds_an_island(seed):
    study, values = random_study(seed, corridors=13), np.random.default_rng(seed).random(12)
    corridors, every = study.case.corridors, np.arange(13)
    bridges = bridges_of(12, corridors.from_bus, corridors.to_bus, every)
    without = [islands(study, every != corridor) for corridor in every]
    assert sorted(bridges.corridor) == [k for k in every if without[k][0] > islands(study, every >= 0)[0]]
    for corridor, outward, *sums in zip(bridges.corridor, bridges.outward, *bridges.sums(values), strict=True):
        island, ends = without[corridor][1], [corridors.to_bus[corridor], corridors.from_bus[corridor]]
        assert sums == pytest.approx([values[island == island[end]].sum() for end in ends[:: int(outward)]])
