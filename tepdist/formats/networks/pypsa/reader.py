"""From a PyPSA network to our rows, with the meaning that PyPSA's own optimisation gives it."""

import math
import os
from pathlib import Path
from typing import Any

import numpy as np

from tepdist.formats.networks.pypsa.branches import PASSIVE, add_branches, worked_out
from tepdist.formats.networks.pypsa.components import MAY_DIFFER, Components
from tepdist.formats.networks.pypsa.files import check_files, open_network, quiet_pypsa
from tepdist.formats.networks.pypsa.plant import add_generators, add_links, add_storage_units, add_stores
from tepdist.formats.networks.rows import Network
from tepdist.formats.remarks import Remarks, listed, quoted
from tepdist.problem.errors import InputError

_ELECTRIC = ("", "ac", "dc", "hvac", "hvdc", "electricity", "electric", "elec", "power", "low voltage")
_WHOLE_SPAN = "all"  # PyPSA carries a charge through all its snapshots, so they are one day


def read_files(path: Path, remarks: Remarks) -> Network:
    check_files(path)
    with quiet_pypsa(str(path)) as pypsa:
        name = Path(os.path.abspath(path)).name if path.is_dir() else path.stem
        return _read(pypsa, open_network(pypsa, path), Network(name, str(path), remarks))


def read_object(source: Any, remarks: Remarks) -> Network:
    name = source.name or "network"
    with quiet_pypsa(name) as pypsa:
        return _read(pypsa, source, Network(name, name, remarks))


def _read(pypsa: Any, source: Any, network: Network) -> Network:
    place = network.place
    if source.components["Bus"].static.empty:
        raise InputError(f"{place}: has no buses, so it is not a PyPSA network")
    if source.has_scenarios:
        raise InputError(f"{place}: its scenarios are not read; give one of them, from get_scenario")
    if source.has_periods:
        raise InputError(f"{place}: its investment periods are not read; give a network of one period")
    try:
        _add_all(pypsa, source, network)
    except InputError:
        raise
    except (ArithmeticError, LookupError, TypeError, ValueError) as error:
        network.remarks.raise_faults()
        raise InputError(f"{place}: has a value that PyPSA cannot use ({' '.join(str(error).split())[:200]})") from None
    return network


def _add_all(pypsa: Any, source: Any, network: Network) -> None:
    def components(kind: str) -> Components:
        return Components(source, kind, kept, network.place, network.remarks)

    kept = _electric_buses(source, network)
    voltages = _add_buses(network, buses := components("Bus"), kept, bool(source.crs.is_geographic))
    peak_mw = _add_loads(network, components("Load"))
    shunts = components("ShuntImpedance")
    for bus, siemens in zip(shunts["bus"], shunts["b"], strict=True):
        network.add_to_bus(bus, shunt_mvar=siemens * network.bus_rows[bus]["kv"] ** 2)
    passive = list(map(components, PASSIVE))
    network.remarks.raise_faults()
    figures, dc_buses = worked_out(pypsa, source), set(buses.static.index[buses["carrier"] == "DC"])
    rated = any(one["s_nom"].any() or one["s_nom_extendable"].any() for one in passive[:1] if len(one)) or not len(
        passive[0]
    )
    for branches in passive:
        add_branches(network, branches, figures[branches.kind], dc_buses, rated or branches.kind != "Line")
    if not rated:
        network.remarks.warn(f"{network.place}: no line has an s_nom, so they are read as unlimited")
    add_generators(network, components("Generator"), peak_mw, voltages)
    add_links(network, components("Link"), peak_mw)
    add_storage_units(network, components("StorageUnit"), peak_mw)
    weights = source.snapshot_weightings
    add_stores(network, components("Store"), peak_mw, weights["stores"].to_numpy(float))
    for snapshot, hours, duration_h in zip(source.snapshots, weights["objective"], weights["stores"], strict=True):
        joined = {"day": _WHOLE_SPAN, "duration_h": duration_h} if len(network.storage) else {}
        name = str(snapshot).removesuffix(":00") if str(snapshot).count(":") == 2 else str(snapshot)
        network.snapshots.add(f"snapshot {name}", snapshot=name, hours=hours, **joined)
    _warn_of_others(source, network)


