"""MATPOWER's costs of generation, against PYPOWER's optimal power flow and by hand."""

import re
import warnings

import numpy as np
import pytest
from pypower.api import ppoption, rundcopf
from pypower.totcost import totcost

from tepdist.formats.cases import read_case
from tepdist.formats.convert import convert
from tepdist.problem.errors import InputError
from tepdist.problem.study import Study
from tepdist.verify.check import check_plan
from tests.formats.forms import economic, warnings_of, write_folder
from tests.formats.peer import PG, matrices
from tests.formats.test_convert import expand
from tests.formats.test_matpower import PGLIB, written

DEAR = "2 0 0 2 100 0"


def network(gencost, load=150, limits=((200, 0), (200, 0)), more=""):
    """Generators on the first of two buses, with `limits` as Pmax and Pmin."""
    gen = "; ".join(f"1 0 0 0 0 1 100 1 {most} {least}" + " 0" * 11 for most, least in limits)
    width = max(len(row.split()) for row in gencost)
    costs = ";\n".join(row + " 0" * (width - len(row.split())) for row in gencost)
    return f"""mpc.version = '2'; mpc.baseMVA = 100;
mpc.bus = [1 3 0 0 0 0 1 1 0 230 1 1.1 0.9; 2 1 {load} 0 0 0 1 1 0 230 1 1.1 0.9];
mpc.gen = [{gen}];
mpc.branch = [1 2 0 0.01 0 9000 0 0 0 0 1 -360 360];
mpc.gencost = [{costs}];
{more}"""


def an_hour(path):
    return Study(read_case(path), objective="total", redispatch=True, hours=1)


def peers_cost(path):
    case = {name: value for name, value in matrices(path).items() if name not in ("areas", "ne_branch")}
    case["gen"] = np.pad(case["gen"], ((0, 0), (0, 21 - case["gen"].shape[1])))
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        result = rundcopf(case, ppoption(VERBOSE=0, OUT_ALL=0))
    assert result["success"]
    return result["f"]


@pytest.mark.parametrize("seed", range(8))
def test_linear_and_piecewise_costs_match_pypower(tmp_path, seed):
    rng, gencost, limits = np.random.default_rng(seed), [], []
    for _ in range(4):
        power = np.cumsum(rng.integers(10, 50, 4)) - 30  # so that Pmin and Pmax fall within the points and beyond
        cost = 900 + np.cumsum(np.diff(power, prepend=0) * np.sort(rng.integers(5, 60, 4) + np.arange(4) / 8))
        gencost.append("1 0 0 4 " + " ".join(f"{x} {y}" for x, y in zip(power, cost, strict=True)))
        limits.append((rng.integers(60, 160), rng.integers(-40, 40)))
    path = written(tmp_path, network([*gencost, "2 0 0 2 40 75"], rng.integers(170, 330), [*limits, (100, 5)]))
    assert an_hour(path).copper_plate_cost == pytest.approx(peers_cost(path), rel=1e-6)
    convert(path, tmp_path / "tables")
    convert(tmp_path / "tables", tmp_path / "back.m")
    for copy in ("tables", "back.m"):
        assert an_hour(tmp_path / copy).copper_plate_cost == pytest.approx(an_hour(path).copper_plate_cost, rel=1e-12)


@pytest.mark.parametrize("name", ["case5_pjm", "case30_ieee", "case24_ieee_rts"])
def test_a_public_network_costs_what_pypower_finds_within_the_stated_error(name):
    study = an_hour(path := PGLIB / f"opf/pglib_opf_{name}.m")
    stated = sum(map(float, re.findall(r"and (\S+) for all", " ".join(study.case.cost_notes))))
    ours, peer = check_plan(study, np.zeros(study.shape, np.int64)).cost, peers_cost(path)
    assert peer * (1 - 1e-6) <= ours <= peer * (1 + 1e-6) + stated
    assert stated < 1e-3 * peer


@pytest.mark.parametrize("terms", [[0.1, 0, 0], [0.002, 20, 300], [1e-4, -0.003, 10, 5]])
def test_segments_stay_within_the_error_that_is_stated(tmp_path, terms):
    row = f"2 0 0 {len(terms)} " + " ".join(map(str, terms))
    case = read_case(written(tmp_path, network([row], limits=[(200, 20)])))
    stated = float(re.search(r"at most (\S+) for one", case.cost_notes[0])[1])
    plants, power = case.plants, np.linspace(20, 200, 1801)
    ends = np.append(0, plants.gen_max_mw.cumsum())
    ours = plants.cost_per_hour.sum() + np.interp(
        power, ends, np.append(0, (plants.cost_per_mwh * plants.gen_max_mw).cumsum())
    )
    excess = ours - np.polyval(terms, power)
    assert f"{len(plants)} segments" in case.cost_notes[0]
    assert -1e-9 < excess.min() <= stated / 2 < excess.max() < stated * 1.001 < 1.01e-3 * np.ptp(ours)
    assert (plants.gen_min_mw.tolist(), case.buses.gen_max_mw[0]) == ([20] + [0] * (len(plants) - 1), 200)


