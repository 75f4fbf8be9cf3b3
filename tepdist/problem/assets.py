"""What a plan can build. A plan counts whole units of each asset, by period."""

from dataclasses import dataclass

from tepdist.problem.arrays import Floats, Ints
from tepdist.problem.case import Case


@dataclass(frozen=True, eq=False)
class Assets:
    """One entry for each asset, whatever its kind: all that budgets, branching and the destroy operators look at.

    The circuits of each corridor come first, in the case's order, so a corridor's position is also its asset's.
    """

    from_bus: Ints  # where it stands; an asset at one bus has that bus at both ends
    to_bus: Ints
    unit_cost: Floats
    max_new: Floats  # inf where unlimited

    def __len__(self) -> int:
        return len(self.unit_cost)


def assets_of(case: Case) -> Assets:
    corridors = case.corridors
    return Assets(corridors.from_bus, corridors.to_bus, corridors.cost, corridors.max_new)
