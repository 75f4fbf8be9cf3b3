"""Proves claimed dispatches feasible and cheapest, a block of states at once, with no linear program."""

from typing import Any, NamedTuple

import numpy as np
from scipy import sparse

from tepdist.problem.arrays import Flags, Floats, Ints
from tepdist.problem.effort import spend
from tepdist.problem.states import Claims
from tepdist.problem.timeline import Conditions
from tepdist.verify.claims import well_formed
from tepdist.verify.grid import Grid, scatter
from tepdist.verify.operated import NOISE_PRICE, OperatedBlock, hourly_cost, typical_price
from tepdist.verify.point import NOISE_MW
from tepdist.verify.powerflow import PowerFlow
from tepdist.verify.screen import Screen

DUALITY_GAP = 1e-7
"""The most that is accepted, as a share of the state's cost."""

FLOOR = 0.01
"""An hour may cost nothing, so that cost is taken as at least this share of the load at the typical price."""


class _PricedLimits(NamedTuple):
    """Each is a bound on the flow of `monitored`, plus `lodf` times that of `lost`, and has a dual."""

    state: Ints
    monitored: Ints
    lost: Ints  # `monitored` again in the intact network
    lodf: Floats
    bound_mw: Floats
    dual: Floats
    outage: Ints  # a position in `Study.outages`, or -1


