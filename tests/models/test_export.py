import math
import resource
from pathlib import Path

import highspy
import numpy as np
import pytest

from tepdist.formats.cases import read_case
from tepdist.models.export import column_name, export
from tepdist.problem.errors import InputError
from tepdist.problem.study import Study
from tests.networks import make_case, paper_case
from tests.oracle import brute_force, plan_cost
from tests.tiny import MODELS, tiny_study


def solve_file(study, path):
    highs = highspy.Highs()
    highs.silent()
    assert highs.readModel(str(path)) != highspy.HighsStatus.kError
    highs.setOptionValue("mip_rel_gap", 0.0)
    highs.run()
    assert highs.getModelStatus() == highspy.HighsModelStatus.kOptimal
    values = dict(zip(highs.getLp().col_names_, highs.getSolution().col_value, strict=True))
    plan = [round(values.get(column_name(study, *entry), 0)) for entry in np.ndindex(study.shape)]
    return highs.getObjectiveValue(), np.reshape(plan, study.shape)


@pytest.mark.parametrize("model", MODELS)
@pytest.mark.parametrize(("name", "form"), [("a.mps", "paper"), ("a.LP", "tight")])
@pytest.mark.parametrize("mix", [{"matpower": True}, {"years": True, "security": "n-1", "routes": True}])
def test_a_file_gives_the_optimum_and_its_plan(tmp_path, model, name, form, mix):
    options = {"model": model, "unlimited": False, **mix} | ({"unrated": False} if "matpower" in mix else {})
    tried = (tiny_study(seed, **options) for seed in range(99))
    study = next(study for study in tried if 0 < brute_force(study) < math.inf)
    export(study, tmp_path / name, form)
    cost, plan = solve_file(study, tmp_path / name)
    assert cost == pytest.approx(brute_force(study), rel=1e-5) == plan_cost(study, plan)
    assert [path.name for path in tmp_path.iterdir()] == [name]


@pytest.mark.parametrize("model", MODELS)
def test_an_unrated_candidate_gets_a_proved_limit(tmp_path, model):
    case = make_case([0, 500], [500, 0], [(1, 2, 1, 0.1, 100, 99, 0), (1, 2, 0, 0.05, math.inf, 10, 3)])
    export(study := Study(case, model), tmp_path / "a.lp")
    assert solve_file(study, tmp_path / "a.lp")[0] == pytest.approx(20 if study.exact else 10)


@pytest.mark.parametrize(
    ("name", "max_new", "words"),
    [("a.mps", None, "give --max-new N"), ("a.txt", 3, "end in .mps or .lp"), ("no/a.lp", 3, "cannot be written")],
)
def test_bad_requests_name_their_cause(tmp_path, name, max_new, words):
    with pytest.raises(InputError, match=words):
        export(Study(paper_case("garver6"), max_new=max_new), tmp_path / name)
    assert not list(tmp_path.iterdir())


def test_a_model_with_no_valid_m_is_refused(tmp_path):
    corridors = [(1, 2, 1, -0.3, math.inf, 9, 0), (1, 2, 0, 0.1, 100, 10, 1)]
    with pytest.raises(InputError, match=r"corridor 2 \(1-2\) has no proved limit"):
        export(Study(make_case([0, 50], [50, 0], corridors)), tmp_path / "a.lp")


@pytest.mark.parametrize("name", ["a.mps", "a.lp"])
def test_a_disk_that_fills_leaves_no_half_file(tmp_path, name):
    study, before = Study(paper_case("garver6"), max_new=9), resource.getrlimit(resource.RLIMIT_FSIZE)
    (tmp_path / name).write_text("earlier")
    resource.setrlimit(resource.RLIMIT_FSIZE, (4096, before[1]))
    try:
        with pytest.raises(InputError, match="cannot be written in full"):
            export(study, tmp_path / name)
    finally:
        resource.setrlimit(resource.RLIMIT_FSIZE, before)
    assert {path.name: path.read_text() for path in tmp_path.iterdir()} == {name: "earlier"}


@pytest.mark.parametrize(
    ("name", "options", "words"),
    [
        ("export-mixed-load", {}, "a load of 0.01 MW stands beside circuits that may carry"),
        ("milp-infeasible", {}, "reactances run from 2.54e-05 to 3.91 p.u."),
        ("milp-tolerance", {"shed_cost": 1e9}, "shedding is priced at 1e+09 a MW"),
    ],
)
def test_numbers_that_could_mislead_a_solver_are_warned_of(tmp_path, name, options, words):
    study = Study(read_case(Path(__file__).parents[1] / "faults" / name), **options)
    assert any(words in warning for warning in export(study, tmp_path / "a.mps"))


@pytest.mark.parametrize("name", ["garver6", "northeast87-p1"])
def test_the_papers_systems_get_no_warning(tmp_path, name):
    assert export(Study(read_case(name), max_new=2), tmp_path / "a.mps") == []
