"""A network with a plan built, written by PyPSA itself."""

import math
import tempfile
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from tepdist.formats.networks.built import Built, Circuit
from tepdist.formats.networks.pypsa.branches import PASSIVE, Origin, worked_out
from tepdist.formats.networks.pypsa.files import open_network, quiet_pypsa
from tepdist.problem.case import BASE_MVA

_NOMINAL = {"Generator": "p_nom", "Link": "p_nom", "StorageUnit": "p_nom", "Store": "e_nom"}
_NOMINAL |= dict.fromkeys(PASSIVE, "s_nom")
_UNRATED_MVA = 1e6


def expanded_files(path: Path, built: Built) -> tuple[bytes | dict[str, bytes], list[str]]:
    with quiet_pypsa(str(path)) as pypsa:
        network = open_network(pypsa, path)
        figures, kept = worked_out(pypsa, network), built.network.bus_rows
        notes = ["nothing is extendable any more, so that PyPSA operates this very plan"] * _fix_sizes(network, kept)
        for origin, units in _new_units(built):
            network.components[origin.kind].static.at[origin.name, _NOMINAL[origin.kind]] += units * origin.size
        for row in built.network.corridors.rows:  # PyPSA holds the ends of a line with no rating at one angle
            origin, static = row["origin"], network.components[row["origin"].kind].static
            if (
                row["capacity_mw"] < math.inf
                and static.at[origin.name, "s_nom"] == 0
                and not (origin.kind != "Line" and static.at[origin.name, "type"])
            ):
                static.at[origin.name, "active"] = False
        for origin in built.retired():
            network.components[origin.kind].static.at[origin.name, "active"] = False
        for number, circuit in enumerate(built.circuits(), 1):
            kind, values = _new_branch(circuit) if circuit.origin is None else _copy(network, figures, circuit.origin)
            name = f"{circuit.name.removesuffix(' (new)')} (new {number})"
            while name in network.components[kind].static.index:
                name += "'"
            network.add(kind, name, **values)
        with tempfile.TemporaryDirectory() as scratch:
            if not path.is_dir():
                network.export_to_netcdf(file := Path(scratch) / "network.nc")
                return file.read_bytes(), notes
            network.export_to_csv_folder(scratch)
            return {file.name: file.read_bytes() for file in Path(scratch).iterdir()}, notes


def _fix_sizes(network: Any, buses: dict[str, Any]) -> bool:
    """Of what was modelled, at what was taken to stand. Returns whether any was extendable."""
    found = False
    for kind, nominal in _NOMINAL.items():
        static = network.components[kind].static
        grows = static[f"{nominal}_extendable"] & static.filter(["bus", "bus0", "bus1"]).isin(list(buses)).all(axis=1)
        static.loc[grows, nominal] = static.loc[grows, [nominal, f"{nominal}_min"]].max(axis=1)
        static.loc[grows, f"{nominal}_extendable"] = False
        found |= bool(grows.any())
    return found


def _new_units(built: Built) -> Iterator[tuple[Origin, int]]:
    study, own = built.study, built.network
    rows = {"generator": own.generators, "link": own.links, "storage": own.storage}
    for position in range(len(study.case.corridors), len(study.assets)):
        if units := int(built.plan[-1, position]):
            asset = study.assets[position]
            candidates = (row for row in rows[asset.kind].rows if row["max_new"])
            yield next(row["origin"] for row in candidates if row["name"] == study.case.name_of(asset)), units


def _copy(network: Any, figures: dict[str, Any], origin: Origin) -> tuple[str, dict[str, Any]]:
    """One circuit of a line or a transformer, with its figures written out in place of any type."""
    own, row = network.components[origin.kind], figures[origin.kind].loc[origin.name]
    inputs = own.defaults.index[own.defaults["status"].str.startswith("Input")]
    values = {name: row[name] for name in (*inputs, "model") if name in row.index and not name.startswith("s_nom")}
    values |= {"type": "", "num_parallel": 1.0, "s_nom": origin.size}
    if origin.kind == "Line":  # a transformer's are per unit of its own s_nom
        values |= {name: row[name] / origin.share for name in "rx"} | {name: row[name] * origin.share for name in "gb"}
    series = {
        name: frame[origin.name] for name, frame in own.dynamic.items() if name in inputs and origin.name in frame
    }
    return origin.kind, values | series


def _new_branch(circuit: Circuit) -> tuple[str, dict[str, Any]]:
    size = circuit.capacity_mw if math.isfinite(circuit.capacity_mw) else _UNRATED_MVA
    values: dict[str, Any] = {"bus0": circuit.from_bus, "bus1": circuit.to_bus, "s_nom": size}
    if circuit.is_transformer:
        base, own = size / BASE_MVA, {"tap_ratio": circuit.tap, "phase_shift": circuit.shift_deg, "model": "pi"}
    else:
        base, own = circuit.from_kv**2 / BASE_MVA, {"length": 0 if math.isnan(circuit.length_km) else circuit.length_km}
    impedance, admittance = circuit.impedance * base, circuit.admittance / base
    values |= {"r": impedance.real, "x": impedance.imag, "g": admittance.real, "b": admittance.imag}
    return "Transformer" if circuit.is_transformer else "Line", values | own
