"""One AC power flow: PYPOWER's admittances and Newton's method, in a loop that settles reactive limits and losses."""

import warnings
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray
from pypower import idx_brch, idx_bus
from pypower.makeYbus import makeYbus
from pypower.newtonpf import newtonpf
from pypower.ppoption import ppoption

from tepdist.problem.ac import reactive_load_mvar
from tepdist.problem.arrays import Flags, Floats, Ints, totals
from tepdist.problem.case import BASE_MVA
from tepdist.verify.ac.equipment import Equipment
from tepdist.verify.ac.linear import LinearFlow
from tepdist.verify.ac.setting import Setting

Phasors = NDArray[np.complex128]

OPTIONS = ppoption(VERBOSE=0, PF_TOL=1e-7, PF_MAX_IT=20)
MOST_ROUNDS = 40
MOST_RELEASES = 2
"""A bus that has come back from a reactive limit this often stays there the next time, so that none can cycle."""

SETTLED = 1e-3
"""In MW or Mvar."""


class AcFlow(NamedTuple):
    voltage_pu: Floats  # NaN at a bus that nothing feeds
    from_mva: Phasors  # into one circuit of each corridor, at each end
    to_mva: Phasors
    loading: Floats  # at the fuller end, of the true rating in the direction of the active flow
    rating_mva: Floats
    dc_flow_mw: Floats
    losses_mw: float  # in the circuits
    strained: Ints  # the slack buses that pass their reactive limits


def ac_flow(equipment: Equipment, setting: Setting) -> AcFlow | None:
    """None if it does not converge."""
    problem, solved = _Problem(equipment, setting), equipment.ac.buses.v_pu
    starts = [np.where(solved > 0.5, solved, 1.0)] * bool((solved > 0.5).any()) + [np.ones(len(solved))]
    with warnings.catch_warnings(action="ignore"), np.errstate(all="ignore"):  # of a singular step, which diverges
        for magnitude in starts:
            if (voltage := problem.solve(magnitude)) is not None:
                return problem.flow_at(voltage)
    return None


