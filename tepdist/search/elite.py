"""Good plans that differ from one another: what the search builds on."""

import numpy as np
from numpy.random import Generator

from tepdist.problem.arrays import Floats, Plan
from tepdist.problem.study import Study
from tepdist.problem.work import Priced
from tepdist.search.parameters import SearchParameters


class Elite:
    def __init__(self, study: Study, parameters: SearchParameters) -> None:
        self._price = study.price + 1e-9  # so that free units count for something
        self._size, self._apart = parameters.elite, parameters.apart
        self.members: list[Priced] = []

    def distances(self, plan: Plan) -> Floats:
        """How far each member lies from a plan, as a share of its investment."""
        apart = np.array([np.vdot(self._price, np.abs(member.plan - plan)) for member in self.members])
        return apart / max(float(np.vdot(self._price, plan)), 1e-12)

    def admit(self, priced: Priced) -> None:
        """Take a plan in if it beats its kin."""
        kin = self.distances(priced.plan) < self._apart
        if not any(near and member.cost <= priced.cost for member, near in zip(self.members, kin, strict=True)):
            others = [member for member, near in zip(self.members, kin, strict=True) if not near]
            self.members = sorted([*others, priced], key=lambda member: member.cost)[: self._size]

    def pick(self, rng: Generator) -> Priced:
        """The better of two members."""
        return self.members[rng.integers(len(self.members), size=2).min()]
