"""The page of a study with snapshots, against a case priced by hand."""

import re

import numpy as np
import pytest

from tepdist.store.records import Summary
from tepdist.views.report import run, write_report
from tepdist.views.report.durations import MOST_POINTS, duration_line
from tests.reports import saved_run
from tests.views.test_report import report_text
from tests.views.windy import NOTHING, ONE_CIRCUIT, windy_case, windy_study


def text_for(folder, study, plan=ONE_CIRCUIT):
    return report_text(saved_run(folder, study, [plan], Summary("time_limit", 9e6, 5.0)))


def test_the_page_gives_the_network_gap_the_saving_and_each_circuits_benefit(tmp_path):
    text = text_for(tmp_path, windy_study())
    assert re.search(r"Network gap 50.00 % .* Total cost 9,900,000 .* Lower bound 9,000,000", text)
    assert "It costs 900,000 less than building nothing, investment included. That is 33.33 %" in text
    assert "1-2 no. 1 1 existing +1 1,000,000 100 % 1,000,000 1,900,000 1.90" in text
    assert "the load is 370,000 MWh. Generators with a profile are curtailed by 40,000 MWh" in text
    assert "1-2 no. 1 1,000 3,200,000" in text and "wind bus 1 40,000 19.05 %" in text


@pytest.mark.parametrize(
    ("study", "plan", "words"),
    [
        (windy_study(), NOTHING, "The plan is to build nothing."),
        (windy_study(), np.array([[2]]), "1,000,000 800,000 0.80 does not pay"),
        (windy_study(require=((0, 2),)), np.array([[2]]), "0.80 --require asks for it"),
        (windy_study(greenfield=True, security="n-1-preventive"), np.array([[2]]), "only an outage would take it to"),
        (windy_study(windy_case(gas_mw=30), greenfield=True), ONE_CIRCUIT, "Building nothing is not an option: 40 MW"),
        (windy_study(windy_case(gas_mw=30), greenfield=True), ONE_CIRCUIT, "The plan fails: a snapshot cannot"),
        (windy_study(windy_case(years=[1, 4]), discount_rate=0.1), np.array([[0], [1]]), "Through year 4"),
        (windy_study(windy_case(snapshots=None), hours=10), ONE_CIRCUIT, "more than building nothing"),
        (windy_study(objective="investment"), ONE_CIRCUIT, "No load is lost: it is spare."),
        (windy_study(objective="investment", shed_cost=9), ONE_CIRCUIT, "Shedding costs no more: it is spare."),
    ],
)
def test_the_page_says_what_is_so(study, plan, words, tmp_path):
    assert words in text_for(tmp_path, study, plan)


def test_a_page_says_what_it_had_no_time_for(tmp_path, monkeypatch):
    monkeypatch.setattr(run, "CHECK_SECONDS", -1)
    text = text_for(tmp_path, windy_study(security="n-1-preventive"))
    for words in ("no time to price the network", "no time to price the outages", "Not worked out in the time"):
        assert words in text


def test_a_run_with_no_plan_has_a_page(tmp_path):
    text = report_text(saved_run(tmp_path, windy_study(), []))
    assert "no plan" in text and "Nodal prices" not in text


@pytest.mark.parametrize("objective", ["total", "investment"])
def test_a_page_does_not_grow_with_the_snapshots(objective, tmp_path):
    sizes = []
    for repeats in (1, 400):
        study = windy_study(windy_case(repeats=repeats), objective=objective)
        sizes.append(write_report(saved_run(tmp_path / str(repeats), study, [ONE_CIRCUIT])).stat().st_size)
    assert sizes[1] - sizes[0] < 25_000


def test_a_duration_curve_weighs_by_hours_and_keeps_its_ends_when_thinned():
    line = duration_line("a", np.array([5.0, 9, 7, 99]), np.array([10.0, 1, 100, 0]), 0)
    assert (line["x"], line["y"]) == ([0, 1, 101, 111], [9, 9, 7, 5])
    line = duration_line("a", np.append(np.linspace(0, 50, 8783), 3000), np.ones(8784), 0)
    assert len(line["x"]) <= MOST_POINTS + 1
    assert (line["x"][1], line["y"][1], line["y"][2], line["x"][-1], line["y"][-1]) == (1, 3000, 50, 8784, 0)
