"""PYPOWER's DC power flow, on matrices read without the product's parser."""

import re
import warnings

import numpy as np
from pypower.api import ppoption, rundcpf

PG, FLOW, RATE_A = 1, 13, 5


def matrices(path):
    text = re.sub(r"%.*", "", path.read_text(encoding="utf-8"))
    case = {"version": "2", "baseMVA": float(re.search(r"mpc\.baseMVA\s*=\s*([\d.]+)", text)[1])}
    for name, body in re.findall(r"mpc\.(\w+)\s*=\s*\[(.*?)\]", text, re.DOTALL):
        case[name] = np.array([row.split() for row in re.split(r"[;\n]", body) if row.strip()], dtype=float)
    return case


def power_flow(path):
    """DC links are put in as the loads that their scheduled flows make."""
    case = matrices(path)
    for start, end, status, drawn, delivered, *_ in case.get("dcline", ()):
        case["bus"][case["bus"][:, 0] == start, 2] += status * drawn
        case["bus"][case["bus"][:, 0] == end, 2] -= status * delivered
    case["gen"] = np.pad(case["gen"], ((0, 0), (0, 21 - case["gen"].shape[1])))
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", PendingDeprecationWarning)
        core = {name: case[name] for name in ("version", "baseMVA", "bus", "gen", "branch")}
        result, solved = rundcpf(core, ppoption(VERBOSE=0, OUT_ALL=0))
    assert solved
    return result
