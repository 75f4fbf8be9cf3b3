"""The tree of branches, in flat arrays that are quick to choose from and to save."""

import math
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from tepdist.problem.arrays import Floats
from tepdist.proof.nodes import Path
from tepdist.proof.parameters import TUNED

Nodes = NDArray[np.signedinteger]
MOST_MERGES = 20  # passes at a time, each of which merges a third of the outermost branches
TASKS_AHEAD = 12  # of the lowest nodes, among which a worker takes its own first
MOST_INTERLEAVED = 8  # tasks that share out one run of low nodes; more would mean sorting the whole frontier


class Growth(NamedTuple):
    """What became of some leaves. They come first in `bound`, and `parent` counts from the first of them."""

    parent: Nodes
    steps: Nodes  # (entry, limit) of each new node
    bound: Floats  # inf for a node that was branched or closed


class Tree:
    """The open leaves are disjoint, and hold every plan that has not been ruled out. A parent precedes its children."""

    def __init__(self, bound: float = 0.0, most_nodes: int = TUNED.most_nodes) -> None:
        self.parent, self.steps = np.zeros(1, np.int32), np.zeros((1, 2), np.int32)
        self.bound = np.array([bound])  # inf for all but the open leaves that wait for a task
        self.maker = np.zeros(1, np.int32)  # the worker that made each node, and may remember its parent
        self.lent: dict[int, tuple[Nodes, Floats]] = {}  # the leaves of each running task, with their bounds
        self.most_nodes, self._tidy_at = most_nodes, min(most_nodes, 1000)

    def lend(
        self, task: int, cutoff: float, most: int, shares: int, worker: int = 0, handicap: float = 0.0
    ) -> tuple[list[Path], Floats]:
        """Hand out up to `most` of the lowest nodes, leaving like ones for `shares - 1` other tasks.

        A node that another worker made counts as higher: by the `handicap`, or by enough to fill some more tasks.
        """
        waiting = np.flatnonzero(self.bound < cutoff)[::-1]
        height = self.bound[waiting]
        if len(waiting) > (ahead := TASKS_AHEAD * most):
            handicap = min(handicap, np.partition(height, ahead)[ahead] - height.min())
        height += handicap * (self.maker[waiting] != worker)
        most, shares = min(most, math.ceil(len(waiting) / shares)), min(shares, MOST_INTERLEAVED)
        if len(waiting) > most * shares:
            low = height <= np.partition(height, most * shares)[most * shares]
            waiting, height = waiting[low], height[low]
        leaves = waiting[np.argsort(height, kind="stable")[: most * shares : shares]]
        bounds = self.bound[leaves]
        if len(leaves):
            self.lent[task], self.maker[leaves] = (leaves, bounds), worker
            self.bound[leaves] = math.inf
        return self._paths(leaves), bounds

    def take_back(self, task: int, proved: float) -> None:
        leaves, bounds = self.lent.pop(task)
        self.bound[leaves] = np.maximum(bounds, proved)

    def grow(self, task: int, growth: Growth, cutoff: float) -> None:
        leaves, _ = self.lent.pop(task)
        nodes = np.concatenate([leaves, len(self.bound) + np.arange(len(growth.parent))]).astype(np.int32)
        self.bound[leaves] = growth.bound[: len(leaves)]
        self.bound = np.concatenate([self.bound, growth.bound[len(leaves) :]])
        self.parent = np.concatenate([self.parent, nodes[growth.parent]])
        self.steps = np.concatenate([self.steps, growth.steps], dtype=np.int32)
        self.maker = np.append(self.maker, np.full(len(growth.parent), self.maker[leaves[0]]))
        if len(self.bound) > self._tidy_at:
            self.bound[self.bound >= cutoff] = math.inf
            self._shrink(0.8 * self.most_nodes)
            self._tidy_at = max(min(self.most_nodes, 2 * len(self.bound) + 1000), int(1.1 * len(self.bound)))

    @classmethod
    def trimmed(cls, growth: Growth, most_nodes: int) -> Growth:
        """The same plans in about `most_nodes` new nodes, so that many workers cannot swamp the driver."""
        tree, first = cls(), 1 + len(growth.bound) - len(growth.parent)
        tree.parent = np.concatenate([np.zeros(first), growth.parent + 1]).astype(np.int32)
        tree.steps = np.concatenate([np.zeros((first, 2)), growth.steps]).astype(np.int32)
        tree.bound, tree.maker = np.append(math.inf, growth.bound), np.zeros_like(tree.parent)
        tree.lent[0] = np.arange(first), tree.bound[:first]  # keeps the task's own leaves in their places
        tree._shrink(first + most_nodes)
        return Growth(tree.parent[first:] - 1, tree.steps[first:], tree.bound[1:])

    def table(self, proved: dict[int, float]) -> dict[str, Any]:
        """The columns to save, with each running task's nodes open again at the bound that it has `proved`."""
        bound = self.bound.copy()
        for task, (leaves, bounds) in self.lent.items():
            bound[leaves] = np.maximum(bounds, proved[task])
        return {
            "parent": self.parent,
            "entry": self.steps[:, 0].copy(),
            "limit": self.steps[:, 1].copy(),
            "bound": bound,
        }

    def load(self, table: dict[str, Any]) -> None:
        self.parent, self.bound = np.array(table["parent"], np.int32), np.array(table["bound"], float)
        self.steps = np.column_stack([table["entry"], table["limit"]]).astype(np.int32)
        self.maker = np.zeros_like(self.parent)

    def _paths(self, leaves: Nodes) -> list[Path]:
        ancestors: list[Nodes] = [leaves]
        while ancestors[-1].any():
            ancestors.append(self.parent[ancestors[-1]])
        nodes = np.array(ancestors[::-1]).T
        flat, ends = self.steps[nodes[nodes > 0]].tobytes(), (np.cumsum((nodes > 0).sum(axis=1)) * 8).tolist()
        return [flat[start:end] for start, end in zip([0, *ends], ends, strict=False)]

    def _shrink(self, most_nodes: float) -> None:
        self._drop_closed()
        for _ in range(MOST_MERGES):
            if len(self.bound) <= most_nodes or not self._merge_highest():
                break
            self._drop_closed()

    def _drop_closed(self) -> None:
        kept = np.zeros(len(self.bound), bool)
        kept[0] = True
        reached = np.concatenate([np.flatnonzero(self.bound < math.inf), *(leaves for leaves, _ in self.lent.values())])
        while len(reached):
            kept[reached] = True
            reached = self.parent[reached]
            reached = reached[~kept[reached]]
        position = (np.cumsum(kept) - 1).astype(np.int32)
        self.parent, self.steps, self.bound = position[self.parent[kept]], self.steps[kept], self.bound[kept]
        self.maker = self.maker[kept]
        self.lent = {task: (position[leaves], bounds) for task, (leaves, bounds) in self.lent.items()}

    def _merge_highest(self) -> bool:
        """Put waiting leaves back into their parents, which keep the bound. Those needed last go first."""
        size, parent, bound = len(self.bound), self.parent[1:], self.bound[1:]
        least = np.full(size, math.inf)
        np.minimum.at(least, parent, bound)
        whole = np.flatnonzero((least < math.inf) & (np.bincount(parent, np.isinf(bound), size) == 0))
        whole = whole[least[whole] > self.bound.min()]  # or the same node could be branched and merged for ever
        merged = whole[np.argsort(-least[whole])[: len(whole) // 3 + 1]]
        bound[np.isin(parent, merged, kind="table")] = math.inf
        self.bound[merged] = least[merged]
        return bool(len(merged))
