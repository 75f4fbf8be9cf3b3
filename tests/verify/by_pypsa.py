"""Operates fixed plans with PyPSA. It runs as a process of its own, since importing PyPSA sets up logging.

It reads a pickled list of (study, plan) from the first file, and writes (cost, prices) for each to the second.
"""

import pickle
import sys
from pathlib import Path

import numpy as np
import pandas as pd
import pypsa

from tests.oracle import states_of


def operate(study, plan):
    """Every bus has 1 kV, so a reactance in ohms is one in per unit on 1 MVA."""
    states, corridors, links, network = states_of(study), study.case.corridors, study.case.links, pypsa.Network()
    buses = np.array(study.case.buses.name, object)
    network.set_snapshots(range(len(states)))
    network.snapshot_weightings["objective"] = [state.weight for state in states]
    network.add("Bus", buses, v_nom=1.0)

    def add(kind, label, count, by_snapshot, **fixed):
        names = [f"{label} {at}" for at in range(count)]
        series = {name: pd.DataFrame(rows, network.snapshots, names) for name, rows in by_snapshot.items()}
        network.add(kind, names, **fixed, **series)

    load, first = np.array([state.load_mw for state in states]), states[0]
    add("Load", "load", len(buses), {"p_set": load}, bus=buses)
    add("Generator", "shed", len(buses), {"p_max_pu": load}, bus=buses, p_nom=1.0, marginal_cost=study.shed_cost)
    limits = {"p_min_pu": [state.min_mw for state in states], "p_max_pu": [state.max_mw for state in states]}
    add("Generator", "unit", len(first.bus), limits, bus=buses[first.bus], p_nom=1.0, marginal_cost=first.cost_per_mwh)
    each = np.repeat(np.arange(len(corridors)), corridors.existing + plan[0])
    ends = {"bus0": buses[corridors.from_bus[each]], "bus1": buses[corridors.to_bus[each]]}
    add(
        "Line",
        "circuit",
        len(each),
        {},
        **ends,
        x=corridors.reactance_pu[each] / 100,
        s_nom=corridors.capacity_mw[each],
    )
    if len(links):
        ends = {"bus0": buses[links.from_bus], "bus1": buses[links.to_bus], "efficiency": 1 - links.loss_fraction}
        add("Link", "link", len(links), {}, **ends, p_nom=links.max_mw, p_min_pu=links.min_mw / links.max_mw)
    if len(storage := study.case.storage):
        power_mw, root = storage.power_mw * storage.units.existing, np.sqrt(storage.efficiency)
        network.snapshot_weightings["stores"] = study.case.snapshots.duration_h
        add(
            "StorageUnit",
            "store",
            len(storage),
            {},
            bus=buses[storage.bus],
            p_nom=power_mw,
            max_hours=storage.energy_mwh / storage.power_mw,
            efficiency_store=root,
            efficiency_dispatch=root,
            marginal_cost=storage.cost_per_mwh,
            cyclic_state_of_charge=np.isnan(storage.start_mwh),
            state_of_charge_initial=np.nan_to_num(storage.start_mwh) * storage.units.existing,
        )
    solve = network.optimize.optimize_security_constrained if study.preventive else network.optimize
    assert solve(solver_name="highs", solver_options={"threads": 1, "output_flag": False})[0] == "ok"
    return float(network.objective), network.buses_t.marginal_price[buses].to_numpy()


if __name__ == "__main__":
    pypsa.options.general.allow_network_requests = False
    asked, answered = map(Path, sys.argv[1:])
    answered.write_bytes(pickle.dumps([operate(*pair) for pair in pickle.loads(asked.read_bytes())]))
