"""From a pandapower net to our rows."""

import json
import math
from collections.abc import Callable
from typing import Any

from tepdist.formats.matpower.curves import Curve, piecewise_curve, polynomial_curve
from tepdist.formats.networks.pandapower.branches import Branches, BusOf
from tepdist.formats.networks.pandapower.document import Element, Net
from tepdist.formats.networks.rows import Network
from tepdist.formats.remarks import Remarks, listed
from tepdist.problem.errors import InputError

_SOURCES = ("ext_grid", "gen", "sgen")
_READ = (
    *("bus", "line", "trafo", "trafo3w", "impedance", "switch", "dcline", *_SOURCES, "poly_cost", "pwl_cost"),
    *("load", "storage", "motor", "shunt", "ward", "xward", "asymmetric_load", "asymmetric_sgen"),
)
_DESCRIBING = ("geodata", "characteristic", "measurement", "group", "substation", "curve", "loadcases")
_AC_ONLY = ("svc", "ssc")
_LEAST_DEGREES = 15  # pandapower draws a net that has no places within a few units of the origin


def read_net(net: Net, name: str, remarks: Remarks) -> Network:
    network = Network(name, net.place, remarks)
    try:
        bus_of = _add_buses(net, network)
        _add_loads(net, network, bus_of)
        Branches(net, network, bus_of).add_all()
        _add_generators(net, network, bus_of)
        _add_dc_lines(net, network, bus_of)
    except InputError:
        raise
    except (ArithmeticError, TypeError, ValueError) as error:
        raise InputError(f"{net.place}: has figures that no network could have ({error})") from None
    _tell_of_unread(net, network)
    return network


def bus_names(net: Net) -> dict[Any, str]:
    """By index. Buses go by their names where each has its own, and otherwise by their indices."""
    names = [bus.name for bus in net["bus"]]
    named = all(names) and len(set(names)) == len(names)
    return {bus.index: bus.name if named else str(bus.index) for bus in net["bus"]}


def _add_buses(net: Net, network: Network) -> BusOf:
    names, places = bus_names(net), _places(net)
    on_earth = all(abs(x) <= 180 and abs(y) <= 90 for x, y in places.values())
    axes = ("lon", "lat") if on_earth and _look_surveyed(list(places.values())) else ("x", "y")
    for bus in net["bus"]:
        network.add_bus(
            names[bus.index],
            long_name=bus.name * (bus.name != names[bus.index]),
            kv=bus.positive("vn_kv"),
            in_service=bus.in_service,
            v_min_pu=bus.number("min_vm_pu", math.nan),
            v_max_pu=bus.number("max_vm_pu", math.nan),
            **dict(zip(axes, places.get(bus.index, ()), strict=False)),
        )

    def bus_of(element: Element, column: str) -> str:
        if (index := element.number(column)) not in names:
            raise InputError(f"{net.place}, {element}, column {column}: there is no bus {index:g}")
        return names[index]

    return bus_of


def _look_surveyed(places: list[tuple[float, float]]) -> bool:
    """A net does not say whether its coordinates are degrees, which only changes how the map is stretched."""
    return bool(places) and all(max(abs(x), abs(y)) > _LEAST_DEGREES for x, y in places)


def _places(net: Net) -> dict[Any, tuple[float, float]]:
    places = {one.index: (one.number("x", math.nan), one.number("y", math.nan)) for one in net["bus_geodata"]}
    for bus in net["bus"]:
        try:
            point = bus.values["geo"]
            x, y = (json.loads(point) if isinstance(point, str) else point)["coordinates"][:2]
            places[bus.index] = float(x), float(y)
        except (KeyError, TypeError, ValueError):
            continue  # no plan depends on a place
    return {index: place for index, place in places.items() if all(map(math.isfinite, place))}


def _add_loads(net: Net, network: Network, bus_of: BusOf) -> None:
    def add(kind: str, amounts: Callable[[Element], dict[str, float]]) -> None:
        for element in net[kind]:
            if element.in_service:
                network.add_to_bus(bus_of(element, "bus"), **amounts(element))

    def drawn(one: Element, phases: tuple[str, ...] = ("",), sign: int = 1) -> dict[str, float]:
        scale = sign * one.number("scaling", 1)
        return {
            "load_mw": scale * sum(one.number(f"p{phase}_mw") for phase in phases),
            "load_mvar": scale * sum(one.number(f"q{phase}_mvar", 0) for phase in phases),
        }

    def motor(one: Element) -> dict[str, float]:
        shaft_mw = one.number("pn_mech_mw") * one.number("loading_percent", 100) * one.number("scaling", 1)
        load_mw = shaft_mw / one.positive("efficiency_percent", 100)
        return {"load_mw": load_mw, "load_mvar": load_mw * math.tan(math.acos(one.number("cos_phi")))}

    def shunt(one: Element) -> dict[str, float]:
        kv = network.bus_rows[bus_of(one, "bus")]["kv"]
        scale = one.number("step", 1) * (kv / one.positive("vn_kv", kv)) ** 2
        return {"shunt_mw": scale * one.number("p_mw", 0), "shunt_mvar": -scale * one.number("q_mvar", 0)}

    def ward(one: Element) -> dict[str, float]:
        steady = {"load_mw": one.number("ps_mw"), "load_mvar": one.number("qs_mvar", 0)}
        return steady | {"shunt_mw": one.number("pz_mw", 0), "shunt_mvar": -one.number("qz_mvar", 0)}

    for kind, amounts in {"motor": motor, "shunt": shunt, "ward": ward, "xward": ward}.items():
        add(kind, amounts)
    add("load", drawn)
    add("storage", drawn)
    add("asymmetric_load", lambda one: drawn(one, ("_a", "_b", "_c")))
    add("asymmetric_sgen", lambda one: drawn(one, ("_a", "_b", "_c"), -1))


