"""The best verified plans of a run."""

import math
from bisect import insort
from collections.abc import Iterable
from typing import NamedTuple

from tepdist.problem.arrays import Plan
from tepdist.problem.work import Alternatives

POOL_SIZE = 50
PLACES_PER_ALTERNATIVE = 4  # room for plans whose spare circuits have not been found out yet
SAME_COST = 1e-9  # relative: costs that differ by less differ only by rounding


class Found(NamedTuple):
    """A plan that holds, its cost, and the strategy that found it."""

    cost: float
    plan: Plan
    strategy: str
    shed_mw: float | None = None  # in the worst state, where the check has said


def pool_size(alternatives: Alternatives | None) -> int:
    return POOL_SIZE + (PLACES_PER_ALTERNATIVE * alternatives.most if alternatives else 0)


class Pool:
    """The cheapest distinct plans, cheapest first. None is another plus circuits that save nothing."""

    def __init__(self, size: int, plans: Iterable[Found] = ()) -> None:
        self.size = size
        self.plans: list[Found] = []
        for found in plans:
            self.add(found)

    @property
    def best(self) -> Found | None:
        return self.plans[0] if self.plans else None

    @property
    def incumbent(self) -> float:
        return self.plans[0].cost if self.plans else math.inf

    @property
    def entry_cost(self) -> float:
        """No dearer plan can enter."""
        return self.plans[-1].cost if len(self.plans) >= self.size else math.inf

    def add(self, found: Found) -> bool:
        """Whether the plan entered."""
        if found.cost > self.entry_cost or any(_makes_spare(kept, found) for kept in self.plans):
            return False
        spare = [_makes_spare(found, kept) for kept in self.plans]
        # Rounding must not raise the incumbent when a leaner plan takes its place.
        cost = min([found.cost] + [kept.cost for kept, drop in zip(self.plans, spare, strict=True) if drop])
        found = found._replace(cost=cost)
        plans = [kept for kept, drop in zip(self.plans, spare, strict=True) if not drop]
        insort(plans, found, key=lambda kept: kept.cost)
        self.plans = plans[: self.size]
        return any(kept is found for kept in self.plans)


def near_best(plans: list[Found], alternatives: Alternatives) -> list[Found]:
    """The alternatives among a pool's plans, starting with the best."""
    margin = (1 + alternatives.within) * (1 + SAME_COST)
    return [found for found in plans if found.cost <= plans[0].cost * margin][: alternatives.most]


def _makes_spare(lean: Found, other: Found) -> bool:
    return lean.cost <= other.cost * (1 + SAME_COST) and bool((lean.plan <= other.plan).all())