@pytest.mark.parametrize(
    ("gencost", "limits", "cost"),
    [
        (["2 0 0 3 0 10 7", DEAR, "2 0 0 3 -1 0 0", "9 9 9 9"], [(200, 0)] * 2, 1507),  # the last two price Q
        (["2 0 0 1 7", "2 0 0 0"], [(200, 0)] * 2, 7),
        (["2 0 0 3 0.1 10 7", DEAR], [(100, 100), (200, 0)], 2007 + 5000),
        (["1 0 0 3 0 0 90 300.000001 180 600", DEAR], [(200, 0)] * 2, 500),  # straight but for rounding
        (["1 0 0 3 0 0 200 2000 300 2001", DEAR], [(200, 0)] * 2, 1500),  # concave only above Pmax
        (["1 0 0 3 0 0 0 0 0 0", DEAR], [(0, 0), (200, 0)], 15000),
        (["1 0 0 3 0 0 100 1000 110 1200", DEAR], [("Inf", 0), (200, 0)], 2000),
    ],
)
def test_unusual_curves_cost_what_is_worked_by_hand(tmp_path, gencost, limits, cost):
    assert an_hour(written(tmp_path, network(gencost, limits=limits))).copper_plate_cost == pytest.approx(cost)


@pytest.mark.parametrize(
    ("gencost", "words"),
    [
        ([DEAR, "1 0 0 3 0 0 100 2000 200 3000"], "line 6, generator 2: its cost curve is not convex.* above 100 MW"),
        ([DEAR, "2 0 0 3 -0.01 20 0"], "not convex"),
        ([DEAR, "2 0 0 4 1e-4 -0.03 20 0"], "not convex"),
        ([DEAR, "1 0 0 2 100 0 50 900"], "do not rise in MW"),
        ([DEAR, "3 0 0 2 1 0"], "the model is 3"),
        ([DEAR, "2 0 0 5 1 0"], "n is 5"),
        ([DEAR, "2 0 0 2 NaN 0"], "not a number"),
        ([DEAR], "has 1 rows"),
        (["2 0", "2 0"], "has 2 columns"),
    ],
)
def test_a_faulty_cost_stops_only_a_study_that_prices_generation(tmp_path, gencost, words):
    path = written(tmp_path, network(gencost))
    study = Study(read_case(path), redispatch=True)
    assert check_plan(study, np.zeros(study.shape, np.int64)).holds
    assert not warnings_of(study.case)
    with pytest.raises(InputError, match=words):
        an_hour(path)


def test_a_generator_out_of_service_needs_no_sound_cost(tmp_path):
    path = written(tmp_path, network(["2 0 0 3 -1 0 999", DEAR], more="mpc.gen(1, 8) = 0;"))
    assert (an_hour(path).copper_plate_cost, read_case(path).plants.name) == (15000, ("gen 2",))


def test_costs_that_are_left_out_are_told_of(tmp_path):
    text = network(
        ["2 500 0 2 10 0", "2 0 0 2 50 0"], limits=[(200, 0), (0, -30)], more="mpc.dclinecost = [2 0 0 2 1 0];"
    )
    study = an_hour(written(tmp_path, text))
    assert study.copper_plate_cost == 1800
    for note, words in zip(study.case.cost_notes, ("dclinecost", "dispatchable load", "start-up"), strict=True):
        assert words in note


def test_an_expanded_network_has_the_dispatch_that_was_priced(tmp_path):
    source = written(tmp_path, network([DEAR, "1 0 0 3 0 0 120 1200 200 17200"]))
    study = an_hour(source)
    verdict, _ = expand(source, tmp_path / "out.m", study, np.zeros(study.shape, np.int64))
    out = matrices(tmp_path / "out.m")
    assert out["gen"][:, PG] == pytest.approx([30, 120])
    assert totcost(out["gencost"], out["gen"][:, PG]).sum() == pytest.approx(verdict.cost)


def test_tables_give_matpower_their_costs_and_their_heaviest_snapshot(tmp_path):
    source = write_folder(tmp_path / "case", economic())
    assert any("snapshots and profiles are lost" in note for note in convert(source, tmp_path / "plain.m"))
    assert peers_cost(tmp_path / "plain.m") == pytest.approx(50 + 2000 + 52 * 35.5)  # the line carries 100 MW
    study = Study(read_case(source), objective="total", redispatch=True, discount_rate=0)
    _, notes = expand(source, tmp_path / "out.m", study, np.ones(study.shape, np.int64))
    out = matrices(tmp_path / "out.m")
    assert any('only snapshot "day"' in note for note in notes)
    assert (out["bus"][:, 2].sum(), *out["gen"][:, PG]) == pytest.approx((287, 150, 100, 37))