def _electric_buses(source: Any, network: Network) -> set[str]:
    """Whatever its carrier is called, a bus with a line or a transformer is one."""
    carriers = source.components["Bus"].static["carrier"].astype(str)
    wired = {bus for kind in PASSIVE for end in ("bus0", "bus1") for bus in source.components[kind].static[end]}
    electric = carriers.str.lower().isin(_ELECTRIC) | carriers.index.isin(wired)
    if not electric.all():
        network.remarks.warn(
            f"{network.place}: the buses of the carrier {listed(map(quoted, carriers[~electric].unique()))} are left "
            f"out with all that is joined to them, links too, {MAY_DIFFER}"
        )
    return set(carriers.index[electric])


def _add_buses(network: Network, buses: Components, kept: set[str], geographic: bool) -> dict[str, float]:
    """Returns the voltage that a generator holds at each."""
    x, y, kv, least, most = (buses[name].astype(float) for name in ("x", "y", "v_nom", "v_mag_pu_min", "v_mag_pu_max"))
    axes = ("lon", "lat") if geographic and abs(x).max() <= 180 and abs(y).max() <= 90 else ("x", "y")
    placed = (x != 0) | (y != 0)  # (0, 0) is the default, and is meant only in a drawing
    placed |= placed.sum() == len(buses) - 1 > 0
    for at, name in enumerate(buses.names):
        if name in kept:
            limits = {"v_min_pu": least[at] or math.nan, "v_max_pu": most[at] if most[at] < math.inf else math.nan}
            place = dict(zip(axes, (x[at], y[at]), strict=True)) if placed[at] else {}
            network.add_bus(name, kv=kv[at], **limits, **place)
    return dict(zip(buses.names, buses.series("v_mag_pu_set")[0].tolist(), strict=True))


def _add_loads(network: Network, loads: Components) -> float:
    """Each bus follows a profile of its own. Returns the peak of all load."""
    active, reactive = (-loads["sign"] * loads.series(name) for name in ("p_set", "q_set"))
    for at in np.flatnonzero(~np.isfinite(active).all(axis=0)).tolist():
        network.remarks.faults.append(
            f"{loads.place}, {quoted(loads.names[at])}: p_set is not a number in every snapshot"
        )
    network.remarks.raise_faults()
    for bus in dict.fromkeys(loads["bus"]):
        load_mw, load_mvar = (power[:, loads["bus"] == bus].sum(axis=1) for power in (active, reactive))
        # A factor is never negative, so a load that changes its sign is a steady part and one that rises from there.
        steady_mw = load_mw.min() if load_mw.min() < 0 < load_mw.max() else 0.0
        peak = int(np.abs(load_mw - steady_mw).argmax())
        network.add_to_bus(bus, load_mw=load_mw[peak] - steady_mw, shunt_mw=steady_mw, load_mvar=load_mvar[peak])
        if np.ptp(load_mw):
            factors = (load_mw - steady_mw) / (load_mw[peak] - steady_mw)
            network.bus_rows[bus]["profile"] = network.add_profile(f"load {bus}", factors)
    return float(np.maximum(active, 0).sum(axis=1).max())


def _warn_of_others(source: Any, network: Network) -> None:
    for name, row in source.components["GlobalConstraint"].static.iterrows():
        what = f"{row['type']} on {row['carrier_attribute']}"
        network.remarks.warn(
            f"{network.place}: the global constraint {quoted(name)} ({what}) is not modelled, {MAY_DIFFER}"
        )
    if "Process" in source.all_components and len(processes := source.components["Process"].static.index):
        network.remarks.warn(
            f"{network.place}: the processes {listed(map(quoted, processes))} are left out, {MAY_DIFFER}"
        )
