"""The expected values are those that GNU Octave 7.3 gives."""

import contextlib
import os
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from pypower import idx_brch, idx_bus, idx_cost, idx_dcline, idx_gen

from tepdist.formats.cases import read_case
from tepdist.formats.matpower.matlab.named_columns import DCLINE_FIELDS, RETURNED
from tepdist.formats.matpower.matlab.script import read_script
from tepdist.formats.remarks import Remarks
from tepdist.problem.errors import InputError

START = "a = [1 2 3; 4 5 6];\nv = [10 20 30];\n"
EVALUATED = [
    ("x = 1 + 2 * 3 - 4 / 8", [[6.5]]),
    ("x = [-2^2, 2^-1, 2^3^2, -2^-2, 1 - -1, 8/2/2, 2.^2]", [[-4, 0.5, 64, -0.25, 2, 2, 4]]),
    ("x = [1 -2, 1 - 2, 1-2, 1- 2, (1 -2), v (1)]", [[1, -2, -1, -1, -1, -1, 10, 20, 30, 1]]),
    ("x = [12/sqrt(4) -50/2\n1d1 .5e1]", [[6, -25], [10, 5]]),
    ("x = a'; % it's turned", [[1, 4], [2, 5], [3, 6]]),
    ("x = [v' v']", [[10, 10], [20, 20], [30, 30]]),
    ("x = a * v'", [[140], [320]]),
    ("x = a .* v ./ [1; 2]", [[10, 40, 90], [20, 50, 90]]),
    ("x = [1:2+1, 5:-2:1, 3:2, 0:0.5:1]", [[1, 2, 3, 5, 3, 1, 0, 0.5, 1]]),
    ("x = [a(end, end), a(end), a(2), a(1, end - 1), v(end), a(min(end, 9))]", [[6, 6, 4, 2, 30, 6]]),
    ("x = a(:, [3 1])", [[3, 1], [6, 4]]),
    ("x = [a(a > 3); v([1; 2])']", [[4], [5], [6], [10], [20]]),
    ("x = [~0 == 2, 1 | 0 & 0, 1 < 2 && 2 ~= 2, true + true, -true]", [[0, 1, 0, 2, -1]]),
    ("x = [sum(a), sum(v), max(v), min(v, 15), round([2.5 -2.5])]", [[5, 7, 9, 60, 30, 10, 15, 15, 3, -3]]),
    ("x = [size(a), size(a, 1), length(a), numel(a), find(v > 10)]", [[2, 3, 2, 3, 6, 2, 3]]),
    ("x = [zeros(2, 1), ones(size(a)), repmat(7, 2, 1)]", [[0, 1, 1, 1, 7], [0, 1, 1, 1, 7]]),
    ("x = [[1; 2] [3; 4]]", [[1, 3], [2, 4]]),
    ("x = a; x(:, [1 2]) = x(:, [2, 1]) / 1e1; x = [x; a(1, :)]", [[0.2, 0.1, 3], [0.5, 0.4, 6], [1, 2, 3]]),
    ("x = a; x(x(:, 1) == 4, 3) = 0", [[1, 2, 3], [4, 5, 0]]),
    ("x = a; x(end + 1, :) = v; x(1, 4) = 9", [[1, 2, 3, 9], [4, 5, 6, 0], [10, 20, 30, 0]]),
    ("x = a; x(:, 1) = [7 8]; x(3) = 0", [[7, 0, 3], [8, 5, 6]]),
    ("x = a; x(1, :) = []; x(:, 2) = []", [[4, 6]]),
    ("x = v > 10; x(1) = 0.5", [[1, 1, 1]]),
    ("x = 1; if v(1) > 5, x = 2; else, x = 3; end", [[2]]),
    ("x = 1; if [1 0]\nx = 2;\nelseif []\nx = 3;\nelseif (1)\nx = 4;\nelseif 1\nx = 5;\nelse\nx = 6;\nend", [[4]]),
    ("x = 1; if 0\nfor k = 1:2\nif k\nx = v(end);\nelse\ndisp('end');\nend\nend\nreturn\nelse\nx = 2;\nend", [[2]]),
    ("x = 1; if 1\nreturn\nend\nx = 2", [[1]]),
    ("[A, B, C, D, E, F, ...\n G] = idx_bus; x = [D E G]", [[4, 1, 3]]),
    ("define_constants; c = idx_dcline; x = [PD PMAX ANGMIN PF COST c.PMAX]", [[3, 9, 12, 14, 5, 11]]),
]


