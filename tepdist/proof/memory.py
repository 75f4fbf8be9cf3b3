"""What a worker keeps from one proof task to the next."""

import math
from collections import OrderedDict
from typing import NamedTuple

from tepdist.problem.states import Outage
from tepdist.problem.study import Study
from tepdist.proof.branching import Split
from tepdist.proof.parts import STEP, Box, Path
from tepdist.proof.program import PartProgram, WarmStart

REMEMBERED_BYTES = 60e6


class SolvedPart(NamedTuple):
    """What a part passes down to those within it."""

    start: WarmStart
    box: Box
    bound: float
    split: Split | None = None


class Memory:
    """A worker's program, and the parts that it solved last. Losing either costs only time."""

    def __init__(self, study: Study) -> None:
        self.study, self.cutoff, self.size = study, math.inf, 0.0
        self.program: PartProgram | None = None
        self.solved: OrderedDict[Path, SolvedPart] = OrderedDict()

    def prepare(self, outages: tuple[tuple[int, Outage], ...], cutoff: float) -> PartProgram:
        if self.program is None or self.program.relaxation.outages != outages:
            self.program = PartProgram(self.study, outages)
            self.solved.clear()
        if cutoff > self.cutoff:  # the boxes were narrowed under the lower one
            self.solved.clear()
        # Roughly: a basis, a box and references to rows.
        each = 3000 + 2 * self.program.lp.shape[1] + 16 * self.program.relaxation.new_circuits.size
        self.size = REMEMBERED_BYTES / each
        return self.program

    def nearest(self, path: Path) -> tuple[SolvedPart | None, Path]:
        """The smallest remembered part that contains this one, and the steps from there."""
        for length in range(len(path), -1, -STEP.size):
            if solved := self.solved.get(path[:length]):
                self.solved.move_to_end(path[:length])
                return solved, path[length:]
        return None, path

    def remember(self, path: Path, solved: SolvedPart) -> None:
        self.solved[path] = solved
        if len(self.solved) > self.size:
            del self.solved[next(oldest for oldest in self.solved if oldest)]  # the root serves every part
