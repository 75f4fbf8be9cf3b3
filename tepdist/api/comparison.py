"""Runs methods on equal terms: the same studies, seeds, limits and workers, with Ray started before any clock."""

import itertools
import re
import time
from collections import Counter
from collections.abc import Callable, Sequence
from contextlib import ExitStack, suppress
from dataclasses import replace
from pathlib import Path
from typing import NamedTuple

import pyarrow as pa

from tepdist.api.methods import planner_maker
from tepdist.api.options import DefaultTime, Duration, address_of, settings_of, workers_of
from tepdist.precompile import precompile
from tepdist.problem.errors import InputError
from tepdist.problem.study import Study
from tepdist.runtime.invocation import Invocation, counted_workers
from tepdist.runtime.pool import shared_ray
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
    if seeds < 1 or not methods:
        raise InputError("a comparison needs at least one method and one seed")
    time_limit = DefaultTime("1m") if time_limit is None else time_limit
    limits = settings_of("", "balanced", 0, time_limit, None, None, None, 0.0, work_limit)
    workers, address = workers_of(workers), address_of(address)
    terms = {"studies": list(map(fingerprint, studies)), "seconds": limits.time_limit, "workers": workers}
    if limits.work_limit:
        workers = counted_workers(workers, address)
        terms |= {"workers": workers, "work": limits.work_limit}
    needs_ray = bool(address) or not (limits.work_limit and workers == 1)

    with ExitStack() as stack:
        makers = {method: stack.enter_context(planner_maker(method)) for method in methods}
        for study, (name, make) in itertools.product(studies, makers.values()):
            make(study, replace(limits, method=name))  # so that a method refuses now, and not hours later
        folder, trials = stack.enter_context(comparison_folder(out, terms)), list[Trial]()
        wanted = list(itertools.product(range(seeds), zip(_labels(studies), studies, strict=True), makers.items()))
        with ExitStack() as ray, suppress(KeyboardInterrupt):
            for seed, (case, study), (method, (name, make)) in wanted:
                place = folder / _file_name(case) / _file_name(method) / f"seed-{seed}"
                if (run := finished_trial(place)) is None:
                    if needs_ray:
                        ray.enter_context(shared_ray(workers, address))
                        needs_ray = False
                    settings = replace(limits, method=name, seed=seed)
                    precompile(study)
                    run = Invocation(time.monotonic(), make, workers).solve(study, settings, place)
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
