"""Runs methods on equal terms: the same studies, seeds, time and workers, with Ray started before any clock."""

import itertools
import re
import time
from collections import Counter
from collections.abc import Callable, Sequence
from contextlib import ExitStack, suppress
from pathlib import Path
from typing import NamedTuple

import pyarrow as pa

from tepdist.api.methods import planner_maker
from tepdist.api.options import DefaultTime, Duration, settings_of, workers_of
from tepdist.problem.errors import InputError
from tepdist.problem.study import Study
from tepdist.runtime.link import checked_address, shared_ray
from tepdist.runtime.sitting import Sitting
from tepdist.store.comparison import comparison_folder, fingerprint, finished_trial, save_tables
from tepdist.views.comparison import Trial, comparison_tables
from tepdist.views.report import comparison_page


class Comparison(NamedTuple):
    folder: Path
    summary: pa.Table
    whole: bool  # no trial is left to run


def compare(
    studies: Sequence[Study],
    methods: Sequence[str],
    seeds: int,
    time_limit: Duration | None,
    *,
    work_limit: float | str | None = None,
    workers: int | None = None,
    address: str | None = None,
    out: Path | None = None,
    on_trial: Callable[[Trial], object] = lambda _: None,
) -> Comparison:
    """Run each trial that the folder lacks. A run's cost, bound and progress come from its own folder.

    With neither limit, each run has a minute.
    """
    time_limit = DefaultTime("1m") if time_limit is None else time_limit
    if seeds < 1 or not methods:
        raise InputError("a comparison needs at least one method and one seed")
    makers = {method: planner_maker(method) for method in methods}
    settings = {
        (method, seed): settings_of(name, "balanced", seed, time_limit, None, None, None, 0.0, work_limit)
        for method, (name, _) in makers.items()
        for seed in range(seeds)
    }
    for study, (method, (_, make)) in itertools.product(studies, makers.items()):
        make(study, settings[method, 0])  # so that a method refuses now, and not hours later
    workers, address = workers_of(workers), checked_address(address)
    limits = settings[methods[0], 0]
    terms = {"studies": list(map(fingerprint, studies)), "seconds": limits.time_limit}
    terms |= {"work": limits.work_limit} if limits.work_limit else {}

    trials: list[Trial] = []
    wanted = list(itertools.product(range(seeds), zip(_labels(studies), studies, strict=True), makers))
    with comparison_folder(out, terms | {"workers": workers}) as folder:
        with ExitStack() as ray, suppress(KeyboardInterrupt):
            started = False
            for seed, (case, study), method in wanted:
                place = folder / _file_name(case) / _file_name(method) / f"seed-{seed}"
                if (run := finished_trial(place)) is None:
                    if not started:
                        ray.enter_context(shared_ray(workers, address))
                        started = True
                    sitting = Sitting(time.monotonic(), makers[method][1], workers)
                    run = sitting.solve(study, settings[method, seed], place)
                    if run.summary.status == "stopped":
                        break
                trials.append(Trial(case, method, seed, run))
                on_trial(trials[-1])
        tables = comparison_tables(trials)
        save_tables(folder, tables, comparison_page(tables["runs"], tables["curves"]))
    return Comparison(folder, tables["summary"], len(trials) == len(wanted))


def _labels(studies: Sequence[Study]) -> list[str]:
    """Names that stay distinct as folders, even where cases share one."""
    seen, labels = Counter[str](), []
    for name in (study.case.name for study in studies):
        seen[key := _file_name(name).lower()] += 1
        labels.append(name if seen[key] == 1 else f"{name} ({seen[key]})")
    return labels


def _file_name(name: str) -> str:
    return re.sub(r"[^\w-]", "_", name)
