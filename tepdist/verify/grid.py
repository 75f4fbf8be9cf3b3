"""The circuits that stand in one state of the network."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import connected_components

from tepdist.problem.arrays import Floats, Ints
from tepdist.problem.states import Outage
from tepdist.problem.study import Study


@dataclass(frozen=True, eq=False)
class Grid:
    """Circuits on each corridor: `ohmic` ones obey the voltage law, and `free` ones only have a rating."""

    study: Study
    ohmic: Ints
    free: Ints
    lost: Outage | None = None

    @classmethod
    def intact(cls, study: Study, new: Ints) -> "Grid":
        standing = study.existing + new
        ohmic = standing if study.exact else study.existing * (study.model == "hybrid")
        return cls(study, ohmic, standing - ohmic)

    def outages(self) -> list[Outage]:
        """The study's outages that this grid can meet."""
        new = self.ohmic + self.free - self.study.existing
        return [outage for outage in self.study.outages if not outage.new or new[outage.corridor] > 0]

    def loses_ohmic(self, outage: Outage) -> bool:
        return self.study.exact or (self.study.model == "hybrid" and not outage.new)

    def after(self, outage: Outage) -> "Grid":
        ohmic, free = self.ohmic.copy(), self.free.copy()
        (ohmic if self.loses_ohmic(outage) else free)[outage.corridor] -= 1
        return Grid(self.study, ohmic, free, outage)

    @cached_property
    def limits_mw(self) -> tuple[Floats, Floats]:
        """The least and most that one circuit may carry in this state."""
        return self.study.flow_limits_mw(emergency=self.lost is not None)

    @cached_property
    def references(self) -> Ints:
        """One bus of each island that the ohmic circuits form."""
        return np.unique(islands(self.study, self.ohmic), return_index=True)[1]


def islands(study: Study, circuits: Ints | Floats) -> Ints:
    """Each bus's island, where the corridors with any `circuits` join buses."""
    corridors, buses, joined = study.case.corridors, len(study.case.buses), circuits > 0
    ends = corridors.from_bus[joined], corridors.to_bus[joined]
    return connected_components(sparse.csr_array((np.ones(joined.sum()), ends), (buses, buses)), directed=False)[1]
