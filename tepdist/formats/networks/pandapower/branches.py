"""A net's lines, transformers, impedances and switches as corridors."""

import math
from collections import Counter
from collections.abc import Callable
from typing import Any

from tepdist.formats.networks.pandapower.document import Element, Net
from tepdist.formats.networks.pandapower.transformers import SIDES, three_windings, two_windings
from tepdist.formats.networks.rows import Network, Winding
from tepdist.problem.case import BASE_MVA

UNRATED_KA = 99999.0  # what pandapower's converters give a line that has no rating
_SWITCH_ANGLE = complex(2, 1) / math.sqrt(5)  # its power flow splits z_ohm by a resistance of twice the reactance

BusOf = Callable[[Element, str], str]


class Branches:
    """An open switch at either end takes a branch out of service."""

    def __init__(self, net: Net, network: Network, bus_of: BusOf) -> None:
        self.net, self.network, self.bus_of = net, network, bus_of
        opened = [one for one in net["switch"] if not one.flag("closed", True) and one.values.get("et") != "b"]
        self.open_ends = {(str(one.values.get("et")), one.number("element"), bus_of(one, "bus")) for one in opened}
        self.names = Counter(
            one.name for kind in ("line", "trafo", "trafo3w", "impedance", "switch") for one in net[kind]
        )

    def add_all(self) -> None:
        for kind, add in (("line", self._line), ("trafo", self._trafo), ("impedance", self._impedance)):
            for element in self.net[kind]:
                add(element)
        for trafo in self.net["trafo3w"]:
            self._trafo3w(trafo)
        for switch in self.net["switch"]:
            if switch.values.get("et") == "b":
                self._switch(switch)

    def _line(self, line: Element) -> None:
        ends = self.bus_of(line, "from_bus"), self.bus_of(line, "to_bus")
        km, kv = line.number("length_km"), self._kv(ends[0])
        ohms = complex(line.number("r_ohm_per_km"), line.number("x_ohm_per_km")) * km
        charging = 2 * math.pi * self.net.settings.number("f_hz", 50) * line.number("c_nf_per_km", 0) * 1e-9
        siemens = complex(line.number("g_us_per_km", 0) * 1e-6, charging) * km
        rating = _rating(line, _mva(line.number("max_i_ka", UNRATED_KA), kv))
        base = kv**2 / BASE_MVA
        self._add(line, "l", ends, ohms / base, siemens * base, capacity_mw=rating, length_km=km)

    def _trafo(self, trafo: Element) -> None:
        ends = self.bus_of(trafo, "hv_bus"), self.bus_of(trafo, "lv_bus")
        impedance, admittance, tap, shift_deg = two_windings(self.net, trafo, *map(self._kv, ends))
        rating = _rating(trafo, trafo.number("sn_mva"))
        self._add(trafo, "t", ends, impedance, admittance, tap=tap, shift_deg=shift_deg, capacity_mw=rating)

    def _impedance(self, one: Element) -> None:
        """Its `sn_mva` is the base of its figures, which pandapower's optimal power flow also takes as its rating."""
        ends, size_mva = (self.bus_of(one, "from_bus"), self.bus_of(one, "to_bus")), one.positive("sn_mva")
        impedance = complex(one.number("rft_pu"), one.number("xft_pu"))
        shunts = sum(complex(one.number(f"g{end}_pu", 0), one.number(f"b{end}_pu", 0)) for end in "ft")
        if one.in_service and not math.isclose(one.number("xtf_pu", impedance.imag), impedance.imag):
            self.network.remarks.warn(f"{one.place}, {one}: xtf_pu is not read, and xft_pu holds both ways")
        self._add(one, "", ends, impedance * BASE_MVA / size_mva, shunts * size_mva / BASE_MVA, capacity_mw=size_mva)

    def _trafo3w(self, trafo: Element) -> None:
        buses = [self.bus_of(trafo, f"{side}_bus") for side in SIDES]
        legs, windings = three_windings(self.net, trafo, list(map(self._kv, buses))), []
        for side, bus, (impedance, _, tap, shift_deg) in zip(SIDES, buses, legs, strict=True):
            if side != "hv":  # seen from its other end
                impedance, tap, shift_deg = impedance * tap**2, 1 / tap, -shift_deg
            rating = _rating(trafo, trafo.number(f"sn_{side}_mva"))
            on = trafo.in_service and ("t3", trafo.index, bus) not in self.open_ends
            windings.append(Winding(bus, impedance, tap, shift_deg, on, rating, rating))
        self.network.add_three_windings(self._name(trafo), windings, sum(leg.admittance for leg in legs))

    def _switch(self, switch: Element) -> None:
        ends = self.bus_of(switch, "bus"), self.bus_of(switch, "element")
        if switch.flag("closed", True) and ends[0] != ends[1]:
            kv = self._kv(ends[0])
            impedance = switch.number("z_ohm", 0) * _SWITCH_ANGLE * BASE_MVA / kv**2
            rating = _mva(switch.number("in_ka", UNRATED_KA), kv)
            self._add(switch, "", ends, impedance, 0, capacity_mw=rating, outage=False, reinforceable=False)

    def _add(self, one: Element, switched_as: str, ends: tuple[str, str], *model: complex, **values: Any) -> None:
        on = one.in_service and not any((switched_as, one.index, end) in self.open_ends for end in ends)
        values |= {"name": self._name(one), "origin": one, "in_service": on, "existing": one.number("parallel", 1)}
        self.network.add_circuit(str(one), *ends, *model, **values)

    def _name(self, one: Element) -> str:
        """A name that is a number would be taken for that of a corridor."""
        return one.name if self.names[one.name] == 1 and one.name and not one.name.isdecimal() else str(one)

    def _kv(self, bus: str) -> float:
        return float(self.network.bus_rows[bus]["kv"])


def _mva(current_ka: float, kv: float) -> float:
    return math.sqrt(3) * kv * current_ka if current_ka < UNRATED_KA else math.inf


def _rating(one: Element, size_mva: float) -> float:
    """As in pandapower's optimal power flow, a limit of 0 is none."""
    share = one.number("df", 1) * one.number("max_loading_percent", 100) / 100
    return size_mva * share if size_mva and share else math.inf
