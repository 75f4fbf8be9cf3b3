"""Reliability branching: by pseudo-costs, and by strong branching where those are little known."""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from tepdist.problem.arrays import Floats
from tepdist.problem.compiled import Kernel
from tepdist.proof.nodes import Domain, Path, children
from tepdist.proof.parameters import TUNED, BranchAndCutParameters

WHOLE = 1e-3  # the tolerance on unserved load alone leaves a count about this far from whole
MISMATCH_MW = 0.01


class Branch(NamedTuple):
    """Into at most `most` circuits in `entry`, and more. Each pair is for the lower child, then the upper."""

    entry: int
    most: int
    kind: int = -1  # its column in `PseudoCosts`, if its outcome is worth learning
    distances: tuple[float, float] = (1.0, 1.0)
    bounds: tuple[float, float] = (0.0, 0.0)


class PseudoCosts:
    """`table[0]` sums the bound gained for each circuit moved, and `table[1]` counts the trials.

    Each has a row for either child, and two columns for each entry: one for a fractional count, and one for a whole
    count whose flow breaks KVL.
    """

    def __init__(self, table: Floats, parameters: BranchAndCutParameters = TUNED, native: bool = False) -> None:
        self.table, self.parameters, self._rank = table.copy(), parameters, _rank.chosen(native)
        self._ranked = np.zeros((table.shape[2] // 2, 6))

    @staticmethod
    def empty(entries: int) -> Floats:
        return np.zeros((2, 2, 2 * entries))

    def learn(self, branch: Branch, child: int, gain: float) -> None:
        if branch.kind >= 0:
            self.table[0, child, branch.kind] += max(gain, 0) / max(branch.distances[child], 0.05)
            self.table[1, child, branch.kind] += 1

    def choose(
        self,
        domain: Domain,
        counts: Floats,
        mismatch: Floats,
        rating_mw: float,
        bound: float,
        cutoff: float,
        strong_branch: Callable[[Path], float],
    ) -> Branch | None:
        """The best branch, or None if the solution seems to be a plan. `strong_branch` bounds one child.

        A breach of KVL counts as a distance, by the root of its share of `rating_mw`; as 1 if that is 0.
        """
        tuned, gap = self.parameters, room(bound, cutoff)
        flat = domain.lower.ravel(), domain.upper.ravel(), counts.ravel(), mismatch.ravel()
        found = self._rank(self.table, *flat, rating_mw, gap, tuned.least_gain, tuned.doubling_from, self._ranked)
        ranked, best, best_score, failures = self._ranked[:found], None, -1.0, 0
        for k in (-ranked[:, 0]).argsort(kind="stable").tolist():
            score, kind, most, below, above, trials = ranked[k].tolist()
            branch = Branch(int(kind) % counts.size, int(most), int(kind), (below, above), (bound, bound))
            if trials < tuned.reliable_trials:
                down, up = (max(strong_branch(step), bound) for step in children(branch.entry, branch.most))
                branch, score = branch._replace(bounds=(down, up)), 1.0
                for child, gain in enumerate((min(down - bound, gap), min(up - bound, gap))):
                    self.learn(branch, child, gain)
                    score *= gain / gap + tuned.least_gain
                if max(down, up) >= cutoff:
                    return branch
            best, best_score, failures = (branch, score, 0) if score > best_score else (best, best_score, failures + 1)
            if failures == tuned.lookahead:
                break
        return best


@Kernel
def _rank(
    table: Floats,
    lower: Floats,
    upper: Floats,
    counts: Floats,
    mismatch: Floats,
    rating_mw: float,
    gap: float,
    least_gain: float,
    doubling_from: int,
    ranked: Floats,
) -> int:
    """Write each possible branch's score, kind, limit, two distances and fewest trials, and count them."""
    found, entries = 0, len(counts)
    for entry in range(entries):
        count, nearest = counts[entry], np.floor(counts[entry] + 0.5)
        if abs(count - nearest) > WHOLE:
            kind, most = entry, np.floor(count)
            below, above = count - most, most + 1 - count
        elif mismatch[entry] > MISMATCH_MW:
            kind, most = entry + entries, max(nearest - 1, lower[entry])
            below = above = math.sqrt(mismatch[entry] / rating_mw) if rating_mw else 1.0
        else:
            continue
        if lower[entry] < upper[entry]:
            if upper[entry] == np.inf and lower[entry] >= doubling_from:
                most = max(most, 2 * lower[entry])
            ranked[found, 0], ranked[found, 1], ranked[found, 2] = 1.0, kind, most
            ranked[found, 3], ranked[found, 4] = below, above
            ranked[found, 5] = min(table[1, 0, kind], table[1, 1, kind])
            found += 1
    for child in range(2):
        usual = table[0, child].sum() / max(table[1, child].sum(), 1.0)
        for k in range(found):
            kind = int(ranked[k, 1])
            each = table[0, child, kind] / table[1, child, kind] if table[1, child, kind] else usual
            ranked[k, 0] *= min(ranked[k, 3 + child] * each / gap, 1.0) + least_gain
    return found


def room(bound: float, cutoff: float) -> float:
    """The most that a branch is credited with."""
    return cutoff - bound if math.isfinite(cutoff) else bound / 4 or 1.0


def isolate(domain: Domain, counts: Floats, doubt: Floats) -> Branch | None:
    """A branch that leads to a node with these counts alone, at the entry most in doubt; None once that is the node."""
    lower, upper, counts = domain.lower.ravel(), domain.upper.ravel(), counts.ravel()
    if (lower == upper).all():
        return None
    entry = int(np.where(lower < upper, doubt.ravel() + 1e-12 * (counts > lower), -1).argmax())
    return Branch(entry, int(max(counts[entry] - 1, lower[entry])))
