"""A network, its future load and the corridors where circuits could be built."""

from dataclasses import dataclass, field, replace
from typing import Any, Literal, NamedTuple

import numpy as np

from tepdist.problem.ac import AcData
from tepdist.problem.arrays import Flags, Floats, Ints

BASE_MVA = 100.0
NO_PROFILE = -1
NO_CORRIDOR = -1

Kind = Literal["circuit", "generator", "link", "storage"]
RuleKind = Literal["at most one", "all or none", "only with", "not before", "budget"]


@dataclass(frozen=True, eq=False)
class Buses:
    """One entry for each bus. At least one of `gen_mw` and `gen_max_mw` is given."""

    name: tuple[str, ...]
    load_mw: Floats  # a negative load is a fixed injection
    gen_mw: Floats | None
    gen_max_mw: Floats | None
    gen_min_mw: Floats
    x: Floats | None = None  # NaN where a bus has no position
    y: Floats | None = None
    geographic: bool = False  # x and y are longitude and latitude
    profile: Ints | None = None  # that each load follows: a position in `Snapshots.profiles`, or NO_PROFILE
    shunt_mw: Floats | None = None  # the part of `load_mw` that follows no profile
    kv: Floats | None = None  # the nominal voltage; NaN where a bus has none
    long_name: tuple[str, ...] | None = None  # where `name` is only a number; "" where a bus has no other

    def __len__(self) -> int:
        return len(self.name)


@dataclass(frozen=True, eq=False)
class Corridors:
    """One entry for each kind of circuit, with the figures of one circuit. Users count corridors from 1."""

    from_bus: Ints  # positions in `Buses`
    to_bus: Ints
    existing: Ints
    reactance_pu: Floats  # on BASE_MVA, any tap ratio included; may be negative, never 0
    capacity_mw: Floats  # inf where unrated
    cost: Floats
    max_new: Floats  # inf where unlimited
    shift_deg: Floats  # a circuit carries (angle at from_bus - angle at to_bus - shift) / reactance
    angle_min_deg: Floats  # limits on the angle at from_bus less that at to_bus while a circuit stands; -inf if none
    angle_max_deg: Floats
    emergency_mw: Floats  # the rating after an outage, at least `capacity_mw`
    outage: Flags  # whether the loss of one circuit is on the N-1 list
    route: tuple[str, ...]  # "" where the corridor shares no right of way
    route_max_new: Floats  # the same on every corridor of a route; inf where unlimited
    name: tuple[str, ...] | None = None  # "" where a corridor has none
    replaces: Ints | None = None  # the corridor whose existing circuits go once one is built here, or NO_CORRIDOR
    reverse_mw: Floats | None = None  # the rating towards `from_bus`, where a case has one for each direction
    reverse_emergency_mw: Floats | None = None  # given with `reverse_mw`, and at least that
    length_km: Floats | None = None  # NaN where it is not known
    reinforceable: Flags | None = None  # where `--reinforce` lets circuits be built; None for wherever one stands

    def __len__(self) -> int:
        return len(self.from_bus)

    def ratings_mw(self, emergency: bool = False) -> tuple[Floats, Floats]:
        """Of one circuit, from `from_bus` and towards it."""
        forward = self.emergency_mw if emergency else self.capacity_mw
        reverse = self.reverse_emergency_mw if emergency else self.reverse_mw
        return forward, forward if reverse is None else reverse


@dataclass(frozen=True, eq=False)
class Units:
    """How many alike units each entry of a table stands for. The table's own figures are those of one."""

    existing: Ints
    max_new: Ints
    build_cost: Floats
    outage: Flags  # whether the loss of one unit is on the N-1 list

    @classmethod
    def single(cls, count: int) -> "Units":
        return cls(np.ones(count, np.int64), np.zeros(count, np.int64), np.zeros(count), np.zeros(count, bool))


@dataclass(frozen=True, eq=False)
class Links:
    """DC links. A link draws a chosen flow at `from_bus` and delivers it, less its losses, at `to_bus`."""

    from_bus: Ints = field(default_factory=lambda: np.zeros(0, np.int64))
    to_bus: Ints = field(default_factory=lambda: np.zeros(0, np.int64))
    min_mw: Floats = field(default_factory=lambda: np.zeros(0))
    max_mw: Floats = field(default_factory=lambda: np.zeros(0))
    loss_mw: Floats = field(default_factory=lambda: np.zeros(0))  # losses are loss_mw + loss_fraction * flow
    loss_fraction: Floats = field(default_factory=lambda: np.zeros(0))
    name: tuple[str, ...] | None = None  # "" where a link has none
    units: Units | None = None  # None where each is one unit that stands

    def __len__(self) -> int:
        return len(self.from_bus)


@dataclass(frozen=True, eq=False)
class Storage:
    """Charging and discharging each lose the square root of `efficiency`, and each is limited to `power_mw`."""

    name: tuple[str, ...] = ()
    bus: Ints = field(default_factory=lambda: np.zeros(0, np.int64))
    power_mw: Floats = field(default_factory=lambda: np.zeros(0))  # at the bus
    energy_mwh: Floats = field(default_factory=lambda: np.zeros(0))
    efficiency: Floats = field(default_factory=lambda: np.zeros(0))  # round trip; above 0, and at most 1
    start_mwh: Floats = field(default_factory=lambda: np.zeros(0))  # of each day; NaN where a day ends as it began
    cost_per_mwh: Floats = field(default_factory=lambda: np.zeros(0))  # discharged; never negative
    units: Units = field(default_factory=lambda: Units.single(0))  # storage has no outages

    def __len__(self) -> int:
        return len(self.name)


