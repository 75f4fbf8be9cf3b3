"""A case once a plan is built: what the plan adds stands, and limits and rules hold for what is left."""

from collections.abc import Iterator
from dataclasses import replace
from itertools import product
from typing import Any

import numpy as np

from tepdist.formats.remarks import listed, quoted
from tepdist.problem.arrays import Ints, Plan, totals
from tepdist.problem.assets import NO_ASSET
from tepdist.problem.case import NO_CORRIDOR, Asset, Case, Rule
from tepdist.problem.study import Study

_GENERATION = ("gen_mw", "gen_max_mw", "gen_min_mw")


def expanded_case(study: Study, plan: Plan) -> Case:
    case, assets, fleet, new = study.case, study.assets, study.fleet(plan[-1]), np.append(plan[-1], 0)
    built = {assets[at] for at in np.flatnonzero(plan[-1]).tolist()}
    left = np.append(np.maximum(assets.max_new - plan[-1], 0), 0)  # NO_ASSET indexes the last
    left[[assets.position(asset) for asset in _ruled_out(case.rules, built)]] = 0

    def grown(table: Any, of_table: Ints) -> Any:
        if not (table and table.units):
            return table
        units = replace(table.units, existing=table.units.existing + new[of_table], max_new=left[of_table].astype(int))
        return replace(table, units=units)

    corridors, route_max_new = case.corridors, case.corridors.route_max_new.copy()
    for members, limit in study.routes:
        route_max_new[members] = max(limit - fleet.new[members].sum(), 0)
    max_new, replaces = left[: len(corridors)], corridors.replaces
    if replaces is not None:
        replaces = np.where((fleet.existing[replaces] > 0) & (max_new > 0), replaces, NO_CORRIDOR)
    still = {assets[at] for at in np.flatnonzero(left).tolist()}
    return replace(
        _with_generation(case, new[assets.of_plant]),
        corridors=replace(
            corridors, existing=fleet.circuits, max_new=max_new, route_max_new=route_max_new, replaces=replaces
        ),
        plants=grown(case.plants, assets.of_plant),
        links=grown(case.links, assets.of_link),
        storage=grown(case.storage, assets.of_storage),
        rules=tuple(rest for rule in case.rules for rest in _rest_of(rule, study, plan, built, still)),
    )


def notes_on(study: Study, plan: Plan) -> list[str]:
    """What the expanded case does not keep."""
    case, notes = (
        study.case,
        ["the plan's years are lost: all that it builds is written as existing"] * (len(study.years) > 1),
    )
    if (plants := case.plants) and plants.units:
        first = (np.append(plan[-1], 0)[study.assets.of_plant] > 0) & (plants.units.existing == 0)
        differs = np.zeros(len(case.buses), bool)
        for one, name in product(case.scenarios, _GENERATION):
            if getattr(one, name) is not None:
                differs |= getattr(one, name) != getattr(case.buses, name)
        if names := [quoted(plants.name[at]) for at in np.flatnonzero(first & differs[plants.bus]).tolist()]:
            notes.append(
                f"warning: {listed(dict.fromkeys(names))} now takes its share of the generation that scenarios give at "
                "its bus, which may change the cost"
            )
    return notes


def _with_generation(case: Case, added: Ints) -> Case:
    """The figures by bus, with the units that are `added` to each of its plants."""
    plants, buses = case.plants, case.buses
    if plants is None or plants.units is None or not added.any():
        return case
    stood = plants.units.existing > 0

    def grown(table: Any) -> Any:
        figures = {}
        for name in _GENERATION:
            if (own := getattr(table, name)) is not None and (each := getattr(plants, name)) is not None:
                usual = getattr(buses, name)
                scale = np.divide(own, usual, out=np.ones(len(own)), where=usual != 0)  # of a scenario
                figures[name] = own + totals(plants.bus, added * each * np.where(stood, scale[plants.bus], 1), len(own))
        return replace(table, **figures)

    return replace(case, buses=grown(buses), scenarios=tuple(map(grown, case.scenarios)))


def _ruled_out(rules: tuple[Rule, ...], built: set[Asset]) -> set[Asset]:
    """The rivals of what is built, and whatever needs one of those."""
    out = {asset for rule in rules if rule.kind == "at most one" and built & {*rule.assets} for asset in rule.assets}
    out -= built
    needs = {"all or none": "assets", "only with": "needs"}
    ties = [({*rule.assets} - built, {*getattr(rule, needs[rule.kind])}) for rule in rules if rule.kind in needs]
    while more := {asset for assets, needed in ties if needed & out for asset in assets} - out:
        out |= more
    return out


def _rest_of(rule: Rule, study: Study, plan: Plan, built: set[Asset], still: set[Asset]) -> Iterator[Rule]:
    """What the rule says of the assets that can `still` be built."""
    assets = tuple(asset for asset in rule.assets if asset in still)
    needs = tuple(asset for asset in rule.needs if asset in still and asset not in built)
    if rule.kind == "budget":
        if assets or not rule.assets:
            yield from _budgets_left(replace(rule, assets=assets), rule.assets, study, plan)
    elif rule.kind in ("at most one", "all or none"):
        if len(assets) > 1 and not built & {*rule.assets}:
            yield replace(rule, assets=assets)
    elif assets and (needs or rule.kind == "not before"):
        yield replace(rule, assets=assets, needs=needs)


def _budgets_left(rule: Rule, counted: tuple[Asset, ...], study: Study, plan: Plan) -> Iterator[Rule]:
    columns = [at for at in map(study.assets.position, counted) if at != NO_ASSET] if counted else slice(None)
    spending = np.diff(plan, axis=0, prepend=0)[:, columns] @ study.assets.unit_cost[columns]
    for year, spent in zip(study.years, spending.tolist(), strict=True):
        if rule.year in (None, year) and rule.amount is not None:
            name = rule.name + f", what is left{f' in {year}' * (year != rule.year)}" * bool(spent)
            yield replace(rule, name=name, year=year, amount=max(rule.amount - spent, 0.0))
