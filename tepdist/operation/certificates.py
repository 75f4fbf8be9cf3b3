"""Why a circuit was needed: the duals that refuted its removal, tried again on later plans in place of a dispatch.

Any weighted sum of flows has a limit, and a least value over all dispatches. The weights are old, but the sum is taken
on the present network, so the test is exact.
"""

from typing import NamedTuple

import numpy as np

from tepdist.network.factors import Factors, mutual_reactance, solve, update
from tepdist.network.limits import Limits, add_row, outage_row
from tepdist.operation.controls import Controls, least_cost
from tepdist.problem.arrays import Floats, Ints
from tepdist.problem.compiled import compiled, subroutine

MOST_ROWS = 32


class Certificates(NamedTuple):
    """One for each corridor."""

    state: Ints  # the position of the operating state that failed, or -1
    outage: Ints  # the corridor whose outage it failed under corrective security, or -1
    size: Ints
    rows: Ints  # [corridor, MOST_ROWS]
    weights: Floats

    @classmethod
    def none(cls, corridors: int) -> "Certificates":
        shape = corridors, MOST_ROWS
        state, outage, size = np.full((3, corridors), -1)
        return cls(state, outage, size, np.empty(shape, np.int64), np.empty(shape))

    def keep(self, corridor: int, state: int, outage: int | None, rows: Ints, weights: Floats) -> None:
        if len(rows) > MOST_ROWS:
            largest = np.argsort(-np.abs(weights), kind="stable")[:MOST_ROWS]
            rows, weights = rows[largest], weights[largest]
        self.state[corridor], self.outage[corridor] = state, -1 if outage is None else outage
        self.size[corridor], self.rows[corridor, : len(rows)], self.weights[corridor, : len(rows)] = (
            len(rows),
            rows,
            weights,
        )


@compiled
def costs_without(
    factors: Factors, limits: Limits, controls: Controls, certificates: Certificates, drops: Ints, least: Floats
) -> None:
    """For one circuit fewer on each of `drops`, write the `least` that cost plus weighted overload can be."""
    price = np.empty(len(factors.pivot))
    for position, drop in enumerate(drops):
        update(factors, drop, -1.0)
        outage = certificates.outage[drop]
        lost = outage >= 0 and factors.circuits[outage] > 0
        if lost:
            update(factors, outage, -1.0)
        size = certificates.size[drop]
        allowed = _price_limits(
            factors, limits, certificates.rows[drop, :size], certificates.weights[drop, :size], price
        )
        least[position] = least_cost(factors, limits, controls, price) - allowed
        if lost:
            update(factors, outage, 1.0)
        update(factors, drop, 1.0)


@subroutine
def _price_limits(factors: Factors, limits: Limits, rows: Ints, weights: Floats, price: Floats) -> float:
    """Write the weighted rows' PTDF into `price`, and return the most that `price` times the injections may be."""
    allowed, susceptance, shift = 0.0, factors.susceptance, factors.shift_rad
    for bus in range(len(price)):
        price[bus] = 0.0
    for k, row in enumerate(rows):
        if row >= len(limits.lodf):  # an island's balance, which `least_cost` keeps
            continue
        monitored, outaged = np.int64(limits.monitored[row]), np.int64(limits.outaged[row])
        lodf, least, most = 0.0, limits.range_mw[row, 0], limits.range_mw[row, 1]
        if row >= len(factors.tail):
            mutual, own = mutual_reactance(factors, monitored, outaged)
            lodf, least, most = outage_row(factors, limits, monitored, outaged, mutual, own)
        if factors.circuits[monitored] > 0 and most < np.inf:
            add_row(factors, monitored, outaged, lodf, weights[k], price)
            shifted = susceptance[monitored] * shift[monitored] + lodf * susceptance[outaged] * shift[outaged]
            allowed += weights[k] * ((most if weights[k] > 0 else least) + shifted)
    solve(factors, price)
    for corridor in range(len(shift)):
        if shift[corridor] != 0:
            across = price[factors.tail[corridor]] - price[factors.head[corridor]]
            allowed -= factors.circuits[corridor] * susceptance[corridor] * shift[corridor] * across
    return allowed
