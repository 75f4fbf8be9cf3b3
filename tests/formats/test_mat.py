import numpy as np
import pytest
from pypower.api import case30, ppoption, rundcpf
from scipy.io import loadmat, savemat

import tepdist
from tepdist.api.options import study_of
from tepdist.api.plans import plan_from
from tepdist.formats.convert import convert
from tests.formats.forms import faults_of


@pytest.fixture
def saved(tmp_path):
    names = np.array([f"bus {number}" for number in range(30)], object)
    savemat(tmp_path / "case.mat", {"mpc": case30() | {"bus_name": names}, "other": 7.0}, do_compression=True)
    return tmp_path / "case.mat"


def test_a_plan_is_checked_and_written_back_with_pypowers_flows(saved, tmp_path):
    study, rows = study_of(saved, reinforce=2, circuit_cost=1), [{"corridor": 10, "circuits": 2}]
    convert(saved, tmp_path / "out.mat", study=study, plan=plan_from(rows, study, []))
    written = loadmat(tmp_path / "out.mat", simplify_cells=True)
    mpc, checked = written["mpc"], tepdist.check(study.case, rows)
    assert (written["other"], mpc["bus_name"][3], len(mpc["branch"])) == (7, "bus 3", 43)
    dispatch = dict(
        zip(checked.dispatch["bus"].to_pylist(), checked.dispatch["generation_mw"].to_pylist(), strict=True)
    )
    mpc["gen"][:, 1] = [dispatch[f"{bus:g}"] for bus in mpc["gen"][:, 0]]
    flows = rundcpf(mpc, ppoption(VERBOSE=0, OUT_ALL=0))[0]["branch"][:41, 13] * (1 + 2 * (np.arange(41) == 9))
    assert checked.flows["flow_mw"].to_pylist() == pytest.approx(flows, abs=1e-4)


def test_matrices_may_stand_alone_and_what_is_not_modelled_is_named(tmp_path):
    savemat(tmp_path / "case.mat", case30() | {"reserves": {"req": np.ones(2)}})
    case = tepdist.read_case(tmp_path / "case.mat")
    assert len(case.corridors) == 41
    assert f"warning: {tmp_path}/case.mat: reserves (reserves) is not modelled" in case.notes[0]


def test_a_cut_foreign_or_faulty_file_is_refused(saved):
    data = saved.read_bytes()
    for content in (data[:100], data[:700], b"bus,load_mw\n1,2\n" * 20):
        saved.write_bytes(content)
        assert "is not a whole MATLAB data file" in faults_of(saved)[0]
    savemat(saved, {"x": 1})
    assert "holds no MATPOWER case" in faults_of(saved)[0]
    (mpc := case30())["branch"][4, 1] = 99
    savemat(saved, {"mpc": mpc})
    assert 'branch, matrix row 5, column tbus: bus "99" is not in' in faults_of(saved)[0]
