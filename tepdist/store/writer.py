"""The writer of a run folder."""

import itertools
import re
import shutil
import time
from collections.abc import Iterable, Sequence
from contextlib import suppress
from dataclasses import asdict
from importlib.metadata import version
from pathlib import Path
from typing import Any, Self

from tepdist.formats.plans import plan_csv
from tepdist.problem.errors import InputError
from tepdist.problem.quoting import printable, shell_word
from tepdist.problem.study import Study
from tepdist.problem.work import Tables
from tepdist.store.files import StoreError, is_partial, write_bytes, write_json, write_table
from tepdist.store.lock import LOCK, STOP, Lock, is_lock_file
from tepdist.store.pool import Found
from tepdist.store.reader import CHECKPOINTS, PLAN_CSV, PLANS, RECORDS, RUN, STATUS, is_run
from tepdist.store.records import FORMAT, Event, Settings, Summary
from tepdist.store.study import study_fields, write_case
from tepdist.store.tables import checkpoint_table, plans_table, records_table

RUNS = Path("runs")
CASE = "case"
FIRST_FILES = PLANS, STATUS, *RECORDS.values()


class RunWriter:
    """Holds a run's lock until it is closed."""

    def __init__(self, folder: Path, study: Study) -> None:
        self.folder, self.study = folder, study
        self._lock = Lock(folder)
        self._in_csv: Found | None = None

    @classmethod
    def create(cls, out: Path | None, study: Study, settings: Settings) -> Self:
        """A new run in `out`, or else in a new folder under `runs/`. A start that fails leaves nothing."""
        refuse_used(out)
        made: list[Path] = []
        try:
            writer = cls(_make_folder(out, study.case.name, made), study)
            try:
                writer._begin(settings)
            except BaseException:
                writer.close()
                raise
        except BaseException:
            for folder in made:
                with suppress(OSError):
                    folder.rmdir()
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
        if kind is Event:  # it may name a file whose name is not UTF-8, which Arrow refuses
            records = [(seconds, printable(message)) for seconds, message in records]
        write_table(self.folder / RECORDS[kind], records_table(kind, records))

    def save_summary(self, summary: Summary) -> None:
        write_json(self.folder / STATUS, asdict(summary))

    def save_checkpoint(self, plans: Sequence[Found], planner: Tables) -> None:
        latest, previous = (self.folder / name for name in CHECKPOINTS)
        write_table(latest, checkpoint_table(self.study, plans, planner), previous)

    def _begin(self, settings: Settings) -> None:
        """If this fails, the folder is left empty."""
        if not _holds_only_a_start(self.folder):
            raise InputError(f"{self.folder} has just been taken by another run; give a new folder")
        try:
            _remove_start(self.folder)
            self._write_start(settings)
        except BaseException as error:
            with suppress(OSError):
                _remove_start(self.folder)
                (self.folder / LOCK).unlink()
            if isinstance(error, OSError):
                raise StoreError(f"{error.filename} cannot be made: {error.strerror}") from None
            raise

    def _write_start(self, settings: Settings) -> None:
        (self.folder / CASE).mkdir()
        write_case(self.folder / CASE, self.study.case)
        self.save_plans([])
        for kind in RECORDS:
            self.save_records(kind, [])
        self.save_summary(Summary())
        header = {"format": FORMAT, "tepdist": version("tepdist"), "study": study_fields(self.study)}
        write_json(self.folder / RUN, header | {"settings": asdict(settings)})


def refuse_used(out: Path | None) -> None:
    """A folder is free if it is empty, or holds only what a start that was killed left there."""
    if out is None:
        return
    flag = f"--out {shell_word(out)}"
    try:
        if not out.exists():
            return
        if not out.is_dir():
            raise InputError(f"{flag} is a file; give a new or empty folder")
        if (out / LOCK).exists() and _holds_only_a_start(out):
            return
        if is_run(out):
            raise InputError(
                f"{flag} already holds a run; give a new folder, or use `tepdist resume {shell_word(out)}`"
            )
        if any(out.iterdir()):
            raise InputError(f"{flag} is not empty; give a new or empty folder")
    except OSError as error:
        raise InputError(f"{flag} cannot be used: {error.strerror}") from None


def _holds_only_a_start(folder: Path) -> bool:
    """`run.json` is written last, and a run that went any further has a checkpoint or a plan."""

    def is_from_a_start(path: Path) -> bool:
        if path.name == CASE and path.is_dir() and not path.is_symlink():
            return all(table.suffix == ".arrow" or is_partial(table.name) for table in path.iterdir())
        return path.name in FIRST_FILES or is_partial(path.name) or is_lock_file(path.name)

    return all(map(is_from_a_start, folder.iterdir()))


def _remove_start(folder: Path) -> None:
    for name in (RUN, *FIRST_FILES):
        (folder / name).unlink(missing_ok=True)
    if (folder / CASE).exists():
        shutil.rmtree(folder / CASE)


def _make_folder(out: Path | None, case_name: str, made: list[Path]) -> Path:
    """Each folder that was not there before is added to `made`, the innermost first."""
    try:
        parent = out or RUNS
        made += itertools.takewhile(lambda folder: not folder.exists(), (parent, *parent.parents))
        parent.mkdir(parents=True, exist_ok=True)
        if out is None:
            out = _new_folder(case_name)
            made.insert(0, out)
        return out
    except OSError as error:
        raise StoreError(f"{error.filename} cannot be made: {error.strerror}") from None


def _new_folder(name: str) -> Path:
    stem = re.sub(r"[^\w.-]+", "-", name).strip(".-")[:60] + time.strftime("-%Y%m%d-%H%M%S")
    for number in itertools.count(1):
        folder = RUNS / (stem if number == 1 else f"{stem}-{number}")
        with suppress(FileExistsError):
            folder.mkdir()
            break
    return folder
