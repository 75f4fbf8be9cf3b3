import errno
import json
import os
import shutil
from contextlib import closing
from dataclasses import fields, is_dataclass, replace
from pathlib import Path

import numpy as np
import pyarrow as pa
import pytest

import tepdist
from tepdist.formats.cases import read_case
from tepdist.problem.case import Scenario
from tepdist.problem.errors import InputError
from tepdist.problem.study import Study
from tepdist.store.comparison import fingerprint
from tepdist.store.pool import Found
from tepdist.store.reader import read_checkpoint, read_run
from tepdist.store.records import Settings, Step, Summary
from tepdist.store.writer import RunWriter
from tests.formats.forms import economic, two_buses, write_folder
from tests.networks import make_case, paper_case
from tests.tiny import tiny_study

FIXTURE = Path(__file__).parent / "format-1"
GARVER = Study(paper_case("garver6"))


def garver_plan(extra=0):
    plan = np.zeros(GARVER.shape, np.int64)
    plan[0, [8, 10, 13]] = 4, 1 + extra, 2
    return Found(GARVER.investment(plan), plan, "test")


@pytest.fixture
def folder(tmp_path):
    with closing(RunWriter.create(tmp_path / "run", GARVER, Settings())) as writer:
        writer.save_checkpoint([garver_plan(1)], {"parts": {"bound": [100.0]}})
        writer.save_plans([garver_plan()])
        writer.save_checkpoint([garver_plan()], {"parts": {"bound": [150.0]}})
        writer.save_records(Step, [Step(1.0, 200.0, 150.0, "cost", "test")])
        writer.save_summary(Summary("time_limit", 150.0, 2.0, 1))
    return writer.folder


def flip(path, at=0.5):
    data = bytearray(path.read_bytes())
    data[int(at * (len(data) - 1))] ^= 1
    path.write_bytes(data)


def assert_same(one, other):
    if is_dataclass(one):
        for field in fields(one):
            assert_same(getattr(one, field.name), getattr(other, field.name))
    elif isinstance(one, tuple):
        assert isinstance(other, tuple)
        for pair in zip(one, other, strict=True):
            assert_same(*pair)
    else:
        np.testing.assert_array_equal(one, other, strict=isinstance(one, np.ndarray))


@pytest.mark.parametrize("seed", range(12))
def test_a_study_and_its_plans_come_back_exactly(tmp_path, seed):
    features = {"matpower": True, "routes": True, "scenarios": True, "years": True} if seed % 3 else {}
    study = replace(tiny_study(seed, **features), forbid=(0,), require=((1, 0),))
    plan = np.random.default_rng(seed).integers(0, 3, study.shape).cumsum(axis=0)
    settings = Settings("tabu", "proof", 3, 60.0, 0.01, 5.0, 4, 0.02)
    with closing(RunWriter.create(tmp_path, study, settings)) as writer:
        writer.save_plans([Found(0.1, 0 * plan, "none"), Found(0.2, plan, "some")])
    run = read_run(tmp_path)
    assert_same(study, run.study)
    assert run.settings == settings
    assert_same((Found(0.1, 0 * plan, "none"), Found(0.2, plan, "some")), tuple(run.plans))


def test_a_planners_tables_come_back_as_lists(tmp_path):
    ragged = [np.array([1, 2], np.int8), np.zeros(0, np.int8)]
    tables = {"a": {"x": np.array([np.inf, 1.0]), "y": ragged, "z": ["p"]}, "plans": {"x": []}, "none": {}}
    with closing(RunWriter.create(tmp_path, GARVER, Settings())) as writer:
        writer.save_checkpoint([], tables)
    expected = {"a": {"x": [np.inf, 1.0], "y": [[1, 2], []], "z": ["p"]}, "plans": {"x": []}, "none": {}}
    assert read_checkpoint(tmp_path, GARVER, []) == ([], expected)


def test_every_table_opens_with_pyarrow_alone(folder):
    tables = {path.name: pa.ipc.open_file(path).read_all() for path in folder.rglob("*.arrow")}
    assert len(tables) == 10
    assert tables["plans.arrow"].select(["cost", "corridor", "circuits"]).to_pylist() == [
        {"cost": 200, "corridor": [9, 11, 14], "circuits": [4, 1, 2]}
    ]


def test_a_second_writer_is_refused_until_the_first_is_gone(folder):
    with closing(RunWriter(folder, GARVER)) as first:
        first.save_summary(Summary())
        assert read_run(folder).state == "running"
        with pytest.raises(InputError, match=f"in use by process {os.getpid()}"):
            RunWriter(folder, GARVER)
    assert (read_run(folder).state, read_run(folder).summary.status) == ("dead", "failed")
    RunWriter(folder, GARVER).close()


def test_a_folder_that_holds_something_is_never_written_to(tmp_path, folder):
    for out, cause in ((folder, "already holds a run"), (tmp_path, "not empty"), (folder / "plan.csv", "is a file")):
        with pytest.raises(InputError, match=cause):
            RunWriter.create(out, GARVER, Settings())
    assert [path.name for path in tmp_path.iterdir()] == ["run"]


