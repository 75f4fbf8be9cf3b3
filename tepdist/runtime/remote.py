"""A worker's side of Ray: it runs tasks at a desk, while a thread listens to the board."""

import pickle
import threading
import time
from typing import Any

import cloudpickle
import ray
from ray.exceptions import RayError
from threadpoolctl import threadpool_limits

import tepdist.methods  # noqa: F401  loaded before the worker is ready, so that no task pays for it
from tepdist.runtime.board import Mark
from tepdist.runtime.messages import Begin
from tepdist.runtime.worker import Desk

NEWS_SECONDS = 0.2  # the least time between a worker's calls to the board


class RemoteDesk:
    def __init__(self, board: Any) -> None:
        threadpool_limits(1)
        self._board = board
        self._current: tuple[int, Desk] | None = None
        self._news: tuple[Mark, Any] = Mark(), None
        self._lock = threading.Lock()
        threading.Thread(target=self._listen, daemon=True).start()

    def begin(self, begin: Begin) -> None:
        run = begin.run
        desk = Desk(pickle.loads(begin.study), begin.pool_size, lambda posted: self._board.post.remote(run, posted))
        self._current = run, desk
        self._pass_on()

    def run(self, parcel: bytes) -> bytes:
        assert self._current is not None
        return cloudpickle.dumps(self._current[1].run(*pickle.loads(parcel)))

    def _listen(self) -> None:
        while True:
            try:
                self._news = ray.get(self._board.news.remote(self._news[0]))
                self._pass_on()
            except RayError:
                pass  # the board is restarting
            time.sleep(NEWS_SECONDS)

    def _pass_on(self) -> None:
        with self._lock:
            (mark, best), current = self._news, self._current
            if current and current[0] == mark.run:
                current[1].learn(best)
                current[1].halted |= mark.halted
