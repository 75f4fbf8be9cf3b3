import json
import pickle
import sys
from pathlib import Path

import numpy as np
import pytest

import tepdist
from tepdist.api.options import study_of
from tepdist.api.plans import plan_from
from tepdist.formats.convert import convert
from tests.formats.forms import faults_of
from tests.formats.networks.flows import dc_flows, warnings_of

EVERYTHING = Path(__file__).with_name("everything.json")
FLOWS = (("line", "p_from_mw", ""), ("trafo", "p_hv_mw", ""), ("impedance", "p_from_mw", ""))
FLOWS += tuple(("trafo3w", f"p_{side}_mw", f" winding {at}") for at, side in enumerate(("hv", "mv", "lv"), 1))
CANDIDATES = "from,to,x (ohm/km),length_km,rating,cost,kv\nNorth,East,0.3,90,500,1,\nWorks,North,2,5,100,1,110\n"
NEEDS_PANDAPOWER = "pandapower is not installed; it needs an older pandas than the other tests have"


def table(kind, path=EVERYTHING):
    frame = json.loads(json.loads(path.read_text())["_object"][kind]["_object"])
    return {
        at: dict(zip(frame["columns"], row, strict=True)) for at, row in zip(frame["index"], frame["data"], strict=True)
    }


def changed(tmp_path, **members):
    document = json.loads(EVERYTHING.read_text())
    document["_object"] |= members
    (tmp_path / "net.json").write_text(json.dumps(document))
    return tmp_path / "net.json"


def frame_of(*rows):
    frame = {"columns": list(rows[0]), "index": list(range(len(rows))), "data": [list(row.values()) for row in rows]}
    return {"_module": "pandas.core.frame", "_class": "DataFrame", "_object": json.dumps(frame)}


def test_flows_are_those_that_pandapower_saved_in_the_file():
    flows = dc_flows(tepdist.read_case(EVERYTHING))
    flows["line 0"] = flows["Twin"]
    saved = {
        f"{kind} {at}{part}": row[column] for kind, column, part in FLOWS for at, row in table(f"res_{kind}").items()
    }
    assert len(saved) == 12
    assert {name: flows[name] for name in saved} == pytest.approx(saved, abs=1e-3)


def test_names_places_ratings_and_costs_are_read():
    case = tepdist.read_case(EVERYTHING)
    buses, corridors = case.buses, case.corridors
    assert (buses.name[2], buses.kv[2], buses.y[2], buses.geographic) == ("East", 380, 50, True)
    assert (corridors.existing[:3].tolist(), corridors.length_km[0]) == ([2, 1, 0], 80)
    assert corridors.capacity_mw[:2] == pytest.approx(np.sqrt(3) * np.array([380 * 0.6 * 0.9, 220 * 0.5 * 0.8]))
    assert (corridors.name[-1], corridors.outage[-1], corridors.reinforceable[-1]) == ("switch 0", False, False)
    assert case.plants.name == ("ext_grid 0", "Gas", "Gas", "sgen 0")
    assert case.plants.cost_per_mwh.tolist() == [20, 15, 50, 0]
    assert case.plants.gen_min_mw.tolist() == [0, 10, 0, 30]


def test_nothing_that_a_file_names_is_imported_or_run(tmp_path, monkeypatch):
    (tmp_path / "planted.py").write_text("class Thing:\n    pass\n")
    monkeypatch.syspath_prepend(tmp_path)
    thing = {"_module": "planted", "_class": "Thing", "_object": "{}"}
    call = {"_module": "os", "_class": "mkdir", "_object": str(tmp_path / "ran")}
    source = changed(
        tmp_path,
        controller=frame_of({"object": thing, "in_service": True}, {"object": call, "in_service": True}),
        extra=thing,
        name=call,
        pickled={"_module": "pickle", "_class": "loads", "_object": "cplanted\nThing\n."},
    )
    study = study_of(source)
    convert(source, tmp_path / "out.json", study=study, plan=plan_from([], study, []))
    assert "the table controller is not modelled" in warnings_of(study.case)
    assert table("controller", tmp_path / "out.json")[0]["object"] == thing
    for name in ("net.p", "pickled.json"):
        (tmp_path / name).write_bytes(pickle.PROTO + b"\x02cplanted\nThing\n.")
        assert faults_of(tmp_path / name)
    assert "planted" not in sys.modules
    assert not (tmp_path / "ran").exists()


