"""The figures and tables of a total cost, against a case priced by hand."""

import csv
from dataclasses import replace

import numpy as np
import pytest

import tepdist
from tepdist.problem import timeline
from tepdist.problem.case import Scenario
from tepdist.problem.errors import InputError
from tepdist.verify import pricing
from tepdist.views import operation
from tepdist.views.printed import check_lines
from tepdist.views.result import CheckResult, check_json
from tepdist.views.table_files import write_tables
from tepdist.views.tables import COLUMNS
from tests.views.windy import NOTHING, ONE_CIRCUIT, ROWS, windy_case, windy_study


def rows(table, *columns):
    cells = table.select(columns or table.column_names).to_pylist()
    return [tuple(round(cell, 4) if isinstance(cell, float) else cell for cell in row.values()) for row in cells]


def test_a_check_gives_the_costs_and_tables_worked_out_by_hand():
    checked = tepdist.check(windy_case(), ROWS, objective="total")
    figures = checked.cost, checked.investment, checked.operating_cost, checked.copper_plate_cost
    assert checked.holds and figures == pytest.approx((9.9e6, 1e6, 8.9e6, 8.1e6))
    assert rows(checked.prices) == [
        ("1", 0, "windy", 1000),
        ("2", 40, "windy", 1000),
        ("1", 50, "calm", 3000),
        ("2", 50, "calm", 3000),
    ]
    assert rows(checked.generation) == [
        ("wind", "1", 120, 80, 40, "windy", 1000),
        ("gas", "2", 130, 20, 0, "windy", 1000),
        ("wind", "1", 30, 30, 0, "calm", 3000),
        ("gas", "2", 130, 60, 0, "calm", 3000),
    ]
    assert rows(checked.energy) == [("wind", "1", 210e3, 170e3, 40e3, 0), ("gas", "2", 520e3, 200e3, 0, 8.9e6)]
    assert rows(checked.congestion) == [(1, "1", "2", 2, 1000, 3.2e6)]
    assert rows(checked.flows, "flow_mw", "loading") == [(80, 1), (30, 0.375)]
    assert rows(checked.dispatch, "load_mw", "generation_mw") == [(0, 80), (100, 20), (0, 30), (90, 60)]


def test_each_year_stands_for_those_up_to_the_next_and_its_tables_are_not_discounted():
    study = windy_study(windy_case(years=[2030, 2032]), discount_rate=1.0)
    checked = CheckResult.of(study, np.array([[0], [1]]))
    assert (checked.investment, checked.operating_cost) == pytest.approx((1e6 / 4, 10.8e6 * (1 + 1 / 2) + 8.9e6 / 4))
    assert rows(checked.congestion, "circuits", "rent", "year") == [(1, 2e6, 2030), (2, 3.2e6, 2032)]
    assert "year 2030 stands for 2030 to 2031, year 2032 stands for itself" in " ".join(check_lines(study, checked))


def test_a_snapshot_has_rows_under_each_scenario_for_its_share_of_the_hours():
    buses = windy_case().buses
    shares = (("low", 0.5, 0.25), ("high", 1, 0.75))
    scenarios = tuple(Scenario(name, buses.load_mw * x, buses.gen_mw, None, weight=w) for name, x, w in shares)
    checked = CheckResult.of(windy_study(windy_case(scenarios=scenarios)), ONE_CIRCUIT)
    assert rows(checked.flows, "scenario", "snapshot", "hours", "flow_mw") == [
        ("low", "windy", 250, 50),
        ("low", "calm", 750, 30),
        ("high", "windy", 750, 80),
        ("high", "calm", 2250, 30),
    ]


@pytest.mark.parametrize("kept_cells", [0, operation.KEPT_CELLS])
def test_tables_are_the_same_in_many_blocks_and_a_small_study_is_priced_once(kept_cells, monkeypatch):
    study, passes, priced_blocks = windy_study(windy_case(repeats=5)), [], pricing.priced_blocks
    whole = CheckResult.of(study, ONE_CIRCUIT)
    expected = {name: rows(getattr(whole, name)) for name in COLUMNS}
    monkeypatch.setattr(timeline, "BLOCK_CELLS", 9)
    monkeypatch.setattr(operation, "KEPT_CELLS", kept_cells)
    monkeypatch.setattr(pricing, "priced_blocks", lambda *given: passes.append(1) or priced_blocks(*given))
    checked = CheckResult.of(study, ONE_CIRCUIT)
    assert len(passes) == 1
    assert {name: rows(getattr(checked, name)) for name in COLUMNS} == expected
    assert len(passes) == (1 if kept_cells else 5)


def test_a_plan_that_fails_a_snapshot_has_no_operating_cost_and_no_rows_for_it():
    study = windy_study(windy_case(gas_mw=0, repeats=2))
    checked = CheckResult.of(study, ONE_CIRCUIT)
    assert (checked.holds, checked.operating_cost, checked.investment) == (False, None, 1e6)
    assert checked.load_shed_mw == pytest.approx(30)
    assert '30 MW of load is not served in snapshot "calm 0"' in checked.failure
    assert "2 of 4 snapshots fail" in checked.failure
    assert set(checked.prices["snapshot"].to_pylist()) == {"windy 0", "windy 1"}
    nowhere = CheckResult.of(study, NOTHING)
    assert nowhere.flows.num_rows == 0 and "Investment is 0." in check_lines(study, nowhere)


def test_what_an_outage_sheds_counts_as_the_worst_shedding():
    checked = CheckResult.of(windy_study(windy_case(gas_mw=30), security="n-1", shed_cost=100), NOTHING)
    assert checked.load_shed_mw == pytest.approx(40)


def test_with_free_generation_there_are_flows_but_no_prices():
    study = windy_study(objective="investment")
    checked = CheckResult.of(study, ONE_CIRCUIT)
    assert (checked.cost, checked.operating_cost, checked.copper_plate_cost) == (1e6, None, None)
    assert (checked.flows.num_rows, checked.prices.num_rows, checked.congestion.num_rows) == (2, 0, 0)
    assert list(check_lines(study, checked))[-1].count("\n") == 1  # one corridor, shown once


def test_json_has_each_years_peak_alone():
    fields = check_json(CheckResult.of(windy_study(windy_case(repeats=20)), ONE_CIRCUIT))
    assert [row["snapshot"] for row in fields["prices"]] == ["windy 0"] * 2
    assert fields["congestion"][0]["congested_hours"] == pytest.approx(1000)


def test_files_hold_the_tables_with_no_name_that_a_spreadsheet_would_run(tmp_path):
    checked = CheckResult.of(windy_study(windy_case(wind='=A1,"x"')), ONE_CIRCUIT)
    assert [path.stem for path in write_tables(checked._tables, tmp_path)] == list(COLUMNS)[:6]
    first = next(csv.DictReader((tmp_path / "generation.csv").read_text().splitlines()))
    assert list(first.values()) == ['\'=A1,"x"', "1", "120", "80", "40", "windy", "1000"]


def test_files_replace_earlier_tables_and_nothing_else(tmp_path):
    study = windy_study()
    for objective in ("total", "investment"):
        write_tables(CheckResult.of(replace(study, objective=objective), ONE_CIRCUIT)._tables, tmp_path)
    assert {path.name for path in tmp_path.iterdir()} == {"flows.csv", "dispatch.csv"}
    (tmp_path / "buses.csv").touch()
    for folder, words in ((tmp_path, "such as buses.csv"), (tmp_path / "buses.csv", "cannot be used")):
        with pytest.raises(InputError, match=words):
            write_tables(CheckResult.of(study, ONE_CIRCUIT)._tables, folder)
