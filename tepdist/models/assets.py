"""What a model decides beside flows: the limits and rules on building, and the units that are then in service."""

import math
from collections import Counter
from typing import Any, NamedTuple

import numpy as np
from pyomo.core import Binary, ConcreteModel, ConstraintList, UnitInterval, Var, quicksum

from tepdist.problem.arrays import Ints
from tepdist.problem.assets import NO_ASSET
from tepdist.problem.states import Contingency, Loss, Outage
from tepdist.problem.study import Study


class Count(NamedTuple):
    units: Any  # a number, or an expression in the plan
    most: int

    @property
    def fixed(self) -> bool:
        return isinstance(self.units, int)


class InService(NamedTuple):
    plants: list[Count]
    links: list[Count]
    storage: list[Count]


def add_building_limits(model: ConcreteModel, study: Study) -> None:
    """A unit once built stays, the corridors of a route share its limit, and the case's rules hold.

    `model.chosen` is 1 where an asset has any new unit, and `model.replaced` where an upgrade has taken a corridor's
    circuits. Both are whole if the counts in `model.new_units` are.
    """
    new, last = model.new_units, len(study.years) - 1
    model.building = rows = ConstraintList()
    for period, asset in new:
        if period < last:
            rows.add(new[period, asset] <= new[period + 1, asset])
    for members, limit in study.routes:
        if sharing := [new[last, corridor] for corridor in members.tolist() if (last, corridor) in new]:
            rows.add(quicksum(sharing) <= limit)

    domain, choices = Binary if any(units.is_integer() for units in new.values()) else UnitInterval, choices_of(study)
    model.chosen = chosen = Var([entry for entry in new if entry[1] in choices], domain=domain)
    for (period, asset), built in chosen.items():
        rows.add(built <= new[period, asset])
        if (most := new[period, asset].ub or study.upper[asset]) < math.inf:
            rows.add(new[period, asset] <= most * built)
        if period < last:
            rows.add(built <= chosen[period + 1, asset])
    model.replaced = Var(range(last + 1), np.unique(study.replaced).tolist(), bounds=(0, 1))
    for (period, corridor), replaced in model.replaced.items():
        upgrades = [(period, upgrade) for upgrade in study.upgrades[study.replaced == corridor].tolist()]
        rows.add(replaced <= quicksum(chosen[entry] for entry in upgrades if entry in chosen))
        for entry in upgrades:
            if entry in chosen:
                rows.add(replaced >= chosen[entry])
    for _, terms, most in study.rules.rows:
        unit = max((abs(term.factor) for term in terms), default=1.0)
        summed = [f / unit * (chosen if built else new)[t, a] for t, a, f, built in terms if (t, a) in new]
        if summed:
            rows.add(quicksum(summed) <= most / unit)


def choices_of(study: Study) -> set[int]:
    """The assets for which it matters whether any unit is built, and not only how many."""
    named = {term.asset for row in study.rules.rows for term in row.terms if term.built}
    for loss in study.contingencies:
        named |= {int(study.assets.of_plant[step]) for step in loss.plants}
        named |= set() if loss.link is None else {int(study.assets.of_link[loss.link])}
    return (named | set(study.upgrades.tolist())) - {NO_ASSET}


def in_service(model: ConcreteModel, study: Study, period: int, loss: Loss | None) -> InService:
    def counts(existing: Ints, assets: Ints, losing: tuple[int | None, ...] = ()) -> list[Count]:
        found = []
        for entry, standing in enumerate(existing.tolist()):
            key = period, int(assets[entry]) if entry < len(assets) else NO_ASSET
            lost = entry in losing
            if key not in model.new_units:
                found.append(Count(left := max(standing - lost, 0), left))
            else:
                added, gone = model.new_units[key], model.chosen[key] if lost and not standing else int(lost)
                found.append(Count(standing + added - gone, standing + int(added.ub or study.upper[key[1]]) - lost))
        return found

    plants, link = (loss.plants, loss.link) if isinstance(loss, Contingency) else ((), None)
    return InService(
        counts(study.timeline.plant_units.existing, study.assets.of_plant, plants),
        counts(study.link_units.existing, study.assets.of_link, (link,)),
        counts(study.case.storage.units.existing, study.assets.of_storage),
    )


def lost_circuits(study: Study, loss: Loss | None) -> tuple[Ints, dict[int, int]]:
    """The existing circuits that are left, and the new ones that each corridor loses as far as it has any."""
    existing, new = study.existing.copy(), {}
    if isinstance(loss, Outage) and loss.new:
        new[loss.corridor] = 1
    elif loss is not None:
        for corridor, count in Counter([loss.corridor] if isinstance(loss, Outage) else loss.corridors).items():
            if count > existing[corridor] and study.buildable[corridor]:
                new[corridor] = count - int(existing[corridor])
            existing[corridor] = max(existing[corridor] - count, 0)
    return existing, new


def can_write(study: Study, loss: Loss) -> bool:
    """Not where an upgrade decides whether a set takes a corridor's existing circuits or its new ones."""
    return isinstance(loss, Outage) or not any(c in study.replaced and study.buildable[c] for c in loss.corridors)
