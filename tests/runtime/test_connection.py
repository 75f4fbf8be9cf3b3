"""Where a private Ray keeps its files."""

import shutil
import tempfile
from pathlib import Path

import pytest

from tepdist.problem.errors import InputError
from tepdist.runtime.connection import private_folder


@pytest.fixture
def place(monkeypatch):
    """Short enough for Ray's sockets."""
    monkeypatch.delenv("TMPDIR", raising=False)
    with tempfile.TemporaryDirectory(dir="/tmp") as path:
        yield Path(path)


def fill(monkeypatch, is_full):
    usage = shutil.disk_usage
    monkeypatch.setattr(shutil, "disk_usage", lambda path: usage(path)._replace(free=0 if is_full(path) else 2**30))


def test_a_relative_ray_tmpdir_is_used(place, monkeypatch):
    monkeypatch.chdir(place)
    monkeypatch.setenv("RAY_TMPDIR", ".")
    folder = private_folder(pytest.fail)
    assert (folder.parent, folder.stat().st_mode & 0o777) == (place, 0o700)


@pytest.mark.parametrize(("name", "cause"), [("no", "No such file"), ("full", "No space left"), ("l" * 30, "20 bytes")])
def test_a_ray_tmpdir_that_cannot_be_used_is_passed_over_with_its_cause(place, monkeypatch, name, cause):
    for made in ("full", "l" * 30):
        (place / made).mkdir()
    fill(monkeypatch, lambda path: path.endswith("full"))
    monkeypatch.setenv("RAY_TMPDIR", str(place / name))
    monkeypatch.setenv("TMPDIR", str(place))
    notes = []
    assert private_folder(notes.append).parent == place
    assert [cause in note and name in note for note in notes] == [True]


def test_with_no_room_anywhere_the_error_says_what_to_do(place, monkeypatch):
    fill(monkeypatch, lambda path: True)
    with pytest.raises(InputError, match="No space left on device; set RAY_TMPDIR"):
        private_folder(pytest.fail)
