"""What passes between workers, the actor and the driver, without Ray."""

import asyncio
import math

import cloudpickle

from tepdist.runtime.actor import IncumbentStore
from tepdist.runtime.messages import News, Order, Report, Terms
from tepdist.runtime.worker import TaskRunner
from tepdist.store.pool import Found
from tests.runtime.test_driver import BEST, GARVER, Call

FOUND = Found(200.0, BEST, "other")
ORDER = Order(7, 1.0, math.inf, None)


def runner(post=lambda report: None, counted=False):
    made = TaskRunner(post)
    made.begin(Terms(1, GARVER, 5, counted, math.inf))
    return made


def test_a_waiting_worker_hears_of_a_better_plan_and_of_the_halt():
    async def play():
        store = IncumbentStore()
        await store.announce(News(2))
        waiting = asyncio.create_task(store.listen((await store.listen(-1))[0]))
        await store.post([Report(1, 7, found=FOUND._replace(cost=1.0)), Report(2, 7, bound=5.0)])
        await asyncio.sleep(0)
        assert not waiting.done()  # the plan is of an earlier run
        await store.post([Report(2, 7, found=FOUND)])
        edition, news = await waiting
        assert news == News(2, FOUND)
        await store.announce(News(2, FOUND._replace(cost=300.0), halted=True))
        assert (await store.listen(edition))[1] == News(2, FOUND, halted=True)

    asyncio.run(play())


def test_a_bound_reaches_the_driver_after_the_plan_of_another_worker_that_was_its_cutoff():
    async def play():
        store, outbox = IncumbentStore(), []
        finder, prover = runner(outbox.append), runner(outbox.append)
        finder.run(ORDER, Call(lambda worker: worker.offer(BEST)))
        await store.post([outbox.pop(0)])
        prover.news = (await store.listen(-1))[1]
        prover.run(ORDER, Call(lambda worker: worker.report_bound(worker.incumbent)))
        await store.post(outbox[1:])
        return await store.collect()

    plan, bound, end = asyncio.run(play())
    assert (plan.found.cost, bound.bound, end.ending.error) == (200, 200, "")


def test_a_task_hears_nothing_of_another_run_nor_of_other_tasks_where_work_is_counted():
    heard = []
    for counted, news in ((False, News(1, FOUND)), (False, News(0, FOUND, True)), (True, News(1, FOUND))):
        worker = runner(counted=counted)
        worker.news = news
        worker.run(ORDER, Call(lambda worker: heard.append((worker.incumbent, worker.seconds_left() > 0))))
    assert heard == [(200, True), (math.inf, True), (math.inf, True)]


def test_what_a_worker_keeps_outlives_a_task_even_for_a_function_sent_by_value():
    worker, sent, kept = runner(), cloudpickle.dumps(lambda study: object()), []
    for _ in range(2):
        worker.run(ORDER, Call(lambda worker: kept.append(worker.kept(cloudpickle.loads(sent)))))
    assert kept[0] is kept[1]
