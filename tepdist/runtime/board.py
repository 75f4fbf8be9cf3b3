"""The actor that holds a run's incumbent, its best plans and the bounds of its running tasks.

Readers wait in a call until there is something new, so a quiet run costs it nothing. All that it holds reaches the
driver by another way too, so it may die at any time.
"""

import asyncio
import math
from collections.abc import Sequence
from typing import NamedTuple

from tepdist.runtime.messages import Posted
from tepdist.store.pool import Found, Pool


class Mark(NamedTuple):
    """All that a worker needs to have heard."""

    run: int = 0
    incumbent: float = math.inf
    halted: bool = False


class Board:
    def __init__(self) -> None:
        self._mark = Mark()
        self._pool = Pool(1)
        self._fresh: list[Found] = []
        self._bounds: dict[int, float] = {}
        self._marked, self._posted = asyncio.Event(), asyncio.Event()

    async def begin(self, run: int, pool_size: int) -> None:
        if run != self._mark.run:
            self._pool, self._fresh, self._bounds = Pool(pool_size), [], {}
            self._announce(Mark(run))
            self._posted.set()

    async def post(self, run: int, posted: Posted) -> None:
        """From a running task."""
        if run == self._mark.run:
            entered = self._add(posted.plans)
            # A bound's plans go with it even if they are here already: an earlier message may have been lost.
            self._fresh += posted.plans if posted.bounds else entered
            self._bounds |= posted.bounds
            if self._fresh or self._bounds:
                self._posted.set()

    async def share(self, run: int, plans: Sequence[Found]) -> None:
        """From the driver."""
        if run == self._mark.run:
            self._add(plans)

    async def halt(self, run: int) -> None:
        if run == self._mark.run:
            self._announce(self._mark._replace(halted=True))

    async def news(self, heard: Mark) -> tuple[Mark, Found | None]:
        """For a worker: waits until things differ from what it has heard."""
        while self._mark == heard:
            await self._marked.wait()
        return self._mark, self._pool.best

    async def collect(self, run: int) -> Posted | None:
        """For the driver: waits for what tasks have posted. None if this board does not know the run."""
        if run == self._mark.run:
            await self._posted.wait()
        if run != self._mark.run:
            return None
        posted = Posted(self._fresh, self._bounds)
        self._fresh, self._bounds = [], {}
        self._posted.clear()
        return posted

    def _add(self, plans: Sequence[Found]) -> list[Found]:
        entered = [found for found in plans if self._pool.add(found)]
        if self._pool.incumbent < self._mark.incumbent:
            self._announce(self._mark._replace(incumbent=self._pool.incumbent))
        return entered

    def _announce(self, mark: Mark) -> None:
        self._mark = mark
        self._marked.set()
        self._marked = asyncio.Event()
