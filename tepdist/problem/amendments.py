"""What the user's flags add to a case of any source: circuits beside those that stand, and a margin on ratings."""

import math
from dataclasses import replace
from numbers import Integral, Real
from typing import Any

import numpy as np

from tepdist.problem.arrays import Floats
from tepdist.problem.case import Amendments, Case
from tepdist.problem.errors import InputError

MOST_BESIDE = 10_000
MOST_COST = 1e15  # the solver takes numbers not far above this for infinity
_RATINGS = ("capacity_mw", "emergency_mw", "reverse_mw", "reverse_emergency_mw")


def amended(case: Case, asked: Amendments) -> Case:
    """Asking again for what a case already has changes nothing."""
    if faults := _faults(asked):
        raise InputError(*faults)
    own, share = case.amendments, case.amendments.rating_share
    if asked.reinforce is not None and asked._replace(rating_share=share) != own:
        if own.reinforce is not None:
            raise InputError(f"--reinforce: {case.name} was read with another; give it only once")
        case = _reinforced(case, int(asked.reinforce), float(asked.circuit_cost or 0), float(asked.cost_per_km or 0))
        prices = (None if price is None else float(price) for price in (asked.circuit_cost, asked.cost_per_km))
        case = replace(case, amendments=Amendments(int(asked.reinforce), *prices)._replace(rating_share=share))
    return case if asked.rating_share is None else with_rating_share(case, float(asked.rating_share))


def with_rating_share(case: Case, share: float | None) -> Case:
    """With this share of each of the source's own ratings, whatever share it had. None gives them back whole.

    Whatever judges the equipment itself, as the AC check does, wants them whole.
    """
    before = case.amendments.rating_share
    if share == before:
        return case
    factor = (share or 1) / (before or 1)
    given = {name: ratings for name in _RATINGS if (ratings := getattr(case.corridors, name)) is not None}
    scaled: dict[str, Any] = {name: _tidy(ratings * factor) for name, ratings in given.items()}
    corridors = replace(case.corridors, **scaled)
    return replace(case, corridors=corridors, amendments=case.amendments._replace(rating_share=share))


def _reinforced(case: Case, most: int, circuit_cost: float, cost_per_km: float) -> Case:
    """Corridors keep their numbers, and one that has candidates of its own keeps those."""
    corridors, notes = case.corridors, []
    beside = corridors.existing > 0 if corridors.reinforceable is None else corridors.reinforceable
    opened = beside & (corridors.max_new == 0)
    km = np.zeros(len(corridors)) if corridors.length_km is None else np.nan_to_num(corridors.length_km)
    if kept := int((beside & ~opened).sum()):
        cause = f"each standing corridor that has candidates ({kept:,} in all) keeps its own max_new and cost"
        notes.append(f"--reinforce: {cause}" if opened.any() else f"warning: --reinforce has no effect: {cause}")
    elif not opened.any():
        notes.append(f"warning: --reinforce has no effect: no circuit stands in {case.name}")
    if cost_per_km and len(unmeasured := np.flatnonzero(opened & (km == 0))):
        which = f"{case.label(unmeasured[0])}{f' and {len(unmeasured) - 1:,} more' * (len(unmeasured) > 1)}"
        if not km.any():
            raise InputError(f"--cost-per-km: {case.name} gives no lengths; price each circuit with --circuit-cost")
        if not circuit_cost:
            raise InputError(f"--cost-per-km: with no length, {which} would be free to build; give --circuit-cost too")
        notes.append(f"--cost-per-km: with no length, {which} will cost only the --circuit-cost")
    cost = np.where(opened, _tidy(circuit_cost + cost_per_km * km), corridors.cost)
    corridors = replace(corridors, cost=cost, max_new=np.where(opened, most, corridors.max_new))
    return replace(case, corridors=corridors, notes=(*case.notes, *notes))


def _tidy(values: Floats) -> Floats:
    """So that 90 % of a rating, given back whole, is the very number that it was."""
    return np.array([float(f"{value:.14g}") for value in values.tolist()])


def _faults(asked: Amendments) -> list[str]:
    most, share = asked.reinforce, asked.rating_share
    prices = {"--circuit-cost": asked.circuit_cost, "--cost-per-km": asked.cost_per_km}
    given = {flag: price for flag, price in prices.items() if price is not None}
    faults = [
        f"{flag} must be a number from 0 to {MOST_COST:g}, not {price}"
        for flag, price in given.items()
        if not 0 <= _number(price) <= MOST_COST
    ]
    if most is None:
        faults += [f"{flag} prices the circuits of --reinforce N; give that too" for flag in given]
    elif not (isinstance(most, Integral) and 0 <= _number(most) <= MOST_BESIDE):
        faults.append(f"--reinforce must be a whole number from 0 to {MOST_BESIDE}, not {most}")
    elif most and not given:
        faults.append("--reinforce needs a price: --circuit-cost, --cost-per-km or both; --circuit-cost 1 counts them")
    if share is not None and not 1e-6 <= _number(share) <= 1:
        faults.append(f"--rating-share must be above 0 and at most 1, as 0.9 is for 90 %, not {share}")
    return faults


def _number(value: object) -> float:
    return float(value) if isinstance(value, Real) else math.nan
