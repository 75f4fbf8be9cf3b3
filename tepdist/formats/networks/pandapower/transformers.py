"""pandapower's transformers as pi models, as its power flow takes them by default."""

import cmath
import math
from typing import NamedTuple

from tepdist.formats.networks.pandapower.document import Element, Net
from tepdist.problem.case import BASE_MVA
from tepdist.problem.errors import InputError

SIDES = ("hv", "mv", "lv")


class PiModel(NamedTuple):
    """With its tap and shift at the high-voltage end."""

    impedance: complex
    admittance: complex
    tap: float
    shift_deg: float


def two_windings(net: Net, trafo: Element, hv_kv: float, lv_kv: float) -> PiModel:
    """`hv_kv` and `lv_kv` are those of its buses."""
    trafo, taps = _at_its_step(net, trafo), _taps(net, trafo)
    hv, lv = (trafo.positive(f"vn_{side}_kv") * taps.get(side, 1) for side in ("hv", "lv"))
    impedance = _impedance(trafo, "vk_percent", "vkr_percent", trafo.positive("sn_mva"))
    shares = (trafo.number(f"leakage_{part}_ratio_hv", 0.5) for part in ("resistance", "reactance"))
    series, admittance = _from_t(impedance, _magnetising(trafo, trafo.positive("sn_mva")), *shares)
    return _referred(series, admittance, hv / hv_kv, lv / lv_kv, trafo.number("shift_degree", 0))


def three_windings(net: Net, trafo: Element, bus_kv: list[float]) -> list[PiModel]:
    """From the high-voltage bus to the star point, which is at that bus's voltage, and from there to the others."""
    trafo, taps = _at_its_step(net, trafo), _taps(net, trafo)
    sizes = [trafo.positive(f"sn_{side}_mva") for side in SIDES]
    rated = [trafo.positive(f"vn_{side}_kv") / kv for side, kv in zip(SIDES, bus_kv, strict=True)]
    pairs = [  # hv to mv, mv to lv, and lv to hv
        _impedance(trafo, f"vk_{side}_percent", f"vkr_{side}_percent", min(sizes[at], sizes[(at + 1) % 3]))
        for at, side in enumerate(SIDES)
    ]
    legs = []
    for at, side in enumerate(SIDES):
        admittance = _magnetising(trafo, sizes[at]) * (side == trafo.values.get("loss_side", "hv"))
        series, admittance = _from_t(sum(pairs) / 2 - pairs[(at + 1) % 3], admittance, 0.5, 0.5)
        outer, inner = rated[at] * taps.get(side, 1), complex(rated[0])
        if trafo.flag("tap_at_star_point", False):
            outer, inner = rated[at], inner / taps.get(side, 1)
        ends = (inner, outer) if at else (outer, inner)
        legs.append(_referred(series, admittance, *ends, trafo.number(f"shift_{side}_degree", 0)))
    return legs


def _referred(series: complex, admittance: complex, hv: complex, lv: complex, shift_deg: float) -> PiModel:
    """`hv` and `lv` are the windings' voltages at their taps, per unit of their buses'."""
    shift_deg += math.degrees(cmath.phase(hv) - cmath.phase(lv))
    return PiModel(series * abs(lv) ** 2, admittance / abs(lv) ** 2, abs(hv / lv), shift_deg)


def _impedance(trafo: Element, whole: str, real: str, size_mva: float) -> complex:
    z, r = (trafo.number(column) / 100 * BASE_MVA / size_mva for column in (whole, real))
    if abs(r) > abs(z):
        raise InputError(f"{trafo.place}, {trafo}: {real} is above {whole}")
    return complex(r, math.copysign(math.sqrt(z * z - r * r), z))


def _magnetising(trafo: Element, size_mva: float) -> complex:
    loss_mw, whole_mva = trafo.number("pfe_kw", 0) / 1000, trafo.number("i0_percent", 0) / 100 * size_mva
    return complex(loss_mw, -math.sqrt(max(whole_mva**2 - loss_mw**2, 0))) / BASE_MVA


def _from_t(
    impedance: complex, admittance: complex, resistance_share: float, reactance_share: float
) -> tuple[complex, complex]:
    """The series impedance and the whole shunt admittance of the pi model that equals a T."""
    high = complex(impedance.real * resistance_share, impedance.imag * reactance_share)
    series = impedance + high * (impedance - high) * admittance
    return series, admittance * impedance / series if series else admittance


def _taps(net: Net, trafo: Element) -> dict[str, complex]:
    """What the tap changers multiply each side's rated voltage by."""
    taps: dict[str, complex] = {}
    for tap in ("tap", "tap2"):
        side, kind = str(trafo.values.get(f"{tap}_side")), trafo.values.get(f"{tap}_changer_type")
        if f"{tap}_phase_shifter" in trafo.values and kind is None:  # before version 3
            kind = "Ideal" if trafo.flag(f"{tap}_phase_shifter", False) else "Ratio"
        steps = trafo.number(f"{tap}_pos", math.nan) - trafo.number(f"{tap}_neutral", math.nan)
        share, angle = trafo.number(f"{tap}_step_percent", 0) / 100, math.radians(trafo.number(f"{tap}_step_degree", 0))
        if tap == "tap" and (step := _step(net, trafo)):
            factor = cmath.rect(step.positive("voltage_ratio"), math.radians(step.number("angle_deg", 0)))
        elif math.isnan(steps) or kind not in ("Ideal", "Ratio", "Symmetrical"):
            continue
        elif kind == "Ideal":
            factor = cmath.rect(1, steps * angle if angle else 2 * math.asin(steps * share / 2))
        else:
            factor = 1 + cmath.rect(steps * share, angle)
        taps[side] = taps.get(side, 1) * factor
    return taps


def _step(net: Net, trafo: Element) -> Element | None:
    """The row of its characteristic for the present tap, if it follows one."""
    if not trafo.flag("tap_dependency_table", False):
        return None
    wanted = trafo.number("id_characteristic_table"), trafo.number("tap_pos")
    for step in net["trafo_characteristic_table"]:
        if (step.number("id_characteristic"), step.number("step")) == wanted:
            return step
    raise InputError(f"{trafo.place}, {trafo}: trafo_characteristic_table has no row for its tap_pos")


def _at_its_step(net: Net, trafo: Element) -> Element:
    step = _step(net, trafo)
    voltages = {column: value for column, value in step.values.items() if column.startswith("vk")} if step else {}
    return Element(trafo.place, trafo.kind, trafo.index, trafo.values | voltages)
