"""The worst that one scenario meets on one grid, intact and after each outage."""

import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from functools import cached_property
from typing import Any, NamedTuple, Protocol

import numpy as np

from tepdist.problem.arrays import Ints
from tepdist.problem.states import OperatingState
from tepdist.verify.balance import Balance
from tepdist.verify.grid import AnyOutage, Grid, islands
from tepdist.verify.point import NOISE_MW, OperatingPoint, overload_mw, point_of, trial_dispatch
from tepdist.verify.powerflow import MISMATCH_MW, PowerFlow
from tepdist.verify.screen import Limit, Screen
from tepdist.verify.unit_losses import UnitLosses

COPIES_PER_ROUND = 4
"""Whole outage states added to a preventive program before it is solved again; a few often settle the rest."""


class Served(NamedTuple):
    """How the intact grid runs, and how it runs in its worst state, which follows `outage` if there is one."""

    intact: OperatingPoint
    worst: OperatingPoint
    outage: AnyOutage | None = None


class Securable(Protocol):
    """A program whose dispatch can be made to survive outages."""

    def add_limits(self, limits: Sequence[Limit]) -> object: ...
    def add_outage(self, outage: int) -> None: ...


def serve(
    grid: Grid,
    state: OperatingState,
    enough_mw: float = math.inf,
    hints: Mapping[int | None, Any] | None = None,
    outages: Ints | None = None,
    deadline: float = math.inf,
    explained: bool = True,
) -> Served:
    """Stops early at a state that cannot balance, or that leaves `enough_mw` unserved.

    `hints` are dispatches to try first, by the corridor that has lost a circuit, or None for the intact grid.
    `outages` narrows the list, by positions as in `Grid`. Past `deadline` it raises TimeoutError.
    Unless `explained`, a state that cannot balance is given as infinitely far off.
    """
    analysis = _Analysis(grid, state, enough_mw, hints or {}, deadline, explained)
    served = Served(intact := analysis.intact(), intact)
    if grid.study.security == "none":
        return served
    outages, units = np.append(grid.held_through, grid.redispatched) if outages is None else outages, grid.unit_losses
    if units.size:
        outages, units = outages[~np.isin(outages, units)], outages[np.isin(outages, units)]
    if outages.size and not analysis.settles(intact):
        served = (analysis.preventive if grid.study.preventive else analysis.corrective)(intact, outages)
    if units.size and not analysis.settles(served.worst):
        served = analysis.after_unit_losses(served, units)
    return served


def tighten(
    program: Callable[[], Securable],
    screen: Screen,
    point: OperatingPoint,
    outages: Ints,
    watched: Ints,
    added: set[tuple[int, int | None]],
    exact: bool,
) -> Ints:
    """Add to the program what a point breaks, and return the outages that it fails. The `watched` come first.

    If `exact`, only what the study itself asks is added, and an outage that the program already holds is met.
    """
    for some in (watched, outages) if 0 < len(watched) < len(outages) / 4 else (outages,):
        failed, limits, unknown = screen.run(point, some)
        if exact and screen.grid.free.any():
            limits, unknown = [], failed
        limits = [limit for limit in limits if limit[:2] not in added]
        copies = [outage for outage in unknown.tolist() if exact and (outage, None) not in added][:COPIES_PER_ROUND]
        added.update([limit[:2] for limit in limits], [(outage, None) for outage in copies])
        if limits:
            program().add_limits(limits)
        for outage in copies:
            program().add_outage(outage)
        if limits or copies or (failed.size and not exact):
            return failed
    return outages[:0]


