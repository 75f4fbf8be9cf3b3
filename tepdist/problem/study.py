"""A case together with the assumptions under which it is planned."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from tepdist.problem.arrays import Flags, Floats, Ints, Plan
from tepdist.problem.assets import Assets, Fleet, assets_of, first_steps
from tepdist.problem.case import BASE_MVA, NO_CORRIDOR, Asset, Case, Scenario, Units
from tepdist.problem.copper_plate import copper_plate_costs
from tepdist.problem.errors import InputError
from tepdist.problem.rules import RuleRows, rule_rows
from tepdist.problem.states import Contingency, Generators, OperatingState, Outage
from tepdist.problem.study_faults import Model, Objective, Security, faults_of
from tepdist.problem.timeline import HOURS_A_YEAR, States, Timeline

KEPT_STATES = 200
"""With more, a state is made each time that it is asked for."""


@dataclass(frozen=True, eq=False)
class Study:
    """The whole problem as the user stated it. Corridors and assets are positions here, counted from 0."""

    case: Case
    model: Model = "dc"
    redispatch: bool = False
    greenfield: bool = False
    shed_cost: float | None = None
    max_new: int | None = None  # the user's cap for corridors that have none of their own
    security: Security = "none"
    discount_rate: float | None = None
    forbid: tuple[int, ...] = ()  # positions in `assets`
    require: tuple[tuple[int, int], ...] = ()  # (asset, least new units by the last period)
    objective: Objective = "investment"
    lifetime: float | None = None  # years over which a capital cost is paid off
    hours: float | None = None  # of a case with neither snapshots nor scenarios

    def __post_init__(self) -> None:
        if faults := faults_of(self):
            raise InputError(*faults)

    @cached_property
    def years(self) -> tuple[int | None, ...]:
        """The year of each period, or `(None,)` for a case without years."""
        return tuple(self.case.years) or (None,)

    @property
    def economic(self) -> bool:
        """Whether the objective is the total cost, generation included."""
        return self.objective == "total"

    @property
    def by_snapshots(self) -> bool:
        """Whether `states` are those of the `timeline`, with the same generators in each."""
        return self.economic or self.case.snapshots is not None or not self.plain

    @cached_property
    def plain(self) -> bool:
        """Whether a plan only adds circuits, to single generators and links, and outages take one circuit."""
        case = self.case
        tables = [units for units in (case.plants and case.plants.units, case.links.units) if units]
        if any((units.existing != 1).any() or units.max_new.any() for units in tables):
            return False
        return not (len(case.storage) or len(self.upgrades) or self.contingencies)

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
        return float(self.timeline.weight @ self.copper_plate_costs) if self.economic else 0.0

    @cached_property
    def copper_plate_costs(self) -> Floats:
        """Of an hour in each state. Only their weighted sum over a day is a bound."""
        return copper_plate_costs(self.timeline, self.shed_cost, self.fleet(0 * self.lower[0]), self.fullest_fleet)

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
        """The circuits that stand before anything is built."""
        return self.case.corridors.existing * (not self.greenfield)

    @cached_property
    def upgrades(self) -> Ints:
        """The corridors that could be built in place of another's existing circuits."""
        replaces = self.case.corridors.replaces
        if replaces is None:
            return np.zeros(0, np.int64)
        return np.flatnonzero((replaces != NO_CORRIDOR) & (self.existing[replaces] > 0) & self.buildable)

    @cached_property
    def replaced(self) -> Ints:
        """The corridor that each of `upgrades` replaces."""
        return self.upgrades if self.case.corridors.replaces is None else self.case.corridors.replaces[self.upgrades]

    @cached_property
    def lasting(self) -> Ints:
        """The existing circuits that stand under every plan."""
        return self.existing * ~np.isin(np.arange(len(self.existing)), self.replaced)

    @property
    def buildable(self) -> Flags:
        """The corridors that may take a new circuit."""
        return self.upper[: len(self.existing)] > 0

    @cached_property
    def link_units(self) -> Units:
        return self.case.links.units or Units.single(len(self.case.links))

    @cached_property
    def fullest_fleet(self) -> Fleet:
        return self.fleet(self.upper.clip(max=2**31))

    def fleet(self, new: Ints | Floats) -> Fleet:
        """What stands under one period's row of a plan."""
        new, assets, existing = np.append(new, 0).astype(np.int64), self.assets, self.existing.copy()  # -1 adds none
        existing[self.replaced[new[self.upgrades] > 0]] = 0
        plants = self.timeline.plant_units.existing.copy()
        plants[: len(assets.of_plant)] += new[assets.of_plant]
        links, storage = self.link_units.existing + new[assets.of_link], self.case.storage.units.existing
        return Fleet(existing, new[: len(existing)], plants, links, storage + new[assets.of_storage])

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
        circuits = upper[: len(self.case.corridors)]
        np.minimum(circuits, self.case.corridors.route_max_new, out=circuits)
        return upper

    @property
    def has_one_plan(self) -> bool:
        """Whether nothing is left to choose, as in a network with no candidates."""
        return bool((self.lower == self.upper).all())

    @cached_property
    def routes(self) -> tuple[tuple[Ints, int], ...]:
        """Each set of corridors that shares a limit on new circuits, with that limit."""
        corridors = self.case.corridors
        members: dict[str, list[int]] = {}
        for corridor, route in enumerate(corridors.route):
            if route and math.isfinite(corridors.route_max_new[corridor]):
                members.setdefault(route, []).append(corridor)
        return tuple((np.array(found), int(corridors.route_max_new[found[0]])) for found in members.values())

    @cached_property
    def rules(self) -> RuleRows:
        return rule_rows(self.case.rules, self.assets, self.years)

    def allows(self, plan: Plan) -> bool:
        """Whether the plan keeps to every limit on what may be built."""
        return bool(
            (plan >= self.lower).all()
            and (plan <= self.upper).all()
            and (plan[1:] >= plan[:-1]).all()
            and all(plan[-1, members].sum() <= limit for members, limit in self.routes)
            and not (self.case.rules and self.rules.broken(plan).any())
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
        forward, reverse = corridors.ratings_mw(emergency)
        ends = self.susceptance_mw * (np.radians([corridors.angle_min_deg, corridors.angle_max_deg]) - self.shift_rad)
        return np.maximum(-reverse, ends.min(axis=0)), np.minimum(forward, ends.max(axis=0))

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
        new = listed & self.buildable & ((self.lasting == 0) | (self.model == "hybrid"))
        return (
            *(Outage(corridor, False) for corridor in np.flatnonzero(listed & (self.existing > 0)).tolist()),
            *(Outage(corridor, True) for corridor in np.flatnonzero(new).tolist()),
        )

    @cached_property
    def contingencies(self) -> tuple[Contingency, ...]:
        """What the study must survive beside `outages`."""
        case, plants = self.case, self.case.plants
        if self.security == "none":
            return ()
        found = [Contingency(listed.name, listed.corridors) for listed in case.outage_sets]
        if plants and plants.units:
            first = first_steps(plants)
            for at in np.unique(first[plants.units.outage]).tolist():
                found.append(Contingency(plants.name[at], plants=tuple(np.flatnonzero(first == at).tolist())))
        lost = np.flatnonzero(self.link_units.outage).tolist()
        return (*found, *(Contingency(case.name_of(Asset("link", link)), link=link) for link in lost))

    @property
    def preventive(self) -> bool:
        """Whether generation, shedding, storage and DC links must stay as they are after the loss of circuits."""
        return self.security == "n-1-preventive"

    def words_for(self, asset: int) -> str:
        """Such as `corridor 3 (1-4)` or `storage "North battery"`."""
        kind, position = self.assets[asset]
        if kind == "circuit":
            return f"corridor {position + 1} ({self.case.label(position)})"
        return f'{kind} "{self.case.name_of(self.assets[asset])}"'

    def _state(self, scenario: Scenario) -> OperatingState:
        columns = (scenario.gen_max_mw, scenario.gen_mw) if self.redispatch else (scenario.gen_mw, scenario.gen_max_mw)
        most = next(column for column in columns if column is not None)
        period = self.years.index(scenario.year)
        price = None if self.shed_cost is None else float(self.shed_cost * scenario.weight * self.discount[period])
        least = np.minimum(self.case.buses.gen_min_mw if scenario.gen_min_mw is None else scenario.gen_min_mw, most)
        buses = np.flatnonzero((least != 0) | (most != 0))  # a case gives each bus's generators as one, at no cost
        generators = Generators(buses, least[buses], most[buses], np.zeros(len(buses)))
        return OperatingState(scenario.name, period, scenario.load_mw, generators, price)
