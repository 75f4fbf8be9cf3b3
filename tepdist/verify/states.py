"""The verdict on one state, and why it fails in words."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from tepdist.problem.arrays import Floats, Plan
from tepdist.problem.states import UNSERVED_TOLERANCE_MW, Claimant, OperatingState, Outage
from tepdist.problem.study import Study
from tepdist.verify.grid import Grid
from tepdist.verify.operated import OperatedBlock
from tepdist.verify.point import NOISE_MW, OperatingPoint
from tepdist.verify.pricing import operated_blocks
from tepdist.verify.security import Served, serve
from tepdist.verify.words import megawatts, state_name


@dataclass(frozen=True, eq=False)
class StateVerdict:
    """How a plan serves one state. The arrays are for the intact network, shedding as little as it can.

    Where generation is priced and the state holds, they are its cheapest operation, and under preventive security
    `outage` is the one whose limit is dearest.
    """

    scenario: str
    year: int | None
    flow_mw: Floats  # over all circuits of each corridor, from `from_bus`
    loading: Floats  # of each corridor's fullest circuit, as a fraction of its rating; 0 where unrated or unbuilt
    dispatch_mw: Floats  # at each bus
    shed_mw: Floats  # at each bus
    link_mw: Floats  # drawn by each DC link
    load_shed_mw: float  # in the worst state
    outage: Outage | None  # that of the worst state; None where no outage is worse than the intact network
    failure: str | None
    point: OperatingPoint  # that the arrays come from


class SnapshotVerdicts(Sequence[StateVerdict]):
    """Each is made when it is asked for: from the `kept` blocks if there are any, and else by pricing it again."""

    def __init__(
        self, study: Study, plan: Plan, claimant: Claimant | None, kept: Sequence[tuple[Grid, OperatedBlock]]
    ) -> None:
        self._study, self._plan, self._claimant, self._kept = study, plan.copy(), claimant, kept

    def __len__(self) -> int:
        return len(self._study.states)

    def __iter__(self) -> Iterator[StateVerdict]:
        for grid, block in self._kept or operated_blocks(self._study, self._plan, claimant=self._claimant):
            yield from (self._verdict(grid, block, row) for row in range(len(block.states)))

    def __getitem__(self, position: Any) -> Any:
        if isinstance(position, slice):
            return [self[one] for one in range(len(self))[position]]
        state = range(len(self))[position]
        blocks = self._kept or operated_blocks(self._study, self._plan, np.array([state]), self._claimant)
        grid, block = next((grid, block) for grid, block in blocks if block.states[-1] >= state)
        return self._verdict(grid, block, state - block.states[0])

    def _verdict(self, grid: Grid, block: OperatedBlock, row: int) -> StateVerdict:
        state = self._study.states[int(block.states[row])]
        if not block.holds[row]:
            return state_verdict(grid, state, serve(grid, state))
        point = block.point(row)
        verdict = state_verdict(grid, state, Served(point, point, block.outage[row]))
        return replace(verdict, load_shed_mw=float(block.worst_shed_mw[row]), failure=None)


def state_verdict(grid: Grid, state: OperatingState, served: Served) -> StateVerdict:
    study, intact = grid.study, served.intact
    return StateVerdict(
        scenario=state.name,
        year=study.years[state.period],
        flow_mw=grid.ohmic * intact.ohmic_mw + grid.free * intact.free_mw,
        loading=np.maximum(abs(intact.ohmic_mw), abs(intact.free_mw))
        / np.maximum(study.case.corridors.capacity_mw, UNSERVED_TOLERANCE_MW),
        dispatch_mw=state.at_buses(intact.dispatch.generation_mw),
        shed_mw=intact.dispatch.shed_mw,
        link_mw=intact.dispatch.link_mw,
        load_shed_mw=served.worst.unserved_mw,
        outage=served.outage,
        failure=shortfall(study, state, served) if fails(state, served) else None,
        point=intact,
    )


def allowed_shed_mw(state: OperatingState) -> float:
    return UNSERVED_TOLERANCE_MW if state.shed_price is None else math.inf


def fails(state: OperatingState, served: Served) -> bool:
    return served.worst.imbalance_mw > 0 or served.worst.unserved_mw >= allowed_shed_mw(state)


def severity(served: Served) -> tuple[float, float]:
    return served.worst.imbalance_mw, served.worst.unserved_mw


def shortfall(study: Study, state: OperatingState, served: Served) -> str:
    """What goes wrong in a scenario's worst state, and by how much."""
    worst = served.worst
    if worst.imbalance_mw == 0:
        what = f"{megawatts(worst.unserved_mw)} of load is not served"
    elif (unbalanced_mw := max(worst.surplus_mw, worst.deficit_mw)) > _unavoidable_mw(study, state) + NOISE_MW:
        what = f"angle limits and phase shifts force flows that leave {megawatts(unbalanced_mw)} unbalanced"
    elif worst.surplus_mw >= max(worst.deficit_mw, worst.forced_mw):
        what = f"{megawatts(worst.surplus_mw)} of minimum generation or fixed injection cannot be absorbed"
    elif worst.deficit_mw >= worst.forced_mw:
        what = f"{megawatts(worst.deficit_mw)} that cannot be shed is not supplied"
    else:
        what = f"flows that no dispatch can avoid pass the circuits' limits by {megawatts(worst.forced_mw)}"
    kept = "with one dispatch for all outages" if study.preventive and served.outage else ""
    return ", ".join(filter(None, [f"{what} {state_name(study, state, served.outage)}".strip(), kept]))


def _unavoidable_mw(study: Study, state: OperatingState) -> float:
    """All that buses must inject or draw whatever is shed. Any more imbalance than this comes from the circuits."""
    links = study.case.links
    fixed = [state.gen_min_mw, -state.gen_max_mw, -state.load_mw, links.min_mw, -links.max_mw, abs(links.loss_mw)]
    return float(np.maximum(np.concatenate(fixed), 0).sum())
