"""The intact network in the hybrid model: an elastic LP in one dense tableau, which stays warm from plan to plan.

The existing circuits alone obey KVL, so their PTDF never change. A corridor's new circuits are one more control, which
sends power between its ends, and a plan only sets the edges beyond which that is dear.
"""

import numpy as np

from tepdist.network.factors import OPERATIONS
from tepdist.network.network import Network
from tepdist.operation.controls import StateControls
from tepdist.operation.redispatch import OVERLOAD_MW
from tepdist.operation.tableau import EDGE, SLOPE, VALUE, WIDTH, Tableau, empty_tableau, optimise, set_cost
from tepdist.problem import effort
from tepdist.problem.arrays import Floats, Index, Ints, totals
from tepdist.problem.compiled import subroutine
from tepdist.search.quick.grid import INTACT, MOST_STEPS, Grid, Mending, spent

TIE, FULL, BROKEN = 1e-6, 100.0, 1e6
"""Beside an elastic price of about 1: of any flow, against cycling; on a full corridor; of breaking a row."""

SHARE = 0.6
"""A repair builds wherever at least this share of the most is lacking."""

SPARSE = 0.5
"""The share of its counted arithmetic that a pivot does here, where most rows have no entry."""

TIES_WORTH = 0.5
"""More than `TIE` can add to the LP's value."""


def cold_tableau(network: Network, state: StateControls, existing: Ints) -> Tableau:
    """With no new circuits, and before any pivot. Its rows are the islands' balances and the existing corridors."""
    network.set_circuits(existing)
    ends, buses = np.column_stack([network.factors.tail, network.factors.head]), len(network.number)
    widened = state.with_transfers(ends, np.zeros(ends.shape))
    controls, islands, standing = widened.intact, np.unique(network.islands), np.flatnonzero(existing)

    def rows_at(injection_mw: Floats) -> Floats:
        return np.append(
            totals(network.islands, injection_mw, buses)[islands], network.flows_mw(injection_mw)[standing]
        )

    idle, columns = rows_at(np.zeros(buses)), len(controls.cost)
    tableau = empty_tableau(columns, len(idle))
    for column, (bus, gain, (least, most)) in enumerate(
        zip(controls.bus, controls.gain, controls.range_mw, strict=True)
    ):
        tableau.rate[:, column] = rows_at(totals(bus, gain, buses)) - idle
        tie = TIE * (1 + column * 0.618034 % 1)
        set_cost(tableau.figures[column], (least, widened.first_output[column], most), (-np.inf, -tie, tie, np.inf))
    for row, (least, most) in enumerate([*np.zeros((len(islands), 2)), *network.limits.range_mw[standing]]):
        set_cost(tableau.figures[columns + row], (least, most, most), (-BROKEN, 0.0, 0.0, BROKEN))
    tableau.rate[np.abs(tableau.rate) < 1e-11] = 0
    tableau.figures[:, VALUE] = np.append(widened.first_output, rows_at(state.injection_mw(state.first_output)))
    tableau.piece[:], tableau.reduced[:] = np.repeat([2, 1], [columns, len(idle)]), 0
    tableau.label[:] = np.append(np.arange(columns), -1 - np.arange(len(idle)))
    effort.spend(2e-5 * columns)
    return tableau


@subroutine
def warm_up(grid: Grid) -> None:
    """Solve for the present plan, which holds. Every repair begins there, where prices can change at no cost."""
    price = np.empty(len(grid.flow_mw))
    for corridor in range(len(price)):
        price[corridor] = FULL
    _solve(grid, grid.warm, price)


