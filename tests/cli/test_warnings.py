"""Nobody reads a result without its warnings."""

import html
from contextlib import nullcontext
from dataclasses import replace

import pytest

import tepdist as library
from tepdist.api import plans
from tepdist.formats import cases
from tepdist.problem.case import Scenario
from tepdist.problem.study import Study
from tepdist.problem.warnings import study_warnings
from tepdist.store.records import Summary
from tepdist.views.comparison import case_warnings
from tests.networks import make_case
from tests.reports import saved_run

ROW = "row 3 of <lines> is hidden"
LINE = [(1, 2, 0, 0.1, 100, 10, 2)]
CLEAN = make_case([0, 50], [50, 0], LINE)
WARNED = replace(CLEAN, notes=("read as MW", f"warning: {ROW}"))


@pytest.fixture
def warned_case(monkeypatch):
    monkeypatch.setattr(cases, "read_case", lambda *_, **_flags: WARNED)


def test_a_cases_warning_follows_its_result_everywhere(tepdist, warned_case, tmp_path):
    for line in ("solve any --out run", "resume run", "status run", "stop run", "check any run"):
        code, out, _ = tepdist(line)
        assert (code, out.count(ROW), "read as MW" in out) == (0, 1, False)
        assert f"\nwarning: {ROW}\n" in out[out.index("Cost 10") :]
    for line in ("solve any", "resume run", "status run", "check any run"):
        assert tepdist(f"{line} --json")[1]["warnings"] == [ROW]
    tepdist("report run")
    page = (tmp_path / "run/report.html").read_text(encoding="utf-8")
    assert page.index(html.escape(ROW)) < page.index('id="cost"')
    result = library.resume("run")
    assert result.warnings == library.check(WARNED, result).warnings == (ROW,)
    assert ROW in repr(result) and html.escape(ROW) in result._repr_html_()


def test_a_comparison_repeats_each_warning_once(tepdist, warned_case, tmp_path, monkeypatch):
    monkeypatch.setattr("tepdist.api.comparison.shared_ray", lambda *_: nullcontext())
    line = "compare any --methods garver,villasana --seeds 2 --out compared"
    assert tepdist(line)[1].count(f"warning: {ROW}\n") == 1
    assert tepdist(f"{line} --json")[1]["warnings"] == [ROW]
    assert (tmp_path / "compared/report.html").read_text(encoding="utf-8").count(html.escape(ROW)) == 1


def test_a_warning_that_only_some_methods_met_names_them():
    runs = [{"method": "milp", "warnings": "no load\nno bound"}, {"method": "tabu", "warnings": "no load"}]
    assert case_warnings(runs) == ["no load", "milp: no bound"]


def test_a_runs_own_warnings_come_after_those_of_its_case(tepdist, tmp_path):
    saved_run(tmp_path, Study(WARNED), [], Summary("finished", warnings=("no bound is claimed", ROW)))
    assert tepdist("status run --json")[1]["warnings"] == [ROW, "no bound is claimed"]


def test_check_keeps_the_warnings_from_reading_the_plan(tepdist, warned_case, monkeypatch):
    def read_plan(path, study, notes):
        notes += ["read as a table", "warning: row 2 of the plan is hidden"]
        return study.lower

    monkeypatch.setattr(plans, "read_plan", read_plan)
    assert library.check(CLEAN, "plan.csv").warnings == ("row 2 of the plan is hidden",)
    assert tepdist("check any plan.csv --json")[1]["warnings"] == [ROW, "row 2 of the plan is hidden"]


def without(column):
    return replace(CLEAN, buses=replace(CLEAN.buses, **{column: None}))


def with_scenarios(*loads_mw, years=False):
    gen_mw = CLEAN.buses.gen_mw
    forecasts = [
        Scenario(str(year), load_mw * CLEAN.buses.load_mw / 50, gen_mw, gen_mw, year if years else None)
        for year, load_mw in enumerate(loads_mw)
    ]
    return replace(CLEAN, scenarios=tuple(forecasts))


@pytest.mark.parametrize(
    ("study", "words"),
    [
        (Study(make_case([0, 0], [50, 0], LINE)), "has no load"),
        (Study(with_scenarios(0, 0)), "has no load"),
        (Study(without("gen_max_mw"), redispatch=True), "--redispatch has no effect"),
        (Study(without("gen_mw")), "--no-redispatch has no effect"),
        (Study(CLEAN, max_new=1), "--max-new has no effect"),
        (Study(make_case([0, 50], [50, 0], LINE, outage=[False]), security="n-1"), "--security has no effect"),
        (Study(with_scenarios(10, 20), discount_rate=0.1), "--discount-rate has no effect"),
    ],
)
def test_a_doubtful_study_gets_one_warning(study, words):
    (warning,) = study_warnings(study)
    assert words in warning


@pytest.mark.parametrize(
    "study",
    [
        Study(CLEAN, redispatch=True, greenfield=True, max_new=2, security="n-1", discount_rate=0.0),
        Study(with_scenarios(0, 20, years=True), discount_rate=0.1),
        Study(without("gen_max_mw")),
        Study(without("gen_mw"), redispatch=True),
    ],
)
def test_an_ordinary_study_gets_none(study):
    assert study_warnings(study) == ()
