"""The commands that make, follow and end runs."""

import sys
import time
from collections.abc import Callable
from contextlib import redirect_stdout, suppress
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

from typer import Exit, Option

from tepdist.cli import STARTED
from tepdist.cli.flags import (
    TIME,
    Address,
    CaseName,
    Focus,
    Json,
    RunFolder,
    StudyFlags,
    Workers,
    WorkLimit,
    print_json,
    tell,
    with_study_flags,
)
from tepdist.cli.interrupts import TIDY_SECONDS, unwinding
from tepdist.cli.output import reader_left, verbatim, was_lost
from tepdist.problem.quoting import shell_word

if TYPE_CHECKING:
    from tepdist.views.result import Result

WATCH_SECONDS = 1.0
STOP_SECONDS = 60.0  # a network file system can take this long to show the request to another host


@with_study_flags
def solve(
    case: CaseName,
    flags: StudyFlags,
    time_limit: Annotated[
        str | None, Option(metavar=TIME, help="From the command's start. Default: 5m, or none with --work-limit.")
    ] = None,
    work_limit: WorkLimit = None,
    gap: Annotated[float | None, Option(metavar="FRACTION", help="Stop at this gap: 0.01 is 1 %.")] = None,
    network_gap: Annotated[
        float | None, Option(metavar="FRACTION", help="Stop at this network gap; for --objective total.")
    ] = None,
    target: Annotated[float | None, Option(metavar="COST", help="Stop at a plan that costs no more.")] = None,
    method: Annotated[str, Option(metavar="NAME", help="One of `tepdist methods`, or module:function.")] = "portfolio",
    focus: Focus = "balanced",
    alternatives: Annotated[int | None, Option(metavar="N", help="List up to N plans near the best.")] = None,
    within: Annotated[float, Option(metavar="FRACTION", help="How near the best cost alternatives lie.")] = 0.02,
    seed: Annotated[int, Option(metavar="N", help="For the search's random choices.")] = 0,
    start: Annotated[Path | None, Option(metavar="RUN|PLAN", help="Plans to begin from; they need not hold.")] = None,
    workers: Workers = None,
    address: Address = None,
    out: Annotated[Path | None, Option(metavar="DIR", help="A new or empty folder. Default: one under runs/.")] = None,
    json: Json = False,
) -> None:
    """Find the cheapest plan, and prove a bound."""
    from tepdist import api

    read = flags.study(case).case
    call = partial(api.solve, read, **flags.keywords, method=method, focus=focus, seed=seed, start=start)
    call = partial(call, time_limit=api.FIVE_MINUTES if time_limit is None else time_limit, work_limit=work_limit)
    call = partial(call, gap=gap, network_gap=network_gap, target=target, alternatives=alternatives, within=within)
    _run_and_print(partial(call, workers=workers, address=address, out=out), json)


def resume(
    run: RunFolder,
    time_limit: Annotated[str | None, Option(metavar=TIME, help="From now. Default: the run's first limit.")] = None,
    work_limit: WorkLimit = None,
    method: Annotated[str | None, Option(metavar="MODULE:FUNCTION", help="Needed for a method of your own.")] = None,
    workers: Workers = None,
    address: Address = None,
    json: Json = False,
) -> None:
    """Carry on from a run folder."""
    from tepdist import api

    call = partial(api.resume, run, time_limit=time_limit, work_limit=work_limit, method=method)
    _run_and_print(partial(call, workers=workers, address=address), json)


def status(
    run: RunFolder,
    watch: Annotated[bool, Option("--watch", help="Follow the run until it ends.")] = False,
    json: Json = False,
) -> None:
    """Show whether a run is running, finished or dead, and where it stands."""
    from tepdist.store.reader import read_run
    from tepdist.views.live import progress_display
    from tepdist.views.printed import status_lines
    from tepdist.views.result import status_json
    from tepdist.views.words import network_gap

    saved, seen = read_run(run), -1.0
    if watch:
        stream = verbatim(sys.stderr if json else sys.stdout)
        with suppress(KeyboardInterrupt), unwinding(), progress_display(stream) as show:
            while saved.state == "running" and not (reader_left(sys.stdout) or was_lost(sys.stdout)):
                show(replace(saved.moment(events_after=seen), network_gap=network_gap(saved)))
                seen = saved.events[-1].seconds if saved.events else seen
                time.sleep(WATCH_SECONDS)
                saved = read_run(run)
    tell(saved.damage)
    print_json(status_json(saved)) if json else print(*status_lines(saved), sep="\n")


def stop(run: RunFolder) -> None:
    """End a live run cleanly, and wait until it has."""
    from tepdist.store.lock import claim_advice, stop_run
    from tepdist.store.reader import read_run
    from tepdist.views.printed import status_lines

    if read_run(run).state != "running":
        tell([f"{run} is not running"])
    elif not stop_run(run, STOP_SECONDS):
        tell([f"{run} has been asked to stop, but is still running after {STOP_SECONDS:g} s{claim_advice(run)}"])
        raise Exit(1)
    print(*status_lines(read_run(run)), sep="\n")


def report(
    run: RunFolder,
    out: Annotated[Path | None, Option(metavar="FILE.html", help="Default: report.html in the run folder.")] = None,
    ac: Annotated[
        bool | None, Option("--ac/--no-ac", help="Show the AC check. Default: where there are AC data, if it is quick.")
    ] = None,
) -> None:
    """Write a run's plan, reasons and progress as one web page."""
    from tepdist.views.report import write_report

    with unwinding(TIDY_SECONDS):
        written = write_report(run, out, ac)
    print(written)


def tables(
    run: RunFolder,
    out: Annotated[Path | None, Option(metavar="DIR", help="Default: tables, in the run folder.")] = None,
) -> None:
    """Write the flows, prices and other tables of a run's best plan, as CSV."""
    from tepdist.problem.errors import InputError
    from tepdist.store.reader import read_run
    from tepdist.views.result import Result
    from tepdist.views.table_files import write_tables

    saved = read_run(run)
    if not saved.plans:
        raise InputError(*saved.damage, f"{run} has no plan")
    tell(saved.damage)
    with unwinding(TIDY_SECONDS):
        written = write_tables(Result.of(saved)._tables, run / "tables" if out is None else out)
    print(*written, sep="\n")


def _run_and_print(call: Callable[..., "Result"], json: bool) -> None:
    from tepdist.api import COMMAND_STARTED
    from tepdist.views.live import progress_display
    from tepdist.views.printed import result_lines, study_line
    from tepdist.views.result import result_json

    stream = verbatim(sys.stderr if json else sys.stdout)
    COMMAND_STARTED.set(STARTED)
    # A user's method may print.
    with unwinding(), progress_display(stream, announce_folder=True) as show, redirect_stdout(stream):
        result = call(progress=show)
    if json:
        print_json(result_json(result))
    else:
        print("", study_line(result._run.study), *result_lines(result), sep="\n")
    if was_lost(sys.stdout):
        tell([f"the run is saved; `tepdist status {shell_word(result.run_dir)}` shows it"])
    raise Exit(0 if result.cost is not None else 1)
