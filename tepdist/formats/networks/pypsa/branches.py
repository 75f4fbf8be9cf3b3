"""A network's lines and transformers as corridors."""

import math
from typing import Any, NamedTuple

import numpy as np

from tepdist.formats.networks.pypsa.components import Components
from tepdist.formats.networks.rows import Network
from tepdist.problem.case import BASE_MVA

PASSIVE = ("Line", "Transformer")


class Origin(NamedTuple):
    kind: str
    name: str
    size: float  # of one unit, in the component's own nominal attribute
    share: float = 1.0  # of the component's admittance that one circuit has


def worked_out(pypsa: Any, source: Any) -> dict[str, Any]:
    """The tables of lines and transformers with their types applied and their per-unit figures, which PyPSA would
    write into the user's own network."""
    scratch = pypsa.Network()
    for kind in ("LineType", "TransformerType", "Bus", *PASSIVE):
        scratch.components[kind].static = source.components[kind].static.copy()
    transformers = scratch.components["Transformer"].static
    transformers["s_nom"] = transformers["s_nom"].where(transformers["s_nom"] != 0, transformers["s_nom_mod"])
    scratch.calculate_dependent_values()
    return {kind: scratch.components[kind].static for kind in PASSIVE}


def add_branches(network: Network, branches: Components, figures: Any, dc_buses: set[str], rated: bool) -> None:
    """Each module is a circuit. The impedance in the table is that of all that stands, or of one if none does."""
    lines, figures = branches.kind == "Line", figures.loc[branches.static.index]
    if not lines:  # a type gives the rating
        branches.static = branches.static.assign(s_nom=figures["s_nom"].where(figures["type"] != "", branches["s_nom"]))
    own = {name: figures[name].to_numpy(float) for name in ("r_pu", "x_pu", "g_pu", "b_pu")}
    start, end, parallel = branches["bus0"], branches["bus1"], branches["num_parallel"]
    usable, limit_deg = branches.steady("s_max_pu", "least"), branches["v_ang_max"]
    tap, shift_deg = np.ones(len(branches)), np.zeros(len(branches))
    if not lines:
        tap = figures["tap_ratio"].to_numpy(float)
        shift_deg = np.where(figures["type"] != "", figures["phase_shift"], branches.steady("phase_shift"))
    unrated = np.zeros(len(branches), bool)
    for at, modules in branches.modules("s_nom", lambda *_: math.inf):
        if lines and not modules.max_new and modules.existing == 1 and parallel[at] > 1 and parallel[at] % 1 == 0:
            modules = modules._replace(existing=int(parallel[at]), size=modules.size / parallel[at])
            share = 1 / parallel[at]
        else:
            base = (modules.standing if lines else figures["s_nom"].iloc[at]) or modules.size
            share = modules.size / base if modules.size else 1.0
        impedance = complex(own["r_pu"][at], own["r_pu" if start[at] in dc_buses else "x_pu"][at])
        rating = modules.size * usable[at] if rated else math.inf
        unrated[at] = idle = rating == 0 or not math.isfinite(impedance.imag)
        network.add_circuit(
            modules.name,
            start[at],
            end[at],
            1j if idle else impedance * BASE_MVA / share,
            0 if idle else complex(own["g_pu"][at], own["b_pu"][at]) * share / BASE_MVA,
            origin=Origin(branches.kind, branches.names[at], modules.size, share),
            in_service=not idle,
            existing=modules.existing,
            max_new=modules.max_new,
            cost=modules.cost,
            capacity_mw=rating,
            tap=tap[at],
            shift_deg=shift_deg[at],
            angle_min_deg=-limit_deg[at],
            angle_max_deg=limit_deg[at],
            length_km=(branches["length"][at] if lines else 0) or math.nan,
        )
    branches.warn(unrated, "has no s_nom, and is left out")
    branches.warn_of_the_rest("r", "x", "g", "b", "tap_ratio")
