import math

import numpy as np

from tepdist.proof.nodes import Domain
from tepdist.proof.tree import Growth, Tree

SIZE = 4096


def test_a_full_tree_stays_small_and_its_nodes_still_tile_the_space_with_valid_bounds():
    rng, tree = np.random.default_rng(0), Tree(most_nodes=200)
    costs, whole = rng.random(SIZE), Domain(np.zeros((1, 1)), np.full((1, 1), SIZE - 1.0))

    def span(path):
        return [int(end.item()) for end in whole.within(path)]

    for task in range(150):
        parents, steps, bounds = [], [], []
        paths, kept = tree.lend(task, math.inf, 40, 2)
        for node, (first, last) in enumerate(map(span, paths)):
            if first < last:
                middle, kept[node] = (first + last) // 2, math.inf
                parents += [node, node]
                steps += [(0, -middle), (0, middle + 1)]
                bounds += [costs[first : middle + 1].min(), costs[middle + 1 : last + 1].min()]
        growth = Growth(np.array(parents, int), np.array(steps, int).reshape(-1, 2), np.append(kept, bounds))
        growth = Tree.trimmed(growth, 30)
        assert len(growth.parent) <= 30
        tree.grow(task, growth, math.inf)
        assert len(tree.bound) <= 200

    covered = np.zeros(SIZE, int)
    for path, bound in zip(*tree.lend(-1, math.inf, SIZE, 1), strict=True):
        first, last = span(path)
        covered[first : last + 1] += 1
        assert bound == costs[first : last + 1].min()
    assert (covered == 1).all()
