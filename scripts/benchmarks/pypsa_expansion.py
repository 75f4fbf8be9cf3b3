"""What a user of PyPSA would do: its iterative line expansion, which sizes lines continuously, and then rounding.

It takes a study of the total cost with snapshots and shedding, in which a circuit stands on every corridor.
"""

import logging
import time

import numpy as np
import pypsa

from tepdist.problem.arrays import Floats, Ints
from tepdist.problem.case import BASE_MVA, NO_PROFILE
from tepdist.problem.study import Study

ROUNDINGS = {"to the nearest": 0.5, "up from 0.3": 0.3, "up": 1e-3}
"""The fraction of a circuit from which a whole one is built. 0.3 is PyPSA's own default."""
ITERATIONS = {"msq_threshold": 1e-3, "max_iterations": 10}
"""By default it stops at a change of 5 % over all lines, which few new circuits meet before the reactances settle."""


def expand(study: Study) -> tuple[Floats, float]:
    """The new circuits on each corridor, in fractions, and the seconds that PyPSA took to choose them."""
    for name in ("pypsa", "linopy"):
        logging.getLogger(name).setLevel(logging.ERROR)
    network, began = network_of(study), time.monotonic()
    network.optimize.optimize_transmission_expansion_iteratively(
        **ITERATIONS, track_iterations=True, include_objective_constant=False, log_to_console=False, progress=False
    )
    # Its last solve holds the lines fixed, so the sizes are those of the last iteration before that.
    capacity_mw = network.lines[f"s_nom_opt_{network.iteration}"].to_numpy()
    return capacity_mw / study.case.corridors.capacity_mw - study.existing, time.monotonic() - began


def rounded(circuits: Floats, threshold: float) -> Ints:
    return np.floor(circuits + 1 - threshold).astype(np.int64)


def network_of(study: Study) -> pypsa.Network:
    case = study.case
    buses, corridors, plants, links, snapshots = case.buses, case.corridors, case.plants, case.links, case.snapshots
    assert plants and snapshots and study.shed_cost and study.plain and study.existing.all()

    def factors(profile: Ints | None, count: int) -> Floats:
        profile = np.full(count, NO_PROFILE) if profile is None else profile
        return np.where(profile == NO_PROFILE, 1.0, snapshots.factors[:, profile])

    def add(component: str, prefix: str, count: int, **attributes: object) -> None:
        network.add(component, [f"{prefix}{position}" for position in range(count)], **attributes)

    network, bus = pypsa.Network(), np.array(buses.name)
    network.set_snapshots(range(len(snapshots)))
    network.snapshot_weightings["objective"] = snapshots.hours
    network.add("Bus", buses.name, v_nom=1.0)
    load_mw = buses.load_mw * factors(buses.profile, len(buses))
    peak_mw = np.maximum(load_mw.max(axis=0), 1.0)
    add("Load", "load", len(buses), bus=bus, p_set=load_mw)
    add(
        "Generator",
        "shed",
        len(buses),
        bus=bus,
        p_nom=peak_mw,
        p_max_pu=load_mw / peak_mw,
        marginal_cost=study.shed_cost,
    )
    add(
        "Generator",
        "plant",
        len(plants),
        bus=bus[plants.bus],
        p_nom=plants.gen_max_mw,
        p_max_pu=factors(plants.profile, len(plants)),
        marginal_cost=plants.cost_per_mwh,
    )
    ends = {"bus0": bus[links.from_bus], "bus1": bus[links.to_bus]}
    add("Link", "link", len(links), **ends, p_nom=links.max_mw, p_min_pu=links.min_mw / links.max_mw)
    standing_mw = study.existing * corridors.capacity_mw
    add(
        "Line",
        "line",
        len(corridors),
        bus0=bus[corridors.from_bus],
        bus1=bus[corridors.to_bus],
        x=corridors.reactance_pu / BASE_MVA / study.existing,
        s_nom=standing_mw,
        s_nom_min=standing_mw,
        s_nom_max=standing_mw + corridors.max_new * corridors.capacity_mw,
        s_nom_extendable=True,
        capital_cost=corridors.cost / corridors.capacity_mw,
    )
    return network
