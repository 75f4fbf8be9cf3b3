"""The verdict on one state, and why it fails in words."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from tepdist.problem.arrays import Floats, Plan
from tepdist.problem.states import UNSERVED_TOLERANCE_MW, Claimant, Contingency, OperatingState
from tepdist.problem.study import Study
from tepdist.verify.grid import AnyOutage, Grid
from tepdist.verify.operated import OperatedBlock
from tepdist.verify.point import NOISE_MW, OperatingPoint, loading
from tepdist.verify.pricing import operated_blocks
from tepdist.verify.security import Served, serve
from tepdist.verify.storage import Stores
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
    loading: (
        Floats  # of each corridor's fullest circuit, against its rating in that direction; 0 where unrated or unbuilt
    )
    dispatch_mw: Floats  # of the generators at each bus
    shed_mw: Floats  # at each bus
    link_mw: Floats  # drawn by each DC link
    load_shed_mw: float  # in the worst state
    outage: AnyOutage | None  # that of the worst state; None where no outage is worse than the intact network
    failure: str | None
    point: OperatingPoint  # that the arrays come from
    charge_mw: Floats  # of each of `Case.storage`, over all its units
    discharge_mw: Floats
    held_mwh: Floats  # as the state ends


class SnapshotVerdicts(Sequence[StateVerdict]):
    """Each is made when it is asked for: from the `kept` blocks if there are any, and else by pricing it again."""

    def __init__(
        self, study: Study, plan: Plan, claimant: Claimant | None, kept: Sequence[tuple[Grid, OperatedBlock]]
    ) -> None:
        self._study, self._plan, self._claimant, self._kept = study, plan.copy(), claimant, kept
        self._latest: list[tuple[Grid, OperatedBlock]] = []  # with storage, a whole day is priced for any of its states

    def __len__(self) -> int:
        return len(self._study.states)

    def __iter__(self) -> Iterator[StateVerdict]:
        for grid, block in self._kept or operated_blocks(self._study, self._plan, claimant=self._claimant):
            yield from (self._verdict(grid, block, row) for row in range(len(block.states)))

    def __getitem__(self, position: Any) -> Any:
        if isinstance(position, slice):
            return [self[one] for one in range(len(self))[position]]
        state = range(len(self))[position]
        if not self._kept and not any(state in block.states for _, block in self._latest):
            self._latest = list(operated_blocks(self._study, self._plan, np.array([state]), self._claimant))
        grid, block = next((grid, block) for grid, block in self._kept or self._latest if block.states[-1] >= state)
        return self._verdict(grid, block, state - block.states[0])

    def _verdict(self, grid: Grid, block: OperatedBlock, row: int) -> StateVerdict:
        position = int(block.states[row])
        if block.holds[row]:
            point = block.point(row)
            verdict = state_verdict(grid, position, Served(point, point, block.outage[row]), judged=False)
            verdict = replace(verdict, load_shed_mw=float(block.worst_shed_mw[row]))
        else:
            verdict = state_verdict(grid, position, serve_row(grid, block, row))
        stored = block.charge_mw[row], block.discharge_mw[row], block.held_mwh[row]
        return replace(verdict, charge_mw=stored[0], discharge_mw=stored[1], held_mwh=stored[2])


def serve_row(grid: Grid, block: OperatedBlock, row: int, deadline: float = math.inf) -> Served:
    """A state's least shedding, with any storage keeping to the block's schedule until an outage frees it."""
    position = int(block.states[row])
    state = grid.state(position)
    if not grid.fleet.storage.any():
        return serve(grid, state, deadline=deadline)
    stores = Stores(grid)
    charge, discharge, held = (
        one[row, stores.standing] for one in (block.charge_mw, block.discharge_mw, block.held_mwh)
    )
    given_mw, hours = discharge - charge, grid.study.timeline.duration_h[position]
    served = serve(grid, stores.added_to(state, given_mw, given_mw), outages=grid.held_through, deadline=deadline)
    if grid.redispatched.size and served.worst.imbalance_mw == 0:
        reach_mw = stores.reach_mw(held - hours * (stores.root * charge - discharge / stores.root), hours)
        after = serve(grid, stores.added_to(state, *reach_mw), outages=grid.redispatched, deadline=deadline)
        if after.outage and severity(after) > (0, served.worst.unserved_mw + NOISE_MW):
            served = after._replace(intact=served.intact)
    dispatch = served.intact.dispatch
    dispatch = dispatch._replace(generation_mw=dispatch.generation_mw[: len(state.generators)])
    return served._replace(intact=replace(served.intact, dispatch=dispatch))


def state_verdict(grid: Grid, position: int, served: Served, judged: bool = True) -> StateVerdict:
    """With storage idle. Unless `judged`, the state is known to hold."""
    study, intact, state = grid.study, served.intact, grid.study.states[position]
    idle = np.zeros(len(study.case.storage))
    return StateVerdict(
        scenario=state.name,
        year=study.years[state.period],
        flow_mw=grid.ohmic * intact.ohmic_mw + grid.free * intact.free_mw,
        loading=loading(grid, intact.ohmic_mw, intact.free_mw),
        dispatch_mw=state.at_buses(intact.dispatch.generation_mw),
        shed_mw=intact.dispatch.shed_mw,
        link_mw=intact.dispatch.link_mw,
        load_shed_mw=served.worst.unserved_mw,
        outage=served.outage,
        failure=shortfall(grid, position, served) if judged and fails(state, served) else None,
        point=intact,
        charge_mw=idle,
        discharge_mw=idle,
        held_mwh=idle,
    )


def allowed_shed_mw(state: OperatingState) -> float:
    return UNSERVED_TOLERANCE_MW if state.shed_price is None else math.inf


def fails(state: OperatingState, served: Served) -> bool:
    return served.worst.imbalance_mw > 0 or served.worst.unserved_mw >= allowed_shed_mw(state)


def severity(served: Served) -> tuple[float, float]:
    return served.worst.imbalance_mw, served.worst.unserved_mw


def shortfall(grid: Grid, position: int, served: Served) -> str:
    """What goes wrong in a scenario's worst state, and by how much."""
    study, worst, outage = grid.study, served.worst, served.outage
    if worst.imbalance_mw == 0:
        what = f"{megawatts(worst.unserved_mw)} of load is not served"
    elif (unbalanced_mw := max(worst.surplus_mw, worst.deficit_mw)) > _unavoidable_mw(grid, position) + NOISE_MW:
        what = f"angle limits and phase shifts force flows that leave {megawatts(unbalanced_mw)} unbalanced"
    elif worst.surplus_mw >= max(worst.deficit_mw, worst.forced_mw):
        what = f"{megawatts(worst.surplus_mw)} of minimum generation or fixed injection cannot be absorbed"
    elif worst.deficit_mw >= worst.forced_mw:
        what = f"{megawatts(worst.deficit_mw)} that cannot be shed is not supplied"
    else:
        what = f"flows that no dispatch can avoid pass the circuits' limits by {megawatts(worst.forced_mw)}"
    of_circuits = outage is not None and (not isinstance(outage, Contingency) or bool(outage.corridors))
    kept = "with one dispatch for all outages" * (study.preventive and of_circuits)
    stored = "with storage run as well as it can be over the day" * bool(grid.fleet.storage.any())
    return ", ".join(filter(None, [f"{what} {state_name(study, position, outage)}".strip(), kept, stored]))


def _unavoidable_mw(grid: Grid, position: int) -> float:
    """All that buses must inject or draw whatever is shed. Any more imbalance than this comes from the circuits."""
    links, state = grid.links, grid.state(position)
    fixed = [state.gen_min_mw, -state.gen_max_mw, -state.load_mw, links.min_mw, -links.max_mw, abs(links.loss_mw)]
    return float(np.maximum(np.concatenate(fixed), 0).sum() + Stores(grid).power_mw.sum())
