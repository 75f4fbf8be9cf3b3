"""What a worker keeps from one proof task to the next."""

import math
from collections.abc import Sequence
from typing import Any, NamedTuple

from tepdist.models.relaxation import Relaxation
from tepdist.problem.states import Loss
from tepdist.problem.study import Study
from tepdist.proof.branching import Branch
from tepdist.proof.nodes import STEP, Domain, Path
from tepdist.proof.parameters import TUNED, BranchAndCutParameters
from tepdist.proof.program import NodeLP, WarmStart
from tepdist.proof.simplex.program import CompiledNodeLP


def node_lp(study: Study, outages: Sequence[tuple[int, Loss]], parameters: BranchAndCutParameters = TUNED) -> NodeLP:
    relaxation = Relaxation(study, outages)
    compiled = parameters.compiles(study) and CompiledNodeLP.suits(relaxation)
    return (CompiledNodeLP if compiled else NodeLP)(relaxation, parameters)


class SolvedNode(NamedTuple):
    """What a node passes down to those within it."""

    start: WarmStart
    domain: Domain
    bound: float
    branch: Branch | None = None


class Memory:
    """A worker's program, and the solved nodes that it will need soonest. Losing either costs only time."""

    def __init__(self, study: Study) -> None:
        self.study, self.cutoff, self.size = study, math.inf, 0.0
        self.program: Any = None  # a `NodeLP` or a `MasterLP`
        self._made_for: Any = None
        self.solved: dict[Path, SolvedNode] = {}  # oldest first
        self.front = 0.0  # the least bound of a node that may still come here
        self.interrupted: Path | None = None  # the node whose LP a task left unfinished in the program
        self.root_bounds: list[float] = []  # after each round of cuts so far

    def prepare(self, outages: tuple[tuple[int, Loss], ...], cutoff: float, parameters: BranchAndCutParameters) -> Any:
        if self._made_for != (outages, parameters):
            if parameters.benders:
                from tepdist.proof.benders.program import MasterLP  # loads Numba

                self.program = MasterLP(self.study, parameters.benders)
            else:
                self.program = node_lp(self.study, outages, parameters)
            self._made_for = outages, parameters
            self._forget()
        if cutoff > self.cutoff:  # reduced-cost fixing relied on the lower one
            self._forget()
        # Roughly: a basis, a domain and references to rows.
        each = 4000 + 4 * self.program.lp.shape[1] + 16 * self.program.new_circuits.size
        each += 80 * self.program.lp.shape[1] * bool(parameters.benders)  # a node adds some dense rows
        self.size = parameters.remembered_bytes / each
        return self.program

    def nearest(self, path: Path) -> tuple[SolvedNode | None, Path]:
        """The smallest remembered node that contains this one, and the steps from there."""
        for length in range(len(path), -1, -STEP.size):
            if solved := self.solved.get(path[:length]):
                return solved, path[length:]
        return None, path

    def remember(self, path: Path, solved: SolvedNode) -> None:
        self.solved[path] = solved
        if len(self.solved) > self.size:
            older = [one for one in self.solved if one][: 9 * len(self.solved) // 10]  # the root serves every node
            older.sort(key=self._needed_at, reverse=True)
            for one in older[: len(older) // 5 + 1]:
                del self.solved[one]

    def _needed_at(self, path: Path) -> float:
        """Nodes are solved by their bounds, so the least of those of its open children says when one is next used."""
        solved = self.solved[path]
        bounds = solved.branch.bounds if solved.branch else ()
        return min((bound for bound in bounds if bound >= self.front), default=math.inf)

    def _forget(self) -> None:
        self.solved.clear()
        self.interrupted, self.root_bounds = None, []
