"""What an AC power flow needs beside the DC case. No plan, cost or bound depends on any of it."""

from dataclasses import dataclass, field

import numpy as np

from tepdist.problem.arrays import Flags, Floats, Ints

USUAL_VOLTAGES_PU = 0.9, 1.1
"""The limits at a bus that has none of its own."""


@dataclass(frozen=True, eq=False)
class AcBuses:
    """One entry for each of `Case.buses`."""

    load_mvar: Floats  # at `Buses.load_mw`; in any other state it is scaled as the active load is
    shunt_mw: Floats  # the part of `Buses.load_mw` that goes with the square of the voltage
    shunt_mvar: Floats  # given out at 1 pu, so a capacitor is positive
    v_min_pu: Floats  # NaN where the case gives no limit
    v_max_pu: Floats
    reference: Flags  # the case's own slack buses, if it names any
    v_pu: Floats  # of a solved power flow, from which to start; NaN where there is none

    @classmethod
    def bare(cls, count: int) -> "AcBuses":
        """With nothing given. `dataclasses.replace` then sets what a file has."""
        zeros, unknown = np.zeros(count), np.full(count, np.nan)
        return cls(zeros, zeros, zeros, unknown, unknown, np.zeros(count, bool), unknown)


@dataclass(frozen=True, eq=False)
class AcCorridors:
    """One entry for each of `Case.corridors`: one circuit as a pi model on BASE_MVA, as in MATPOWER.

    An ideal transformer of ratio `tap` and angle `Corridors.shift_deg` stands at `from_bus`. The series reactance is
    `Corridors.reactance_pu / tap`, and ratings in MW are taken as MVA.
    """

    resistance_pu: Floats  # NaN where it is not given, as for many candidates
    charging_pu: Floats  # the total, half at each end; negative for a transformer's magnetising current
    conductance_pu: Floats  # likewise, for iron losses that `Buses.load_mw` leaves out
    tap: Floats  # 1 for a line

    @classmethod
    def bare(cls, count: int) -> "AcCorridors":
        return cls(np.full(count, np.nan), np.zeros(count), np.zeros(count), np.ones(count))


@dataclass(frozen=True, eq=False)
class ReactiveSources:
    """One entry for each generator, condenser or converter in service, with the figures of one unit.

    One that has the name and bus of a generator in `Case.plants` has that generator's units, and any other has one. A
    generator at a bus with no entry holds it at 1 pu, without limit. For a fixed output, give equal limits.
    """

    name: tuple[str, ...] = ()
    bus: Ints = field(default_factory=lambda: np.zeros(0, np.int64))
    v_set_pu: Floats = field(default_factory=lambda: np.zeros(0))  # held at its own bus; NaN for 1
    min_mvar: Floats = field(default_factory=lambda: np.zeros(0))  # -inf where unlimited
    max_mvar: Floats = field(default_factory=lambda: np.zeros(0))

    def __len__(self) -> int:
        return len(self.name)


@dataclass(frozen=True, eq=False)
class AcData:
    """Whatever adds, drops or reorders the buses or corridors of a case must do the same here."""

    buses: AcBuses
    corridors: AcCorridors
    sources: ReactiveSources = field(default_factory=ReactiveSources)
    notes: tuple[str, ...] = ()  # what the file has and the AC check leaves out, such as tap changers' control
    faults: tuple[str, ...] = ()  # in the AC data, which stop only the AC check


def reactive_load_mvar(buses: AcBuses, own_mw: Floats, load_mw: Floats) -> Floats:
    """Where `load_mw` is drawn in place of the buses' `own_mw`. With no active load of its own, a bus's stays."""
    own_mw, load_mw = own_mw - buses.shunt_mw, load_mw - buses.shunt_mw
    return buses.load_mvar * np.divide(load_mw, own_mw, out=np.ones(len(own_mw)), where=abs(own_mw) > 1e-9)