def _add_generators(net: Net, network: Network, bus_of: BusOf) -> None:
    costs = {
        (str(cost.values.get("et")), cost.number("element")): cost
        for cost in (*net["poly_cost"], *net["pwl_cost"])
        if cost.values.get("power_type", "p") == "p"
    }
    for one in (one for kind in _SOURCES for one in net[kind]):
        bus, grid = bus_of(one, "bus"), one.kind == "ext_grid"
        slack, scale = grid or one.flag("slack", False), one.number("scaling", 1)
        least = most = level = 0.0 if grid else one.number("p_mw") * scale
        if slack:
            least, most = one.number("min_p_mw", -math.inf), one.number("max_p_mw", math.inf)
        elif one.flag("controllable", one.kind == "gen"):
            least, most = one.number("min_p_mw", min(level, 0)), one.number("max_p_mw", max(level, 0))
        reactive = one.number("min_q_mvar", -math.inf), one.number("max_q_mvar", math.inf)
        if one.kind == "sgen":
            reactive = (one.number("q_mvar", 0) * scale,) * 2
        figures = {"gen_setpoint_mw": level, "gen_min_mw": least, "gen_max_mw": most, "slack": slack}
        figures |= {"v_set_pu": one.number("vm_pu", math.nan), "q_min_mvar": reactive[0], "q_max_mvar": reactive[1]}
        network.add_generator(one.name or str(one), bus=bus, in_service=one.in_service, **figures)
        if slack and one.in_service:
            network.bus_rows[bus]["reference"] = True
        if (cost := costs.pop((one.kind, one.index), None)) and one.in_service:
            try:
                network.curves[len(network.generators) - 1] = _curve(cost, least, max(most, level))
            except (ValueError, TypeError, IndexError) as error:
                network.remarks.costs.faults.append(f"{net.place}, {cost}, of {one}: {error}")
    if costs:
        network.remarks.costs.warn(
            f"{net.place}: the costs of {listed(sorted({kind for kind, _ in costs}))} are left out"
        )


def _curve(cost: Element, least_mw: float, most_mw: float) -> Curve:
    if cost.kind == "poly_cost":
        terms = [cost.number(column, 0) for column in ("cp2_eur_per_mw2", "cp1_eur_per_mw", "cp0_eur")]
        if terms[0] and math.isinf(most_mw - least_mw):
            raise ValueError("a quadratic cost needs min_p_mw and max_p_mw")
        return polynomial_curve(terms, least_mw, most_mw)
    segments = [tuple(map(float, segment)) for segment in cost.values.get("points", ())]
    points = [(segments[0][0], segments[0][0] * segments[0][2])]
    for start_mw, end_mw, cost_per_mwh in segments:
        points.append((end_mw, points[-1][1] + (end_mw - start_mw) * cost_per_mwh))
    return piecewise_curve(points, least_mw, most_mw)


def _add_dc_lines(net: Net, network: Network, bus_of: BusOf) -> None:
    """One with a `max_p_mw` may carry up to that in its scheduled direction, and any other is held."""
    for line in net["dcline"]:
        ends, flow_mw = [bus_of(line, "from_bus"), bus_of(line, "to_bus")], line.number("p_mw")
        start, end = ends if flow_mw >= 0 else reversed(ends)
        network.links.add(
            str(line),
            name=line.name or str(line),
            from_bus=start,
            to_bus=end,
            in_service=line.in_service,
            scheduled_mw=abs(flow_mw),
            min_mw=0 if "max_p_mw" in line.values else abs(flow_mw),
            max_mw=line.number("max_p_mw", abs(flow_mw)),
            loss_mw=line.number("loss_mw", 0),
            loss_fraction=line.number("loss_percent", 0) / 100,
        )


def _tell_of_unread(net: Net, network: Network) -> None:
    def having(kind: str, column: str = "in_service") -> list[Element]:
        return [one for one in net[kind] if one.in_service and (column == "in_service" or one.values.get(column))]

    known = (*_READ, *_AC_ONLY)
    others = [
        kind for kind in net.tables if kind not in known and not any(word in kind for word in (*_DESCRIBING, "_empty"))
    ]
    unmodelled = {f"the table {kind} is not modelled": having(kind) for kind in others} | {
        "storage is held at its p_mw, since a net has no hours": having("storage"),
        "a controllable load is served at its p_mw": having("load", "controllable"),
        "a shunt's table of steps is not read": having("shunt", "step_dependency_table"),
    }
    for words, elements in unmodelled.items():
        if elements:
            network.remarks.warn(f"{net.place}: {words} ({listed(elements, 3)}), so the answer may differ")
    columns = [f"const_{part}{power}_percent" for part in "zi" for power in ("", "_p", "_q")]
    network.ac_notes += [f"the table {kind} is left out" for kind in _AC_ONLY if having(kind)]
    network.ac_notes += ["an xward has no voltage source"] * bool(having("xward"))
    network.ac_notes += ["loads draw the same at any voltage"] * any(having("load", column) for column in columns)
