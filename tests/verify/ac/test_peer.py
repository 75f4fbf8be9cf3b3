"""The AC check against PyPSA's own Newton method, on networks that PYPOWER ships."""

import importlib
import logging

import numpy as np
import pytest

import tepdist

pypsa = pytest.importorskip("pypsa")


def matpower_text(ppc):
    def matrix(rows):
        return "[" + ";\n".join(" ".join(map(repr, row)) for row in rows.tolist()) + "]"

    names = "bus", "gen", "branch", "ne_branch"
    return f"mpc.baseMVA = {ppc['baseMVA']};\n" + "".join(f"mpc.{name} = {matrix(ppc[name])};\n" for name in names)


def by_pypsa(ppc, branch, generation_mw):
    """Every branch is a transformer on the system's base, which is MATPOWER's model."""
    network, bus, gen = pypsa.Network(), ppc["bus"], ppc["gen"]

    def names(numbers):
        return [f"{number:g}" for number in numbers]

    set_pu = dict(zip(gen[:, 0], gen[:, 5], strict=True))
    network.add("Bus", names(bus[:, 0]), v_mag_pu_set=[set_pu.get(number, 1) for number in bus[:, 0]])
    network.add("Load", names(bus[:, 0]), bus=names(bus[:, 0]), p_set=bus[:, 2], q_set=bus[:, 3])
    network.add("ShuntImpedance", names(bus[:, 0]), bus=names(bus[:, 0]), g=bus[:, 4], b=bus[:, 5])
    held = bus[:, 1] > 1
    control = np.where(bus[held, 1] == 3, "Slack", "PV")
    network.add("Generator", names(bus[held, 0]), bus=names(bus[held, 0]), p_set=generation_mw[held], control=control)
    ends = {"bus0": names(branch[:, 0]), "bus1": names(branch[:, 1]), "model": "pi", "s_nom": ppc["baseMVA"]}
    figures = {"r": branch[:, 2], "x": branch[:, 3], "b": branch[:, 4], "phase_shift": branch[:, 9]}
    taps = np.where(branch[:, 8] == 0, 1, branch[:, 8])
    network.add("Transformer", names(range(len(branch))), **ends, **figures, tap_ratio=taps)
    assert network.pf(x_tol=1e-8).converged.all(axis=None)
    flows = network.transformers_t
    mva = np.maximum(np.hypot(flows.p0, flows.q0), np.hypot(flows.p1, flows.q1)).iloc[0].to_numpy()
    return mva / branch[:, 5], network.buses_t.v_mag_pu.iloc[0].to_numpy(), (flows.p0 + flows.p1).sum(axis=None)


@pytest.mark.parametrize("name", ["case14", "case39", "case118"])
def test_flows_voltages_and_losses_are_those_that_pypsa_finds(name, tmp_path, caplog):
    caplog.set_level(logging.ERROR)
    ppc = getattr(importlib.import_module(f"pypower.{name}"), name)()
    ppc |= {key: ppc[key].astype(float) for key in ("bus", "gen", "branch")}
    ppc["gen"][:, 3:5] = 1e4, -1e4  # PyPSA knows no reactive limits, and its slack bus no limit at all
    ppc["gen"][ppc["gen"][:, 0] == ppc["bus"][ppc["bus"][:, 1] == 3, 0], 8] *= 3
    ppc["bus"][:, 11:13] = 0.5, 0.4  # so that every bus is listed
    ppc["branch"][:, 5:8], ppc["branch"][3, 9] = 2000, 2.0
    ppc["ne_branch"] = np.c_[ppc["branch"][[1, 7]], [1, 1]]
    (path := tmp_path / "network.m").write_text(matpower_text(ppc))
    checked = tepdist.check(path, [{"corridor": len(ppc["branch"]) + new, "circuits": 1} for new in (1, 2)], ac=True)

    expanded = np.vstack([ppc["branch"], ppc["ne_branch"][:, :-1]])
    loading, voltage_pu, losses_mw = by_pypsa(ppc, expanded, checked.dispatch["generation_mw"].to_numpy())
    found = {float(row["bus"]): row["voltage_pu"] for row in checked.ac.voltage_violations.to_pylist()}
    assert [found[number] for number in ppc["bus"][:, 0]] == pytest.approx(voltage_pu, abs=1e-6)
    assert (checked.ac.worst_loading, checked.ac.losses_mw) == pytest.approx((loading.max(), losses_mw), rel=1e-5)
