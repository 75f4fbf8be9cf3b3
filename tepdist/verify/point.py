"""Operating points, and how to come by one with no linear program."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from tepdist.problem.arrays import Floats, Ints, totals
from tepdist.problem.effort import spend
from tepdist.problem.states import UNSERVED_TOLERANCE_MW, Dispatch, OperatingState
from tepdist.verify.grid import AnyOutage, Grid
from tepdist.verify.powerflow import PowerFlow

NOISE_MW = 1e-6
"""Less than this is rounding."""


@dataclass(frozen=True, eq=False)
class OperatingPoint:
    """A dispatch with its flows. Where no shedding can balance it, the last three figures say how far off it is."""

    dispatch: Dispatch
    ohmic_mw: Floats  # on one circuit of each corridor
    free_mw: Floats  # on one circuit of each corridor
    limited_by: AnyOutage | None = None  # the outage that costs this dispatch most
    surplus_mw: float = 0.0  # injected, with nowhere to go
    deficit_mw: float = 0.0  # drawn by what cannot be shed
    forced_mw: float = 0.0  # pushed past circuits' limits

    @property
    def imbalance_mw(self) -> float:
        return self.surplus_mw + self.deficit_mw + self.forced_mw

    @property
    def unserved_mw(self) -> float:
        total = float(self.dispatch.shed_mw.sum())
        return total if total > NOISE_MW else 0.0


def trial_dispatch(grid: Grid, state: OperatingState, islands: Ints, hint: Any = None) -> Dispatch:
    """The hint, as far as it makes sense, brought within its limits and with no shedding.

    The generators of each island then share what it lacks or has to spare, in proportion to their room.
    """
    generators, links = state.generators, grid.links
    generation = _within(getattr(hint, "generation_mw", None), generators.min_mw, generators.max_mw)
    link = _within(getattr(hint, "link_mw", None), links.min_mw, links.max_mw)
    dispatch, island = Dispatch(generation, np.zeros(len(islands)), link), islands[generators.bus]
    lacking = -np.bincount(islands, injection_mw(grid, state, dispatch))[island]
    room = np.minimum(
        np.where(lacking > 0, generators.max_mw - generation, generation - generators.min_mw), abs(lacking)
    )
    total = np.maximum(np.bincount(island, room)[island], abs(lacking))
    spend(1e-4 + 2e-8 * len(islands))
    return dispatch._replace(generation_mw=generation + lacking * room / np.where(total > 0, total, 1))


def injection_mw(grid: Grid, state: OperatingState, dispatch: Dispatch) -> Floats:
    """What each bus puts into its circuits."""
    links, buses = grid.links, len(state.load_mw)
    delivered = dispatch.link_mw * (1 - links.loss_fraction) - links.loss_mw
    by_links = np.bincount(links.to_bus, delivered, buses) - np.bincount(links.from_bus, dispatch.link_mw, buses)
    return state.at_buses(dispatch.generation_mw) + dispatch.shed_mw - state.load_mw + by_links


def point_of(grid: Grid, flow: PowerFlow | None, state: OperatingState, dispatch: Dispatch) -> OperatingPoint | None:
    """The power flow of a dispatch, with any free circuits idle and whatever the limits. None unless it balances."""
    if flow is None or (flows := flow.flows_mw(injection_mw(grid, state, dispatch))) is None:
        return None
    ohmic = np.zeros(len(grid.ohmic))
    ohmic[flow.standing] = flows
    return OperatingPoint(dispatch, ohmic, np.zeros(len(ohmic)))


def overload_mw(grid: Grid, point: OperatingPoint, least_mw: Floats, most_mw: Floats) -> float:
    """The furthest that any circuit is beyond these limits."""
    kinds = (point.ohmic_mw, grid.ohmic), (point.free_mw, grid.free)
    return max(np.maximum(mw - most_mw, least_mw - mw).max(initial=0, where=circuits > 0) for mw, circuits in kinds)


def ohmic_injection_mw(grid: Grid, point: OperatingPoint) -> Floats:
    """What each bus puts into its ohmic circuits."""
    corridors, buses, flow_mw = grid.study.case.corridors, len(grid.islands), grid.ohmic * point.ohmic_mw
    return totals(corridors.from_bus, flow_mw, buses) - totals(corridors.to_bus, flow_mw, buses)


def loading(grid: Grid, ohmic_mw: Floats, free_mw: Floats) -> Floats:
    """Of each corridor's fullest circuit, as a share of its rating in the direction of its flow."""
    forward, reverse = np.maximum(grid.study.case.corridors.ratings_mw(), UNSERVED_TOLERANCE_MW)
    return np.maximum(np.maximum(ohmic_mw, free_mw) / forward, -np.minimum(ohmic_mw, free_mw) / reverse) + 0.0


def _within(hinted: Any, least: Floats, most: Floats) -> Floats:
    try:
        values = np.asarray(hinted, dtype=float)
    except (TypeError, ValueError, OverflowError):
        values = np.zeros(len(least))
    # No real dispatch comes near 1e8 MW, and beside a larger figure a small load would be rounded away.
    usable = values.shape == least.shape and (np.abs(values) < 1e8).all()
    return np.minimum(np.maximum(values if usable else 0.0, least), most)
