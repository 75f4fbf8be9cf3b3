"""What a MATPOWER file can hold of units, upgrades and the like. The rest is refused by name."""

from dataclasses import replace
from typing import Any

import numpy as np

from tepdist.formats.remarks import listed, quoted
from tepdist.problem.arrays import Flags, Ints
from tepdist.problem.assets import Fleet
from tepdist.problem.case import NO_CORRIDOR, Asset, Case, Corridors, Kind, Links, Plants, Units
from tepdist.problem.errors import InputError

_OF_ONE_UNIT = ("gen_mw", "gen_max_mw", "gen_min_mw", "cost_per_hour", "min_mw", "max_mw", "loss_mw")


def refuse_what_is_not_held(case: Case, out: object, from_matpower: bool, fleet: Fleet | None = None) -> None:
    """With a `fleet`, the file is of what then stands, and has no use for candidates or rules."""
    corridors, plants = case.corridors, (case.plants and case.plants.units) or Units.single(0)
    links = case.links.units or Units.single(0)

    def named(kind: Kind, chosen: Flags) -> list[str]:
        return [case.name_of(Asset(kind, at)) for at in np.flatnonzero(chosen).tolist()]

    found = {
        "storage": named("storage", np.ones(len(case.storage), bool) if fleet is None else fleet.storage > 0),
        "a rating for each direction": named("circuit", rated_by_direction(corridors)),
        "outages of generators or links": named("generator", plants.outage) + named("link", links.outage),
        "outage sets": [one.name for one in case.outage_sets],
    }
    if fleet is None:
        found |= {
            "generators that may be built": named("generator", plants.max_new > 0),
            "links that may be built": [] if from_matpower else named("link", links.max_new > 0),
            "rules": [rule.name for rule in case.rules],
            "an upgrade of anything but the one circuit between its own buses": named("circuit", _odd_upgrades(case)),
        }
    faults = [
        f"{out}: a MATPOWER file cannot hold {what}: {listed(map(quoted, dict.fromkeys(names)))}; write a folder or "
        "a workbook"
        for what, names in found.items()
        if names
    ]
    if faults:
        raise InputError(*faults)


def rated_by_direction(corridors: Corridors) -> Flags:
    return np.not_equal(*corridors.ratings_mw()) | np.not_equal(*corridors.ratings_mw(emergency=True))


def _odd_upgrades(case: Case) -> Flags:
    corridors, odd = case.corridors, np.zeros(len(case.corridors), bool)
    for corridor, old in enumerate([] if corridors.replaces is None else corridors.replaces.tolist()):
        if old != NO_CORRIDOR:
            beside = case.between(*(case.buses.name[end[corridor]] for end in (corridors.from_bus, corridors.to_bus)))
            odd[corridor] = old not in beside or corridors.existing[beside].sum() != 1 or not corridors.existing[old]
    return odd


def as_single_units(table: Plants | Links, units: Ints) -> Any:
    """With an entry as large as all its `units`, and none where there are none."""
    kept, columns = np.flatnonzero(units > 0), dict[str, Any](units=None)
    for name, column in vars(table).items():
        if isinstance(column, tuple):
            columns[name] = tuple(column[at] for at in kept.tolist())
        elif isinstance(column, np.ndarray):
            columns[name] = (column * units if name in _OF_ONE_UNIT else column)[kept]
    return replace(table, **columns)


def as_it_stands(case: Case) -> Case:
    plants, links = case.plants, case.links
    return replace(
        case,
        plants=as_single_units(plants, plants.units.existing) if plants and plants.units else plants,
        links=as_single_units(links, links.units.existing) if links.units else links,
    )
