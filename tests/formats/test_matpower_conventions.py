"""Whatever could change the answer is applied, refused or warned of."""

import itertools
import math

import numpy as np
import pytest
from scipy.optimize import linprog

import tepdist
from tepdist.formats.cases import read_case
from tepdist.formats.convert import convert
from tepdist.problem.study import Study
from tepdist.verify.check import check_plan
from tests.formats.forms import assert_same, faults_of
from tests.formats.peer import PG, matrices
from tests.formats.test_convert import assert_peer_agrees, expand
from tests.formats.test_matpower import PGLIB, SMALL, written
from tests.networks import ROOT

FAULTS = ROOT / "tests/faults"
PLAIN = (FAULTS / "matlab-code.m").read_text().partition("pin = 0")[0]  # two buses; the right cost is 10


def warnings_of(path, candidates=None):
    return [note for note in read_case(path, candidates).notes if note.startswith("warning: ")]


@pytest.mark.parametrize(
    ("name", "cost"),
    [
        ("dispatchable-load", 7),
        ("version-1", 0),
        ("zero-reactance", 10),
        ("open-switch", 10),
        ("matlab-code", 10),
        ("replace-column", 25),
        ("dc-candidates", 10),
    ],
)
def test_the_right_cost_is_proved(no_ray, name, cost):
    result = tepdist.solve(FAULTS / f"{name}.m")
    assert (result.status, result.cost) == ("optimal", cost)
    assert len(warnings_of(FAULTS / f"{name}.m")) == (name == "dispatchable-load")


@pytest.mark.parametrize(
    ("more", "words"),
    [
        ("mpc.ne_gen = [2 0 0 9 -9 1 100 1 90 0 4];", "the field ne_gen is not read"),
        ("mpc.storage = [2 0 0 20 99 50 70 0.8 0.9 100 -50 70 0.1 0 0 0 1];", "storage (storage) is not modelled"),
        ("%column_names% c_rating_a\nmpc.branch_currents = [80];", '"c_rating_a"'),
        ("%column_names% name status\nmpc.load_data = {'a' 0};", "the field load_data"),
        ("%column_names% in_service\nmpc.branch_data = {'no'};", "the field branch_data"),
        ("mpc.budget = 5;", "the field budget is not read"),
        ("return;\nmpc.ne_branch = [];", "line 19: mpc.ne_branch is below the function's end"),
        ("mpc.per_unit = 1;", "figures in per unit"),
        ("ne_branch = [1 2 0 0.1 0 100 0 0 0 0 1 0 0 3];", "ne_branch is not a field of the case"),
        ("mcp.bus = mpc.bus * 2;", "mcp.bus is not a field of the case"),
        ("mpc.branch(:, 14) = 25;", "column 14 of branch is not read"),
        ("mpc.branch(:, 14:17) = [25 3 1 80];", "of branch is not read"),
        ("mpc.gen(:, 11) = 25;", "column 11 of gen is not read"),
        ("mpc.bus(2, 14) = 180;", "column 14 of bus is not read"),
        ("mpc.version = '1'; mpc.branch(:, 12:13) = [-5 5];", "of branch is not read"),
        ("mpc.version = '3';", 'version "3"'),
        ("mpc.branch(1, 11) = 2;", "line 12: the status is neither 0 nor 1"),
        ("mpc.bus(2, 2) = 0;", "line 6: the type is not"),
        ("mpc.branch(1, 8) = 80;", "rateC is below rateA"),
        ("mpc.branch(1, 7:8) = [120 0];", "rateB is not read"),
        ("mpc.gen(2, :) = [2 -9 0 0 0 1 100 1 -5 -9];", "at no cost"),
        ("mpc.switch = [1 2 0 0 1 50 1; 2 1 0 0 1 99 1];", "rated couplers form a loop"),
    ],
)
def test_what_could_change_the_answer_is_warned_of(tmp_path, more, words):
    warnings = warnings_of(written(tmp_path, PLAIN + more))
    assert warnings
    assert all(words in warning for warning in warnings)


@pytest.mark.parametrize(
    "more",
    [
        "mpc.colour = 'red'; mpc.f = 5296.69; mpc.branch_name = {'a'}; mpc.bus_coords = [1 2; 3 4];",
        "%column_names% name lat lon status\nmpc.bus_data = {'a' 1 2 1; 'b' 3 4 1};",
        "mpc.storage = [2 0 0 20 99 50 70 0.8 0.9 100 -50 70 0.1 0 0 0 0];",
        "%column_names% fbusdc tbusdc status cost\nmpc.branchdc_ne = [1 2 0 4];",
        "mpc.busdc = [1 1 0];\n%column_names% busdc_i busac_i status\nmpc.convdc = [1 1 0];",
        "mpc.branch(:, 14:17) = [101 9 -99 -7]; mpc.gen(:, 25) = 3; mpc.bus(:, 17) = 1;",
        "mpc.gen(2, :) = [2 -9 0 0 0 1 100 0 0 -9];",
        "end\nfunction y = twice(x)\ny = 2 * x;\nend",
        "scale = [1; 1]; mpc.bus(:, 3) = mpc.bus(:, 3) .* scale; clc",
    ],
)
def test_what_cannot_change_the_answer_is_not(tmp_path, more):
    case = read_case(written(tmp_path, PLAIN + more))
    assert_same(case, read_case(written(tmp_path, PLAIN)))
    assert not [note for note in case.notes if note.startswith("warning")]