def values_of(code):
    return read_script(code, "case.m", Remarks()).values


@pytest.mark.parametrize(("code", "expected"), EVALUATED)
def test_plain_statements_give_what_octave_gives(code, expected):
    assert values_of(START + code)["x"].table() == pytest.approx(np.array(expected, dtype=float))


@pytest.mark.parametrize(
    ("code", "words"),
    [
        ("mpc = loadcase('case9')", '"loadcase" is not a number or matrix'),
        ("mpc = scale_load(2, mpc)", '"scale_load" is not'),
        ("for k = 1:2\na(k, 1) = 0;\nend", "only assignments and if"),
        ("eval('a = 1')", "only assignments and if"),
        ("a(1, 1) += 1", "only assignments and if"),
        ("if nargin\nend", '"nargin" is not'),
        ("if 1\na = 2;", "has no end"),
        ("a(:, PD) = 0", '"PD" is not'),
        ("x = a(3, 1)", "the subscript 3 is not one of 1 to 2"),
        ("x = a(0.5)", "the subscript 0.5"),
        ("a(:, 1) = v", "sizes of its matrices do not agree"),
        ("x = a + [1 2]", "sizes of its matrices do not agree"),
        ("x = v / v", "only for single numbers"),
        ("x = sqrt(-1)", "not a real number"),
        ("x = [1 2i]", '"i" is out of place'),
        ("x = 1 2", '"2" is out of place'),
        ("x = 'a'; y = x + 1", "x is text"),
        ("x = zeros(1e9, 1e9)", "more than the limit"),
        ("x = 1:Inf", "more than the limit"),
        ("x = (1:1e6)' + (1:1e6)", "more than the limit"),
        ("a(1e7, 1e7) = 1", "more than the limit"),
        ("x = " + "(" * 999 + "1" + ")" * 999, "nest too deeply"),
    ],
    ids=lambda text: text[:30],
)
def test_other_code_is_refused_by_its_line(code, words):
    with pytest.raises(InputError) as refusal:
        values_of(START + code)
    (fault,) = refusal.value.faults
    assert fault.startswith("case.m, line 3: ")
    assert words in fault


PIECES = "a v x a( x= a(:,1)= ( ) [ ] [] { } , ; : ' \" + - * / ^ .* == ~ & 0 1 2.5 Inf NaN end if else elseif"


@settings(max_examples=500, derandomize=True, deadline=None)
@given(st.lists(st.sampled_from([*PIECES.split(), "zeros(", "size(", "max(", " ", "\n"]), max_size=9))
def test_no_code_ends_in_a_traceback(pieces):
    with contextlib.suppress(InputError):
        assert values_of(f"{START}x={''.join(pieces)}")["v"].table().tolist() == [[10, 20, 30]]


def test_columns_have_the_numbers_that_pypower_gives_them():
    for name, peer in {"idx_bus": idx_bus, "idx_brch": idx_brch, "idx_gen": idx_gen, "idx_cost": idx_cost}.items():
        for column, number in RETURNED[name].items():
            is_code = column in ("PQ", "PV", "REF", "NONE", "PW_LINEAR", "POLYNOMIAL")
            assert number == getattr(peer, column) + (not is_code)
    assert {name: idx_dcline.c[name] + 1 for name in DCLINE_FIELDS} == DCLINE_FIELDS


def test_every_one_of_matpowers_own_cases_is_read():
    if not (folder := os.environ.get("TEPDIST_MATPOWER_DATA")):
        pytest.skip("MATPOWER's cases are not bundled: set TEPDIST_MATPOWER_DATA to its folder data")
    cases = {path.stem: read_case(path) for path in Path(folder).glob("case*.m")}
    assert cases["case33bw"].buses.load_mw.sum() == pytest.approx(3.715)  # Baran and Wu's 3,715 kW
    assert cases["case33bw"].corridors.reactance_pu[0] == pytest.approx(0.047 / (12.66**2 / 100))
