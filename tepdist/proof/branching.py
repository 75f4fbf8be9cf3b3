"""Where to split a part: by what like splits have gained, and by trying those that are little known."""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from tepdist.problem.arrays import Floats
from tepdist.proof.parts import Box, Path, halves

WHOLE = 1e-3  # the tolerance on unserved load alone leaves a count about this far from whole
MISMATCH_MW = 0.01
RELIABLE = 2  # trials after which a split's average gain is believed
PATIENCE = 4  # splits in a row that may fail to beat the best
LEAST_GAIN = 0.01  # of the gap; it lets a split with one idle half be judged by the other
FEW = 4  # above this many circuits, a range with no end is split by doubling


class Split(NamedTuple):
    """Into at most `most` circuits in `entry`, and more. Each pair is for the lower half, then the upper."""

    entry: int
    most: int
    kind: int = -1  # its column in `Gains`, if its outcome is worth learning
    distances: tuple[float, float] = (1.0, 1.0)
    bounds: tuple[float, float] = (0.0, 0.0)


class Gains:
    """Pseudo-costs. `table[0]` sums the bound gained for each circuit moved, and `table[1]` counts the trials.

    Each has a row for either half, and two columns for each entry: one for a fractional count, and one for a whole
    count whose flow breaks the voltage law.
    """

    def __init__(self, table: Floats) -> None:
        self.table = table.copy()

    @staticmethod
    def empty(entries: int) -> Floats:
        return np.zeros((2, 2, 2 * entries))

    def learn(self, split: Split, half: int, gain: float) -> None:
        if split.kind >= 0:
            self.table[:, half, split.kind] += max(gain, 0) / max(split.distances[half], 0.05), 1

    def choose(
        self, box: Box, counts: Floats, mismatch: Floats, bound: float, cutoff: float, trial: Callable[[Path], float]
    ) -> Split | None:
        """The best split, or None if the solution is a plan as far as can be seen. `trial` bounds one half."""
        lower, upper, counts = box.lower.ravel(), box.upper.ravel(), counts.ravel()
        nearest = np.rint(counts)
        fractional = np.abs(counts - nearest) > WHOLE
        entries = np.flatnonzero((fractional | (mismatch.ravel() > MISMATCH_MW)) & (lower < upper))
        if not len(entries):
            return None
        fractional, counts = fractional[entries], counts[entries]
        most = np.where(fractional, np.floor(counts), np.maximum(nearest[entries] - 1, lower[entries]))
        distances = np.where(fractional, [counts - most, most + 1 - counts], 1.0)
        kinds = entries + ~fractional * len(lower)
        most = np.where(np.isinf(upper[entries]) & (lower[entries] >= FEW), np.maximum(most, 2 * lower[entries]), most)

        sums, trials = self.table
        usual = sums.sum(axis=1, keepdims=True) / np.maximum(trials.sum(axis=1, keepdims=True), 1)
        expected = distances * np.where(trials[:, kinds] > 0, sums[:, kinds] / np.maximum(trials[:, kinds], 1), usual)
        gap = room(bound, cutoff)
        scores = (np.minimum(expected, gap) + LEAST_GAIN * gap).prod(axis=0)
        best, best_score, failures = None, -1.0, 0
        for k in np.argsort(-scores).tolist():
            split = Split(int(entries[k]), int(most[k]), int(kinds[k]), tuple(distances[:, k]), (bound, bound))
            score = scores[k]
            if trials[:, kinds[k]].min() < RELIABLE:
                down, up = (max(trial(step), bound) for step in halves(split.entry, split.most))
                split, gains = split._replace(bounds=(down, up)), np.minimum([down - bound, up - bound], gap)
                for half, gain in enumerate(gains):
                    self.learn(split, half, gain)
                if max(down, up) >= cutoff:
                    return split
                score = (gains + LEAST_GAIN * gap).prod()
            best, best_score, failures = (split, score, 0) if score > best_score else (best, best_score, failures + 1)
            if failures == PATIENCE:
                break
        return best


def room(bound: float, cutoff: float) -> float:
    """The most that a split is credited with."""
    return cutoff - bound if math.isfinite(cutoff) else bound / 4 + 1e-9


def isolate(box: Box, counts: Floats, doubt: Floats) -> Split | None:
    """A split that leads to a part with these counts alone, at the entry most in doubt; None once that is the part."""
    lower, upper, counts = box.lower.ravel(), box.upper.ravel(), counts.ravel()
    if (lower == upper).all():
        return None
    entry = int(np.where(lower < upper, doubt.ravel() + 1e-12 * (counts > lower), -1).argmax())
    return Split(entry, int(max(counts[entry] - 1, lower[entry])))
