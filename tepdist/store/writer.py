"""The writer of a run folder."""

import itertools
import re
import time
from collections.abc import Iterable, Sequence
from contextlib import suppress
from dataclasses import asdict
from importlib.metadata import version
from pathlib import Path
from typing import Any, Self

from tepdist.formats.plans import plan_csv
from tepdist.problem.errors import InputError
from tepdist.problem.study import Study
from tepdist.problem.work import Tables
from tepdist.store.files import StoreError, write_bytes, write_json, write_table
from tepdist.store.lock import STOP, take_lock
from tepdist.store.pool import Found
from tepdist.store.reader import CHECKPOINTS, PLAN_CSV, PLANS, RECORDS, RUN, STATUS, is_run
from tepdist.store.records import FORMAT, Settings, Summary
from tepdist.store.study import study_fields, write_case
from tepdist.store.tables import checkpoint_table, plans_table, records_table

RUNS = Path("runs")


class RunWriter:
    """Holds a run's lock until it is closed."""

    def __init__(self, folder: Path, study: Study) -> None:
        self.folder, self.study = folder, study
        self._lock = take_lock(folder)
        self._in_csv: Found | None = None

    @classmethod
    def create(cls, out: Path | None, study: Study, settings: Settings) -> Self:
        """A new run in `out`, or else in a new folder under `runs/`."""
        refuse_used(out)
        try:
            if out is None:
                out = _new_folder(study.case.name)
            out.mkdir(parents=True, exist_ok=True)
            writer = cls(out, study)
        except OSError as error:
            raise StoreError(f"{error.filename} cannot be made: {error.strerror}") from None
        try:
            writer._begin(settings)
        except BaseException:
            writer.close()
            raise
        return writer

    def close(self) -> None:
        with suppress(OSError):
            (self.folder / STOP).unlink(missing_ok=True)
        self._lock.close()

    def asked_to_stop(self) -> bool:
        return (self.folder / STOP).exists()

    def save_plans(self, plans: Sequence[Found]) -> None:
        write_table(self.folder / PLANS, plans_table(self.study, plans))
        if plans and plans[0] is not self._in_csv:
            write_bytes(self.folder / PLAN_CSV, plan_csv(self.study, plans[0].plan).encode())
            self._in_csv = plans[0]

    def save_records(self, kind: Any, records: Iterable[tuple[Any, ...]]) -> None:
        write_table(self.folder / RECORDS[kind], records_table(kind, records))

    def save_summary(self, summary: Summary) -> None:
        write_json(self.folder / STATUS, asdict(summary))

    def save_checkpoint(self, plans: Sequence[Found], planner: Tables) -> None:
        latest, previous = (self.folder / name for name in CHECKPOINTS)
        write_table(latest, checkpoint_table(self.study, plans, planner), previous)

    def _begin(self, settings: Settings) -> None:
        try:
            (self.folder / "case").mkdir()  # fails if another run took the folder before we had the lock
        except OSError as error:
            raise StoreError(f"{error.filename} cannot be made: {error.strerror}") from None
        write_case(self.folder / "case", self.study.case)
        self.save_plans([])
        for kind in RECORDS:
            self.save_records(kind, [])
        self.save_summary(Summary())
        header = {"format": FORMAT, "tepdist": version("tepdist"), "study": study_fields(self.study)}
        write_json(self.folder / RUN, header | {"settings": asdict(settings)})


def refuse_used(out: Path | None) -> None:
    try:
        if out is None or not out.exists():
            return
        if not out.is_dir():
            raise InputError(f"--out {out} is a file; give a new or empty folder")
        if is_run(out):
            raise InputError(f"--out {out} already holds a run; give a new folder, or use `tepdist resume {out}`")
        if any(out.iterdir()):
            raise InputError(f"--out {out} is not empty; give a new or empty folder")
    except OSError as error:
        raise InputError(f"--out {out} cannot be used: {error.strerror}") from None


def _new_folder(name: str) -> Path:
    stem = re.sub(r"[^\w.-]+", "-", name).strip(".-")[:60] + time.strftime("-%Y%m%d-%H%M%S")
    RUNS.mkdir(exist_ok=True)
    for number in itertools.count(1):
        folder = RUNS / (stem if number == 1 else f"{stem}-{number}")
        with suppress(FileExistsError):
            folder.mkdir()
            break
    return folder
