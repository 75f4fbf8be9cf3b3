"""What a plan costs to operate, and at what prices, in all of a study's states and after all of its outages."""

from tepdist.operation.interface import Operation
from tepdist.problem.arrays import Plan
from tepdist.problem.states import Claimant
from tepdist.problem.study import Study


def operation_of(study: Study) -> Operation:
    """Each is imported when first wanted: the one loads Numba, and the other Pyomo."""
    if study.exact:
        from tepdist.operation.dc import DcOperation

        return DcOperation(study)
    from tepdist.operation.elastic import ElasticOperation

    return ElasticOperation(study)


def claimant_of(study: Study, plan: Plan) -> Claimant | None:
    """What finds a plan's cheapest dispatches far sooner than the check can, for the check to certify."""
    if study.tiny or not can_claim(study, plan):
        return None
    from tepdist.operation.hourly.dispatcher import Dispatcher

    dispatcher = Dispatcher(study, secure=study.preventive)
    return lambda states: dispatcher.claims(dispatcher.operated(plan, states))


def can_claim(study: Study, plan: Plan) -> bool:
    """Whether each snapshot has one dispatch of its own, which its prices can prove the cheapest."""
    if not (study.by_snapshots and study.exact) or study.security == "n-1" or study.contingencies:
        return False
    return study.plain or not study.fleet(plan[-1]).storage.any()
