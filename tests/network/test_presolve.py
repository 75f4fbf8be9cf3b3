import math

import numpy as np
import pytest

from tepdist.network.presolve import presolve
from tepdist.problem.study import Study
from tests import oracle
from tests.networks import make_case
from tests.tiny import tiny_study

RADIAL = make_case([0, 0, 250], [400, 0, 0], [(1, 2, 1, 0.1, 300, 5, 4), (3, 2, 1, 0.1, 100, 7, 4)])


@pytest.mark.parametrize(
    ("options", "forced"),
    [({}, [0, 2]), ({"security": "n-1"}, [1, 3]), ({"greenfield": True}, [1, 3]), ({"shed_cost": 1.0}, [0, 0])],
)
def test_a_radial_load_forces_the_circuits_that_feed_it(options, forced):
    presolved = presolve(Study(RADIAL, **options))
    assert presolved.forced.tolist() == [forced]
    assert presolved.settled.all() == ("shed_cost" not in options)


@pytest.mark.parametrize("security", ["none", "n-1", "n-1-preventive"])
def test_every_plan_that_holds_has_the_forced_circuits(security):
    forcing = 0
    for seed in range(40):
        kind = {"model": ("dc", "hybrid", "transport")[seed % 3], "matpower": seed % 2 == 1, "years": seed % 5 == 0}
        study = tiny_study(seed, security=security, unlimited=False, **kind)
        if (forced := presolve(study).forced).any():
            forcing += 1
            for _, plan in oracle.by_investment(study, study.upper):
                if (plan < forced).any() and (plan[-1] >= np.minimum(study.upper, forced[-1] - 1)).all():
                    assert oracle.plan_cost(study, plan) == math.inf
    assert forcing >= 2
