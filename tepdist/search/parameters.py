"""The tuned values of the search. Costs are in typical circuits, and times in units of counted work."""

from dataclasses import dataclass, field

import numpy as np

from tepdist.problem.arrays import Plan
from tepdist.problem.study import Study


@dataclass(frozen=True)
class SearchParameters:
    # A move.
    destroy: dict[str, float] = field(
        default_factory=lambda: {
            "drop-circuit": 1.0,
            "drop-corridor": 1.0,
            "thin-region": 1.0,
            "clear-region": 1.0,
            "open-route": 1.0,
            "follow-prices": 2.0,
        }
    )
    """How often each destroy operator is chosen, where it applies."""
    some_years: float = 0.6  # the chance that a move spares the earlier or the later years
    later_years: float = 0.6  # and then that it works on the later ones
    longer_route: float = 0.3  # the chance that a new route runs on past a bus that the network reaches
    noises: tuple[float, ...] = (0.1, 0.15, 0.3)  # of the costs that a repair sees, as log-normal deviations
    shunned: float = 10.0  # the markup on a corridor that a repair should avoid
    shares: tuple[float, ...] = (0.3, 0.6, 1.0)  # see `Style`
    small_need: float = 0.3  # the chance that a repair prices circuits for a small flow
    guard: float = 0.3  # what a new overload counts for, beside a proved one, where the dispatch can still change
    overspending: float = 3.0  # by which a repair may pass its goal, on average, before the move is given up

    # A chain of moves.
    hot: float = 0.8
    warm: float = 0.4
    cold: float = 0.05
    cooling: float = 0.2  # a chain's last temperature over its first
    elastic_starts: bool = True  # the repair of a start begins with the elastic LP, unless the network is large
    tries: int = 8  # noisy repairs of a start, of which the best is kept
    shortest_span: float = 0.3
    longest_span: float = 6.0
    span_share: float = 0.1  # of the search so far: quick gains first, deep ones later
    moves_a_corridor: float = 25.0  # for each unit of a span, so that chains on a small network end early
    checking_share: float = 0.1  # the most of a chain's work that goes on checking its improvements one by one

    # Compiled moves.
    quick_destroy: dict[str, float] = field(
        default_factory=lambda: {
            "drop-circuit": 1.0,
            "drop-corridor": 1.0,
            "thin-region": 1.0,
            "clear-region": 0.5,
            "open-route": 2.0,
            "add-circuit": 0.5,
            "graft": 2.0,
        }
    )
    quick_overspending: float = 2.0
    quick_moves: float = 3.0  # for each corridor, in a typical chain
    quick_spread: float = 0.4  # of the lengths of chains, as a log-normal deviation
    detour_share: float = 0.5  # of a chain's length, for which a detour first sees false costs
    detour_noise: float = 0.3  # the most, on all of them
    detour_markup: float = 3.0  # on the trunk lines that it avoids
    local_corridors: tuple[int, int] = (20, 60)  # in the region of a local detour
    local_noise: float = 0.8
    grafting_share: float = 0.25  # of a chain's length, at its end
    grafting_heat: float = 0.15

    # Large networks.
    large: int = 500  # corridors
    whole_built: int = 60  # a large network with more built corridors, or with outages, is searched by regions
    region_built: int = 14  # built corridors in a region
    region_outages: int = 64  # the nearest outages, which every move there must survive
    region_moves: int = 4  # for each of its built corridors
    region_heat: float = 0.3
    confirming_share: float = 0.2  # of the work, for screening all outages and pruning the whole plan

    # The subsolvers.
    weights: dict[str, float] = field(
        default_factory=lambda: {
            "repair-start": 1.0,
            "construct": 1.0,
            "descend": 0.5,
            "reheat": 3.0,
        }
    )
    quick_weights: dict[str, float] = field(
        default_factory=lambda: {
            "repair-start": 1.0,
            "construct": 1.5,
            "descend": 0.5,
            "reheat": 1.0,
            "detour": 3.0,
            "local-detour": 3.0,
        }
    )
    elite: int = 10  # plans
    apart: float = 0.12  # two plans that differ by less than this share of their cost are kin; only the better stays
    quick_apart: float = 0.05  # where grafts can join the best parts of near kin
    starts: int = 8  # relaxed plans that wait to be repaired

    def is_large(self, study: Study) -> bool:
        return study.shape[1] > self.large

    def is_quick(self, study: Study) -> bool:
        """Whether its moves are of the kind that `search/quick` has compiled, and are worth compiling."""
        if not (study.exact or is_transport(study) or (study.model == "hybrid" and study.security == "none")):
            return False
        if study.tiny or self.is_large(study) or study.shape[0] * len(study.states) > 1:
            return False
        free = study.shed_cost is None and not study.economic
        return free and not (study.preventive or study.routes or study.case.rules)

    def by_regions(self, study: Study, plan: Plan) -> bool:
        return self.is_large(study) and (study.security != "none" or int(np.count_nonzero(plan[-1])) > self.whole_built)


def is_transport(study: Study) -> bool:
    """Whether operation is a mere flow in a graph, as in the hybrid model too where no circuit exists."""
    free = study.model == "transport" or (study.model == "hybrid" and not study.existing.any())
    return free and not len(study.case.links)
