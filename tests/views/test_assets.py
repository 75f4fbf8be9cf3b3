"""Generators, links, storage and upgrades as users name them and see them."""

import pickle
from dataclasses import replace

import numpy as np
import pytest

import tepdist
from tepdist.api.options import study_of
from tepdist.api.plans import plan_from, starts_from
from tepdist.store.reader import read_run
from tepdist.store.records import Settings
from tepdist.views.printed import result_lines
from tepdist.views.result import Result, check_json, status_json
from tests.reports import saved_run
from tests.views.test_report import report_text

TABLES = {
    "buses": "bus,load_mw,profile,kv\nA,0,,230\nB,100,load,\n",
    "corridors": "name,from_bus,to_bus,existing,reactance_pu,capacity_mw,reverse_mw,cost,max_new,replaces\n"
    "Old,A,B,1,0.1,30,30,,0,\nUprate,B,A,0,0.1,80,50,5,1,Old\n",
    "generators": "name,bus,gen_max_mw,cost_per_mwh,cost_per_hour,existing,max_new,build_cost,outage\n"
    "Dam,A,100,1,0,2,0,,yes\nGas,B,10,9,3,0,3,7,\nSpare,B,10,9,3,0,1,99,\n",
    "links": "name,from_bus,to_bus,min_mw,max_mw,loss_mw,existing,max_new,build_cost\nCable,A,B,0,11,1,0,2,4\n",
    "storage": "name,bus,power_mw,energy_mwh,existing,max_new,build_cost\nCell,B,10,20,0,2,2\n",
    "snapshots": "snapshot,hours,day,duration_h,load\nnight,2,d,2,0.4\npeak,2,d,2,1\n",
    "rules": "name,rule,assets,needs\nShared pylons,only with,Cable,Uprate\n",
    "outage_sets": "outage_set,corridors\nTower,Old; Uprate\n",
}
"""At the peak, the upgrade gives 50 MW, the links 20 after their losses, the store 10, and gas the last 20."""

ROWS = [
    {"corridor": 2, "circuits": 1},
    *({"name": n, "units": u} for n, u in {"Gas": 2, "Cable": 2, "Cell": 1}.items()),
]
PLAN = np.array([[0, 1, 2, 0, 2, 1]])
ASSETS = [("generator", "Gas", 2, 14), ("link", "Cable", 2, 8), ("storage", "Cell", 1, 2)]


@pytest.fixture(scope="module")
def case(tmp_path_factory):
    folder = tmp_path_factory.mktemp("case")
    for name, text in TABLES.items():
        (folder / f"{name}.csv").write_text(text)
    return tepdist.read_case(folder)


def rows(table, *columns):
    return [tuple(row[name] for name in columns or row) for row in table.to_pylist()]


def test_the_tables_count_the_units_that_stand(case):
    checked = tepdist.check(case, ROWS, objective="total")
    assert rows(checked.assets) == ASSETS
    assert rows(checked.flows, "corridor", "flow_mw", "loading", "rating_mw")[-1] == pytest.approx((2, -50, 1, 50))
    assert rows(checked.storage, "charge_mw", "discharge_mw", "held_mwh") == [(10, 0, 20), (0, 10, 0)]
    assert rows(checked.link_flows, "link", "units", "flow_mw", "loss_mw")[-1] == ("Cable", 2, 22, 2)
    assert rows(checked.generation, "generator", "units", "available_mw")[-2:] == [("Dam", 2, 200), ("Gas", 2, 20)]
    assert rows(checked.energy, "output_mwh", "cost") == [(248, 248), (40, 40 * 9 + 2 * 4 * 3)]
    assert sum(checked.energy["cost"].to_pylist()) == checked.operating_cost
    assert rows(checked.dispatch, "link_mw", "storage_mw", "kv")[-2:] == [(-22, 0, 230), (20, 10, None)]
    assert [row["snapshot"] for row in check_json(checked)["storage"]] == ["peak"]


def test_flags_take_any_assets_name(case):
    study = study_of(case, forbid=["spare", "link Cable"], require=["Gas:2", "Cell", "A-B"])
    assert (study.forbid, study.require) == ((3, 4), ((2, 2), (5, 1), (1, 1)))
    assert 'storage "Cell"' in tepdist.check(case, ROWS, forbid=["Cell"]).failure


@pytest.mark.parametrize(
    ("plan", "flags", "words"),
    [
        ([], {"forbid": ["Dam"]}, '--forbid "Dam": .* can build no more of that generator'),
        ([], {"require": ["Cabel:2"]}, '--require "Cabel": no asset has that name; the nearest is "Cable"'),
        ([], {"require": ["Cell:3"]}, 'asks for 3 of storage "Cell", but its limit is 2'),
        ([{"name": "Dam", "units": 1}], {}, 'row 1: "Dam" cannot be built'),
        ([{"name": "Gas", "units": 0.5}], {}, '"units" must be a whole number'),
        ([{"name": "Gas", "kind": "storage", "units": 1}], {}, "no storage has that name"),
        ([{"name": "Gas", "kind": ["x"], "units": 1}], {}, '"kind" must be circuit'),
        ({"plan": [], "assets": 3}, {}, '"assets" are not like'),
    ],
)
def test_what_cannot_be_built_is_refused(case, plan, flags, words):
    with pytest.raises(tepdist.InputError, match=words):
        tepdist.check(case, plan, **flags)


def test_a_result_lists_its_assets_and_can_be_given_back(case, tmp_path):
    study, other = study_of(case), np.array([[0, 1, 3, 0, 2, 0]])
    run = read_run(saved_run(tmp_path, study, [PLAN, other], settings=Settings(alternatives=2, within=1)))
    result, fields = Result.of(run), status_json(run)
    assert (rows(result.plan, "corridor"), rows(result.assets)) == ([(2,)], ASSETS)
    cost, _ = second = pickle.loads(pickle.dumps(result.alternatives[1]))
    assert (cost, rows(second.assets, "units")) == (34, [(3,), (2,)])
    assert fields["alternatives"][1]["assets"] == second.assets.to_pylist()
    for source in (result, run.folder, fields):
        assert (plan_from(source, study, []) == PLAN).all()
    printed = "\n".join(result_lines(result))
    assert "Uprate, an upgrade that replaces corridor 1 (A-B)" in printed
    assert '34: +1 generator "Gas", -1 storage "Cell"' in printed
    assert "<td>Cell</td>" in result._repr_html_()

    notes, renamed = [], replace(case, storage=replace(case.storage, name=("Other",)))
    assert starts_from(result, study_of(renamed), notes)[0].tolist() == [[0, 1, 2, 0, 2, 0]] and "Cell" in notes[0]


def test_the_report_explains_each_asset(case, tmp_path):
    text = report_text(saved_run(tmp_path / "least", study_of(case), [PLAN]))
    assert "Build Cable only with Uprate. Shared pylons" in text
    assert "Uprate, an upgrade that replaces corridor 1 (A-B) upgrade +1" in text
    assert 'Gas generator, 10 MW at bus B +2 14 10 MW of load is lost in snapshot "peak"' in text
    assert "Offered, and not built Spare generator" in text and "storage takes 20 MWh and gives 20 MWh" in text
    study = study_of(case, objective="total", shed_cost=100, security="n-1-preventive")
    text = report_text(saved_run(tmp_path / "total", study, [PLAN]))
    assert '"Tower" (A-B and B-A), which fail together. Nothing may respond.' in text
    assert 'a unit of generator "Dam", one at a time. Generators, links and storage may respond.' in text
