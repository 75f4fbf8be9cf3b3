"""Reliability branching: by pseudo-costs, and by strong branching where those are little known."""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from tepdist.problem.arrays import Floats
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

    def __init__(self, table: Floats, parameters: BranchAndCutParameters = TUNED) -> None:
        self.table, self.parameters = table.copy(), parameters

    @staticmethod
    def empty(entries: int) -> Floats:
        return np.zeros((2, 2, 2 * entries))

    def learn(self, branch: Branch, child: int, gain: float) -> None:
        if branch.kind >= 0:
            self.table[:, child, branch.kind] += max(gain, 0) / max(branch.distances[child], 0.05), 1

    def choose(
        self,
        domain: Domain,
        counts: Floats,
        mismatch: Floats,
        bound: float,
        cutoff: float,
        strong_branch: Callable[[Path], float],
    ) -> Branch | None:
        """The best branch, or None if the solution seems to be a plan. `strong_branch` bounds one child."""
        lower, upper, counts = domain.lower.ravel(), domain.upper.ravel(), counts.ravel()
        nearest, tuned = np.rint(counts), self.parameters
        fractional = np.abs(counts - nearest) > WHOLE
        entries = np.flatnonzero((fractional | (mismatch.ravel() > MISMATCH_MW)) & (lower < upper))
        if not len(entries):
            return None
        fractional, counts = fractional[entries], counts[entries]
        most = np.where(fractional, np.floor(counts), np.maximum(nearest[entries] - 1, lower[entries]))
        distances = np.where(fractional, [counts - most, most + 1 - counts], 1.0)
        kinds = entries + ~fractional * len(lower)
        doubled = np.isinf(upper[entries]) & (lower[entries] >= tuned.doubling_from)
        most = np.where(doubled, np.maximum(most, 2 * lower[entries]), most)

        sums, trials = self.table
        usual = sums.sum(axis=1, keepdims=True) / np.maximum(trials.sum(axis=1, keepdims=True), 1)
        expected = distances * np.where(trials[:, kinds] > 0, sums[:, kinds] / np.maximum(trials[:, kinds], 1), usual)
        gap = room(bound, cutoff)
        scores = (np.minimum(expected / gap, 1) + tuned.least_gain).prod(axis=0)
        best, best_score, failures = None, -1.0, 0
        for k in np.argsort(-scores).tolist():
            branch = Branch(int(entries[k]), int(most[k]), int(kinds[k]), tuple(distances[:, k]), (bound, bound))
            score = scores[k]
            if trials[:, kinds[k]].min() < tuned.reliable_trials:
                down, up = (max(strong_branch(step), bound) for step in children(branch.entry, branch.most))
                branch, gains = branch._replace(bounds=(down, up)), np.minimum([down - bound, up - bound], gap)
                for child, gain in enumerate(gains):
                    self.learn(branch, child, gain)
                if max(down, up) >= cutoff:
                    return branch
                score = (gains / gap + tuned.least_gain).prod()
            best, best_score, failures = (branch, score, 0) if score > best_score else (best, best_score, failures + 1)
            if failures == tuned.lookahead:
                break
        return best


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
