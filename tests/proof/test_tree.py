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


def test_a_worker_is_lent_its_own_nodes_unless_others_are_far_lower():
    def lent(handicap):
        tree, steps = Tree(), np.array([(0, 0), (0, 1)])
        for task, (worker, bounds) in enumerate([(1, [10, 11]), (1, [20, 21]), (2, [22, 23])]):
            tree.lend(task, math.inf, 1, 1, worker)
            tree.grow(task, Growth(np.zeros(2, int), steps, np.array([math.inf, *bounds])), math.inf)
        return tree.lend(3, math.inf, 2, 1, 2, handicap)[1].tolist()

    assert [lent(handicap) for handicap in (0, 2.5, 5)] == [[20, 21], [22, 20], [22, 23]]
