"""The planner of the proof: the tree's open nodes, each with a bound, of which the least is the run's."""

import math
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, cast

import numpy as np
from scipy.sparse import csr_array

from tepdist.models.limits import replaces_ratings
from tepdist.problem.states import Loss, Outage
from tepdist.problem.work import OPTIMAL_GAP, Findings, Planner, Standing, Tables, Task
from tepdist.proof.branching import PseudoCosts
from tepdist.proof.costs import cost_step, cutoff_below, rounded_up
from tepdist.proof.explore import Explore, Explored
from tepdist.proof.parameters import TUNED, BranchAndCutParameters
from tepdist.proof.rows import ANY_WIDTH, Cuts
from tepdist.proof.tree import Tree

PROGRESS = ("incumbent", "abandoned", "tasks", "solved", "spent", "bound")


@dataclass
class Frontier(Planner):
    """Proves a study by branch and cut, alone or beside a search that supplies plans."""

    parameters: BranchAndCutParameters = TUNED

    def __post_init__(self) -> None:
        self.tree, self.cuts = Tree(self.study.copper_plate_cost, self.parameters.most_nodes), Cuts()
        self.outages: list[tuple[int, Loss]] = []  # only ever added to, as cuts number their columns by it
        self.pseudo_costs = PseudoCosts.empty(len(self.study.years) * int((self.study.upper > 0).sum()))
        self.step = cost_step(self.study)
        self.incumbent = math.inf  # the least cost under which any node was closed
        self.abandoned = math.inf
        self.running: dict[int, float] = {}  # what each task has proved of its nodes
        self.tasks, self.solved, self.spent = 0, 0, 0.0
        first_seconds = self.study.shape[1] * self.parameters.first_seconds_per_asset
        self.least_seconds = max(self.parameters.shortest_seconds, first_seconds)
        self._waiting = 0.0  # the least bound of the nodes that no task has

    def next_task(self, standing: Standing) -> Task | None:
        if (
            not self.running
            and self._waiting >= self.cutoff
            and standing.incumbent > self.incumbent * (1 + OPTIMAL_GAP)
        ):
            # The plan that closed some nodes has been lost, so they must be searched again.
            self.tree = Tree(self.bound, self.parameters.most_nodes)
            self.incumbent, self._waiting = math.inf, self.bound
        self.incumbent = min(self.incumbent, standing.incumbent)
        task = self._lend(standing) if self._waiting < self.cutoff else None
        self._update()
        return task

    def record(self, task: Task, findings: Findings, seconds: float) -> None:
        number, explored = cast(Explore, task).number, cast(Explored, findings.detail)
        if self.running.pop(number, None) is None:
            return
        self.incumbent, self.abandoned = (
            min(self.incumbent, explored.incumbent),
            min(self.abandoned, explored.abandoned),
        )
        self.tree.grow(number, explored.growth, self.cutoff)
        self.cuts = (explored.cuts + self.cuts).distinct(self.parameters.cuts_shared)
        self.pseudo_costs = self.pseudo_costs + explored.pseudo_costs
        self.outages += [outage for outage in explored.outages if outage not in self.outages]
        self.solved, self.spent = self.solved + explored.solved, self.spent + seconds
        if seconds >= task.seconds / 2:  # a task must be long enough to finish a few nodes, whatever their size
            self.least_seconds = max(
                self.parameters.shortest_seconds, min(2 * task.seconds, 4 * seconds / max(explored.solved, 1))
            )
        self._waiting = self.tree.bound.min()
        self._update()

    def release(self, task: Task) -> None:
        if (number := cast(Explore, task).number) in self.running:
            self.tree.take_back(number, self.running.pop(number))
            self._waiting = self.tree.bound.min()

    def note_bound(self, task: Task, bound: float) -> None:
        if (number := cast(Explore, task).number) in self.running:
            self.running[number] = max(self.running[number], bound)
            self._update()

    @property
    def cutoff(self) -> float:
        """The bound at which a node is closed."""
        return cutoff_below(self.incumbent, self.step)

    @property
    def least(self) -> float:
        """The least bound of any open node."""
        return min(self._waiting, self.abandoned, *self.running.values())

    def save(self) -> Tables:
        rows, others = self.cuts.rows, self.study.contingencies  # which are saved as corridors below 0
        saved = [
            loss if isinstance(loss, Outage) else Outage(-1 - others.index(loss), False) for _, loss in self.outages
        ]
        return {
            "proof_parts": self.tree.table(self.running),
            "proof_progress": {name: [getattr(self, name)] for name in PROGRESS},
            "proof_outages": {
                "scenario": np.array([scenario for scenario, _ in self.outages], np.int64),
                "corridor": np.array([outage.corridor for outage in saved], np.int64),
                "new": np.array([outage.new for outage in saved], np.int64),
            },
            "proof_cuts": {
                "columns": np.split(rows.indices, rows.indptr[1:])[:-1],
                "values": np.split(rows.data, rows.indptr[1:])[:-1],
                "side": self.cuts.sides,
            },
            "proof_gains": {"value": self.pseudo_costs.ravel()},
        }

    def load(self, tables: Mapping[str, dict[str, Any]]) -> None:
        if "proof_parts" in tables and "proof_progress" in tables:
            self.tree.load(tables["proof_parts"])
            for name in PROGRESS:
                setattr(self, name, tables["proof_progress"][name][0])
            self._waiting = self.tree.bound.min()
        if outages := tables.get("proof_outages"):
            columns = outages["scenario"], outages["corridor"], outages["new"]
            self.outages = [
                (int(s), Outage(int(c), bool(new)) if c >= 0 else self.study.contingencies[-1 - c])
                for s, c, new in zip(*columns, strict=True)
            ]
            # A cut counts circuits by their ratings, and a checkpoint does not say if those were replaced by ceilings.
            # Nor does it say how a decomposition grouped its snapshots.
            cuts = None if self.parameters.benders else tables.get("proof_cuts")
            if cuts and len(cuts["side"]) and not replaces_ratings(self.study):
                starts = np.cumsum([0, *map(len, cuts["columns"])])
                entries = np.concatenate(cuts["values"]), np.concatenate(cuts["columns"]).astype(np.int32), starts
                self.cuts = Cuts(csr_array(entries, shape=(len(starts) - 1, ANY_WIDTH)), np.array(cuts["side"], float))
        if "proof_gains" in tables:
            self.pseudo_costs = np.array(tables["proof_gains"]["value"], float).reshape(self.pseudo_costs.shape)

    def _lend(self, standing: Standing) -> Explore | None:
        tuned = self.parameters
        longest = max(tuned.longest_seconds, tuned.seconds_per_worker * standing.workers)
        shortest = max(self.least_seconds, tuned.seconds_per_worker * len(self.running) / 2)
        seconds = max(shortest, min(tuned.share_of_past * self.spent / standing.workers, longest))
        room = max(self.tree.most_nodes // (2 * standing.workers), tuned.least_nodes_returned)
        most = min(tuned.most_nodes_lent, room // 8, 1 + int(seconds * (self.solved + 1) / (self.spent + 0.01)))
        shares = max(standing.workers - len(self.running), 1)
        handicap = tuned.handicap * (self.cutoff - self._waiting) if self.cutoff < math.inf else 0.0
        paths, bounds = self.tree.lend(self.tasks, self.cutoff, most, shares, standing.worker, handicap)
        self._waiting = self.tree.bound.min()
        if not paths:
            return None
        if self._waiting >= self.cutoff and shares > 1:  # other workers wait for these nodes to be branched
            seconds = shortest
        learnt = tuple(self.outages), self.cuts, self.pseudo_costs
        task = Explore(self.tasks, seconds, paths, bounds, *learnt, room, self.seed, self.incumbent, tuned)
        self.running[self.tasks], self.tasks = float(bounds.min()), self.tasks + 1
        return task

    def _update(self) -> None:
        least = self.least
        proved = self.incumbent if least >= self.cutoff else min(rounded_up(least, self.step), self.incumbent)
        self.bound = max(self.bound, float(proved))
