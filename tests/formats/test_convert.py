import zipfile
from dataclasses import replace

import numpy as np
import pytest

from tepdist.formats.cases import read_case
from tepdist.formats.convert import convert
from tepdist.problem.entries import plan_of
from tepdist.problem.errors import InputError
from tepdist.problem.study import Study
from tepdist.verify.check import check_plan
from tests.formats.forms import assert_same, changed, folder_of
from tests.formats.peer import FLOW, PG, RATE_A, matrices, power_flow
from tests.formats.test_matpower import written
from tests.networks import shared
from tests.oracle import best_plan, brute_force
from tests.tiny import tiny_study

GARVER_PLAN = [(8, 4, None), (10, 1, None), (13, 2, None)]


def expand(source, out, study, plan):
    verdict = check_plan(study, plan)
    assert verdict.holds
    return verdict, convert(source, out, study=study, plan=plan, states=verdict.states)


def assert_peer_agrees(out, state):
    """No overload, no work left to the reference bus, and between each two buses the flow that we report."""
    peer, scheduled = power_flow(out), matrices(out)["gen"]
    on = scheduled[:, 7] > 0
    live = on & np.isin(scheduled[:, 0], peer["bus"][peer["bus"][:, 1] != 4, 0])
    assert peer["gen"][live, PG] == pytest.approx(scheduled[live, PG], abs=1e-4)
    rated = peer["branch"][peer["branch"][:, RATE_A] > 0]
    assert (np.abs(rated[:, FLOW]) <= rated[:, RATE_A] + 1e-4).all()
    assert np.abs(peer["branch"][:, FLOW]).sum() == pytest.approx(np.abs(state.flow_mw).sum(), abs=1e-3)


@pytest.mark.parametrize("name", ["folder", "book.xlsx"])
def test_a_bundled_case_reads_back_equal_and_without_remark(tmp_path, name):
    assert convert("northeast87", tmp_path / name) == []
    assert_same(read_case(tmp_path / name), read_case("northeast87"), but=())


@pytest.mark.parametrize("name", ["folder", "book.xlsx", "again.m"])
def test_a_matpower_case_reads_back_equal(tmp_path, name):
    source = written(tmp_path)
    convert(source, tmp_path / name)
    assert_same(read_case(tmp_path / name), read_case(source), rtol=1e-15)


def test_what_matpower_cannot_hold_is_named(tmp_path):
    changes = {(2, "outage"): "no", (2, "route"): "A", (2, "route_max_new"): 1}
    buses = changed("buses", {(2, "x"): 1, (2, "y"): 1})
    source = folder_of(
        tmp_path / "in", buses=buses, corridors=changed("corridors", changes), scenarios="scenario,bus\na,1"
    )
    notes = "\n".join(convert(source, tmp_path / "out.m", study=Study(read_case(source), max_new=2)))
    for words in (
        "14 corridors with no max_new are limited to 2",
        "routes",
        "scenarios",
        "--no-redispatch",
        "outage",
        "positions",
    ):
        assert words in notes
    assert len(matrices(tmp_path / "out.m")["ne_branch"]) == 14 * 2 + 1


@pytest.mark.parametrize("name", ["folder", "book.xlsx"])
def test_names_stay_text(tmp_path, name):
    names = ("=1+1", "+A1", "-2", "@x", "'=y", "007")
    rename = {(row, "bus"): f"'{names[row - 2]}".replace("'0", "0") for row in range(2, 8)}
    corridors = "from,to,n0,x,rating,cost\n=1+1,007,1,0.1,9,1\n"
    convert(folder_of(tmp_path / "in", buses=changed("buses", rename), corridors=corridors), tmp_path / name)
    assert read_case(tmp_path / name).buses.name == names
    if name == "folder":
        assert not [line for line in (tmp_path / name / "buses.csv").read_text().split() if line[0] in "=+-@"]
    else:
        with zipfile.ZipFile(tmp_path / name) as book:
            assert b"<f>" not in book.read("xl/worksheets/sheet1.xml")


@pytest.mark.parametrize("name", ["folder/mine.txt", "mine.xlsx", "mine.m", "mine"])
def test_nothing_is_overwritten(tmp_path, name):
    (tmp_path / "folder").mkdir()
    (tmp_path / name).write_text("mine")
    with pytest.raises(InputError, match="already exists"):
        convert("garver6", tmp_path / name.split("/")[0])
    assert [path.read_text() for path in tmp_path.rglob("*") if path.is_file()] == ["mine"]


