"""Compiles the hot loops once after an install, so that no run spends its time limit on that.

`python -m tepdist.precompile` does the same, for an image or a host that should be ready beforehand.
"""

import hashlib
import logging
import os
import subprocess
import sys
import time
from contextlib import ExitStack, suppress
from importlib.metadata import version
from pathlib import Path

import numpy as np

from tepdist.problem.case import Buses, Case, Corridors
from tepdist.problem.compiled import cache_folder
from tepdist.problem.study import Study
from tepdist.proof.parameters import TUNED, BranchAndCutParameters
from tepdist.search.parameters import SearchParameters

PACKAGE = Path(__file__).parent
SEARCH, PROOF, HOURLY = ("dispatch", "repair"), ("nodes", "cuts"), "hourly"
"""Each part is compiled in a process of its own."""

MOVES = "moves"
"""The part that calls those of the search, and so is compiled after them."""

_log = logging.getLogger("tepdist.compiling")


def precompile(study: Study | None = None) -> float:
    """Returns the seconds that it took. Whatever it leaves undone is compiled when it is first called."""
    if not (wanted := _needed(study)):
        return 0.0
    patterns = "network/*.py", "operation/**/*.py", "search/relief.py", "search/quick/*.py", "proof/**/*.py"
    sources = sorted(path for pattern in patterns for path in PACKAGE.glob(pattern))
    code = b"".join(map(Path.read_bytes, sources)) + f"{sys.version}{version('numba')}".encode()
    folder, began = cache_folder("ready"), time.monotonic()
    marks = {part: folder / f"{part}-{hashlib.sha256(code).hexdigest()[:12]}" for part in wanted if folder}
    if not (missing := [part for part, mark in marks.items() if not mark.exists()]):
        return 0.0
    _log.info("compiling the solver, which happens once after an install and takes up to a minute")
    environment = os.environ | {"PYTHONPATH": os.pathsep.join([str(PACKAGE.parent), *filter(None, sys.path)])}
    quiet = dict.fromkeys(("stdin", "stdout", "stderr"), subprocess.DEVNULL)
    with ExitStack() as stack, suppress(OSError):
        processes: dict[str, subprocess.Popen[bytes]] = {}
        for part in missing:
            for first in processes.keys() & SEARCH if part == MOVES else ():
                processes[first].wait()
            command = [sys.executable, "-P", "-m", "tepdist.precompile", part]
            processes[part] = stack.enter_context(subprocess.Popen(command, env=environment, **quiet))  # type: ignore[call-overload]
            stack.callback(processes[part].kill)
        for part, process in processes.items():
            if not process.wait():
                marks[part].touch()
    return time.monotonic() - began


def _needed(study: Study | None) -> tuple[str, ...]:
    if study is None:
        return *SEARCH, *PROOF, HOURLY, MOVES
    proof = PROOF * TUNED.compiles(study)
    if study.tiny:
        return proof
    quick = SearchParameters().is_quick(study)
    return SEARCH * (study.exact or quick) + proof + (HOURLY,) * study.by_snapshots + (MOVES,) * quick


def _compile(part: str) -> None:
    """Call each compiled function as a search does, on two buses."""
    from tepdist.operation.dc import DcOperation, Redispatch
    from tepdist.operation.hourly.dispatcher import Dispatcher
    from tepdist.operation.redispatch import HOLDS
    from tepdist.search.dc_repair import DcBuilder
    from tepdist.search.repair import Style
    from tepdist.search.searcher import Searcher

    one, load_mw = np.ones(1), np.array([0.0, 1.0])
    ends = np.array([0]), np.array([1]), np.array([1])
    corridors = Corridors(*ends, one, one, one, one, 0 * one, -np.inf * one, np.inf * one, one, one > 0, ("",), one)
    case = Case("", Buses(("a", "b"), load_mw, load_mw[::-1], None, 0 * load_mw), corridors)
    if part in PROOF:
        return _compile_proof(Study(case), part)
    searcher = Searcher(Study(case))
    operation, plan, none = searcher.operation, np.ones((1, 1), np.int64), np.zeros(0, np.int64)
    assert isinstance(operation, DcOperation)
    network, (controls,) = operation.network, operation.controls
    if part == HOURLY:
        dispatcher = Dispatcher(searcher.study)
        dispatcher.operated(plan, plan[0] - 1)
    elif part == MOVES:
        searcher.quick.anneal(plan, np.random.default_rng(0), 1.0, float)
    elif part == "dispatch":
        operation.dispatch(controls, controls.first_output)
        network.ptdf(plan[0] - 1, one)
        network.flows_mw(load_mw)
        network.overloads_mw(load_mw, none)
    else:
        operation.certificates[0].keep(0, 0, None, none, one[:0])
        operation.needed(0, plan[0], plan[0] - 1, [])
        marks = np.zeros(1, np.int8)
        DcBuilder(searcher, plan, 0, Style())(
            Redispatch(HOLDS, controls, network.limits, one[:0], marks, none, one[:0])
        )


def _compile_proof(study: Study, part: str) -> None:
    from tepdist.proof.branching import PseudoCosts
    from tepdist.proof.costs import affordable
    from tepdist.proof.memory import node_lp
    from tepdist.proof.program import NodeLP
    from tepdist.proof.rows import Cuts

    parameters, whole = BranchAndCutParameters(compiled=True), affordable(study, np.inf)
    program = node_lp(study, (), parameters)
    if part == "cuts":
        program = NodeLP(program.relaxation, parameters)
    program.enter(whole, np.inf)
    x = program.solve(1).x
    if part == "cuts" and x is not None:
        program.take_cuts(Cuts())
        program.separate(x, np.random.default_rng(0), 1, 1)
        mismatch = program.mismatch(x, whole.lower)
        PseudoCosts(PseudoCosts.empty(1), parameters, True).choose(whole, whole.lower, mismatch, 1.0, 0.0, 1.0, len)


if __name__ == "__main__":
    _compile(sys.argv[1]) if sys.argv[1:] else precompile()
