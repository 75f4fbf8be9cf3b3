"""Which outages the relaxation must take in. Each is a whole further network, so none enters until it has bound."""

from collections.abc import Collection
from dataclasses import replace

from tepdist.problem.arrays import Plan
from tepdist.problem.states import Outage
from tepdist.problem.study import Study
from tepdist.verify.check import check_plan

GUESSES = 4


def binding_outages(study: Study, plan: Plan, known: Collection[tuple[int, Outage]]) -> list[tuple[int, Outage]]:
    """The worst outage of each scenario under a plan that the relaxation priced too low."""
    named = _worst(study, plan, known)
    if named or not study.preventive:
        return named
    # With one dispatch outages bind together, and the check may name one that is known already.
    return [
        (scenario, outage)
        for outage in study.outages
        for scenario, state in enumerate(study.states)
        if (scenario, outage) not in known and (not outage.new or plan[state.period, outage.corridor])
    ][:GUESSES]


def starved_outages(study: Study, plan: Plan, known: Collection[tuple[int, Outage]]) -> list[tuple[int, Outage]]:
    """The worst outage of each scenario for sheer want of capacity, which any smaller plan also lacks."""
    return _worst(replace(study, model="transport", security="n-1"), plan, known)


def _worst(study: Study, plan: Plan, known: Collection[tuple[int, Outage]]) -> list[tuple[int, Outage]]:
    worst = [(scenario, state.outage) for scenario, state in enumerate(check_plan(study, plan).states)]
    return [(scenario, outage) for scenario, outage in worst if outage and (scenario, outage) not in known]