def test_an_empty_folder_is_filled_and_other_targets_are_refused(tmp_path):
    convert("garver6", tmp_path)
    assert sorted(path.name for path in tmp_path.iterdir()) == ["buses.csv", "corridors.csv"]
    with pytest.raises(InputError, match="a case is written as a folder"):
        convert("garver6", tmp_path / "case.ods")
    with pytest.raises(InputError, match="cannot be written"):
        convert("garver6", tmp_path / "buses.csv" / "case.m")


@pytest.mark.parametrize("name", ["folder", "book.xlsx", "network.m"])
def test_an_expanded_network_needs_nothing_more(tmp_path, name):
    study = Study(read_case("garver6"))
    expand("garver6", tmp_path / name, study, plan_of(study, GARVER_PLAN))
    grown = Study(read_case(tmp_path / name))
    assert grown.existing.sum() == 6 + 7
    assert check_plan(grown, np.zeros(grown.shape, np.int64)).holds


@pytest.mark.parametrize(
    ("flags", "builds"),
    [
        ({}, GARVER_PLAN),
        ({"redispatch": True}, [(10, 1, None), (13, 3, None)]),
        ({"shed_cost": 1.0}, []),
        ({"shed_cost": 1.0, "greenfield": True}, [(8, 1, None), (10, 1, None)]),
    ],
)
def test_the_peer_finds_no_overload_in_garvers_expanded_network(tmp_path, flags, builds):
    study = Study(read_case("garver6"), **flags)
    verdict, _ = expand("garver6", tmp_path / "out.m", study, plan_of(study, builds))
    assert_peer_agrees(tmp_path / "out.m", verdict.states[0])


def test_the_peer_agrees_on_tiny_networks_with_islands_shifts_and_links(tmp_path):
    for seed in range(25):
        study = tiny_study(seed, matpower=True, unlimited=False, shed_cost=1.0)
        plan = np.random.default_rng(seed).integers(0, study.upper + 1, study.shape)
        if (verdict := check_plan(study, plan)).holds:
            out = tmp_path / f"seed{seed}.m"
            convert("garver6", out, study=study, plan=plan, states=verdict.states)  # the study's case is written
            assert_peer_agrees(out, verdict.states[0])
    assert len(list(tmp_path.iterdir())) >= 10


def test_the_heaviest_scenario_of_the_last_year_is_written(tmp_path):
    scenarios = "scenario,year,bus,load_mw\nnow,0,1,80\nlow,5,1,60\nhigh,5,1,79\n"
    source = folder_of(tmp_path / "in", scenarios=scenarios)
    study = Study(read_case(source), discount_rate=0.1)
    verdict, notes = expand(source, tmp_path / "out.m", study, plan_of(study, GARVER_PLAN))
    assert matrices(tmp_path / "out.m")["bus"][0, 2] == 79
    assert any('"high"' in note for note in notes)
    assert_peer_agrees(tmp_path / "out.m", verdict.states[2])


def test_an_expanded_matpower_case_keeps_its_ac_data(tmp_path):
    source = written(tmp_path)
    study = Study(read_case(source), redispatch=True)
    verdict, _ = expand(source, tmp_path / "out.m", study, plan_of(study, [(4, 1, None)]))
    before, after = matrices(source), matrices(tmp_path / "out.m")
    assert_same(after["gencost"], before["gencost"])
    assert_same(np.delete(after["bus"], 1, axis=1), np.delete(before["bus"], 1, axis=1))
    assert_same(after["gen"][:, 2:10], before["gen"][:, 2:10])
    assert_same(after["branch"][:, :10], np.vstack([before["branch"][:, :10], before["ne_branch"][:1, :10]]))
    assert after["gen"][:2, PG].sum() == pytest.approx(verdict.states[0].dispatch_mw[0])
    assert (after["gen"][:2, PG] <= after["gen"][:2, 8]).all()
    assert "% A network with one of everything." in (tmp_path / "out.m").read_text()
    assert_peer_agrees(tmp_path / "out.m", verdict.states[0])


@pytest.mark.parametrize("name", ["case3_tnep", "case5_tnep"])
def test_powermodels_cases_convert_to_the_same_cost_and_expand_without_overload(tmp_path, name):
    source = shared(f"matpower/{name}.m")
    study = Study(read_case(source), redispatch=True)
    convert(source, tmp_path / "book.xlsx")
    convert(tmp_path / "book.xlsx", tmp_path / "back.m")
    assert brute_force(replace(study, case=read_case(tmp_path / "back.m"))) == brute_force(study)
    verdict, _ = expand(source, tmp_path / "out.m", study, best_plan(study).plan)
    assert_peer_agrees(tmp_path / "out.m", verdict.states[0])