class _Problem:
    """Each island's slack bus takes its losses while its generators have room, and the others share the rest."""

    def __init__(self, equipment: Equipment, setting: Setting) -> None:
        self._equipment, self._setting, self._linear = equipment, setting, LinearFlow(setting)
        own, schedule, self._island = equipment.ac.buses, setting.schedule, setting.islands
        served_mw = setting.state.load_mw - schedule.shed_mw
        shunt_mw = np.clip(served_mw, np.minimum(own.shunt_mw, 0), np.maximum(own.shunt_mw, 0))
        shunt_mw = np.where(schedule.shed_mw > SETTLED, shunt_mw, own.shunt_mw)
        load_mw = served_mw - shunt_mw + own.shunt_mw
        self._load_mvar = reactive_load_mvar(own, setting.study.case.buses.load_mw, load_mw)
        self._injection_mw = setting.injection_mw + shunt_mw
        self._regulation = equipment.regulation(setting.fleet)
        self._able = self._regulation.min_mvar < self._regulation.max_mvar
        most_mw = setting.generation_range_mw[1]
        self._room_mw = np.maximum(most_mw - schedule.generation_mw, 0)
        self._live = np.bincount(self._island, (abs(setting.injection_mw) > SETTLED) | (most_mw > 0))[self._island] > 0
        ranks = abs(setting.injection_mw), most_mw, own.reference, self._able
        ranked = np.lexsort(ranks)[::-1]
        self._slack = ranked[np.unique(self._island[ranked], return_index=True)[1]]  # of each island
        self._standing = np.flatnonzero(setting.fleet.circuits)
        self._admittances(shunt_mw)

    def solve(self, magnitude: Floats) -> Phasors | None:
        v_set_pu, least, most = self._regulation
        is_slack = np.isin(np.arange(len(magnitude)), self._slack)
        limit, releases = np.zeros((2, len(magnitude)), np.int64)  # -1 at the least reactive output, 1 at the most
        angle, others = self._linear.angle_rad, self._live & ~is_slack
        losses = self._setting.fleet.circuits * self._equipment.resistance_pu * self._linear.flow_mw**2 / BASE_MVA
        extra_mw = totals(self._island[self._equipment.corridors.from_bus], losses, len(self._slack))
        for _ in range(MOST_ROUNDS):
            held = self._able & (limit == 0)
            active_mw = self._injection_mw + self._shared(extra_mw, is_slack)
            reactive_mvar = np.where(held | is_slack, 0, np.where(limit > 0, most, least)) - self._load_mvar
            start = np.where(held | is_slack, v_set_pu, magnitude) * np.exp(1j * angle)
            kinds = self._slack, np.flatnonzero(others & held), np.flatnonzero(others & ~held)
            voltage, converged = start, True
            if others.any():
                power_pu = (active_mw + 1j * reactive_mvar) / BASE_MVA
                voltage, converged, _ = newtonpf(self._y_bus, power_pu, start, *kinds, OPTIONS)
            if not converged:
                return None
            magnitude, angle, power = abs(voltage), np.angle(voltage), self._power_mva(voltage)
            output_mvar, missed_mw = power.imag + self._load_mvar, (power.real - active_mw)[self._slack]
            beyond = (output_mvar > most + SETTLED) * 1 - (output_mvar < least - SETTLED)
            caught = others & held & (beyond != 0)
            released = (limit * (magnitude - v_set_pu) > 1e-6) & (releases < MOST_RELEASES)
            extra_mw = extra_mw + missed_mw
            moved_mw = self._injection_mw + self._shared(extra_mw, is_slack) - active_mw
            if not (caught.any() or released.any()) and abs(moved_mw[others]).sum() <= SETTLED:
                return voltage
            limit[caught], limit[released] = beyond[caught], 0
            releases += released
        return None

    def flow_at(self, voltage: Phasors) -> AcFlow:
        corridors, standing, circuits = self._equipment.corridors, self._standing, self._setting.fleet.circuits
        voltage = np.where(self._live, voltage, 0)
        from_mva, to_mva = both = np.zeros((2, len(corridors)), complex)
        for side, end in enumerate((corridors.from_bus, corridors.to_bus)):
            at_end, current = voltage[end[standing]], self._y_ends[side] @ voltage / circuits[standing]
            both[side, standing] = BASE_MVA * at_end * current.conj() + self._leaks_mw[side] * abs(at_end) ** 2
        rating_mva = np.where(from_mva.real >= to_mva.real, *corridors.ratings_mw(self._setting.outage is not None))
        loading = np.maximum(abs(from_mva), abs(to_mva)) / np.maximum(rating_mva, SETTLED)
        output_mvar, (_, least, most) = self._power_mva(voltage).imag + self._load_mvar, self._regulation
        strained: Flags = self._live & (np.maximum(output_mvar - most, least - output_mvar) > 1)
        return AcFlow(
            np.where(self._live, abs(voltage), np.nan),
            from_mva,
            to_mva,
            loading,
            rating_mva,
            self._linear.flow_mw,
            float((circuits * (from_mva + to_mva).real).sum()),
            self._slack[strained[self._slack]],
        )

    def _shared(self, extra_mw: Floats, is_slack: Flags) -> Floats:
        """What each bus adds, where each island needs this much. What nobody has room for falls to its slack bus."""
        room_mw = np.where(is_slack, 0, self._room_mw)
        all_room_mw = np.bincount(self._island, room_mw)
        rest_mw = np.clip(extra_mw - self._room_mw[self._slack], 0, all_room_mw)
        added_mw = room_mw * (rest_mw / np.maximum(all_room_mw, 1e-12))[self._island]
        added_mw[self._slack] = extra_mw - rest_mw
        return added_mw

    def _power_mva(self, voltage: Phasors) -> Phasors:
        return BASE_MVA * voltage * (self._y_bus @ voltage).conj()

    def _admittances(self, shunt_mw: Floats) -> None:
        """The circuits of a corridor are one branch."""
        equipment, standing = self._equipment, self._standing
        own, corridors, circuits = equipment.ac, equipment.corridors, self._setting.fleet.circuits[standing]
        bus = np.zeros((len(shunt_mw), idx_bus.VMIN + 1))
        # PYPOWER's branches have no conductance, so each half of it is a shunt at its bus.
        half_mw = BASE_MVA * own.corridors.conductance_pu[standing] / 2
        self._leaks_mw = half_mw / own.corridors.tap[standing] ** 2, half_mw
        for end, leak_mw in zip((corridors.from_bus, corridors.to_bus), self._leaks_mw, strict=True):
            shunt_mw = shunt_mw + totals(end[standing], circuits * leak_mw, len(bus))
        bus[:, [idx_bus.BUS_I, idx_bus.GS, idx_bus.BS]] = np.c_[np.arange(len(bus)), shunt_mw, own.buses.shunt_mvar]
        columns = {
            idx_brch.F_BUS: corridors.from_bus[standing],
            idx_brch.T_BUS: corridors.to_bus[standing],
            idx_brch.BR_R: equipment.resistance_pu[standing] / circuits,
            idx_brch.BR_X: equipment.reactance_pu[standing] / circuits,
            idx_brch.BR_B: equipment.charging_pu[standing] * circuits,
            idx_brch.TAP: own.corridors.tap[standing],
            idx_brch.SHIFT: corridors.shift_deg[standing],
            idx_brch.BR_STATUS: 1,
        }
        branch = np.zeros((len(standing), idx_brch.ANGMAX + 1))
        for column, values in columns.items():
            branch[:, column] = values
        self._y_bus, *self._y_ends = makeYbus(BASE_MVA, bus, branch)