class _Analysis:
    """A linear program is made only once a power flow has failed to settle the matter."""

    def __init__(
        self,
        grid: Grid,
        state: OperatingState,
        enough_mw: float,
        hints: Mapping[int | None, Any],
        deadline: float,
        explained: bool,
    ) -> None:
        self._explained = explained
        self._grid, self._state, self._enough_mw, self._hints, self._deadline = grid, state, enough_mw, hints, deadline
        self._flow = PowerFlow.of(grid)
        self._islands = islands(grid.study, grid.ohmic + grid.free) if grid.free.any() else grid.islands
        self._start = trial_dispatch(grid, state, self._islands, hints.get(None))

    @cached_property
    def _balance(self) -> Balance:
        return Balance(self._grid, self._state, self._start, self._deadline)

    @cached_property
    def _screen(self) -> Screen:
        return Screen(self._grid, self._flow)

    def settles(self, point: OperatingPoint) -> bool:
        return point.imbalance_mw > 0 or point.unserved_mw >= self._enough_mw

    def intact(self) -> OperatingPoint:
        point = point_of(self._grid, self._flow, self._state, self._start)
        if point and overload_mw(self._grid, point, *self._grid.limits_mw) <= MISMATCH_MW:
            return point
        return self._balance.solve() or self._unbalanced(self._balance)

    def preventive(self, intact: OperatingPoint, outages: Ints) -> Served:
        """Adds to the program only what the latest dispatch breaks, until it breaks nothing."""
        if self._grid.free.any():
            # Free flows may move after an outage, but a dispatch for which none need move spares copies of the grid.
            with self._balance.trial():
                point = self._surviving_all(intact, outages, intact.unserved_mw)
            if point := point or self._held_through(outages):
                return Served(point, point)
        point, accepted_mw, watched = intact, self._enough_mw, outages
        added: set[tuple[int, int | None]] = set()
        while not self.settles(point):
            if not (watched := self._tighten(point, outages, watched, added, exact=True)).size:
                if accepted_mw == 0 or point.unserved_mw <= intact.unserved_mw:
                    break
                accepted_mw = 0  # the least shedding matters only now that most limits are known
            point = self._balance.solve(accepted_mw) or self._unbalanced(self._balance)
        worse = point.imbalance_mw > 0 or point.unserved_mw > intact.unserved_mw + NOISE_MW
        return Served(point, point, point.limited_by if worse else None)

    def corrective(self, intact: OperatingPoint, outages: Ints) -> Served:
        """A dispatch that sheds no more than the worst state so far clears every outage that it survives.

        So outages are taken in groups, which grow while one dispatch can be found for each. Only an outage that is
        alone in its group gets a program of its own, and can become the worst.
        """
        served, pending = Served(intact, intact), self._unhinted(self._screen.run(intact, outages).failed)
        if not pending.size:
            return served
        self._balance.use_emergency_ratings()
        base = self._balance.solve(math.inf) or intact
        size, growth = 1.0, 4.0
        while pending.size:
            group, allowed_mw = pending[: int(size)], served.worst.unserved_mw
            group = group[: max(np.count_nonzero(group < len(self._grid.study.outages)), 1)]  # sets come last, alone
            if len(group) == 1:
                outage, point = self._grid.outage(group[0]), self._after(group[0], allowed_mw)
                if self.settles(point):
                    return Served(intact, point, outage)
                if point.unserved_mw > allowed_mw + NOISE_MW:
                    served = Served(intact, point, outage)
            else:
                with self._balance.trial():
                    found = self._surviving_all(base, group, allowed_mw)
                if not found:
                    size, growth = max(len(group) / 3, 1), 1.3
                    continue
            pending, size = pending[len(group) :], size * growth
        return served

    def after_unit_losses(self, served: Served, outages: Ints) -> Served:
        """`served`, unless the loss of a generator or a DC link is worse."""
        losses = UnitLosses(self._grid, self._state, served.intact, outages, self._deadline)
        while found := losses.next_worse(served.worst.unserved_mw):
            outage, outcome = found
            point = self._unbalanced(outcome) if isinstance(outcome, Balance) else outcome
            served = Served(served.intact, point, outage)
            if self.settles(point):
                break
        return served

    def _held_through(self, outages: Ints) -> OperatingPoint | None:
        """The starting dispatch, if it is secure. With it held fixed, corrective security moves only the free flows."""
        grid, (generation, _, drawn) = self._grid, self._start
        links = replace(grid.links, min_mw=drawn, max_mw=drawn)
        held = replace(grid, study=replace(grid.study, security="n-1"), links=links)
        state = replace(self._state, generators=replace(self._state.generators, min_mw=generation, max_mw=generation))
        served = serve(held, state, NOISE_MW, None, outages, self._deadline, explained=False)
        return served.intact if served.worst.imbalance_mw == served.worst.unserved_mw == 0 else None

    def _unhinted(self, outages: Ints) -> Ints:
        """Those that their own hints do not survive. Outages that share a hint share its power flow."""
        if self._grid.free.any() or not self._hints.keys() - {None}:  # a hint says nothing of free flows
            return outages
        grid, sharing = self._grid, dict[int, tuple[Any, list[int]]]()
        for outage, corridor in zip(outages.tolist(), grid.losses(outages)[0].tolist(), strict=True):
            if (hint := self._hints.get(corridor)) is not None:
                sharing.setdefault(id(hint), (hint, []))[1].append(outage)
        cleared: list[int] = []
        for hint, members in sharing.values():
            dispatch = trial_dispatch(grid, self._state, self._islands, hint)
            if point := point_of(grid, self._flow, self._state, dispatch):
                cleared += set(members).difference(self._screen.run(point, np.array(members)).failed.tolist())
        return outages[~np.isin(outages, cleared)]

    def _after(self, outage: int, allowed_mw: float) -> OperatingPoint:
        if outage < len(self._grid.study.outages):
            with self._balance.after(outage):
                point = self._balance.solve(allowed_mw + NOISE_MW)
            if point:
                return point
        alone = Balance(self._grid.after(self._grid.outage(outage)), self._state, self._start, self._deadline)
        return alone.solve() or self._unbalanced(alone)

    def _unbalanced(self, balance: Balance) -> OperatingPoint:
        if self._explained:
            return balance.nearest()
        idle = np.zeros(len(self._grid.ohmic))
        return OperatingPoint(self._start, idle, idle, forced_mw=math.inf)

    def _surviving_all(self, start: OperatingPoint, outages: Ints, allowed_mw: float) -> OperatingPoint | None:
        """One dispatch for all these outages, shedding no more than is allowed. None proves nothing."""
        point: OperatingPoint | None = start
        added, watched = set[tuple[int, int | None]](), outages
        while point and point.unserved_mw <= allowed_mw + NOISE_MW * (allowed_mw > 0):
            before = len(added)
            if not (watched := self._tighten(point, outages, watched, added, exact=False)).size:
                return point
            point = self._balance.solve(math.inf) if len(added) > before else None
        return None

    def _tighten(
        self, point: OperatingPoint, outages: Ints, watched: Ints, added: set[tuple[int, int | None]], exact: bool
    ) -> Ints:
        return tighten(lambda: self._balance, self._screen, point, outages, watched, added, exact)
