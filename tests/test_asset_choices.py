"""Choices among kinds of asset that can be worked out by hand, from a planner's tables to a proved plan."""

import pytest

from tepdist.api.options import study_of
from tepdist.methods import make_planner
from tepdist.problem.entries import asset_entries_of, entries_of
from tests.formats.forms import rows_of, write_folder
from tests.proving import assert_proves

CORRIDORS = "from_bus,to_bus,existing,reactance_pu,capacity_mw,cost,max_new"


@pytest.fixture
def proved(tmp_path):
    """The cost, and what is built with its year. Brute force must agree."""

    def solve(tables, **flags):
        folder = tmp_path / f"case{len(list(tmp_path.iterdir()))}"
        study = study_of(write_folder(folder, {name: rows_of(text) for name, text in tables.items()}), **flags)
        worker = assert_proves(make_planner(study))
        circuits = [(entry.corridor, entry.year) for entry in entries_of(study, worker.best)]
        return worker.incumbent, circuits + [(entry.name, entry.year) for entry in asset_entries_of(study, worker.best)]

    return solve


@pytest.mark.parametrize(("load_mw", "cost", "corridor"), [(150, 6, 2), (180, 10, 1)])
def test_an_upgrade_beats_a_new_line_until_the_load_needs_the_old_circuit_too(proved, load_mw, cost, corridor):
    tables = {
        "buses": f"bus,load_mw,gen_max_mw|1,0,300|2,{load_mw},0",
        "corridors": f"{CORRIDORS},replaces|1,2,1,0.1,100,10,1,|1,2,0,0.1,160,6,1,1",
    }
    assert proved(tables) == (cost, [(corridor, None)])


def test_a_battery_defers_a_line(proved):
    tables = {
        "buses": "bus,load_mw,gen_max_mw,profile|1,0,300,|2,100,0,load",
        "corridors": f"{CORRIDORS}|1,2,1,0.1,100,100,1",
        "storage": "name,bus,power_mw,energy_mwh,efficiency,existing,max_new,build_cost|battery,2,25,25,0.81,0,1,20",
        "snapshots": "snapshot,hours,year,day,load|a,1,2030,x,0.5|b,1,2030,x,1.2|a,1,2040,x,0.8|b,1,2040,x,1.6",
    }
    cost, built = proved(tables, discount_rate=0.1)
    assert (cost, built) == (pytest.approx(20 + 100 / 1.1**10), [(1, 2040), ("battery", 2030)])
    assert proved(tables, discount_rate=0.1, forbid=["battery"]) == (pytest.approx(100), [(1, 2030)])


def test_a_generators_best_site_depends_on_the_circuits(proved):
    tables = {
        "buses": "bus,load_mw|mine,0|town,150",
        "corridors": f"{CORRIDORS}|mine,town,1,0.1,100,10,1",
        "generators": "name,bus,gen_max_mw,existing,max_new,build_cost|far,mine,200,0,1,30|near,town,200,0,1,45",
    }
    assert proved(tables) == (40, [(1, None), ("far", None)])
    assert proved(tables, forbid=[1]) == (45, [("near", None)])
