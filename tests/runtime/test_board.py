"""What passes between workers and the driver, without Ray."""

import asyncio

import cloudpickle

from tepdist.runtime.board import Board, Mark
from tepdist.runtime.messages import Order, Posted
from tepdist.runtime.worker import Desk, TaskWorker
from tepdist.store.pool import Found
from tests.runtime.test_driver import BEST, GARVER, Call

FOUND = Found(200.0, BEST, "other")


def test_a_waiting_worker_hears_of_a_better_plan_and_of_the_halt():
    async def play():
        board = Board()
        await board.begin(1, 5)
        waiting = asyncio.create_task(board.news(Mark(1)))
        await board.post(0, Posted([FOUND._replace(cost=1.0)], {}))  # from an earlier run
        await asyncio.sleep(0)
        assert not waiting.done()
        await board.post(1, Posted([FOUND], {}))
        assert await waiting == (Mark(1, 200), FOUND)
        assert await board.collect(1) == Posted([FOUND], {})
        await board.halt(1)
        assert (await board.news(Mark(1, 200)))[0].halted
        assert await Board().collect(1) is None  # as after a restart

    asyncio.run(play())


def test_a_bound_travels_with_the_incumbent_that_was_its_cutoff():
    posts = []
    desk = Desk(GARVER, 5, posts.append)
    desk.learn(FOUND)
    ended = desk.run(Order(7, 1.0, 1e9), Call(lambda worker: worker.report_bound(worker.incumbent)))
    assert posts == [Posted([FOUND], {7: 200})]
    assert ended.plans == [FOUND]


def test_what_a_worker_keeps_outlives_a_task_even_for_a_function_sent_by_value():
    desk, sent = Desk(GARVER, 5, print), cloudpickle.dumps(lambda study: object())
    first, second = (TaskWorker(desk, Order(n, 1.0, 1e9), "s").kept(cloudpickle.loads(sent)) for n in (1, 2))
    assert first is second
