import numpy as np

from tepdist.problem.work import Alternatives
from tepdist.store.pool import Found, Pool, near_best


def found(cost, *circuits):
    return Found(cost, np.array([circuits]), "test")


def contents(plans):
    return [(cost, *plan[0]) for cost, plan, *_ in plans]


def test_the_cheapest_distinct_plans_are_kept_in_order():
    pool = Pool(2, [found(3, 1, 0, 0), found(1, 0, 1, 0), found(1, 0, 1, 0), found(2, 0, 0, 1)])
    assert contents(pool.plans) == [(1, 0, 1, 0), (2, 0, 0, 1)]
    assert not pool.add(found(2, 2, 0, 0))


def test_plans_with_spare_circuits_do_not_crowd_out_true_alternatives():
    laden = [found(10 + spare / 100, 1, spare, 0) for spare in range(9, 0, -1)]
    pool = Pool(2, [found(11, 0, 0, 1), *laden, found(10, 1, 0, 0), *laden])
    assert contents(pool.plans) == [(10, 1, 0, 0), (11, 0, 0, 1)]


def test_a_free_circuit_is_spare_and_one_that_saves_shedding_is_not():
    assert contents(Pool(5, [found(5, 1, 1), found(5 + 1e-12, 1, 0)]).plans) == [(5, 1, 0)]
    assert contents(Pool(5, [found(5, 1, 1), found(7, 1, 0)]).plans) == [(5, 1, 1), (7, 1, 0)]


def test_alternatives_lie_within_the_margin_and_the_count():
    plans = [found(100, 1, 0, 0), found(102, 0, 1, 0), found(102.1, 0, 0, 1)]
    assert [len(near_best(plans, Alternatives(*asked))) for asked in ((9, 0), (9, 0.02), (9, 1), (2, 1))] == [
        1,
        2,
        3,
        2,
    ]
