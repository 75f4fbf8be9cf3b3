"""A case's AC data, made whole: with a figure wherever a file left one blank."""

from collections.abc import Iterator
from functools import cached_property
from typing import NamedTuple

import numpy as np

from tepdist.problem.ac import USUAL_VOLTAGES_PU
from tepdist.problem.amendments import with_rating_share
from tepdist.problem.arrays import Floats, Ints, totals
from tepdist.problem.assets import Fleet
from tepdist.problem.errors import InputError
from tepdist.problem.study import Study
from tepdist.verify.ac.linear import LEAST_IMPEDANCE_PU
from tepdist.verify.words import corridor_name, counted


class Regulation(NamedTuple):
    """At each bus, of all its reactive sources together. One with none has limits of 0."""

    v_set_pu: Floats
    min_mvar: Floats
    max_mvar: Floats


class Equipment:
    def __init__(self, study: Study) -> None:
        case = study.case
        if case.ac is None:
            raise InputError(
                f"--ac: {case.name} has no AC data; give its corridors a column resistance_pu or charging_pu, or its "
                "buses load_mvar, or read a network file that has them"
            )
        if case.ac.faults:
            raise InputError(*(f"--ac: {fault}" for fault in case.ac.faults))
        self.study, self.ac = study, case.ac
        self.corridors = with_rating_share(case, None).corridors  # the margin is there for the AC flows to use
        self.v_min_pu, self.v_max_pu = (
            np.nan_to_num(given, nan=usual)
            for given, usual in zip((self.ac.buses.v_min_pu, self.ac.buses.v_max_pu), USUAL_VOLTAGES_PU, strict=True)
        )
        reactance = case.corridors.reactance_pu / self.ac.corridors.tap
        self.reactance_pu = np.where(abs(reactance) < LEAST_IMPEDANCE_PU, LEAST_IMPEDANCE_PU, reactance)
        self.resistance_pu, self.charging_pu = self._filled()

    def regulation(self, fleet: Fleet) -> Regulation:
        sources, plants, count = self.ac.sources, self.study.timeline.plants, len(self.study.case.buses)
        units = np.append(fleet.plants, 1)[self._plant_of_source]
        on = np.flatnonzero(units)
        bus = sources.bus[on]
        least, most = (totals(bus, limit[on] * units[on], count) for limit in (sources.min_mvar, sources.max_mvar))
        v_set_pu, able = np.ones(count), on[(sources.min_mvar[on] < sources.max_mvar[on])][::-1]
        v_set_pu[sources.bus[able]] = np.nan_to_num(sources.v_set_pu[able], nan=1.0)  # the first at a bus prevails
        unlisted = np.setdiff1d(plants.bus[fleet.plants > 0], sources.bus)
        least[unlisted], most[unlisted] = -np.inf, np.inf
        return Regulation(v_set_pu, least, most)

    def doubts(self, fleet: Fleet) -> Iterator[str]:
        """What had to be assumed of the equipment that stands."""
        yield from (f"in the AC check, {note}" for note in self.ac.notes)
        if len(blank := np.flatnonzero(np.isnan(self.ac.corridors.resistance_pu) & (fleet.circuits > 0))):
            yield (
                f"no resistance is given on {counted(len(blank), 'corridor')}, such as "
                f"{corridor_name(self.study, blank[0])}: the AC check takes R/X and charging from a circuit between "
                f"the same buses, or else an R/X of {self._usual_ratio:.2g}"
            )
        if not self.ac.buses.load_mvar.any():
            yield "no bus has a reactive load, so the AC check takes every power factor as 1"
        regulation = self.regulation(fleet)
        if len(endless := np.flatnonzero(np.isinf(regulation.max_mvar))):
            yield (
                f"the AC check sets no limit to the reactive output at {len(endless):,} of the buses, such as "
                f"{self.study.case.buses.name[endless[0]]}: no q_max_mvar is given"
            )

    @cached_property
    def _plant_of_source(self) -> Ints:
        """-1 for one that is no generator."""
        plants, sources, first = self.study.timeline.plants, self.ac.sources, dict[tuple[str, int], int]()
        for at, key in enumerate(zip(plants.name, plants.bus.tolist(), strict=True)):
            first.setdefault(key, at)
        return np.array([first.get(key, -1) for key in zip(sources.name, sources.bus.tolist(), strict=True)], np.int64)

    @cached_property
    def _usual_ratio(self) -> float:
        ratios = (self.ac.corridors.resistance_pu / self.reactance_pu)[self.reactance_pu > LEAST_IMPEDANCE_PU]
        return float(np.median(ratios[ratios > 0])) if (ratios > 0).any() else 0.0

    def _filled(self) -> tuple[Floats, Floats]:
        given, reactance = self.ac.corridors, abs(self.reactance_pu)
        resistance, charging = given.resistance_pu.copy(), given.charging_pu.copy()
        ends = list(map(frozenset, zip(self.corridors.from_bus.tolist(), self.corridors.to_bus.tolist(), strict=True)))
        known = {ends[corridor]: corridor for corridor in np.flatnonzero(~np.isnan(resistance))[::-1].tolist()}
        for corridor in np.flatnonzero(np.isnan(resistance)).tolist():
            if (twin := known.get(ends[corridor])) is None:
                resistance[corridor] = self._usual_ratio * reactance[corridor]
            else:
                resistance[corridor] = resistance[twin] / reactance[twin] * reactance[corridor]
                charging[corridor] = charging[corridor] or charging[twin]
        return resistance, charging