class Asset(NamedTuple):
    kind: Kind
    position: int  # in the table of its kind; for a generator, that of its first entry in `Plants`


@dataclass(frozen=True)
class Rule:
    """An asset is built once it has a new unit. Each rule holds in every period.

    | at most one | no two of `assets` are built |
    | all or none | if one of `assets` is built, all are |
    | only with | if one of `assets` is built, all that it `needs` are |
    | not before | none of `assets` is built in a period before `year` |
    | budget | the undiscounted costs of the units of `assets`, or of all, that are added in `year`, or in each year,
      sum to at most `amount` |
    """

    name: str  # how messages refer to it
    kind: RuleKind
    assets: tuple[Asset, ...] = ()
    needs: tuple[Asset, ...] = ()
    year: int | None = None
    amount: float | None = None


@dataclass(frozen=True)
class OutageSet:
    """Circuits that fail together. Each mention of a corridor takes one of its circuits, existing ones first."""

    name: str
    corridors: tuple[int, ...]


@dataclass(frozen=True, eq=False)
class Scenario:
    """One forecast, with a value for every bus."""

    name: str
    load_mw: Floats
    gen_mw: Floats | None
    gen_max_mw: Floats | None
    year: int | None = None  # given for all of a case's scenarios or for none
    weight: float = 1.0
    gen_min_mw: Floats | None = None  # None where the buses' own minimum holds


@dataclass(frozen=True, eq=False)
class Plants:
    """One entry for each generator in service. Entries that share a name and a bus are steps of one cost curve.

    The generation in `Buses` is the sum over their existing units, and has the same columns.
    """

    name: tuple[str, ...]
    bus: Ints
    gen_mw: Floats | None
    gen_max_mw: Floats | None
    gen_min_mw: Floats
    cost_per_mwh: Floats
    cost_per_hour: Floats  # whatever the output
    profile: Ints  # that the most output follows: a position in `Snapshots.profiles`, or NO_PROFILE
    units: Units | None = None  # the same on each step of a curve; None where each is one unit that stands

    def __len__(self) -> int:
        return len(self.name)


def joined(one: Any, other: Any) -> Any:
    """The entries of two tables of one kind, such as `Links`, that have the same columns."""
    if isinstance(one, Plants | Links | Units):
        return replace(one, **{name: joined(own, getattr(other, name)) for name, own in vars(one).items()})
    return one + other if isinstance(one, tuple) else None if one is None else np.concatenate([one, other])


@dataclass(frozen=True, eq=False)
class Snapshots:
    """One entry for each snapshot: a spell of hours in which loads and the generators' limits stay the same."""

    name: tuple[str, ...]
    hours: Floats
    year: Ints | None
    profiles: tuple[str, ...]
    factors: Floats  # [snapshot, profile]; never negative
    day: tuple[str, ...] | None = None  # those of one day and year follow one another; "" stands alone
    duration_h: Floats | None = None  # for which storage charges or discharges; None for 1

    def __len__(self) -> int:
        return len(self.name)


class Amendments(NamedTuple):
    """The user's flags that change the corridors themselves. None where one is not given."""

    reinforce: int | None = None
    circuit_cost: float | None = None
    cost_per_km: float | None = None
    rating_share: float | None = None


@dataclass(frozen=True, eq=False)
class Case:
    """A planning case. Where it has scenarios, they are the states to serve, in place of the buses' own figures."""

    name: str
    buses: Buses
    corridors: Corridors
    links: Links = field(default_factory=Links)
    scenarios: tuple[Scenario, ...] = ()
    prefers_redispatch: bool = False  # redispatch is the default even though `gen_mw` is given
    notes: tuple[str, ...] = ()  # how the files were read, and warnings about them
    plants: Plants | None = None  # None where generation is known only by bus
    snapshots: Snapshots | None = None  # each is served under every scenario of its year
    cost_faults: tuple[str, ...] = ()  # why generation cannot be priced, which stops only a study that prices it
    cost_notes: tuple[str, ...] = ()  # as `notes`, for such a study alone
    storage: Storage = field(default_factory=Storage)
    rules: tuple[Rule, ...] = ()
    outage_sets: tuple[OutageSet, ...] = ()
    ac: AcData | None = None  # None where a case gives no resistance, charging or reactive load
    amendments: Amendments = field(default_factory=Amendments)  # that `corridors` already include

    @property
    def years(self) -> list[int]:
        """Those that its scenarios and snapshots give, in order."""
        years = {scenario.year for scenario in self.scenarios if scenario.year is not None}
        if self.snapshots is not None and self.snapshots.year is not None:
            years |= set(self.snapshots.year.tolist())
        return sorted(years)

    def label(self, corridor: int) -> str:
        """A corridor as a planner names it, such as `2-6`."""
        names = self.buses.name
        return f"{names[self.corridors.from_bus[corridor]]}-{names[self.corridors.to_bus[corridor]]}"

    def name_of(self, asset: Asset) -> str:
        """Its own name or, where it has none, the buses at its ends."""
        tables = {"circuit": self.corridors, "generator": self.plants, "link": self.links, "storage": self.storage}
        table: Any = tables[asset.kind]
        if table.name and table.name[asset.position]:
            return str(table.name[asset.position])
        return "-".join(self.buses.name[end[asset.position]] for end in (table.from_bus, table.to_bus))

    def between(self, one: str, other: str) -> list[int]:
        """The corridors that join two named buses, in either direction."""
        names = np.array(self.buses.name, dtype=object)
        start, end = names[self.corridors.from_bus], names[self.corridors.to_bus]
        return np.flatnonzero(((start == one) & (end == other)) | ((start == other) & (end == one))).tolist()
