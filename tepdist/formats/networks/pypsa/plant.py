"""A network's generators, links and storage."""

import math
from typing import Any

import numpy as np

from tepdist.formats.columns import MOST_CIRCUITS
from tepdist.formats.matpower.curves import polynomial_curve
from tepdist.formats.networks.pypsa.branches import Origin
from tepdist.formats.networks.pypsa.components import Components, Modules
from tepdist.formats.networks.rows import Network
from tepdist.problem.arrays import Floats

_LEAST_AVAILABLE = 0.1  # below this share of its size, a unit's mean output no longer raises the limit on new ones


def add_generators(network: Network, units: Components, peak_mw: float, voltages: dict[str, float]) -> None:
    sign, held = units["sign"], units.series("p_set")
    least, most = units.series("p_min_pu"), units.series("p_max_pu")
    costs, squares = units.steady("marginal_cost"), units.steady("marginal_cost_quadratic")
    for at in np.flatnonzero(sign <= 0).tolist():
        network.remarks.faults.append(f"{units.place}, {units.names[at]}: a sign below 0 is not read; use p_min_pu")
    scheduled = len(held) == 1 and not np.isnan(held).any()
    if scheduled and len(units):
        network.remarks.notes.append(f"{units.place}: all have a p_set, which holds only with --no-redispatch")
    control, bus, fixed_mvar = units["control"], units["bus"], units.series("q_set")[0]
    slack = control == "Slack" if "Slack" in control else np.arange(len(units)) == 0
    regulating = (control != "PQ") | ("PV" not in control)
    network.ac_notes += ["no generator's control is PV, so all hold their voltages"] * ("PV" not in control)
    loosened, straightened = np.zeros((2, len(units)), bool)

    def most_new(at: int, size: float) -> float:
        return _enough(peak_mw, size * abs(sign[at]) * max(most[:, at].mean(), _LEAST_AVAILABLE))

    for at, modules in units.modules("p_nom", most_new):
        size = modules.size * sign[at]  # may be infinite
        low, high = (np.where(shares[:, at] == 0, 0.0, shares[:, at] * size) for shares in (least, most))
        if not scheduled and modules.standing:
            level = held[:, at] * sign[at] * modules.size / modules.standing
            low, high = (np.where(np.isnan(level), limit, level) for limit in (low, high))
        elif not scheduled and not modules.max_new:
            loosened[at] = np.nan_to_num(held[:, at]).any()
        figures, exact = _output(network, modules.name, low, high)
        loosened[at] |= not exact
        if scheduled:
            level = held[0, at] * sign[at] / max(modules.existing, 1)
            figures |= {"gen_setpoint_mw": level, "slack": slack[at] and modules.existing == 1}
            if not modules.size:  # a network made for power flows need have no p_nom
                figures |= {"gen_min_mw": min(level, 0), "gen_max_mw": math.inf if slack[at] else max(level, 0)}
        if regulating[at]:
            figures["v_set_pu"] = voltages[bus[at]]
        else:
            figures |= dict.fromkeys(("q_min_mvar", "q_max_mvar"), fixed_mvar[at] / max(modules.existing, 1))
        cost = costs[at] / (sign[at] or 1)
        network.add_generator(modules.name, bus=bus[at], cost_per_mwh=cost, **figures, **_counts(units, at, modules))
        if squares[at] > 0 and "profile" not in figures and not modules.max_new and modules.existing == 1:
            terms = squares[at] / (sign[at] or 1) ** 2, cost, 0
            if math.isfinite(figures["gen_max_mw"] - figures["gen_min_mw"]):
                network.curves[len(network.generators) - 1] = polynomial_curve(
                    terms, figures["gen_min_mw"], figures["gen_max_mw"]
                )
                continue
        straightened[at] = squares[at] != 0
    units.warn(loosened, "its limits or p_set vary in a way that is not modelled, and are widened")
    units.warn(straightened, "marginal_cost_quadratic is left out", network.remarks.costs)
    units.warn_of_the_rest("efficiency")  # which only tells the fuel that global constraints count


def _output(network: Network, name: str, low: Floats, high: Floats) -> tuple[dict[str, Any], bool]:
    """Its columns, and whether they are exact. Our least output is one figure, which gives way to the most."""
    if (high == high[0]).all():
        figures, reached = {"gen_max_mw": high[0]}, high
    else:
        reached = np.maximum(high, 0)
        profile = network.add_profile(f"generator {name}", reached / (reached.max() or 1))
        figures = {"gen_max_mw": reached.max(), "profile": profile}
    exact = np.allclose(np.minimum(low.max(), reached), low)
    return figures | {"gen_min_mw": low.max() if exact else low.min()}, bool(exact and np.allclose(reached, high))


