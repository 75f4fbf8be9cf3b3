"""From the network that powerio finds in a RAW file to our rows."""

import io
import json
import math
import re
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np

from tepdist.formats.limits import read_bytes
from tepdist.formats.networks.psse.sections import RawFile, raw_file
from tepdist.formats.networks.rows import Network, Winding
from tepdist.formats.remarks import Remarks, listed
from tepdist.formats.sheets.encoding import decode
from tepdist.formats.sheets.foreign import foreign_content
from tepdist.problem.case import BASE_MVA
from tepdist.problem.errors import InputError

Record = dict[str, Any]

_WITHOUT_EFFECT = re.compile(r"PSS/E (OWNER|ZONE|INTER-AREA TRANSFER|MULTI-SECTION LINE|SUBSTATION|SYSTEM-WIDE) sec")
_UNREAD_SECTION = re.compile(r"PSS/E (.+?) section \(")


def open_raw(path: Path) -> RawFile:
    data = read_bytes(path)
    if (foreign := foreign_content(data)) and "PSS/E raw" not in foreign:
        raise InputError(f"{path}: is not a PSS/E RAW file; it {foreign.split(', which')[0]}")
    return raw_file(decode(data, str(path))[0], str(path))


def read_raw(path: Path, remarks: Remarks) -> Network:
    data = _parsed(open_raw(path), str(path), remarks)
    network = Network(path.stem, str(path), remarks)
    try:
        _add_all(network, data)
    except (ArithmeticError, TypeError) as error:  # the library gives a figure that overflows as a word
        raise InputError(f"{path}: has figures that no network could have ({error})") from None
    _tell_of_conventions(network, data)
    return network


def _add_all(network: Network, data: Record) -> None:
    scale = BASE_MVA / data["base_mva"]  # of an impedance
    _add_buses(network, data)
    _add_generators(network, data)
    for position, branch in enumerate(data["branches"]):
        _add_branch(network, branch, position, scale)
    for switch in data["switches"]:
        _add_switch(network, switch, scale)
    for transformer in data["transformers_3w"]:
        _add_three_windings(network, transformer.get("value", transformer), scale)
    for line in data["hvdc"]:
        name = line["extras"].get("psse_dc_name") or line["uid"]
        ends = {"from_bus": str(line["from"]), "to_bus": str(line["to"]), "in_service": line["in_service"]}
        flow = dict.fromkeys(("min_mw", "max_mw", "scheduled_mw"), line["pf"])
        network.links.add(f"DC line {name}", name=name, loss_mw=line["pf"] - line["pt"], **ends, **flow)


def _parsed(raw: RawFile, place: str, remarks: Remarks) -> Record:
    import powerio

    try:
        module = powerio.parse(io.BytesIO(raw.labelled().encode()), format="psse")
        data: Record = json.loads(powerio.serialize(module).text or "")["value"]["data"]
    except ValueError as error:
        cause = re.sub(r"^[A-Z_.]+: (PSS/E .raw read error: )?", "", str(error))
        raise InputError(f"{place}: cannot be read as a PSS/E RAW file: {cause}") from None
    if not 1e-6 <= float(data["base_mva"]) <= 1e9:
        raise InputError(f"{place}, line 1: SBASE must be above 0")
    for finding in module.diagnostics:
        if finding.severity not in ("warning", "error") or _WITHOUT_EFFECT.match(finding.message):
            continue
        if section := _UNREAD_SECTION.match(finding.message):
            remarks.warn(f"{place}: its {section[1]} data are not modelled, so the flows may differ from PSS/E's")
        else:
            remarks.warn(f"{place}: {finding.message}")
    return data


def _add_buses(network: Network, data: Record) -> None:
    for bus in data["buses"]:
        network.add_bus(
            str(bus["id"]),
            long_name=(bus["name"] or "").strip(),
            kv=bus["base_kv"] or math.nan,
            in_service=bus["kind"] != "ISOLATED",
            reference=bus["kind"] == "REF",
            v_pu=bus["vm"],
            v_min_pu=bus["vmin"],
            v_max_pu=bus["vmax"],
        )
    for load in data["loads"]:
        if load["in_service"]:
            network.add_to_bus(str(load["bus"]), load_mw=load["p"], load_mvar=load["q"])
    for shunt in data["shunts"]:
        if shunt["in_service"]:
            network.add_to_bus(str(shunt["bus"]), shunt_mw=shunt["g"], shunt_mvar=shunt["b"])


def _add_generators(network: Network, data: Record) -> None:
    kinds = {bus["id"]: bus["kind"] for bus in data["buses"]}
    about = (data.get("detailed_connectivity") or {}).get("component_metadata", [])
    ids = {one["component"]["local_id"]: one["properties"].get("psse_eqid") for one in about}
    counts: dict[int, int] = {}
    for machine in data["generators"]:
        bus = machine["bus"]
        counts[bus] = counts.get(bus, 0) + 1
        name, fixed = f"gen {bus} {ids.get(machine['uid']) or counts[bus]}", kinds[bus] == "PQ"
        network.add_generator(
            name,
            bus=str(bus),
            in_service=machine["in_service"],
            gen_setpoint_mw=machine["pg"],
            gen_min_mw=machine["pmin"],
            gen_max_mw=machine["pmax"],
            slack=kinds[bus] == "REF",
            v_set_pu=machine["vg"],
            q_min_mvar=machine["qg" if fixed else "qmin"],
            q_max_mvar=machine["qg" if fixed else "qmax"],
        )