def test_a_further_column_of_candidates_warns_only_if_it_could_matter(tmp_path):
    text = (FAULTS / "replace-column.m").read_text()
    assert not warnings_of(written(tmp_path, text + "mpc.ne_branch(:, end) = 0;"))
    assert not warnings_of(written(tmp_path, text.replace("replace", "length")))
    assert warnings_of(written(tmp_path, text.replace("replace", "max_new")))


def test_a_file_of_candidates_tells_what_else_it_holds(tmp_path):
    text = "mpc.ne_branch = [1 2 0 0.3 0 80 0 0 0 0 1 0 0 5];\nmpc.branch = mpc.ne_branch(:, 1:13); mpc.ne_gen = [1 2];"
    table, branch = warnings_of(written(tmp_path, PLAIN), written(tmp_path, text, "new.m"))
    assert "new.m, line 2: the field ne_gen" in table
    assert "only its ne_branch, and not branch" in branch


def test_version_1_is_known_by_its_outputs_or_its_flows(tmp_path):
    text = (FAULTS / "version-1.m").read_text().replace("mpc.version = '1';", "")
    returned = text.replace("mpc = v1", "[base, bus, gen, lines] = v1").replace("mpc.branch", "lines")
    for form in (text, returned.replace("mpc.baseMVA", "base").replace("mpc.", "")):
        assert_same(read_case(written(tmp_path, form, "version-1.m")), read_case(FAULTS / "version-1.m"))
        assert not warnings_of(tmp_path / "version-1.m")


def test_angle_limits_that_matpower_would_drop_for_lack_of_a_version_are_kept_with_a_warning(tmp_path):
    path = written(tmp_path, SMALL.replace("mpc.version = '2';", ""))
    assert read_case(path).corridors.angle_max_deg[0] == 30
    assert "has no mpc.version" in warnings_of(path)[0]


def test_ohms_and_kilowatts_are_converted_as_the_file_says(tmp_path):
    code = """[PQ, PV, REF, NONE, BUS_I, BUS_TYPE, PD, QD, GS, BS, BUS_AREA, VM, VA, BASE_KV] = idx_bus;
    [~, ~, BR_R, BR_X] = idx_brch;
    ohms = (mpc.bus(1, BASE_KV) * 1e3)^2 / (mpc.baseMVA * 1e6);
    mpc.branch(:, [BR_R BR_X]) = mpc.branch(:, [BR_R BR_X]) / ohms;
    mpc.bus(:, [PD, QD]) = mpc.bus(:, [PD, QD]) / 1e3;
    mpc.gencost = [2 0 0 2 11 0]; mpc.gencost(:, 5) = 2 * mpc.gencost(:, 5);"""
    source = written(tmp_path, PLAIN + code)
    case = read_case(source)
    assert (case.buses.load_mw[1], case.corridors.reactance_pu[0]) == pytest.approx((0.15, 0.1 / 529))
    convert(source, tmp_path / "out.m")
    assert_same(read_case(tmp_path / "out.m"), case, but=("notes", "name"))
    assert matrices(tmp_path / "out.m")["gencost"][0, 4] == 22


@pytest.mark.parametrize(("built", "drawn_mw"), [(1, 150), (0, 80)])
def test_a_dispatchable_load_is_written_with_what_it_is_served(tmp_path, built, drawn_mw):
    source = FAULTS / "dispatchable-load.m"
    study = Study(read_case(source), redispatch=True, shed_cost=1.0)
    verdict, _ = expand(source, tmp_path / "out.m", study, np.array([[0, built]]))
    out = matrices(tmp_path / "out.m")
    assert (out["bus"][1, 2], *out["gen"][:, PG]) == pytest.approx((20, 20 + drawn_mw, -drawn_mw))
    assert_peer_agrees(tmp_path / "out.m", verdict.states[0])


