import csv
import json
from contextlib import nullcontext

import pyarrow as pa
import pytest

from tepdist.api import comparison
from tepdist.problem.errors import InputError
from tepdist.problem.study import Study
from tepdist.store.reader import read_run
from tests.networks import paper_case

STUDY = Study(paper_case("garver6"), redispatch=True)
METHODS = ["villasana", "benders"]


@pytest.fixture
def compare(no_ray, monkeypatch):
    monkeypatch.setattr(comparison, "shared_ray", lambda *_: nullcontext())
    return comparison.compare


def test_each_method_is_summed_up_best_first_in_arrow_and_csv(compare, tmp_path):
    folder, summary, whole = compare([STUDY], METHODS, 2, "30s", out=tmp_path / "out")
    best, other = summary.to_pylist()
    assert whole and (best["method"], best["runs"], best["median"], other["method"]) == ("benders", 2, 110, "villasana")
    assert best["lower_bound"] == pytest.approx(110) and other["worst"] > 110 and other["lps"] > 0
    assert pa.ipc.open_file(folder / "summary.arrow").read_all().equals(summary)
    rows = list(csv.DictReader((folder / "runs.csv").read_text("utf-8-sig").splitlines()))
    assert sorted((row["method"], row["seed"]) for row in rows) == [(m, s) for m in sorted(METHODS) for s in "01"]
    assert "villasana" in (folder / "report.html").read_text()


def test_an_interrupted_comparison_carries_on_where_it_stopped(compare):
    def interrupt(trial):
        raise KeyboardInterrupt

    folder, summary, whole = compare([STUDY], METHODS, 1, 30, on_trial=interrupt)
    assert not whole and summary["method"].to_pylist() == ["villasana"]
    done = {path: path.stat().st_mtime_ns for path in folder.glob("*/villasana/*/*")}
    (cut_short := folder / "test" / "benders" / "seed-0").mkdir(parents=True)
    (cut_short / "run.json").write_text(json.dumps({}))

    again, summary, whole = compare([STUDY], METHODS, 1, 30)
    assert (again, whole, summary.num_rows) == (folder, True, 2)
    assert done and done == {path: path.stat().st_mtime_ns for path in done}


def test_a_folder_of_other_terms_or_other_files_is_left_alone(compare, tmp_path):
    compare([STUDY], METHODS[:1], 1, 30, out=tmp_path / "out")
    with pytest.raises(InputError, match="other cases, flags"):
        compare([Study(STUDY.case)], METHODS[:1], 1, 30, out=tmp_path / "out")
    with pytest.raises(InputError, match="not empty"):
        compare([STUDY], METHODS[:1], 1, 30, out=tmp_path)


def test_a_method_refuses_before_anything_runs(compare, tmp_path):
    with pytest.raises(InputError, match="--security"):
        compare([Study(STUDY.case, security="n-1")], ["portfolio", "tabu"], 1, 30, out=tmp_path / "out")
    assert not (tmp_path / "out").exists()


def test_a_comparison_by_counted_work_has_no_time_limit_and_with_one_worker_no_ray(thread_ray, tmp_path):
    folder = comparison.compare([STUDY], METHODS[:1], 1, None, work_limit=5, workers=1, out=tmp_path / "out").folder
    settings = read_run(folder / "test/villasana/seed-0").settings
    assert (settings.time_limit, settings.work_limit, thread_ray.opened) == (None, 5, [])
    with pytest.raises(InputError, match="other cases, flags"):
        comparison.compare([STUDY], METHODS[:1], 1, None, work_limit=6, workers=1, out=folder)