@pytest.mark.parametrize("name", ["plans.arrow", "progress.arrow", "strategies.arrow", "events.arrow", "status.json"])
@pytest.mark.parametrize("harm", [flip, Path.unlink, lambda path: path.write_bytes(path.read_bytes()[:50])])
def test_one_damaged_file_is_named_and_costs_neither_plan_nor_bound(folder, name, harm):
    harm(folder / name)
    run = read_run(folder)
    assert (run.cost, run.summary.lower_bound) == (200, 150)
    assert len(run.damage) == 1
    assert name in run.damage[0]


def test_a_flipped_bit_anywhere_is_noticed(folder):
    for at in np.linspace(0, 1, 60):
        flip(folder / "plans.arrow", at)
        assert read_run(folder).damage
        flip(folder / "plans.arrow", at)


def test_the_previous_checkpoint_and_the_spreadsheet_are_the_last_resort(folder):
    flip(folder / "checkpoint.arrow")
    flip(folder / "plans.arrow")
    damage = []
    plans, tables = read_checkpoint(folder, GARVER, damage)
    assert (plans[0].cost, tables, len(damage)) == (220, {"parts": {"bound": [100.0]}}, 1)
    assert read_run(folder).cost == 200


@pytest.mark.parametrize("name", ["run.json", "case/corridors.arrow"])
def test_a_damaged_study_is_an_error_that_points_to_the_plan(folder, name):
    flip(folder / name, at=0.04)  # in run.json, a digit of the checksum
    with pytest.raises(InputError, match=rf"(?s){name} is damaged.*plan\.csv"):
        read_run(folder)


def test_a_newer_format_is_refused_by_name(folder):
    (folder / "run.json").write_text(json.dumps({"format": 3}))
    with pytest.raises(InputError, match="format version 3 is newer than version 2"):
        read_run(folder)


def test_a_full_disk_names_the_file_and_leaves_the_old_one(folder, monkeypatch):
    def full(descriptor):
        raise OSError(errno.ENOSPC, os.strerror(errno.ENOSPC))

    before = sorted(folder.iterdir())
    with closing(RunWriter(folder, GARVER)) as writer:
        monkeypatch.setattr(os, "fsync", full)
        with pytest.raises(InputError, match=r"plans\.arrow cannot be written: No space left"):
            writer.save_plans([])
    assert (read_run(folder).cost, sorted(folder.iterdir())) == (200, before)


def test_a_comparison_begun_by_the_first_release_is_still_known_by_its_terms():
    def terms(**later):
        peak = Scenario("peak", np.array([0.0, 60]), np.array([60.0, 0]), None, **later)
        case = make_case([0, 50], [50, 0], [(1, 2, 0, 0.1, 100, 10, 2)], scenarios=[peak])
        return fingerprint(Study(case, security="n-1"))

    assert terms() == "bd00355a958a"  # as that release gives it
    assert terms(gen_min_mw=np.array([5.0, 0])) != terms()


@pytest.mark.parametrize("profiles", [True, False])
def test_generators_snapshots_and_remarks_on_costs_come_back_exactly(tmp_path, profiles):
    tables = economic() if profiles else two_buses(snapshots="snapshot,hours|a,5|b,7")
    case = replace(read_case(write_folder(tmp_path / "case", tables)), cost_faults=("a",), cost_notes=("b", "c"))
    study = Study(case, discount_rate=0.1)
    RunWriter.create(tmp_path / "run", study, Settings()).close()
    assert len(case.snapshots.profiles) == 2 * profiles
    assert_same(study, read_run(tmp_path / "run").study)


def test_costs_of_generation_tell_comparisons_apart_only_where_they_count(tmp_path):
    case = read_case(write_folder(tmp_path / "case", economic()))
    dearer = replace(case.plants, cost_per_mwh=case.plants.cost_per_mwh + 1)
    calmer = replace(case.snapshots, factors=case.snapshots.factors / 2)

    def terms(objective="investment", **changes):
        return fingerprint(Study(replace(case, **changes), objective=objective, discount_rate=0.1))

    assert terms(snapshots=None, cost_notes=("a",)) == terms(snapshots=None, plants=None)
    assert len({terms(), terms("total"), terms("total", plants=dearer), terms("total", snapshots=calmer)}) == 4


def test_a_stored_run_of_format_1_opens_and_resumes_to_its_proof(tmp_path, no_ray):
    folder = shutil.copytree(FIXTURE, tmp_path / "run")
    run = read_run(folder)
    assert (run.study.case.name, run.study.security, run.state, run.damage) == ("garver6", "n-1", "finished", [])
    assert 0 < run.summary.lower_bound < 180 <= run.cost
    assert tepdist.check(run.study.case, folder, redispatch=True, security="n-1").holds
    result = tepdist.resume(folder)
    assert (result.status, result.cost) == ("optimal", 180)
    assert read_run(folder).events == []  # the checkpoint was used, not passed over
