"""The tuned values of the branch and cut. They change how soon a bound is proved, and never whether it holds."""

from dataclasses import dataclass, replace

from tepdist.problem.study import Study
from tepdist.proof.benders.parameters import BendersParameters

FEW_CELLS = 200
"""Assets times states times outages, up to which a tiny study is proved sooner than Numba can be loaded."""


@dataclass(frozen=True)
class BranchAndCutParameters:
    benders: BendersParameters | None = None  # with these, a node's LP is the master of a decomposition
    compiled: bool | None = None  # by default, unless the study is too small to be worth loading Numba for

    # Tasks
    shortest_seconds: float = 0.5
    longest_seconds: float = 6.0
    first_seconds_per_asset: float = 0.002  # about what the root LP of a large network takes
    seconds_per_worker: float = 0.1  # with many workers, tasks are longer, so that the driver sees 10 to 20 a second
    share_of_past: float = 0.15  # a task's length, as a share of each worker's time so far
    most_nodes_lent: int = 2000  # to one task
    least_nodes_returned: int = 400  # that a task has room for, however many workers share the tree
    most_starts: int = 3  # relaxed plans that a task returns for the search to repair
    remembered_bytes: float = 300e6  # of solved nodes, on each worker

    # Node selection
    diving_share: float = 0.05  # of the nodes solved, once a plan is known
    handicap: float = 0.06  # of the gap; a worker takes its own nodes first, unless others are lower by this
    near_front: float = 0.1  # of the gap; a child this near the least bound is solved straight after its parent

    # Branching
    reliable_trials: int = 8  # of strong branching, after which a pseudo-cost is believed
    lookahead: int = 6  # branches in a row that may fail to beat the best
    least_gain: float = 0.003  # of the gap; it lets a branch with one idle child be judged by the other
    trial_rounds: int = 3  # of envelope rows, for a child in strong branching
    trial_pivots: int = 60
    doubling_from: int = 4  # above this many circuits, a range with no end is branched by doubling

    # Each node's LP
    fresh_for: int = 60  # updates of the compiled simplex's factors
    short_iterations: int = 400  # of a warm start, before it is worth setting up edge weights
    mccormick_rounds: int = 20
    pool_rounds: int = 2
    cold_rounds: int = 4  # in their place, for a node whose parent is not remembered
    cuts_per_round: int = 10
    most_idle: int = 1  # generations of nodes that a slack row is passed down
    rows_for_early_outages: int = 2500  # a larger LP takes in an outage only when a whole plan fails it
    outage_front: float = 0.1  # of the gap; a node further above the least bound is branched, and adds no outage

    # Separation
    root_rounds: int = 60
    root_patience: int = 4  # the root is branched once so many rounds gain under `root_gain` of its bound
    root_gain: float = 1e-3
    separation_share_with_kvl: float = 0.1  # of a task's work; less than without, as cut-sets ignore KVL
    separation_share: float = 0.25
    new_cuts: int = 50  # taken from one state at a time
    root_seeds: int = 40  # buses that sets are grown from
    seeds: int = 8
    largest_growth: int = 40  # buses that a set is grown to
    remembered_sets: int = 400
    flips: int = 4  # buses that are moved across a set's border to improve it
    most_crossing: int = 12  # arcs in use; a set with more is slow to try and seldom gives a cut
    most_separated: int = 60

    # The cut pool
    pool_size: int = 1000  # cuts that are searched
    stored_cuts: int = 30_000  # with those that only remembered nodes hold
    most_alike: float = 0.7  # the cosine above which two cuts do the same work
    grace: int = 200  # look-ups that a new cut is kept for without being used
    cuts_returned: int = 200  # by a task
    cuts_shared: int = 1000  # by the frontier

    # The frontier
    most_nodes: int = 3_000_000  # 60 MB on disk

    def compiles(self, study: Study) -> bool:
        large = not study.tiny or len(study.assets) * len(study.states) * len(study.outages) > FEW_CELLS
        return large if self.compiled is None else self.compiled


TUNED = BranchAndCutParameters()


def decomposed(study: Study, benders: BendersParameters | None = None) -> BranchAndCutParameters:
    """Its cuts are dense, so fewer are shared, and the master makes them when it sees fit."""
    cuts = max(30_000 // study.price.size, 10)
    return replace(
        TUNED,
        benders=benders or BendersParameters(),
        reliable_trials=2,
        lookahead=4,
        least_gain=0.01,
        separation_share=-1.0,
        separation_share_with_kvl=-1.0,
        root_rounds=300,
        root_patience=6,
        root_gain=2e-3,
        cuts_returned=cuts,
        cuts_shared=2 * cuts,
    )
