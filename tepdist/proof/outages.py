"""Which outages the relaxation must take in. Each is a whole further network, so none enters until it has bound."""

from collections.abc import Collection
from dataclasses import replace

from tepdist.models.assets import can_write
from tepdist.problem.arrays import Plan
from tepdist.problem.states import Loss, Outage
from tepdist.problem.study import Study
from tepdist.verify.check import check_plan

GUESSES = 4


def binding_outages(study: Study, plan: Plan, known: Collection[tuple[int, Loss]]) -> list[tuple[int, Loss]]:
    """The worst outage of each scenario under a plan that the relaxation priced too low."""
    named = _worst(study, plan, known)
    if named or not (study.preventive or len(study.case.storage)):
        return named
    # With one dispatch, or one store, outages bind together, and the check may name one that is known already.
    losses: list[Loss] = [*(loss for loss in study.contingencies if can_write(study, loss)), *study.outages]
    return [
        (scenario, loss)
        for loss in losses
        for scenario, state in enumerate(study.states)
        if (scenario, loss) not in known
        and not (isinstance(loss, Outage) and loss.new and not plan[state.period, loss.corridor])
    ][:GUESSES]


def starved_outages(study: Study, plan: Plan, known: Collection[tuple[int, Loss]]) -> list[tuple[int, Loss]]:
    """The worst outage of each scenario for sheer want of capacity, which any smaller plan also lacks."""
    return _worst(replace(study, model="transport", security="n-1"), plan, known)


def _worst(study: Study, plan: Plan, known: Collection[tuple[int, Loss]]) -> list[tuple[int, Loss]]:
    worst = [(scenario, state.outage) for scenario, state in enumerate(check_plan(study, plan).states)]
    return [
        (scenario, outage)
        for scenario, outage in worst
        if outage and (scenario, outage) not in known and can_write(study, outage)
    ]