@pytest.mark.parametrize(
    ("members", "words"),
    [
        ({"bus": 3}, "has no buses"),
        ({"line": {"_class": "DataFrame", "_object": "/some/file.json"}}, "line: is not a table"),
        ({"load": frame_of({"bus": 5, "p_mw": 1})}, "load 0, column bus: there is no bus 5"),
        ({"load": frame_of({"bus": 0, "p_kw": 1})}, "load 0, column p_mw: is blank"),
        ({"load": frame_of({"bus": 0, "p_mw": "much"})}, '"much" is not a number'),
    ],
)
def test_a_bad_table_is_refused_with_its_cause(tmp_path, members, words):
    assert words in faults_of(changed(tmp_path, **members))[0]


@pytest.mark.parametrize(
    ("text", "words"), [(EVERYTHING.read_text()[:5000], "cut short"), ("[1]", "not a net")], ids=len
)
def test_a_cut_or_foreign_file_is_refused(tmp_path, text, words):
    (tmp_path / "net.json").write_text(text)
    assert words in faults_of(tmp_path / "net.json")[0]


def expanded(tmp_path):
    """Copies of a line, an impedance and a transformer, one beside three windings, and two candidates."""
    (tmp_path / "new.csv").write_text(CANDIDATES)
    study = study_of(tepdist.read_case(EVERYTHING, tmp_path / "new.csv"), reinforce=1, circuit_cost=1)
    names = study.case.corridors.name
    built = [names.index(name) for name in ("Twin", "trafo 0", "impedance 0", "trafo3w 0 beside windings 1 and 3")]
    plan = plan_from(
        [{"corridor": at + 1, "circuits": 1} for at in (*built, len(names) - 2, len(names) - 1)], study, []
    )
    convert(EVERYTHING, tmp_path / "out.json", study=study, plan=plan)
    study.case.corridors.existing[:] += plan[-1]
    return study.case, tmp_path / "out.json"


def test_a_plan_is_written_into_the_net_and_nothing_else_changes(tmp_path):
    case, out = expanded(tmp_path)
    before, after = (json.loads(path.read_text())["_object"] for path in (EVERYTHING, out))
    assert {kind for kind in before if before[kind] != after[kind]} == {"line", "trafo", "impedance"}
    assert list(table("line", out).values())[:3] == list(table("line").values())
    assert dc_flows(tepdist.read_case(out))["line 1"] == pytest.approx(dc_flows(case)["line 1"], abs=1e-3)


def test_pandapower_opens_the_written_net_and_finds_the_same_flows(tmp_path):
    pandapower = pytest.importorskip("pandapower", reason=NEEDS_PANDAPOWER)
    case, out = expanded(tmp_path)
    pandapower.rundcpp(net := pandapower.from_json(str(out)))
    assert net.res_line.p_from_mw[1] == pytest.approx(dc_flows(case)["line 1"], abs=1e-3)


@pytest.mark.parametrize(
    "name", ["example_multivoltage", "mv_oberrhein", "create_cigre_network_hv", "case89pegase", "case300", "iceland"]
)
def test_flows_are_pandapowers_own_on_its_bundled_networks(tmp_path, name):
    pandapower = pytest.importorskip("pandapower", reason=NEEDS_PANDAPOWER)
    net = getattr(pytest.importorskip("pandapower.networks"), name)()
    for kind, *_ in FLOWS:
        net[kind]["name"] = None
    pandapower.to_json(net, str(tmp_path / "net.json"))
    pandapower.rundcpp(net)
    own = {
        f"{kind} {at}{part}": flow for kind, column, part in FLOWS for at, flow in net[f"res_{kind}"][column].items()
    }
    for source in (net, tmp_path / "net.json"):
        flows = dc_flows(tepdist.read_case(source))
        assert {name: flows[name] for name in own} == pytest.approx(own, abs=1e-4)
