"""Good plans that differ from one another: what the search builds on."""

import numpy as np
from numpy.random import Generator

from tepdist.problem.arrays import Floats, Plan
from tepdist.problem.study import Study
from tepdist.problem.work import Priced

SIZE = 10

APART = 0.12
"""Two plans are kin when the circuits in which they differ cost less than this share of one. Only the better stays."""


class Elite:
    def __init__(self, study: Study) -> None:
        self._price = study.price + 1e-9  # so that free circuits count for something
        self.members: list[Priced] = []

    def distances(self, plan: Plan) -> Floats:
        """How far each member lies from a plan, as a share of its investment."""
        apart = np.array([np.vdot(self._price, np.abs(member.plan - plan)) for member in self.members])
        return apart / max(float(np.vdot(self._price, plan)), 1e-12)

    def admit(self, priced: Priced) -> int | None:
        """Take a plan in if it beats its kin, and return its rank."""
        kin = self.distances(priced.plan) < APART
        if any(near and member.cost <= priced.cost for member, near in zip(self.members, kin, strict=True)):
            return None
        others = [member for member, near in zip(self.members, kin, strict=True) if not near]
        rank = sum(member.cost <= priced.cost for member in others)
        self.members = [*others[:rank], priced, *others[rank:]][:SIZE]
        return rank if rank < SIZE else None

    def pick(self, rng: Generator) -> Priced:
        """The better of two members."""
        return self.members[rng.integers(len(self.members), size=2).min()]
