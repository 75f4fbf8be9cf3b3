"""What a plan costs to operate, and at what prices, in all of a study's states and after all of its outages."""

from tepdist.operation.interface import Operation
from tepdist.problem.study import Study


def operation_of(study: Study) -> Operation:
    """Each is imported when first wanted: the one loads Numba, and the other Pyomo."""
    if study.exact:
        from tepdist.operation.dc import DcOperation

        return DcOperation(study)
    from tepdist.operation.elastic import ElasticOperation

    return ElasticOperation(study)