def test_endless_limits_hold_nothing_back(tmp_path):
    code = """mpc.bus(:, 3) = [0; -900]; mpc.gen(1, 9:10) = [Inf -Inf];
    mpc.dcline = [1 2 1 0 0 0 0 1 1 -Inf Inf 0 0 0 0 0 0];"""
    source = written(tmp_path, PLAIN + code)
    study = Study(read_case(source), redispatch=True)
    expand(source, tmp_path / "out.m", study, np.zeros(study.shape, np.int64))
    assert matrices(tmp_path / "out.m")["gen"][0, PG] == pytest.approx(-900)


@pytest.mark.parametrize(("state", "rating", "cost"), [(1, 150, 0), (1, 0, 0), (0, 150, 10), (1, 149, None)])
def test_a_closed_switch_takes_all_the_flow_from_the_lines_beside_it(no_ray, tmp_path, state, rating, cost):
    source = written(tmp_path, PLAIN + f"mpc.switch = [1 2 0 0 {state} {rating} 1; 1 2 0 0 1 9 0];")
    assert tepdist.solve(source).cost == cost
    convert(source, tmp_path / "out.m")
    assert_same(read_case(tmp_path / "out.m"), read_case(source), but=("notes", "name"))


def test_pglibs_case_with_couplers_is_read():
    reactance = read_case(PGLIB / "opf/pglib_opf_case1803_snem.m").corridors.reactance_pu
    assert np.count_nonzero(np.abs(reactance) < 1e-7) == 2


def test_a_dc_grid_whose_converters_run_is_refused(tmp_path):
    text = PLAIN + "%column_names% busdc_i busac_i status\nmpc.convdc = [1 1 1; 2 2 0];"
    assert "holds a DC grid" in faults_of(written(tmp_path, text))[0]


def coupled_network(seed):
    """Five buses in a ring, with a coupler in it; rows of (from, to, reactance, rating, cost), 0 for a standing one."""
    random = np.random.default_rng(seed)
    pairs = [(bus, bus % 5 + 1) for bus in range(1, 6)] + [random.permutation(5)[:2] + 1 for _ in range(5)]
    reactance = np.round(10 ** random.uniform(-2, -0.3, 10), 3)
    reactance[random.integers(5)] = 0
    cost = np.append(np.zeros(5), random.integers(1, 30, 5))
    load = np.append(0, random.integers(0, 7, 4) * 10.0)
    return load, np.column_stack([pairs, reactance, random.integers(6, 20, 10) * 10, cost])


def coupled_text(load, rows):
    lines = [f"{start} {end} 0 {x} 0 {rating} 0 0 0 0 1 0 0" for start, end, x, rating, _ in rows]
    buses = "; ".join(f"{bus} 1 {mw} 0 0 0 1 1 0 230 1 1.1 0.9" for bus, mw in enumerate(load, 1))
    new = "; ".join(f"{line} {cost}" for line, cost in zip(lines[5:], rows[5:, 4], strict=True))
    return (
        f"mpc.baseMVA = 100; mpc.bus = [{buses}]; mpc.gen = [1 0 0 0 0 1 100 1 999 0];\n"
        f"mpc.branch = [{'; '.join(lines[:5])}]; mpc.ne_branch = [{new}];"
    )


def holds_exactly(load, rows, security):
    """Kirchhoff's voltage law as reactance times flow, in which a reactance of 0 needs no stand-in."""
    for lost in [[], *(range(len(rows)) if security else ())]:
        start, end, reactance, rating, _ = np.delete(rows, lost, axis=0).T
        incidence = np.eye(5)[start.astype(int) - 1] - np.eye(5)[end.astype(int) - 1]
        laws = np.block([[np.diag(reactance), -incidence], [-incidence.T[1:], np.zeros((4, 5))]])
        limits = [(-most, most) for most in rating] + [(None, None)] * 5
        if linprog(np.zeros(len(limits)), A_eq=laws, b_eq=np.append(0 * rating, load[1:]), bounds=limits).status:
            return False
    return True


@pytest.mark.parametrize("security", [None, "n-1"])
@pytest.mark.parametrize("seed", range(5))
def test_a_coupler_in_a_loop_gives_the_answers_of_no_reactance_at_all(no_ray, tmp_path, seed, security):
    load, rows = coupled_network(seed)
    source, flags = written(tmp_path, coupled_text(load, rows)), {"security": security} if security else {}
    study, cheapest = Study(read_case(source), redispatch=True, **flags), math.inf
    for built in itertools.product((0, 1), repeat=5):
        plan = np.array([0] * 5 + [*built])
        if (cost := rows[:, 4] @ plan) < cheapest:
            holds = holds_exactly(load, rows[(plan > 0) | (rows[:, 4] == 0)], security)
            assert check_plan(study, plan[None]).holds == holds
            cheapest = cost if holds else cheapest
    result = tepdist.solve(source, **flags)
    assert (result.status, result.cost) == (("optimal", cheapest) if cheapest < math.inf else ("infeasible", None))
