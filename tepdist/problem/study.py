"""A case together with the assumptions under which it is planned."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Literal, get_args

import numpy as np

from tepdist.problem.arrays import Floats, Ints, Plan
from tepdist.problem.assets import Assets, assets_of
from tepdist.problem.case import BASE_MVA, Case, Scenario
from tepdist.problem.copper_plate import copper_plate_costs
from tepdist.problem.errors import InputError
from tepdist.problem.states import Generators, OperatingState, Outage
from tepdist.problem.timeline import HOURS_A_YEAR, States, Timeline

Model = Literal["dc", "disjunctive", "hybrid", "transport"]
Security = Literal["none", "n-1", "n-1-preventive"]
Objective = Literal["investment", "total"]

KEPT_STATES = 200
"""With more, a state is made each time that it is asked for."""


@dataclass(frozen=True, eq=False)
class Study:
    """The whole problem as the user stated it. Corridors are positions here, counted from 0."""

    case: Case
    model: Model = "dc"
    redispatch: bool = False
    greenfield: bool = False
    shed_cost: float | None = None
    max_new: int | None = None  # the user's cap for corridors that have none of their own
    security: Security = "none"
    discount_rate: float | None = None
    forbid: tuple[int, ...] = ()
    require: tuple[tuple[int, int], ...] = ()  # (corridor, least new circuits by the last period)
    objective: Objective = "investment"
    lifetime: float | None = None  # years over which a capital cost is paid off
    hours: float | None = None  # of a case with neither snapshots nor scenarios

    def __post_init__(self) -> None:
        faults = self._flag_faults() or self._requirement_faults() or self._cost_faults()
        if faults:
            raise InputError(*faults)

    @cached_property
    def years(self) -> tuple[int | None, ...]:
        """The year of each period, or `(None,)` for a case without years."""
        years = {s.year for s in self.case.scenarios if s.year is not None}
        if self.case.snapshots is not None and self.case.snapshots.year is not None:
            years |= set(self.case.snapshots.year.tolist())
        return tuple(sorted(years)) or (None,)

    @property
    def economic(self) -> bool:
        """Whether the objective is the total cost, generation included."""
        return self.objective == "total"

    @property
    def by_snapshots(self) -> bool:
        """Whether `states` are those of the `timeline`, with the same generators in each."""
        return self.economic or self.case.snapshots is not None

    @cached_property
    def period_weight(self) -> Floats:
        """What a cost that arises in each period is worth in the first year.

        For the total cost, a period recurs each year until the next begins, and the last lasts one year.
        """
        years = np.array([year or 0 for year in self.years])
        worth = (1 + (self.discount_rate or 0.0)) ** -np.arange(years[-1] - years[0] + 1.0)
        return np.add.reduceat(worth, years - years[0]) if self.economic else worth[years - years[0]]

    @cached_property
    def discount(self) -> Floats:
        """What an asset's `cost` counts for, by the period in which it is built.

        It is paid once or, for the total cost, is a charge in every year from then on.
        """
        if not self.economic:
            return self.period_weight
        annuity, rate = 1.0, self.discount_rate
        if self.lifetime is not None:
            annuity = rate / -math.expm1(-self.lifetime * math.log1p(rate)) if rate else 1 / self.lifetime
        return annuity * self.period_weight[::-1].cumsum()[::-1]

    @cached_property
    def timeline(self) -> Timeline:
        hours = HOURS_A_YEAR if self.hours is None else self.hours
        return Timeline(
            self.case, self.redispatch, self.economic, self.years, self.period_weight, hours if self.economic else 1.0
        )

    @cached_property
    def copper_plate_cost(self) -> float:
        """No plan costs less to operate. It is 0 unless the study is `economic`."""
        if not self.economic:
            return 0.0
        return float(self.timeline.weight @ copper_plate_costs(self.timeline, self.shed_cost))

    @cached_property
    def assets(self) -> Assets:
        return assets_of(self.case)

    @cached_property
    def shape(self) -> tuple[int, int]:
        """The shape of a plan."""
        return len(self.years), len(self.assets)

    @property
    def tiny(self) -> bool:
        """Such a study is usually proved before Ray could start, or compiled code could load."""
        return len(self.assets) * len(self.states) <= 40

    @cached_property
    def price(self) -> Floats:
        """The cost of each entry of a plan, so that investment is linear in it; never negative."""
        return np.outer(self.discount - np.append(self.discount[1:], 0.0), self.assets.unit_cost)

    def investment(self, plan: Plan) -> float:
        return float(np.vdot(self.price, plan))

    @cached_property
    def existing(self) -> Ints:
        return self.case.corridors.existing * (not self.greenfield)

    @cached_property
    def lower(self) -> Plan:
        """The least that a plan may build."""
        lower = np.zeros(self.shape, np.int64)
        for corridor, circuits in self.require:
            lower[-1, corridor] = max(lower[-1, corridor], circuits)
        return lower

    @cached_property
    def upper(self) -> Floats:
        """The most new units of each asset, over all periods; inf where unlimited."""
        upper = self.assets.max_new.copy()
        if self.max_new is not None:
            upper[np.isinf(upper)] = self.max_new
        upper[list(self.forbid)] = 0
        return np.minimum(upper, self.case.corridors.route_max_new)

    @cached_property
    def routes(self) -> tuple[tuple[Ints, int], ...]:
        """Each set of corridors that shares a limit on new circuits, with that limit."""
        corridors = self.case.corridors
        members: dict[str, list[int]] = {}
        for corridor, route in enumerate(corridors.route):
            if route and math.isfinite(corridors.route_max_new[corridor]):
                members.setdefault(route, []).append(corridor)
        return tuple((np.array(found), int(corridors.route_max_new[found[0]])) for found in members.values())

    def allows(self, plan: Plan) -> bool:
        """Whether the plan keeps to every limit on what may be built."""
        return bool(
            (plan >= self.lower).all()
            and (plan <= self.upper).all()
            and (plan[1:] >= plan[:-1]).all()
            and all(plan[-1, members].sum() <= limit for members, limit in self.routes)
        )

    @property
    def exact(self) -> bool:
        """Whether new circuits obey Kirchhoff's voltage law (KVL)."""
        return self.model in ("dc", "disjunctive")

    @cached_property
    def susceptance_mw(self) -> Floats:
        """MW that one circuit carries per radian."""
        return BASE_MVA / self.case.corridors.reactance_pu

    @cached_property
    def shift_rad(self) -> Floats:
        return np.radians(self.case.corridors.shift_deg)

    def flow_limits_mw(self, emergency: bool = False) -> tuple[Floats, Floats]:
        """The least and most that one circuit may carry from `from_bus`; either may be infinite.

        An angle limit acts, in every model, as the flow limit that it implies.
        """
        corridors = self.case.corridors
        rating = corridors.emergency_mw if emergency else corridors.capacity_mw
        ends = self.susceptance_mw * (np.radians([corridors.angle_min_deg, corridors.angle_max_deg]) - self.shift_rad)
        return np.maximum(-rating, ends.min(axis=0)), np.minimum(rating, ends.max(axis=0))

    @cached_property
    def states(self) -> Sequence[OperatingState]:
        """The scenarios or snapshots to serve, in the order of their periods."""
        if self.by_snapshots:
            states = States(self.timeline, self.shed_cost)
            return states if len(states) > KEPT_STATES else tuple(states)
        buses = self.case.buses
        scenarios = self.case.scenarios or (Scenario("base", buses.load_mw, buses.gen_mw, buses.gen_max_mw),)
        return tuple(sorted(map(self._state, scenarios), key=lambda state: state.period))

    @cached_property
    def outages(self) -> tuple[Outage, ...]:
        """Every outage that some plan could meet. Only the hybrid model tells a new circuit from an existing one."""
        if self.security == "none":
            return ()
        listed = self.case.corridors.outage
        new = listed & (self.upper > 0) & ((self.existing == 0) | (self.model == "hybrid"))
        return (
            *(Outage(corridor, False) for corridor in np.flatnonzero(listed & (self.existing > 0)).tolist()),
            *(Outage(corridor, True) for corridor in np.flatnonzero(new).tolist()),
        )

    @property
    def preventive(self) -> bool:
        """Whether generation, shedding and DC links must stay as they are after an outage."""
        return self.security == "n-1-preventive"

    def _state(self, scenario: Scenario) -> OperatingState:
        columns = (scenario.gen_max_mw, scenario.gen_mw) if self.redispatch else (scenario.gen_mw, scenario.gen_max_mw)
        most = next(column for column in columns if column is not None)
        period = self.years.index(scenario.year)
        price = None if self.shed_cost is None else float(self.shed_cost * scenario.weight * self.discount[period])
        least = np.minimum(self.case.buses.gen_min_mw if scenario.gen_min_mw is None else scenario.gen_min_mw, most)
        buses = np.flatnonzero((least != 0) | (most != 0))  # a case gives each bus's generators as one, at no cost
        generators = Generators(buses, least[buses], most[buses], np.zeros(len(buses)))
        return OperatingState(scenario.name, period, scenario.load_mw, generators, price)

    def _flag_faults(self) -> list[str]:
        faults = [
            f'--{flag} "{value}" is not one of {", ".join(get_args(kind))}'
            for flag, value, kind in (
                ("model", self.model, Model),
                ("security", self.security, Security),
                ("objective", self.objective, Objective),
            )
            if value not in get_args(kind)
        ]
        numbers = {"shed-cost": self.shed_cost, "max-new": self.max_new, "discount-rate": self.discount_rate}
        faults += [
            f"--{flag} must be a finite number, 0 or more, not {value}"
            for flag, value in numbers.items()
            if value is not None and not 0 <= value < math.inf
        ]
        if self.max_new is not None and self.max_new % 1 > 0:
            faults.append(f"--max-new must be a whole number, not {self.max_new}")
        if len(self.years) > 1 and self.discount_rate is None:
            faults.append(f"{self.case.name} has several years: give a rate, such as --discount-rate 0.1")
        elif self.lifetime is not None and self.discount_rate is None:
            faults.append("--lifetime needs a rate, such as --discount-rate 0.07")
        for flag, value in (("lifetime", self.lifetime), ("hours", self.hours)):
            if value is not None and not 0 < value < math.inf:
                faults.append(f"--{flag} must be a finite number above 0, not {value}")
            elif value is not None and self.objective == "investment":
                faults.append(f"--{flag} is for --objective total")
        return faults

    def _cost_faults(self) -> list[str]:
        if self.economic and self.case.cost_faults:
            return list(self.case.cost_faults)
        if self.copper_plate_cost < 0:  # every bound starts from 0, and every gap is a share of a cost
            return [
                f"{self.case.name} could be operated for less than nothing ({self.copper_plate_cost:.6g}), so no "
                "gap can be stated: give one generator a cost_per_hour that makes up for it, which changes no plan"
            ]
        return []

    def _requirement_faults(self) -> list[str]:
        faults = [
            f"--require asks for {circuits} on corridor {corridor + 1} ({self.case.label(corridor)}), but "
            + ("--forbid rules it out" if corridor in self.forbid else f"its limit is {self.upper[corridor]:g}")
            for corridor, circuits in self.require
            if circuits > self.upper[corridor]
        ]
        return faults or [
            f'--require asks for more than the {limit} new circuits of route "{self.case.corridors.route[members[0]]}"'
            for members, limit in self.routes
            if self.lower[-1, members].sum() > limit
        ]
