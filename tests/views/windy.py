"""A case to price by hand: free wind at bus 1, and at bus 2 the load and gas at 40 and then 50 a MWh.

Each circuit carries 40 MW and costs a million. With one new circuit, gas gives 20 MW for the 1,000 windy hours and
60 MW for the 3,000 calm ones, which costs 800 and 2,700 an hour: 8.9 million. With none, both cost 2,700: 10.8 million.
With no limits, the windy hours are free: 8.1 million.
"""

from dataclasses import replace

import numpy as np

from tepdist.problem.case import NO_PROFILE, Plants, Snapshots
from tepdist.problem.study import Study
from tests.networks import make_case

ONE_CIRCUIT, NOTHING = np.array([[1]]), np.array([[0]])
ROWS = [{"corridor": 1, "circuits": 1}]


def windy_case(gas_mw=100.0, repeats=1, years=None, wind="wind", **changes):
    """`repeats` splits each snapshot into that many, and `years` gives each year both snapshots."""
    case = make_case([0, 100], [120, 30 + gas_mw], [(1, 2, 1, 0.1, 40, 1e6, 2)])
    most, zeros, copies = np.array([120, 30, gas_mw]), np.zeros(3), repeats * len(years or [None])
    profile = np.array([1, NO_PROFILE, NO_PROFILE])
    plants = Plants(
        (wind, "gas", "gas"), np.array([0, 1, 1]), most, most, zeros, np.array([0.0, 40, 50]), zeros, profile
    )
    snapshots = Snapshots(
        tuple(f"{name} {copy}" if repeats > 1 else name for copy in range(copies) for name in ("windy", "calm")),
        np.tile([1000, 3000], copies) / repeats,
        years and np.repeat(years, 2 * repeats),
        ("demand", "breeze"),
        np.tile([[1, 1], [0.9, 0.25]], (copies, 1)),
    )
    buses = replace(case.buses, profile=np.array([NO_PROFILE, 0]))
    return replace(case, **{"buses": buses, "plants": plants, "snapshots": snapshots} | changes)


def windy_study(case=None, **flags):
    return Study(case or windy_case(), **{"objective": "total", "redispatch": True} | flags)
