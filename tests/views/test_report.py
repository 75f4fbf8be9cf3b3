import html
import json
import re
from dataclasses import replace

import numpy as np
import pytest
from scipy.spatial.distance import pdist

from tepdist.problem.errors import InputError
from tepdist.problem.study import Study
from tepdist.store.records import Settings, Summary
from tepdist.views.report import comparison_page, write_report
from tepdist.views.report.layout import positions
from tests.networks import make_case, paper_case
from tests.reports import comparison_tables, saved_run
from tests.tiny import TABLE_5, garver_plan, garver_through_the_years, preventive_is_dearer, tiny_study

GARVER = paper_case("garver6")


def text_of(page):
    main = re.sub(r"<script.*?</script>", "", page[page.index("<main>") : page.index("</main>")], flags=re.S)
    return " ".join(html.unescape(re.sub(r"<[^>]*>", " ", main)).split())


def report_text(folder):
    return text_of(write_report(folder).read_text(encoding="utf-8"))


def test_the_page_opens_with_the_outcome_and_gives_each_circuits_reason(tmp_path):
    study = Study(GARVER)
    folder = saved_run(tmp_path, study, [garver_plan(study, TABLE_5[0])], Summary("time_limit", 150.0, 9.0))
    text = report_text(folder)
    assert re.search(r"Cost 200 .* Lower bound 150 .* Gap 25.00 % .* time limit.* DC model no redispatch Network", text)
    assert text.count("MW of load is lost.") == 3
    assert "anneal 4.0 s 3 1,200" in text


@pytest.mark.parametrize(("listed_all", "words"), [(True, "proved that these are all"), (False, "There may be more")])
def test_alternatives_are_shown_with_what_they_share(tmp_path, listed_all, words):
    study = Study(GARVER, "transport")
    plans, summary = [garver_plan(study, row) for row in TABLE_5], Summary("optimal", 200.0, listed_all=listed_all)
    text = report_text(saved_run(tmp_path, study, plans, summary, Settings(alternatives=10)))
    assert words in text
    assert "All 5 build 2-6 +3 4-6 +1 Plan" in text
    assert "2-6 +1 3-5 +1 4-6 +1 Plan 2" in text


def test_alternatives_tell_apart_two_corridors_between_the_same_buses(tmp_path):
    study = Study(make_case([0, 50], [50, 0], [(1, 2, 0, 0.1, 100, 10, 1)] * 2))
    text = report_text(saved_run(tmp_path, study, [np.array([[1, 0]]), np.array([[0, 1]])]))
    assert re.search(r"All 2 build none .* 1-2 no. 1 \+1 Plan 2 .* 1-2 no. 2 \+1", text)


def test_reasons_name_the_year_and_the_outage(tmp_path):
    study = Study(garver_through_the_years(), redispatch=True, security="n-1", discount_rate=0.1, shed_cost=9.0)
    plan = garver_plan(study, {"2-3": 1, "2-6": 1, "3-5": 2, "4-6": 3})
    plan[0, 5] = 0
    text = report_text(saved_run(tmp_path, study, [plan]))
    assert re.search(r"2-3 no. 6 5 1 existing \+1 12.4184 .*? in year 5 after the loss of a circuit on corridor", text)


def test_a_live_run_says_so_before_it_has_a_plan(tmp_path):
    with_no_plan = []
    saved_run(tmp_path, Study(GARVER), [], Summary(), while_live=lambda run: with_no_plan.append(report_text(run)))
    assert "It is still running." in with_no_plan[0]
    assert "no plan" in with_no_plan[0]


def test_an_infeasible_run_says_why(tmp_path):
    summary = Summary("infeasible", reasons=("Generation is 400 MW short.",))
    assert "Generation is 400 MW short." in report_text(saved_run(tmp_path, Study(GARVER), [], summary))


def test_a_damaged_file_is_named_and_the_rest_is_shown(tmp_path):
    study = Study(GARVER)
    folder = saved_run(tmp_path, study, [garver_plan(study, TABLE_5[0])])
    (folder / "progress.arrow").write_bytes(b"broken")
    assert re.search("progress.arrow is damaged.* Cost 200", report_text(folder))


def test_unrated_circuits_links_and_an_empty_plan(tmp_path):
    study = tiny_study(3, matpower=True)
    assert "Nothing needs to be built." in report_text(saved_run(tmp_path, study, [study.lower]))


@pytest.mark.parametrize("name", ["run/plans.arrow", "missing/report.html"])
def test_a_bad_place_for_the_page_is_refused(tmp_path, name):
    folder = saved_run(tmp_path, Study(GARVER), [])
    before = (folder / "plans.arrow").read_bytes()
    with pytest.raises(InputError, match=name):
        write_report(folder, tmp_path / name)
    assert (folder / "plans.arrow").read_bytes() == before


def test_its_own_layout_keeps_buses_apart_and_neighbours_near():
    case = paper_case("northeast87-p1")
    points, standing = positions(case, case.corridors.existing > 0), case.corridors.existing > 0
    lengths = np.linalg.norm(points[case.corridors.from_bus] - points[case.corridors.to_bus], axis=1)[standing]
    assert pdist(points).min() > 0.1 * np.median(lengths)
    assert lengths.max() < 0.5 * np.median(pdist(points))


@pytest.mark.parametrize("buses", [1, 2, 3, 5])
def test_buses_that_nothing_joins_get_places_of_their_own(buses):
    points = positions(make_case([0] * buses, [0] * buses, []), np.zeros(0, bool))
    assert points.shape == (buses, 2)
    assert (pdist(points) > 0.5).all()


def test_given_coordinates_are_kept_and_a_missing_one_goes_beside_its_neighbour():
    case = make_case([0] * 3, [0] * 3, [(1, 2, 1, 0.1, 1, 1, 1), (2, 3, 1, 0.1, 1, 1, 1)])
    buses = replace(case.buses, x=np.array([10, 30, np.nan]), y=np.array([60, 60, np.nan]), geographic=True)
    points = positions(replace(case, buses=buses), np.ones(2, bool))
    assert points[:2] == pytest.approx(np.array([[5, 60], [15, 60]]))
    assert 0 < np.linalg.norm(points[2] - points[1]) < 3


def test_a_comparison_ranks_methods_and_draws_their_median_curves():
    page = comparison_page(*comparison_tables())
    assert re.search(
        r"portfolio 200 200 210 200 3.0 s 50 3 of 3 2 of 3 tabu 230 260 \S \S 4.5 s 50 2 of 3", text_of(page)
    )
    figure = json.loads(re.search(r'<script type="application/json">(.*?)</script>', page)[1])
    portfolio, tabu = (trace for trace in figure["data"] if trace["showlegend"])
    assert (portfolio["x"], portfolio["y"]) == ([1, 3, 10], [400, 200, 200])
    assert tabu["y"][-1] == 260


def test_a_comparison_with_no_runs_yet():
    assert "No run has finished" in text_of(comparison_page(*(table.slice(0, 0) for table in comparison_tables())))


def test_a_page_says_so_where_there_was_no_time_to_check_the_outages(tmp_path, monkeypatch):
    folder = saved_run(tmp_path, preventive_is_dearer("n-1-preventive"), [np.array([[1, 0]])])
    assert "no time to check the outages" not in write_report(folder).read_text()
    monkeypatch.setattr("tepdist.views.report.run.CHECK_SECONDS", -1)
    page = write_report(folder).read_text()
    assert "no time to check the outages" in page
    assert "100 MW of load is lost after the loss of a circuit" in page
