"""A relief as a row of the master problem: shortened, clipped to what is needed, and rounded."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from scipy.sparse import csr_array

from tepdist.problem import effort
from tepdist.problem.arrays import Floats, Ints
from tepdist.proof.bottlenecks.cuts import Relief
from tepdist.proof.bottlenecks.parameters import BottleneckParameters
from tepdist.proof.rows import Cuts, Row

MOST_STEPS = 6
"""A reference plan has no more circuits than this on a corridor, beyond those that are forced."""

ROUND_OFF = 1e-9
SMALLEST = 1e-7
"""A smaller coefficient is raised to this, which only weakens its row."""


class Space(NamedTuple):
    """The plans that are still sought, as counts of circuits beyond the forced ones, by period and corridor."""

    cost: Floats
    room: Floats
    forced_cost: float
    budget: float  # what they may cost beyond the forced circuits

    @property
    def terms(self) -> int:
        return (1 + MOST_STEPS) * self.cost.size

    @property
    def term_costs(self) -> Floats:
        return np.pad(self.cost.ravel(), (0, self.terms - self.cost.size))

    def over_terms(self, counts: Ints) -> Floats:
        return np.concatenate([counts, *(counts >= step for step in range(1, 1 + MOST_STEPS))]).ravel().astype(float)


def stacked(rows: Sequence[Row], space: Space) -> Cuts:
    starts = np.cumsum([0, *(len(row.columns) for row in rows)], dtype=np.int32)
    terms = np.concatenate([np.zeros(0, np.int32), *(row.columns for row in rows)]).astype(np.int32)
    values = np.concatenate([np.zeros(0), *(row.values for row in rows)])
    matrix = csr_array((values, terms, starts), shape=(len(rows), space.terms))
    return Cuts(matrix, np.array([row.side for row in rows], float))


def row_of(relief: Relief, period: int, space: Space, x: Floats, parameters: BottleneckParameters) -> Row | None:
    """The form of a relief that the point `x` breaks most, if it breaks any. Its need counts as 1."""
    effort.spend(2e-4 + 4e-8 * len(relief.slope))
    need, corridors, slope, table, level = _shortened(relief, space.cost[period], space.room[period], space, parameters)
    entries, stepped = corridors + period * space.cost.shape[1], level > 0
    steps = entries[stepped, None] + space.cost.size * np.arange(1, table.shape[1])
    within = np.arange(1, table.shape[1]) <= level[stepped, None]
    terms = np.concatenate([entries, steps[within]])

    # Mixed-integer rounding by the relief of a circuit that is in use: any subadditive function keeps a cover valid.
    table, slope = np.minimum(table, need), np.minimum(slope, need)
    used = np.argsort(-slope * x[entries], kind="stable")[: parameters.divisors]
    best, most = None, parameters.least_violation
    for divisor in {need, *slope[used][slope[used] * x[entries[used]] > 0.01 * need].tolist()}:
        remainder = need - divisor * (np.ceil(need / divisor) - 1)
        if remainder < 0.02 * divisor:
            continue

        def rounded(values: Floats, divisor: float = divisor, remainder: float = remainder) -> Floats:
            whole = np.floor(values / divisor)
            return remainder * whole + np.minimum(remainder, values - whole * divisor)

        side, values, rate = float(rounded(np.array(need))), rounded(table), rounded(slope)
        rate[stepped] = np.minimum(rate[stepped], side - values[:, -1])
        coefficients = np.concatenate([rate, (np.diff(values) - rate[stepped, None])[within]]) / side
        row = Row(terms, coefficients, 1 - values[:, 0].sum() / side - ROUND_OFF)
        if (violation := row.side - coefficients @ x[terms]) > most:
            best, most = row, violation
    if best is None:
        return None
    raised = np.where((best.values > 0) & (best.values < SMALLEST), SMALLEST, best.values)
    kept = np.abs(raised) >= SMALLEST  # a tiny negative coefficient may go, as no term is negative
    return Row(terms[kept], raised[kept], best.side)


def _shortened(
    relief: Relief, cost: Floats, room: Floats, space: Space, parameters: BottleneckParameters
) -> tuple[float, Ints, Floats, Floats, Ints]:
    """Far corridors give little relief. The need gives up all that they could give, and they leave the row."""
    slope, largest, level = np.where(room > 0, relief.slope, 0), np.zeros(len(cost)), np.zeros(len(cost), np.int64)
    largest[relief.stepped], level[relief.stepped] = relief.table.max(axis=1, initial=0), relief.level
    corridors = np.flatnonzero(slope + largest)
    most = np.multiply(slope, room, out=np.zeros(len(cost)), where=slope > 0)[corridors]
    per_cost = (slope + largest)[corridors] / np.maximum(cost[corridors], 1e-300)
    order = np.argsort(per_cost, kind="stable")
    affordable = per_cost[order] * space.budget if space.budget < np.inf else np.inf
    given_up = np.minimum(most[order].cumsum(), affordable) + largest[corridors[order]].cumsum()
    dropped = int(np.searchsorted(given_up, parameters.tail * relief.need))
    corridors = np.sort(corridors[order[dropped:]])
    table = relief.table[np.isin(relief.stepped, corridors)]
    return relief.need - (given_up[dropped - 1] if dropped else 0), corridors, slope[corridors], table, level[corridors]
