"""What a plan changes in the network that it was made for, in terms that any format can be written from."""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from tepdist.formats.networks.rows import Network
from tepdist.problem.arrays import Plan
from tepdist.problem.assets import Fleet
from tepdist.problem.errors import InputError
from tepdist.problem.study import Study


class Circuit(NamedTuple):
    """A new one, as a pi model on `BASE_MVA`."""

    origin: Any  # the source's element that it is a copy of, or None
    name: str
    from_bus: str
    to_bus: str
    from_kv: float  # NaN where it is not known
    to_kv: float
    impedance: complex
    admittance: complex
    tap: float
    shift_deg: float
    capacity_mw: float
    emergency_mw: float
    length_km: float  # NaN where it is not known

    @property
    def is_transformer(self) -> bool:
        return self.tap != 1 or self.shift_deg != 0 or abs(self.from_kv - self.to_kv) > 0


@dataclass(frozen=True, eq=False)
class Built:
    network: Network
    study: Study
    plan: Plan

    @cached_property
    def fleet(self) -> Fleet:
        return self.study.fleet(self.plan[-1])

    def circuits(self) -> Iterator[Circuit]:
        """One for each new circuit."""
        case, own = self.study.case, self.network.corridors
        corridors, ac, count = case.corridors, case.ac and case.ac.corridors, len(case.corridors)
        kv = np.full(len(case.buses), np.nan) if case.buses.kv is None else case.buses.kv
        km = np.full(count, np.nan) if corridors.length_km is None else corridors.length_km
        for at in np.repeat(np.arange(count), self.fleet.new).tolist():
            ends, row = [corridors.from_bus[at], corridors.to_bus[at]], own.rows[at] if at < len(own) else {}
            tap = float(ac.tap[at] if ac else row.get("tap", 1))
            yield Circuit(
                row.get("origin"),
                corridors.name[at] if corridors.name and corridors.name[at] else case.label(at),
                case.buses.name[ends[0]],
                case.buses.name[ends[1]],
                float(kv[ends[0]]),
                float(kv[ends[1]]),
                complex(np.nan_to_num(ac.resistance_pu[at]) if ac else 0, corridors.reactance_pu[at] / tap),
                complex(ac.conductance_pu[at], ac.charging_pu[at]) if ac else 0j,
                tap,
                *(
                    float(figure[at])
                    for figure in (corridors.shift_deg, corridors.capacity_mw, corridors.emergency_mw, km)
                ),
            )

    def retired(self) -> list[Any]:
        """The source's elements that no longer stand, because of an upgrade or a green field."""
        own, gone = self.network.corridors, self.fleet.existing < self.study.case.corridors.existing
        rows = np.flatnonzero(gone[: len(own)]).tolist()
        if lost := [own.labels[at] for at in rows if own.rows[at].get("origin") is None]:
            raise InputError(f"{self.network.place}: {lost[0]} cannot be taken out in this format; write a folder")
        return [own.rows[at]["origin"] for at in rows]

    def notes(self) -> list[str]:
        case, own = self.study.case, len(self.network.corridors)
        further = own + np.flatnonzero(self.fleet.new[own:])
        unknown = case.ac is None or np.isnan(case.ac.corridors.resistance_pu[further]).any()
        notes = {
            "candidates that give no resistance are written with none": len(further) and unknown,
            "the standing circuits of --candidates are not written": case.corridors.existing[own:].any(),
            "load that the plan sheds is still in the file": self.study.shed_cost is not None,
        }
        return [words for words, applies in notes.items() if applies]
