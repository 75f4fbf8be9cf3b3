"""A worker on Ray. While it runs tasks, one thread carries its reports to the actor, and another listens for news."""

import os
import pickle
import threading
import time
from collections.abc import Callable
from contextlib import suppress
from queue import Empty, SimpleQueue
from typing import Any

import ray
from threadpoolctl import threadpool_limits

import tepdist.methods  # noqa: F401  loaded before the worker is ready, so that no task pays for it
from tepdist.runtime.messages import Report
from tepdist.runtime.worker import TaskRunner

NEWS_SECONDS = 0.2  # the least time between a worker's calls for news
LINGER_SECONDS = 1.0  # a plan that is not the best waits this long to share a call, as each costs the actor 1 ms


class RayWorker(TaskRunner):
    def __init__(self, store: Any) -> None:
        threadpool_limits(1)
        self._store, self._outbox = store, SimpleQueue[Report]()
        super().__init__(self._outbox.put)
        self._edition, self.news = ray.get(store.listen.remote(-1))
        for step in (self._send, self._listen):
            threading.Thread(target=_repeat, args=(step,), daemon=True).start()

    def run_parcel(self, parcel: bytes, terms: bytes | None) -> None:
        if terms:
            self.begin(pickle.loads(terms))
        self.run(*pickle.loads(parcel))

    def _send(self) -> None:
        """One call at a time, since Ray may reorder the calls to an asynchronous actor."""
        reports = [self._outbox.get()]
        due = time.monotonic() + LINGER_SECONDS
        with suppress(Empty):
            while True:
                due = due if self._can_wait(reports[-1]) else 0.0
                reports.append(self._outbox.get(timeout=max(due - time.monotonic(), 0.0)))
        ray.get(self._store.post.remote(reports))

    def _can_wait(self, report: Report) -> bool:
        run, best, _ = self.news
        return bool(report.found and best and run == report.run and report.found.cost >= best.cost)

    def _listen(self) -> None:
        self._edition, self.news = ray.get(self._store.listen.remote(self._edition))
        time.sleep(NEWS_SECONDS)


def _repeat(step: Callable[[], None]) -> None:
    try:
        while True:
            step()
    finally:
        os._exit(1)  # a plan may have been lost, so no later bound may get through
