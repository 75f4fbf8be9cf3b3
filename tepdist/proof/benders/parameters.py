"""The tuned values of the decomposition. They change how soon a bound is proved, and never whether it holds."""

from dataclasses import dataclass


@dataclass(frozen=True)
class BendersParameters:
    levels: int = 4  # new circuits of a corridor that obey KVL; any further ones only add capacity
    most_cells: int = 100_000  # snapshots times corridors; more snapshots are merged with their like
    fewest_clusters: int = 24
    groups: int = 24  # of snapshots, each with a cost of its own in the master
    group_cells: int = 20_000  # groups times corridors
    centre: float = 0.5  # at the root, cuts are made this far from the master's solution towards the last such point
    pool_rounds: int = 8
    node_rounds: int = 4  # of new cuts, in a node whose solution is not whole
    node_gain: float = 0.15  # of what a node lacks of the cutoff; a round that gains less is the last
    pool_cells: int = 600_000  # cuts times columns
    most_idle: int = 1
