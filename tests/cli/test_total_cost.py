"""What the commands take and show for the total cost."""

import io
from dataclasses import replace
from pathlib import Path

import pytest

import tepdist as library
from tepdist.formats import cases
from tepdist.problem.case import Scenario
from tepdist.problem.warnings import study_warnings
from tepdist.store.reader import read_run
from tepdist.store.records import Progress, Summary
from tepdist.views import result
from tepdist.views.live import progress_display
from tepdist.views.printed import result_lines
from tests.reports import saved_run
from tests.views.windy import ONE_CIRCUIT, windy_case, windy_study

WINDY = windy_case(cost_notes=("curves are in 4 steps", "warning: a start-up cost is left out"))
BUSES = WINDY.buses
HALFWAY = Summary("time_limit", 9e6, 5.0)


@pytest.fixture
def windy(monkeypatch):
    monkeypatch.setattr(cases, "read_case", lambda *_, **_flags: WINDY)


def test_the_network_gap_comes_first_wherever_a_run_is_shown(tepdist, tmp_path):
    shown = result.Result.of(read_run(saved_run(tmp_path, windy_study(), [ONE_CIRCUIT], HALFWAY)))
    words = "Network gap 50.00 %; cost 9,900,000, bound 9,000,000, gap 9.09 %"
    for text in (tepdist("status run")[1], "\n".join(result_lines(shown)), shown._repr_html_()):
        assert words in text and "Investment is 1,000,000 and operation 8,900,000" in text and "4,000 hours" in text
    fields = tepdist("status run --json")[1]
    assert list(fields)[:2] == ["status", "network_gap"]
    names = "network_gap", "investment", "operating_cost", "copper_plate_cost"
    assert [fields[name] for name in names] == pytest.approx([0.5, 1e6, 8.9e6, 8.1e6])


@pytest.mark.parametrize("terminal", [False, True])
def test_live_progress_shows_the_network_gap_before_the_cost(terminal, monkeypatch):
    monkeypatch.setenv("TERM", "xterm")
    stream = io.StringIO()
    stream.isatty = lambda: terminal
    with progress_display(stream) as show:
        show(Progress(1.0, 990, 900, 0.09, "a", "b", 2, (), Path("run"), 0.5))
    assert stream.getvalue().index("50.00 %") < stream.getvalue().index("990")


def test_printing_a_run_does_not_price_its_plan_again(tmp_path, monkeypatch):
    run = read_run(saved_run(tmp_path, windy_study(shed_cost=100), [ONE_CIRCUIT], HALFWAY))
    monkeypatch.setattr(result, "outcome_of", lambda *_: pytest.fail("the plan was priced again"))
    shown = result.Result.of(replace(run, plans=[run.plans[0]._replace(shed_mw=2.5)]))
    assert "Up to 2.5 MW of load is shed, in the worst snapshot." in result_lines(shown)
    assert result.result_json(shown)["load_shed_mw"] == 2.5


def test_a_run_with_no_plan_has_empty_tables_and_none_to_write(tepdist, tmp_path):
    shown = result.Result.of(read_run(saved_run(tmp_path, windy_study(), [])))
    assert (shown.network_gap, shown.operating_cost, shown.prices.num_rows) == (None, None, 0)
    assert shown.prices.column_names == ["bus", "price", "snapshot", "hours"]
    code, _, err = tepdist("tables run")
    assert code == 2 and "has no plan" in err


def test_a_check_and_a_run_write_the_same_tables(tepdist, windy, tmp_path):
    saved_run(tmp_path, windy_study(), [ONE_CIRCUIT])
    code, out, _ = tepdist("check any run --objective total --tables checked")
    assert code == 0 and "Cost 9,900,000." in out and "The most congested corridors" in out
    written = tepdist("tables run")[1].split()
    assert len(written) == 6
    assert all(Path(path).read_text() == Path("checked", Path(path).name).read_text() for path in written)


def test_notes_on_costs_are_for_the_total_and_a_hint_is_for_the_investment(tepdist, windy, tmp_path):
    saved_run(tmp_path, windy_study(), [ONE_CIRCUIT])
    _, fields, err = tepdist("check any run --json")
    assert "note: test prices generation" in err and "steps" not in err and fields["warnings"] == []
    _, fields, err = tepdist("check any run --objective total --json")
    assert "note: curves are in 4 steps" in err and "prices generation" not in err
    assert fields["warnings"] == ["a start-up cost is left out"]


@pytest.mark.parametrize(
    ("flags", "words"),
    [
        ("--network-gap 0.1", "--network-gap is for --objective total"),
        ("--objective total --network-gap 5", "from 0 to 1"),
        ("--objective cheap", "not one of investment, total"),
        ("--objective total --lifetime 40", "needs a rate"),
        ("--objective total --hours -1", "above 0"),
        ("--hours 24", "is for --objective total"),
    ],
)
def test_bad_flags_are_explained(tepdist, flags, words):
    code, _, err = tepdist(f"solve garver6 {flags}")
    assert code == 2 and words in err


def test_a_keyword_that_is_no_number_is_bad_input():
    with pytest.raises(library.InputError, match="--lifetime must be"):
        library.check(WINDY, [], objective="total", lifetime="40y", discount_rate=0.1)


def weighted(*weights, **changes):
    scenarios = tuple(Scenario(str(one), BUSES.load_mw, BUSES.gen_mw, BUSES.gen_max_mw, weight=one) for one in weights)
    return windy_case(scenarios=scenarios, **changes)


@pytest.mark.parametrize(
    ("study", "words"),
    [
        (windy_study(hours=24), "--hours has no effect"),
        (windy_study(windy_case(plants=None)), "finds generation free"),
        (windy_study(discount_rate=0.1), "there is no --lifetime"),
        (windy_study(windy_case(buses=replace(BUSES, gen_mw=BUSES.gen_mw / 2)), redispatch=False), "give --redispatch"),
        (windy_study(lifetime=40, discount_rate=0.1), "sum to 4,000, not 8,760, but"),
        (windy_study(windy_case(years=[1, 2]), discount_rate=0.1), "sum to 4,000 in year 1"),
        (windy_study(weighted(0.4, 0.6, snapshots=None)), "a scenario's weight is its hours"),
    ],
)
def test_a_doubtful_total_gets_one_warning(study, words):
    (warning,) = study_warnings(study)
    assert words in warning


@pytest.mark.parametrize(
    "study",
    [
        windy_study(),
        windy_study(redispatch=False),
        windy_study(windy_case(snapshots=None), hours=4000, lifetime=40, discount_rate=0.1),
        windy_study(weighted(8000, 784, snapshots=None), lifetime=40, discount_rate=0.1),
    ],
)
def test_an_ordinary_total_gets_none(study):
    assert study_warnings(study) == ()


def test_solve_builds_the_circuit_that_pays_and_not_the_one_that_does_not(tepdist, windy):
    code, fields, _ = tepdist("solve any --objective total --network-gap 0 --json")
    assert (code, fields["network_gap"], [row["circuits"] for row in fields["plan"]]) == (0, 0, [1])
    assert fields["operating_cost"] == pytest.approx(8.9e6)
    paid_off = library.solve(WINDY, objective="total", lifetime=2, discount_rate=0.0)
    assert (paid_off.investment, paid_off.cost) == pytest.approx((1e6, 9.1e6))
    assert paid_off.energy["curtailed_mwh"].to_pylist() == pytest.approx([20e3, 0])