class Certifier:
    """For a grid whose circuits all obey Kirchhoff's voltage law, with no security or preventive security."""

    def __init__(self, grid: Grid, flow: PowerFlow) -> None:
        study, self._grid, self._flow = grid.study, grid, flow
        self._study, self._typical_price = study, typical_price(study)
        self._screen = Screen(grid, flow) if grid.outages.size else None
        self._outage_of = np.full(len(grid.ohmic), -1)
        self._outage_of[grid.losses(grid.outages)[0]] = grid.outages
        self._by_island = np.argsort(grid.islands, kind="stable")
        self._island_starts = np.searchsorted(grid.islands[self._by_island], np.arange(len(grid.references)))
        links, buses = grid.links, len(study.case.buses)
        self._from_plants = scatter(study.timeline.plants.bus, 1.0, buses)
        self._from_links = scatter(links.to_bus, 1 - links.loss_fraction, buses) - scatter(links.from_bus, 1.0, buses)
        self._link_losses_mw = np.bincount(links.to_bus, links.loss_mw, buses)
        spend(1e-3 + 2e-7 * buses)

    @classmethod
    def of(cls, grid: Grid) -> "Certifier | None":
        """None where a dispatch does not settle the flows, or is not all there is to a state's cost."""
        if grid.free.any() or grid.study.security == "n-1" or grid.outage_sets.size or grid.unit_losses.size:
            return None
        if (flow := PowerFlow.of(grid)) is None:
            return None
        return cls(grid, flow)

    def fill(self, block: OperatedBlock, conditions: Conditions, claimed: Any) -> None:
        """Take the claims into a blank block. Only the states whose claims are proved then hold."""
        if (read := well_formed(self._study, len(block.states), claimed)) is None:
            return
        (claims, readable), links = read, self._grid.links
        sheddable_mw = np.maximum(conditions.load_mw, 0) * (self._study.shed_cost is not None)
        np.clip(claims.generation_mw, conditions.min_mw, conditions.max_mw, out=block.generation_mw)
        np.clip(claims.shed_mw, 0, sheddable_mw, out=block.shed_mw)
        np.clip(claims.link_mw, links.min_mw, links.max_mw, out=block.link_mw)
        with np.errstate(invalid="ignore", over="ignore"):  # wild duals give NaN or inf, and those prove nothing
            feasible, limits = readable & self._carry(block, conditions.load_mw), self._priced_limits(claims)
            block.price[:] = self._prices(claims.price, limits)
            gap = self._duality_gap(block, conditions, sheddable_mw, limits)
        cost = hourly_cost(self._grid, block.generation_mw, shed_mw := block.shed_mw.sum(axis=1))
        floor = FLOOR * self._typical_price * np.abs(conditions.load_mw).sum(axis=1)
        cheapest = gap <= DUALITY_GAP * np.maximum(np.abs(cost), floor)
        if not self._study.timeline.plants.cost_per_mwh.any():  # then any dispatch that sheds nothing is cheapest
            free = ~cheapest & (shed_mw <= NOISE_MW)
            block.price[free], limits = 0, _PricedLimits._make(one[~free[limits.state]] for one in limits)
            cheapest |= free
        block.holds[:] = feasible & cheapest
        self._mark_congestion(block, limits)
        spend(1e-3 + 2e-8 * block.generation_mw.size + 4e-8 * block.price.size + 5e-7 * len(limits.dual))

    def _carry(self, block: OperatedBlock, load_mw: Floats) -> Flags:
        """Work out the flows. Returns whether each dispatch balances and keeps every limit."""
        grid, standing = self._grid, self._flow.standing
        injected = (self._from_plants @ block.generation_mw.T + self._from_links @ block.link_mw.T).T
        injection_mw = block.shed_mw - load_mw - self._link_losses_mw + injected
        spare_mw = np.add.reduceat(injection_mw.take(self._by_island, axis=1), self._island_starts, axis=1)
        injection_mw[:, grid.references] -= spare_mw
        flows, feasible = self._flow.many_flows_mw(injection_mw)
        least, most = (limit[standing] for limit in grid.limits_mw)
        feasible &= np.abs(spare_mw).sum(axis=1) <= NOISE_MW
        feasible &= ((flows >= least - NOISE_MW) & (flows <= most + NOISE_MW)).all(axis=1)
        block.ohmic_mw[:, standing] = flows
        if self._screen and feasible.any():
            feasible[feasible] = self._screen.survived(flows[feasible])
        return feasible

    def _priced_limits(self, claims: Claims) -> _PricedLimits:
        """Those of the claimed limits that the study does impose, with the check's own LODF and ratings."""
        grid, monitored, upper = self._grid, claims.monitored, claims.dual > 0
        after, own = claims.outaged >= 0, claims.outaged == monitored
        outage, lost = np.where(after, self._outage_of[claims.outaged], -1), np.where(after, claims.outaged, monitored)
        imposed, lodf = (grid.ohmic[monitored] > 0) & (~after | (outage >= 0)), np.zeros(len(monitored))
        bound_mw = np.where(upper, grid.limits_mw[1][monitored], grid.limits_mw[0][monitored])
        if self._screen:
            (least, most), lone = self._study.flow_limits_mw(emergency=True), self._screen.lone_bridges[lost]
            bound_mw[after] = np.where(own & lone, 0, np.where(upper, most[monitored], least[monitored]))[after]
            imposed &= ~own | lone | (grid.ohmic[monitored] > 1)  # a circuit that is gone has no limit
            meshed = imposed & after & ~lone
            lodf[meshed] = self._screen.lodf(monitored[meshed], outage[meshed])
        imposed &= np.isfinite(bound_mw + lodf)
        columns = claims.state, monitored, lost, lodf, bound_mw, claims.dual, outage
        return _PricedLimits._make(column[imposed] for column in columns)

    def _prices(self, claimed: Floats, limits: _PricedLimits) -> Floats:
        """Each island's price level, less what an injection at each bus would cost in the priced limits."""
        standing, (states, row) = self._flow.standing, np.unique(limits.state, return_inverse=True)
        places = np.append(row, row), np.searchsorted(standing, np.append(limits.monitored, limits.lost))
        congestion = np.zeros(claimed.shape)
        if states.size:
            weights = np.append(limits.dual, limits.dual * limits.lodf)
            congestion[states] = self._flow.weighted_ptdf(
                sparse.csr_array((weights, places), (len(states), len(standing)))
            )
        # The largest, since a claimed price may have been capped at the cost of shedding.
        level = np.maximum.reduceat((claimed + congestion).take(self._by_island, axis=1), self._island_starts, axis=1)
        return level.take(self._grid.islands, axis=1) - congestion

    def _duality_gap(
        self, block: OperatedBlock, conditions: Conditions, sheddable_mw: Floats, limits: _PricedLimits
    ) -> Floats:
        """Each dispatch's cost less the Lagrangian bound at these prices, which no feasible dispatch can undercut.

        That is what its generators, loads and links would gain by moving to their best bounds at those prices, plus
        each dual times the slack in its limit. No term is negative, so none hides another's rounding.
        """
        study, price = self._study, block.price
        plants, links = study.timeline.plants, self._grid.links
        reduced = plants.cost_per_mwh - price.take(plants.bus, axis=1)
        gap = _forgone(reduced, block.generation_mw, conditions.min_mw, conditions.max_mw)
        gap += _forgone((study.shed_cost or 0.0) - price, block.shed_mw, 0.0, sheddable_mw)
        reduced = price[:, links.from_bus] - (1 - links.loss_fraction) * price[:, links.to_bus]
        gap += _forgone(reduced, block.link_mw, links.min_mw, links.max_mw)
        flow_mw = (
            block.ohmic_mw[limits.state, limits.monitored] + limits.lodf * block.ohmic_mw[limits.state, limits.lost]
        )
        return gap + np.bincount(limits.state, np.abs(limits.dual * (limits.bound_mw - flow_mw)), len(gap))

    def _mark_congestion(self, block: OperatedBlock, limits: _PricedLimits) -> None:
        priced = block.holds[limits.state] & (np.abs(limits.dual) > NOISE_PRICE * self._typical_price)
        block.congested[limits.state[priced], limits.monitored[priced]] = True
        after = np.flatnonzero(priced & (limits.outage >= 0))
        after = after[np.argsort(-np.abs(limits.dual[after]), kind="stable")]
        states, dearest = np.unique(limits.state[after], return_index=True)
        for state, outage in zip(states.tolist(), limits.outage[after[dearest]].tolist(), strict=True):
            block.outage[state] = self._study.outages[outage]


def _forgone(reduced_cost: Floats, value: Floats, least: Any, most: Any) -> Floats:
    """For each row, what would be saved if each variable stood at the bound that its reduced cost favours."""
    best = np.where(reduced_cost > 0, least, most)
    if not np.isfinite(most).all():
        best = np.where(reduced_cost == 0, value, best)
    return np.einsum("sv,sv->s", reduced_cost, value - best)
