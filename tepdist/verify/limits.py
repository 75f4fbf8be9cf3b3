"""The limits and rules on what may be built, read from the case itself, and how a plan breaks them."""

import numpy as np

from tepdist.problem.arrays import Ints, Plan
from tepdist.problem.assets import NO_ASSET
from tepdist.problem.case import Asset, Rule
from tepdist.problem.study import Study
from tepdist.verify.words import corridor_name, counted, listed

ROUND_OFF = 1e-9
"""Of a budget, by which a sum of costs may pass it."""


def broken_limits(study: Study, plan: Plan) -> list[str]:
    """Each limit on what may be built that the plan breaks, and each rule."""
    corridors, total = study.case.corridors, plan[-1]
    before = np.concatenate([0 * plan[:1], plan[:-1]])
    faults = [
        f"{study.words_for(asset)} {fault.format(unit_of(study, asset))}"
        for fault, found in (("has part of a {}", plan % 1 != 0), ("loses {}s", plan < before))
        if found.any()
        for asset in np.flatnonzero(found.any(axis=0)).tolist()
    ]
    for asset in np.flatnonzero((total >= 0) & ((total > study.upper) | (total < study.lower[-1]))).tolist():
        if total[asset] < study.lower[-1, asset]:
            limit = f"--require asks for {study.lower[-1, asset]}"
        else:
            limit = "--forbid rules it out" if asset in study.forbid else f"its limit is {study.upper[asset]:g}"
        built = counted(total[asset], f"new {unit_of(study, asset)}")
        faults.append(f"{study.words_for(asset)} has {built}, but {limit}")
    faults += [
        f'route "{corridors.route[members[0]]}" has {counted(total[members].sum(), "new circuit")}, '
        f"but its limit is {most}"
        for members, most in study.routes
        if total[members].sum() > most
    ]
    return faults + list(broken_rules(study, plan).values())


def unit_of(study: Study, asset: int) -> str:
    return "circuit" if asset < len(study.case.corridors) else "unit"


def broken_rules(study: Study, plan: Plan) -> dict[int, str]:
    """By position in `Case.rules`, how each is broken in the first period that does so."""
    faults = {}
    for position, rule in enumerate(study.case.rules):
        for period, year in enumerate(study.years):
            if fault := _fault(study, rule, plan[period], plan[period - 1] * (period > 0), year):
                when = "" if year is None else f" in year {year}"
                faults[position] = f'rule "{rule.name}" is broken{when}: {fault}'
                break
    return faults


def _fault(study: Study, rule: Rule, units: Ints, before: Ints, year: int | None) -> str | None:
    def is_built(asset: Asset) -> bool:
        return (position := study.assets.position(asset)) != NO_ASSET and units[position] > 0

    named = list(dict.fromkeys(rule.assets))
    if rule.kind == "budget":
        return _overspent(study, rule, named, units - before) if rule.year in (None, year) else None
    if not (built := list(filter(is_built, named))):
        return None
    if rule.kind == "at most one":
        return f"{_are_built(study, built)}, but at most one of them may be" if len(built) > 1 else None
    if rule.kind == "not before":
        early = year is not None and rule.year is not None and year < rule.year
        return f"{_are_built(study, built)} before year {rule.year}" if early else None
    missing = [asset for asset in (rule.needs if rule.kind == "only with" else named) if not is_built(asset)]
    return f"{_are_built(study, built)} without {_names(study, missing)}" if missing else None


def _overspent(study: Study, rule: Rule, named: list[Asset], added: Ints) -> str | None:
    costs = added * study.assets.unit_cost
    if named:
        costs = costs[[position for position in map(study.assets.position, named) if position != NO_ASSET]]
    if rule.amount is None or costs.sum() <= rule.amount * (1 + ROUND_OFF):
        return None
    what = f" on {_names(study, named)}" if named else ""
    return f"{costs.sum():,.12g} is spent{what}, but the budget is {rule.amount:,.12g}"


def _are_built(study: Study, assets: list[Asset]) -> str:
    return f"{_names(study, assets)} {'is' if len(assets) == 1 else 'are'} built"


def _names(study: Study, assets: list[Asset]) -> str:
    return listed(
        [
            corridor_name(study, one.position) if one.kind == "circuit" else f'{one.kind} "{study.case.name_of(one)}"'
            for one in assets
        ]
    )