@subroutine
def settle_hybrid(grid: Grid, mending: Mending, budget: float, dropped: Index) -> bool:
    """As `serve`."""
    market, circuits, tableau, short_mw = mending.market, grid.factors.circuits, grid.tableau, grid.flow_mw
    price, rating_mw = grid.elastic_price, grid.rating_mw
    if dropped < 0:
        _restore(grid.warm, tableau)
        grid.factors.counts[OPERATIONS] += 0.2 * tableau.rate.size
        for k in range(len(price)):
            price[k] = mending.elastic_price[k] * max(rating_mw[k] / mending.need_mw, 1 if market.room[k] > 0 else FULL)
    for _ in range(MOST_STEPS):
        if not _solve(grid, tableau, price):
            return False
        most_mw = lacking = 0.0
        for k in range(len(price)):
            most_mw, lacking = max(most_mw, short_mw[k]), lacking + short_mw[k] * market.price[k] / rating_mw[k]
        if most_mw <= OVERLOAD_MW:
            return True
        if dropped >= 0:
            _keep_cut(grid, dropped)
            return False
        before = spent(market)
        for k in range(len(price)):
            if short_mw[k] >= SHARE * most_mw:
                added = int(min(max(short_mw[k] / rating_mw[k], 1.0), market.room[k]))
                circuits[k] += added
                market.added[k] += added
                market.room[k] -= added
        if spent(market) == before or max(spent(market), before + lacking) > budget:
            return False
    return False


@subroutine
def still_lacking(circuits: Floats, cut: Floats, dropped: int) -> float:
    """A bound on the LP's value without one circuit. That is convex in the plan, so old duals give a Benders cut."""
    total = cut[len(circuits)] + cut[dropped] - TIES_WORTH
    for k in range(len(circuits)):
        total -= cut[k] * circuits[k]
    return total


@subroutine
def _solve(grid: Grid, tableau: Tableau, price: Floats) -> bool:
    """For the present plan. Writes what each corridor lacks into `grid.flow_mw`; False if that tells too little."""
    figures, label, rate, range_mw = tableau.figures, tableau.label, tableau.rate, grid.limits.range_mw
    circuits, existing, short_mw, first = grid.factors.circuits, grid.existing, grid.flow_mw, len(grid.output_mw)
    rows, columns = rate.shape
    for slot in range(len(label)):
        k = label[slot] - first
        if k >= 0:
            least, most = (circuits[k] - existing[k]) * range_mw[k, 0], (circuits[k] - existing[k]) * range_mw[k, 1]
            figures[slot, EDGE + 1], figures[slot, EDGE + 3] = least, most
            figures[slot, EDGE + 2] = min(max(0.0, least), most)
            figures[slot, SLOPE], figures[slot, SLOPE + 3] = -price[k], price[k]
            moved = figures[slot, EDGE + tableau.piece[slot]] - figures[slot, VALUE]
            if slot < columns and moved != 0:
                figures[slot, VALUE] = figures[slot, EDGE + tableau.piece[slot]]
                for row in range(rows):
                    figures[columns + row, VALUE] += rate[row, slot] * moved
    operations = optimise(tableau, rows)
    grid.factors.counts[OPERATIONS] += SPARSE * abs(operations) + 8 * len(label)
    for slot in range(len(label)):
        over = max(figures[slot, VALUE] - figures[slot, EDGE + 3], figures[slot, EDGE + 1] - figures[slot, VALUE], 0.0)
        if label[slot] >= first:
            short_mw[label[slot] - first] = over
        elif over > OVERLOAD_MW:
            return False
    return operations > 0


@subroutine
def _keep_cut(grid: Grid, dropped: Index) -> None:
    tableau, circuits, cut = grid.tableau, grid.factors.circuits, grid.cuts[dropped]
    grid.certificates.state[dropped], grid.certificates.outage[dropped], cut[len(circuits)] = 0, INTACT, 0.0
    for slot in range(len(tableau.label)):
        k = tableau.label[slot] - len(grid.output_mw)
        if k >= 0:
            basic = slot >= len(tableau.reduced)
            worth = tableau.figures[slot, SLOPE + tableau.piece[slot]] if basic else -tableau.reduced[slot]
            cut[k] = worth * grid.limits.range_mw[k, int(worth > 0)] if abs(worth) > 2 * TIE else 0.0
            cut[len(circuits)] += cut[k] * circuits[k] + grid.flow_mw[k] * grid.elastic_price[k]


@subroutine
def _restore(source: Tableau, target: Tableau) -> None:
    for row in range(len(source.rate)):
        old, new = source.rate[row], target.rate[row]
        for slot in range(len(old)):
            new[slot] = old[slot]
    for slot in range(len(source.label)):
        target.piece[slot], target.label[slot] = source.piece[slot], source.label[slot]
        for figure in range(WIDTH):
            target.figures[slot, figure] = source.figures[slot, figure]
    for slot in range(len(source.reduced)):
        target.reduced[slot] = source.reduced[slot]
