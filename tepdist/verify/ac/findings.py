"""What the AC check finds, and whether the plan is to blame."""

import math
from collections.abc import Callable, Iterator
from typing import Literal, NamedTuple

import numpy as np

from tepdist.problem.arrays import Floats, Ints
from tepdist.verify.ac.equipment import Equipment
from tepdist.verify.ac.flow import AcFlow
from tepdist.verify.ac.setting import Setting

Cause = Literal["plan", "worsened", "before", "unknown"]
"""`worsened` was beyond its limit before the plan, but less so. `unknown` is where that flow does not converge."""

TOLERANCE = 1e-4
"""Of a rating, or in per unit of voltage."""

NOTICEABLY_WORSE = 0.005


class Where(NamedTuple):
    state: int  # a position in `Study.states`
    outage: str | None


class Overload(NamedTuple):
    corridor: int
    loading: float
    flow_mva: float  # on one circuit, at its fuller end
    rating_mva: float
    dc_loading: float  # of the true rating too
    before: float | None  # the loading without the plan
    cause: Cause
    where: Where


class Excursion(NamedTuple):
    """A voltage outside its limits."""

    bus: int
    voltage_pu: float
    limit_pu: float
    before: float | None
    cause: Cause
    where: Where


class Trial(NamedTuple):
    """One power flow. One that does not converge has a cause, and no figures."""

    where: Where
    converged: bool
    worst_loading: float | None = None
    lowest_voltage_pu: float | None = None
    highest_voltage_pu: float | None = None
    losses_mw: float | None = None
    cause: Cause | None = None


Before = Callable[[], AcFlow | None]
"""The same state without the plan. It is solved only where something is wrong."""


def where_of(setting: Setting) -> Where:
    return Where(setting.schedule.state, setting.outage.name if setting.outage else None)


def trial_of(setting: Setting, flow: AcFlow | None, before: Before) -> Trial:
    if flow is None:
        return Trial(where_of(setting), False, cause="before" if before() is None else "plan")
    fed = flow.voltage_pu[~np.isnan(flow.voltage_pu)]
    lowest, highest = (float(fed.min()), float(fed.max())) if len(fed) else (None, None)
    return Trial(where_of(setting), True, float(flow.loading.max(initial=0)), lowest, highest, flow.losses_mw)


def overloads_of(setting: Setting, flow: AcFlow, before: Before) -> Iterator[Overload]:
    for corridor in np.flatnonzero(flow.loading > 1 + TOLERANCE).tolist():
        loading, rating_mva, old = float(flow.loading[corridor]), float(flow.rating_mva[corridor]), before()
        was = None if old is None else float(old.loading[corridor]) or None
        unknown = old is None and setting.study.existing[corridor] > 0
        cause = _cause(loading - 1, None if unknown else (was or 0.0) - 1)
        dc_loading = abs(float(flow.dc_flow_mw[corridor])) / max(rating_mva, TOLERANCE)
        yield Overload(corridor, loading, loading * rating_mva, rating_mva, dc_loading, was, cause, where_of(setting))


def excursions_of(equipment: Equipment, setting: Setting, flow: AcFlow, before: Before) -> Iterator[Excursion]:
    for sign, limit_pu in ((-1, equipment.v_min_pu), (1, equipment.v_max_pu)):
        excess = sign * (flow.voltage_pu - limit_pu)
        for bus in np.flatnonzero(excess > TOLERANCE).tolist():
            old, limit = before(), float(limit_pu[bus])
            was = None if old is None or math.isnan(old.voltage_pu[bus]) else float(old.voltage_pu[bus])
            cause = _cause(excess[bus], None if old is None else -1.0 if was is None else sign * (was - limit))
            yield Excursion(bus, float(flow.voltage_pu[bus]), limit, was, cause, where_of(setting))


def covering_shares(flow: AcFlow) -> tuple[Ints, Floats]:
    """The overloaded corridors, and the DC loading at which each would just be full, were its other flows to stay.

    With reactive flow q, as a share of the rating, the active flow may be sqrt(1 - q²), of which losses take a part.
    It is 0 or less where no margin would do.
    """
    over = np.flatnonzero(flow.loading > 1 + TOLERANCE)
    ends = np.array([flow.from_mva[over], flow.to_mva[over]]) / flow.rating_mva[over]
    too_much = abs(ends.real) - np.sqrt(np.maximum(1 - ends.imag**2, 0))
    shares = abs(flow.dc_flow_mw[over]) / flow.rating_mva[over] - too_much.max(axis=0, initial=0)
    return over, np.where((abs(ends.imag) >= 1).any(axis=0), 0.0, shares)


def _cause(excess: float, excess_before: float | None) -> Cause:
    if excess_before is None:
        return "unknown"
    if excess_before <= TOLERANCE:
        return "plan"
    return "worsened" if excess > excess_before + NOTICEABLY_WORSE else "before"