def _add_branch(network: Network, branch: Record, position: int, scale: float) -> None:
    extras, ends, charging = branch["extras"], (str(branch["from"]), str(branch["to"])), branch["charging"] or {}
    tap = branch["tap"] or 1.0
    impedance = complex(branch["r"], branch["x"]) * scale * _correction(extras.get("impedance_correction"), branch)
    network.add_circuit(
        f"{ends[0]}-{ends[1]} circuit {extras.get('id', 1)}",
        *ends,
        impedance,
        complex(charging.get("g_fr", 0) + charging.get("g_to", 0), branch["b"]) / scale,
        origin=position,
        in_service=branch["in_service"],
        tap=tap,
        shift_deg=branch["shift"],
        length_km=extras.get("psse_len") or math.nan,
        **_ratings(branch["rate_a"], branch["rate_b"], branch["rate_c"]),
    )


def _add_switch(network: Network, switch: Record, scale: float) -> None:
    extras, ends = switch["extras"], (str(switch["from"]), str(switch["to"]))
    network.add_circuit(
        f"{ends[0]}-{ends[1]} switch {extras.get('psse_ckt', 1)}",
        *ends,
        1j * extras.get("psse_xpu", 0) * scale,
        in_service=switch["closed"],
        outage=False,
        reinforceable=False,
        **_ratings(switch["thermal_rating"] or 0, extras.get("psse_rate2", 0), extras.get("psse_rate3", 0)),
    )


def _add_three_windings(network: Network, transformer: Record, scale: float) -> None:
    extras = transformer["extras"]
    z12, z23, z31 = (complex(pair["r"], pair["x"]) * scale for pair in transformer["z"])
    star = (z12 + z31 - z23) / 2, (z12 + z23 - z31) / 2, (z23 + z31 - z12) / 2
    closed, tables = extras.get("winding_in_service", [True] * 3), extras.get("impedance_correction", [None] * 3)
    windings = [
        Winding(
            str(winding["bus"]),
            impedance * _correction(table, winding),
            winding["tap"] or 1.0,
            winding["shift"],
            transformer["in_service"] and on,
            **_ratings(winding["rate_a"], winding["rate_b"], winding["rate_c"]),
        )
        for winding, impedance, on, table in zip(transformer["windings"], star, closed, tables, strict=True)
    ]
    name = f"{'-'.join(winding.bus for winding in windings)} circuit {extras.get('id', 1)}"
    network.add_three_windings(name, windings, complex(transformer["mag_g"], transformer["mag_b"]) / scale)


def _correction(table: Record | None, winding: Record) -> complex:
    """The factor that an impedance correction table gives at the winding's present angle or ratio."""
    if not table or not table["points"]:
        return 1
    points = sorted(table["points"], key=lambda point: point["value"])
    factors = [complex(point["factor_re"], point["factor_im"]) for point in points]
    now = winding["shift"] if table["variable"] == "angle" else winding["tap"]
    return complex(np.interp(now, [point["value"] for point in points], factors))


def _ratings(normal: float, second: float, third: float) -> dict[str, Any]:
    return {"capacity_mw": normal or math.inf, "emergency_mw": max(second or third, normal or math.inf)}


def _tell_of_conventions(network: Network, data: Record) -> None:
    place, remarks, corridors = network.place, network.remarks, network.corridors
    if (corridors.numbers("emergency_mw") > corridors.numbers("capacity_mw")).any():
        remarks.notes.append(f"{place}: RATEB, or else RATEC, is read as the rating after an outage")
    if np.isfinite(corridors.numbers("length_km")).any():
        remarks.notes.append(f"{place}: a RAW file states no unit of length, and LEN is read as km")
    if data["hvdc"]:
        remarks.notes.append(f"{place}: a DC line is held at its scheduled power, since a RAW file gives it no rating")
    windings = [winding for one in data["transformers_3w"] for winding in one.get("value", one)["windings"]]
    branches = zip(corridors.labels, data["branches"], strict=False)
    if shifters := [label for label, branch in branches if _controls([branch], "active_flow")]:
        remarks.warn(f"{place}: the phase shifter {listed(shifters)} keeps its angle, and does not control its flow")
    if _controls(windings, "active_flow"):
        remarks.warn(f"{place}: three-winding phase shifters keep their angles, and do not control their flows")
    unmodelled = {
        "tap changers stay where they are": _controls([*data["branches"], *windings], "voltage"),
        "switched shunts stay at BINIT": any(shunt["control"] for shunt in data["shunts"]),
        "generators hold the voltage of their own buses, not of remote ones": any(
            machine["regulated_bus"] not in (None, machine["bus"]) for machine in data["generators"]
        ),
        "unequal shunts at the ends of a line are shared equally": any(
            not one["tap"]
            and (ends := one["charging"])
            and (ends["g_fr"], ends["b_fr"]) != (ends["g_to"], ends["b_to"])
            for one in data["branches"]
        ),
        "loads draw the same at any voltage": any(load["voltage_model"] for load in data["loads"]),
        "the converters of DC lines draw no reactive power": bool(data["hvdc"]),
    }
    network.ac_notes += [words for words, applies in unmodelled.items() if applies]


def _controls(windings: Sequence[Record], what: str) -> bool:
    return any((control := one.get("control")) and control["enabled"] and what in control["mode"] for one in windings)
