"""Upgrades and candidate DC links in MATPOWER files, in and out."""

import numpy as np
import pytest

from tepdist.formats.cases import read_case
from tepdist.formats.convert import convert
from tepdist.problem.errors import InputError
from tepdist.problem.study import Study
from tepdist.verify.check import check_plan
from tests import oracle
from tests.formats.forms import faults_of, warnings_of
from tests.networks import ROOT
from tests.tiny import asset_study, full_study

FAULTS = ROOT / "tests/faults"
COSTS = [("replace-column.m", 25), ("dc-candidates.m", 10)]


def changed(tmp_path, name, more):
    (path := tmp_path / name).write_text((FAULTS / name).read_text() + more)
    return path


def expanded(tmp_path, source, study, plan):
    convert(source, tmp_path / "built.m", study=study, plan=plan, states=check_plan(study, plan).states)
    return read_case(tmp_path / "built.m")


@pytest.mark.parametrize(("name", "cost"), COSTS)
def test_the_cost_is_right_and_stays_so_in_every_format(tmp_path, name, cost):
    convert(FAULTS / name, tmp_path / "again.m")
    convert(FAULTS / name, tmp_path / "tables")
    for case in map(read_case, (FAULTS / name, tmp_path / "again.m", tmp_path / "tables")):
        assert oracle.brute_force(Study(case, redispatch=True)) == cost
    assert not warnings_of(read_case(FAULTS / name))


@pytest.mark.parametrize(("name", "circuits", "links"), [("replace-column.m", [0, 1], 0), ("dc-candidates.m", [1], 1)])
def test_the_expanded_network_has_what_stands_and_no_candidates(tmp_path, name, circuits, links):
    study = Study(read_case(FAULTS / name), redispatch=True)
    case = expanded(tmp_path, FAULTS / name, study, oracle.best_plan(study).plan)
    assert (case.corridors.existing.tolist(), len(case.links), case.links.units) == (circuits, links, None)
    assert oracle.brute_force(Study(case)) == 0


@pytest.mark.parametrize("seed", [0, 1])
def test_built_units_are_in_the_expanded_network_with_their_dispatch(tmp_path, seed):
    features = ("units", "generators", "new_links", "upgrades")
    study = asset_study(seed, features, shed_cost=4.0, snapshots=False, objective="total")
    plan = oracle.best_plan(study).plan
    case, fleet = expanded(tmp_path, "garver6", study, plan), study.fleet(plan[0])
    assert case.links.max_mw.sum() == study.case.links.max_mw @ fleet.links and plan[0, len(fleet.new) :].any()
    assert oracle.brute_force(Study(case, redispatch=False)) == 0


def test_a_link_is_limited_by_its_branch_and_by_each_converter_in_each_direction(tmp_path):
    more = "mpc.convdc_ne(:, 4:5) = [90 -30; 70 -80];"
    links = read_case(changed(tmp_path, "dc-candidates.m", more)).links
    assert (links.name, links.min_mw.tolist(), links.max_mw.tolist()) == (("dc 1",), [-30], [80])


@pytest.mark.parametrize(
    ("name", "more", "words"),
    [
        ("dc-candidates.m", "mpc.branchdc_ne(2, :) = [2 3 0 0 0 9 0 0 1 4];", "a multi-terminal DC grid at DC bus 2"),
        ("dc-candidates.m", "mpc.convdc_ne(2, 3) = 0;", "no converter at DC bus 2"),
        ("dc-candidates.m", "mpc.convdc_ne(2, 1) = 1;", "several converters at DC bus 1"),
        ("dc-candidates.m", "mpc.convdc_ne(2, 2) = 7;", 'bus "7" is not in'),
        ("dc-candidates.m", "mpc.busdc_ne(2, 3) = 5;", "a load at DC bus 2"),
        ("dc-candidates.m", "mpc.branchdc_ne = [1 2 0 0 0 9 0 0 1 4];", "needs a %column_names% line"),
        ("replace-column.m", "mpc.ne_branch(1, end) = 2;", "column replace: is neither 0 nor 1"),
        ("replace-column.m", "mpc.branch(2, :) = mpc.branch(1, :);", "corridors 1, 2 all stand on 1-2"),
    ],
)
def test_what_is_no_simple_link_or_upgrade_is_refused(tmp_path, name, more, words):
    assert words in faults_of(changed(tmp_path, name, more))[0]


def test_what_a_matpower_file_cannot_hold_is_refused_by_name(tmp_path):
    study = full_study(0)
    with pytest.raises(InputError) as raised:
        convert("garver6", tmp_path / "out.m", study=study)
    for words in ('storage: "battery"', "direction", '"tower"', '"gas", "farm"', 'built: "cable"', '"rule 1"'):
        assert words in "\n".join(raised.value.faults)
    study = Study(read_case("garver6-assets"))
    with pytest.raises(InputError, match='storage: "Battery"'):
        expanded(tmp_path, "garver6-assets", study, study.upper[None].astype(np.int64))
    assert not list(tmp_path.iterdir())


def test_a_rating_for_each_direction_is_not_dropped_from_a_plan_written_back(tmp_path):
    source = ROOT / "tests/formats/networks/everything.raw"
    ends = ",".join(read_case(source).buses.name[:2])
    (candidates := tmp_path / "new.csv").write_text(f"from,to,x,rating,reverse_mw,cost\n{ends},0.1,100,50,1\n")
    study = Study(read_case(source, candidates))
    plan = (study.upper[None] > 0).astype(np.int64)
    with pytest.raises(InputError, match="a rating for each direction"):
        convert(source, tmp_path / "out.raw", study=study, plan=plan)
