"""A net's JSON with a plan built: rows are added to its tables, and all else stays as it is."""

import json
import math
from pathlib import Path
from typing import Any

from tepdist.formats.networks.built import Built, Circuit
from tepdist.formats.networks.pandapower.branches import UNRATED_KA
from tepdist.formats.networks.pandapower.document import Net, frame_of, net_of_document, open_document
from tepdist.formats.networks.pandapower.reader import bus_names
from tepdist.problem.case import BASE_MVA
from tepdist.problem.errors import InputError

_UNRATED_MVA = 1e5
_USUAL = {"in_service": True, "parallel": 1, "df": 1.0, "max_loading_percent": 100.0}


def expanded_json(path: Path, built: Built) -> tuple[bytes, list[str]]:
    document = open_document(path)
    net, members, frames = net_of_document(document, str(path)), document["_object"], dict[str, Any]()
    indices = {name: index for index, name in bus_names(net).items()}

    def frame(kind: str) -> dict[str, Any]:
        if kind not in frames:
            frames[kind] = frame_of(members.get(kind, {}), f"{path}, {kind}")
        return dict(frames[kind])

    for number, circuit in enumerate(built.circuits(), 1):
        origin = circuit.origin
        kind, values = _new_row(circuit, net, indices) if origin is None else (origin.kind, origin.values)
        values = values | {"name": f"{circuit.name} (new {number})", "parallel": 1}
        table, types = frame(kind), members[kind].get("dtype") or {}
        blanks = {column: False if types.get(column) == "bool" else None for column in table["columns"]}
        table["data"].append([values.get(column, blanks[column]) for column in table["columns"]])
        table["index"].append(max(table["index"], default=-1) + 1)
    for origin in built.retired():
        table = frame(origin.kind)
        column = table["columns"].index("closed" if origin.kind == "switch" else "in_service")
        table["data"][table["index"].index(origin.index)][column] = False
    for kind, table in frames.items():
        members[kind]["_object"] = json.dumps(table, separators=(",", ":"))
    return json.dumps(document, indent=2).encode(), []


def _new_row(circuit: Circuit, net: Net, indices: dict[str, Any]) -> tuple[str, dict[str, Any]]:
    if not {circuit.from_bus, circuit.to_bus} <= indices.keys():
        raise InputError(f"{circuit.name}: a circuit to the star point of a transformer cannot be written in a net")
    start, end, rated = indices[circuit.from_bus], indices[circuit.to_bus], math.isfinite(circuit.capacity_mw)
    if not circuit.is_transformer:
        km = circuit.length_km if circuit.length_km > 0 else 1.0
        base = circuit.from_kv**2 / BASE_MVA
        ohms, siemens = circuit.impedance * base / km, circuit.admittance / base / km
        return "line", _USUAL | {
            **{"from_bus": start, "to_bus": end, "length_km": km, "r_ohm_per_km": ohms.real, "x_ohm_per_km": ohms.imag},
            "c_nf_per_km": siemens.imag * 1e9 / (2 * math.pi * net.settings.number("f_hz", 50)),
            "g_us_per_km": siemens.real * 1e6,
            "max_i_ka": circuit.capacity_mw / (math.sqrt(3) * circuit.from_kv) if rated else UNRATED_KA,
        }
    size_mva = circuit.capacity_mw if rated else _UNRATED_MVA
    percent = circuit.impedance * 100 * size_mva / BASE_MVA
    sides, shift_deg = [(start, circuit.from_kv * circuit.tap), (end, circuit.to_kv)], circuit.shift_deg
    if circuit.from_kv < circuit.to_kv:
        sides, shift_deg = sides[::-1], -shift_deg
    return "trafo", _USUAL | {
        **{"hv_bus": sides[0][0], "vn_hv_kv": sides[0][1], "lv_bus": sides[1][0], "vn_lv_kv": sides[1][1]},
        **{"sn_mva": size_mva, "vk_percent": math.copysign(abs(percent), percent.imag), "vkr_percent": percent.real},
        **{"pfe_kw": 0.0, "i0_percent": 0.0, "shift_degree": shift_deg, "tap_dependency_table": False},
        **{f"leakage_{part}_ratio_hv": 0.5 for part in ("resistance", "reactance")},
    }
