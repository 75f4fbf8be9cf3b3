"""What a plan can build. A plan counts whole units of each asset, by period."""

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from tepdist.problem.arrays import Floats, Ints
from tepdist.problem.case import Asset, Case, Kind, Plants, Units

NO_ASSET = -1


@dataclass(frozen=True, eq=False)
class Assets:
    """One entry for each asset, whatever its kind: all that rules, branching and the destroy operators look at.

    The circuits of each corridor come first, in the case's order, so a corridor's position is also its asset's. The
    generators, DC links and storage that may have new units follow.
    """

    from_bus: Ints  # where it stands; an asset at one bus has that bus at both ends
    to_bus: Ints
    unit_cost: Floats
    max_new: Floats  # inf where unlimited, as only circuits can be
    others: tuple[Asset, ...]  # those after the corridors
    of_plant: Ints  # the asset that adds to each entry of `Case.plants`, or NO_ASSET
    of_link: Ints
    of_storage: Ints

    def __len__(self) -> int:
        return len(self.unit_cost)

    def __getitem__(self, position: int) -> Asset:
        corridors = len(self) - len(self.others)
        return Asset("circuit", position) if position < corridors else self.others[position - corridors]

    def position(self, asset: Asset) -> int:
        """NO_ASSET for one that can have no new units."""
        return asset.position if asset.kind == "circuit" else self._positions.get(asset, NO_ASSET)

    @cached_property
    def _positions(self) -> dict[Asset, int]:
        return {asset: position for position, asset in enumerate(self.others, len(self) - len(self.others))}


class Fleet(NamedTuple):
    """What stands in one period."""

    existing: Ints  # circuits, less those that an upgrade has replaced
    new: Ints  # circuits
    plants: Ints  # units of each of `Timeline.plants`
    links: Ints
    storage: Ints

    @property
    def circuits(self) -> Ints:
        return self.existing + self.new


def first_steps(plants: Plants) -> Ints:
    """For each entry, the first of its generator's cost curve."""
    first: dict[tuple[str, int], int] = {}
    keys = zip(plants.name, plants.bus.tolist(), strict=True)
    return np.array([first.setdefault(key, at) for at, key in enumerate(keys)], np.int64)


def assets_of(case: Case) -> Assets:
    corridors, plants, links, storage = case.corridors, case.plants, case.links, case.storage
    columns, others = [(corridors.from_bus, corridors.to_bus, corridors.cost, corridors.max_new)], list[Asset]()

    def add(kind: Kind, units: Units | None, start: Ints, end: Ints, first: Ints | None = None) -> Ints:
        if units is None:
            return np.full(len(start), NO_ASSET)
        first = np.arange(len(start)) if first is None else first
        own = np.unique(first[units.max_new > 0])
        positions = np.where(units.max_new > 0, len(corridors) + len(others) + own.searchsorted(first), NO_ASSET)
        columns.append((start[own], end[own], units.build_cost[own], units.max_new[own].astype(float)))
        others.extend(Asset(kind, position) for position in own.tolist())
        return positions

    of_plant = np.zeros(0, np.int64)
    if plants:
        of_plant = add("generator", plants.units, plants.bus, plants.bus, first_steps(plants) if plants.units else None)
    of_link = add("link", links.units, links.from_bus, links.to_bus)
    of_storage = add("storage", storage.units, storage.bus, storage.bus)
    start, end, cost, most = (np.concatenate(column) for column in zip(*columns, strict=True))
    return Assets(start, end, cost, most, tuple(others), of_plant, of_link, of_storage)
