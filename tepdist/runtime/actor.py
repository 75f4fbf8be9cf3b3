"""The actor through which Ray's workers share incumbents, and pass their plans and bounds to the driver.

It keeps all reports in one queue. A plan is in that queue before any other worker can hear of it, and so before any
bound that leaves it out. A dead actor is never restarted, so the queue can be cut short, but never has a hole.
"""

import asyncio
import math

from tepdist.runtime.messages import News, Report


class IncumbentStore:
    """Readers wait in a call until there is something new, so a quiet run costs it nothing."""

    def __init__(self) -> None:
        self._news, self._edition = News(), 0
        self._reports: list[Report] = []
        self._announced, self._posted = asyncio.Event(), asyncio.Event()

    async def post(self, reports: list[Report]) -> None:
        self._reports += reports
        self._posted.set()
        for report in reports:
            await self.announce(News(report.run, report.found))

    async def collect(self) -> list[Report]:
        await self._posted.wait()
        self._posted.clear()
        reports, self._reports = self._reports, []
        return reports

    async def announce(self, news: News) -> None:
        """Tell the workers of a later run, a better plan or a halt."""
        known = self._news
        if news.run == known.run:
            better = news.best and news.best.cost < (known.best.cost if known.best else math.inf)
            if not better and news.halted <= known.halted:
                return
            news = News(news.run, news.best if better else known.best, news.halted or known.halted)
        if news.run >= known.run:
            self._news, self._edition = news, self._edition + 1
            self._announced.set()
            self._announced = asyncio.Event()

    async def listen(self, heard: int) -> tuple[int, News]:
        """The news and its edition, once that differs from the one `heard`."""
        while self._edition == heard:
            await self._announced.wait()
        return self._edition, self._news
