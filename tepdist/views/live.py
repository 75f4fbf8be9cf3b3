"""Progress while a run goes on: a live display on a terminal, and plain lines anywhere else."""

import math
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from dataclasses import replace
from typing import Any, TextIO

from tepdist.problem.quoting import one_line, printable, shell_word
from tepdist.store.records import Progress
from tepdist.views.words import clock, figure, percent

BOUND_LINE_SECONDS = 5.0
QUIET_LINE_SECONDS = 60.0  # a line at least this often shows that the run is alive


@contextmanager
def progress_display(stream: TextIO, announce_folder: bool = False) -> Iterator[Callable[[Progress], None]]:
    """A terminal that has closed, or a pipe whose reader has gone, does not end the run."""
    with (_live_table if stream.isatty() else _log_lines)(stream) as display:

        def show(progress: Progress) -> None:
            nonlocal announce_folder
            events = [f"the run is in {shell_word(progress.run_dir)}"] * announce_folder + list(progress.events)
            announce_folder = False
            cost_by, bound_by = (name and one_line(name) for name in (progress.cost_by, progress.bound_by))
            with suppress(OSError):
                display(replace(progress, events=tuple(map(printable, events)), cost_by=cost_by, bound_by=bound_by))

        yield show


@contextmanager
def _log_lines(stream: TextIO) -> Iterator[Callable[[Progress], None]]:
    last: Any = None

    def show(progress: Progress) -> None:
        nonlocal last
        time = f"{clock(progress.seconds):>9}"
        for event in progress.events:
            print(f"{time}  {event}", file=stream, flush=True)
        waited = progress.seconds - last.seconds if last else math.inf
        risen = last and progress.lower_bound > last.lower_bound and waited >= BOUND_LINE_SECONDS
        if waited >= QUIET_LINE_SECONDS or progress.cost != last.cost or risen:
            cost, bound = _credited(progress.cost, progress.cost_by), _credited(progress.lower_bound, progress.bound_by)
            figures = f"incumbent {cost}  bound {bound}  gap {percent(progress.gap)}"
            if progress.network_gap is not None:
                figures = f"network gap {percent(progress.network_gap)}  {figures}"
            print(f"{time}  {figures}", file=stream, flush=True)
            last = progress

    yield show


@contextmanager
def _live_table(stream: TextIO) -> Iterator[Callable[[Progress], None]]:
    from rich.console import Console
    from rich.live import Live
    from rich.table import Table

    console = Console(file=stream, markup=False, highlight=False, emoji=False)
    live = Live(console=console, auto_refresh=False, transient=True, redirect_stdout=False)

    def show(progress: Progress) -> None:
        for event in progress.events:
            console.print(f"{clock(progress.seconds):>9}  {event}")
        cells: dict[str, str | None] = {"time": clock(progress.seconds)}
        if progress.network_gap is not None:
            cells["network gap"] = percent(progress.network_gap)
        cells |= {"incumbent": figure(progress.cost), "found by": progress.cost_by}
        cells |= {"bound": figure(progress.lower_bound), "raised by": progress.bound_by}
        cells |= {"gap": percent(progress.gap), "workers": str(progress.workers)}
        table = Table(*cells, box=None)
        table.add_row(*cells.values())
        live.update(table, refresh=True)

    live.start()
    try:
        yield show
    finally:
        with suppress(OSError):
            live.stop()


def _credited(value: float | None, strategy: str | None) -> str:
    return f"{figure(value)} ({strategy})" if strategy else figure(value)