def add_links(network: Network, links: Components, peak_mw: float) -> None:
    least, most, efficiency = (
        links.steady("p_min_pu", "most"),
        links.steady("p_max_pu", "least"),
        links.steady("efficiency"),
    )
    held = links.series("p_set")
    fixed = (held == held[0]).all(axis=0)
    links.warn(~fixed & ~np.isnan(held).all(axis=0), "p_set varies in time, and is left out")
    ports = [column for column in links.static.columns if column[:3] == "bus" and column not in ("bus0", "bus1")]
    links.warn((links.static[ports].fillna("") != "").to_numpy().any(axis=1), "buses after bus1 are left out")
    start, end = links["bus0"], links["bus1"]
    for at, modules in links.modules("p_nom", lambda _, size: _enough(peak_mw, size)):
        low, high = (0.0 if not share else share * modules.size for share in (min(least[at], most[at]), most[at]))
        flow = {"min_mw": low, "max_mw": high, "loss_fraction": 1 - efficiency[at]}
        if fixed[at]:
            flow |= dict.fromkeys(("min_mw", "max_mw", "scheduled_mw"), held[0, at] / max(modules.existing, 1))
        ends = {"from_bus": start[at], "to_bus": end[at]}
        network.links.add(modules.name, name=modules.name, **ends, **flow, **_counts(links, at, modules))
    links.warn_of_the_rest(*(stem + port[3:] for port in ports for stem in ("efficiency", "delay", "cyclic_delay")))


def add_storage_units(network: Network, units: Components, peak_mw: float) -> None:
    """Ours lose alike both ways. Counting the charge in units of sqrt(dispatch / store) makes any other the same."""
    storing, dispatching = units.steady("efficiency_store"), units.steady("efficiency_dispatch")
    charge, discharge = -units.steady("p_min_pu", "most"), units.steady("p_max_pu", "least")
    works = (np.minimum(charge, discharge) > 0) & (storing * dispatching > 0)
    units.warn(~works, "cannot both charge and discharge, and is left out")
    units.warn(works & ~np.isclose(charge, discharge), "charges and discharges at the lesser of its two powers")
    start = np.where(units["cyclic_state_of_charge"], np.nan, units["state_of_charge_initial"])
    hours, costs, bus = units["max_hours"], units.steady("marginal_cost"), units["bus"]
    for at, modules in units.modules("p_nom", lambda _, size: _enough(peak_mw, size), apart=start > 0):
        if works[at] and modules.size:
            scale = math.sqrt(dispatching[at] / storing[at])
            figures = {"power_mw": modules.size * min(charge[at], discharge[at]), "cost_per_mwh": costs[at]}
            figures |= {"energy_mwh": modules.size * hours[at] * scale, "efficiency": storing[at] * dispatching[at]}
            figures["start_mwh"] = start[at] * scale * min(modules.existing, 1)
            network.storage.add(modules.name, name=modules.name, bus=bus[at], **figures, **_counts(units, at, modules))
    units.warn_of_the_rest()


def add_stores(network: Network, stores: Components, peak_mw: float, durations_h: Floats) -> None:
    """A store has no limit on its power, so it may fill in the shortest snapshot."""
    least, most = stores.steady("e_min_pu", "most"), stores.steady("e_max_pu", "least")
    start, bus = np.where(stores["e_cyclic"], np.nan, stores["e_initial"]), stores["bus"]
    shortest_h = durations_h.min() or 1.0  # a duration of 0 is a fault of its own
    for at, modules in stores.modules("e_nom", lambda _, size: _enough(peak_mw * durations_h.sum(), size), start > 0):
        if (energy_mwh := modules.size * (most[at] - least[at])) > 0:
            figures = {"power_mw": energy_mwh / shortest_h, "energy_mwh": energy_mwh, "efficiency": 1}
            figures["start_mwh"] = np.maximum(start[at] * min(modules.existing, 1) - modules.size * least[at], 0)
            network.storage.add(modules.name, name=modules.name, bus=bus[at], **figures, **_counts(stores, at, modules))
    stores.warn_of_the_rest()


def _counts(components: Components, at: int, modules: Modules) -> dict[str, Any]:
    counts = {"existing": modules.existing, "max_new": modules.max_new, "build_cost": modules.cost}
    return counts | {"origin": Origin(components.kind, components.names[at], modules.size)}


def _enough(peak: float, each: float) -> float:
    return min(max(math.ceil(2 * peak / each), 1), MOST_CIRCUITS)
