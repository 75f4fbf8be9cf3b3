"""Cases for tests: the paper's, and small ones written in place."""

import csv
from pathlib import Path

import numpy as np
import pytest

from tepdist.problem.case import Buses, Case, Corridors

ROOT = Path(__file__).parents[1]
SHARED = ROOT.parent / "shared"


def shared(relative):
    """A public test file that is kept beside the project; the test skips without it."""
    path = SHARED / relative
    if not path.exists():
        pytest.skip(f"needs ../shared/{relative}, which is not part of the project")
    return path


def make_case(load_mw, gen_mw, corridors, *, gen_max_mw=None, gen_min_mw=None, links=None, scenarios=(), **columns):
    """Buses are named from 1. A corridor is (from_bus, to_bus, existing, reactance_pu, capacity_mw, cost, max_new)."""
    start, end, existing, reactance, capacity, cost, max_new = np.array(corridors, dtype=float).reshape(-1, 7).T
    count = len(start)
    optional = {
        "shift_deg": np.zeros(count),
        "angle_min_deg": np.full(count, -np.inf),
        "angle_max_deg": np.full(count, np.inf),
        "emergency_mw": capacity,
        "outage": np.ones(count, bool),
        "route_max_new": np.full(count, np.inf),
    }
    route = tuple(columns.pop("route", [""] * count))
    optional |= {name: np.array(values, dtype=optional[name].dtype) for name, values in columns.items()}
    buses = Buses(
        tuple(str(bus + 1) for bus in range(len(load_mw))),
        np.array(load_mw, dtype=float),
        np.array(gen_mw, dtype=float),
        np.array(gen_mw if gen_max_mw is None else gen_max_mw, dtype=float),
        np.zeros(len(load_mw)) if gen_min_mw is None else np.array(gen_min_mw, dtype=float),
    )
    whole = [column.astype(np.int64) for column in (start - 1, end - 1, existing)]
    table = Corridors(*whole, reactance, capacity, cost, max_new, route=route, **optional)
    return Case("test", buses, table, scenarios=tuple(scenarios), **({"links": links} if links else {}))


def paper_case(name):
    """One of the paper's systems, read without the product's reader."""
    folder = shared("cases/south46") if name == "south46" else ROOT / "cases" / name
    buses, corridors = (
        np.array(
            [[float(cell or "inf") for cell in row] for row in list(csv.reader(path.read_text().splitlines()))[1:]]
        )
        for path in (folder / "buses.csv", folder / "corridors.csv")
    )
    return make_case(buses[:, 1], buses[:, 2], corridors, gen_max_mw=buses[:, 3])
