"""One writer to a folder, with `flock` and without; and starts that fail."""

import errno
import fcntl
import itertools
import os
import socket
import subprocess
from contextlib import closing

import pytest

import tepdist
from tepdist.problem.errors import InputError
from tepdist.problem.study import Study
from tepdist.store.reader import read_run
from tepdist.store.records import Settings, Summary
from tepdist.store.writer import RunWriter
from tests.networks import make_case
from tests.reports import saved_run

LINE = [(1, 2, 0, 0.1, 100, 10, 2)]
STUDY = Study(make_case([0, 50], [50, 0], LINE))


def failing(number):
    def call(*_):
        raise OSError(number, os.strerror(number))

    return call


FULL = failing(errno.ENOSPC)


@pytest.fixture
def no_flock(monkeypatch):
    monkeypatch.setattr(fcntl, "flock", failing(errno.ENOSYS))


@pytest.fixture
def folder(tmp_path):
    return saved_run(tmp_path, STUDY, [], Summary())


def test_a_folder_locked_as_the_first_release_does_is_running(folder):
    with (folder / "lock").open("a+") as file:
        fcntl.flock(file, fcntl.LOCK_EX)
        assert read_run(folder).state == "running"
        with pytest.raises(InputError, match="in use"):
            RunWriter(folder, STUDY)
    with closing(RunWriter(folder, STUDY)), (folder / "lock").open() as file, pytest.raises(BlockingIOError):
        fcntl.flock(file, fcntl.LOCK_SH | fcntl.LOCK_NB)


@pytest.mark.parametrize("number", [errno.ENOSYS, errno.ENOLCK, errno.EOPNOTSUPP])
def test_without_flock_a_run_works_and_keeps_a_second_writer_out(tmp_path, monkeypatch, no_ray, number):
    monkeypatch.setattr(fcntl, "flock", failing(number))
    monkeypatch.setattr("tepdist.store.lock.PROBE_SECONDS", 0.0)
    states = set()

    def look(now):
        states.add(read_run(now.run_dir).state)
        with pytest.raises(InputError, match=f"in use by process {os.getpid()}"):
            RunWriter(now.run_dir, STUDY)

    result = tepdist.solve(STUDY.case, progress=look)
    assert (result.status, result.cost, states) == ("optimal", 10, {"running"})
    assert list(result.run_dir.glob("lock-*")) == []


def test_the_claim_of_a_dead_process_of_this_host_does_not_block(folder, no_flock):
    with subprocess.Popen(["cat"], stdin=subprocess.PIPE) as holder:
        (claim := folder / f"lock-{holder.pid}@{socket.gethostname()}").touch()
        assert read_run(folder).state == "running"
    assert read_run(folder).state == "dead"
    RunWriter(folder, STUDY).close()
    assert not claim.exists()


def test_the_claim_of_another_host_stands_and_the_error_says_how_to_lift_it(folder):
    (claim := folder / "lock-7@another-host").touch()
    with pytest.raises(InputError, match=f"if that process has died, say so with `rm {claim}`"):
        RunWriter(folder, STUDY)
    claim.unlink()
    RunWriter(folder, STUDY).close()


@pytest.mark.parametrize("out", ["empty", "empty/new/run", None])
@pytest.mark.parametrize("flock", [fcntl.flock, failing(errno.ENOSYS)])
def test_a_start_that_fails_at_any_write_leaves_nothing(tmp_path, monkeypatch, out, flock):
    (tmp_path / "empty").mkdir()
    monkeypatch.setattr(fcntl, "flock", flock)
    for room in itertools.count():
        writes = iter([os.rename] * room)
        monkeypatch.setattr(os, "fsync", lambda _: None)
        monkeypatch.setattr(type(tmp_path), "replace", lambda *paths, writes=writes: next(writes, FULL)(*paths))
        try:
            RunWriter.create(out and tmp_path / out, STUDY, Settings()).close()
            break
        except InputError as error:
            assert "cannot be written: No space" in str(error)
            assert list(tmp_path.rglob("*")) == [tmp_path / "empty"]
    assert room >= 10


def test_what_a_killed_start_left_does_not_block_the_retry(folder):
    (folder / "run.json").rename(folder / ".run.json.partial")
    RunWriter.create(folder, STUDY, Settings(seed=3)).close()
    assert (read_run(folder).settings.seed, read_run(folder).damage) == (3, [])


@pytest.mark.parametrize("kept", ["plan.csv", "checkpoint.arrow", "case/buses.csv"])
def test_a_folder_with_more_than_a_start_is_never_cleared(folder, kept):
    (folder / "run.json").unlink()
    (folder / kept).write_text("worth keeping")
    before = sorted(folder.rglob("*"))
    with pytest.raises(InputError, match="give a new"):
        RunWriter.create(folder, STUDY, Settings())
    assert sorted(folder.rglob("*")) == before


def test_a_start_that_is_still_going_is_not_cleared(tmp_path):
    with closing(RunWriter.create(tmp_path, STUDY, Settings())):
        (tmp_path / "run.json").unlink()
        with pytest.raises(InputError, match="in use"):
            RunWriter.create(tmp_path, STUDY, Settings())
        assert (tmp_path / "case/buses.arrow").exists()
