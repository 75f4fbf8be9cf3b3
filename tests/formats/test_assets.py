"""Units, storage, upgrades, rules and outage sets in tables, in plan files and in conversions."""

import json
from dataclasses import asdict, replace

import numpy as np
import pytest

from tepdist.formats.asset_names import AssetNames
from tepdist.formats.cases import read_case
from tepdist.formats.convert import convert
from tepdist.formats.plans import read_plan
from tepdist.problem.case import Asset, OutageSet
from tepdist.problem.entries import asset_entries_of, entries_of
from tepdist.problem.errors import InputError
from tepdist.problem.study import Study
from tests import oracle
from tests.formats.forms import assert_same, faults_of, rows_of, two_buses, warnings_of, write_folder, write_xlsx
from tests.tiny import asset_study, full_study
from tests.tiny_assets import RULES

CORRIDORS = "name,from,to,existing,x,rating,cost,max_new"
TABLES = {
    "buses": "bus,load,profile|1,0,|2,250,load",
    "corridors": f"{CORRIDORS},replaces|Old,1,2,1,0.2,100,10,2,|New,1,2,0,0.1,300,15,1,Old",
    "generators": "name,bus,gen_max_mw,existing,max_new,build_cost|Dam,1,200,2,,|Gas,2,50,0,3,4",
    "links": "name,from,to,min_mw,max_mw,existing,max_new,build_cost|Cable,1,2,-80,80,0,1,7",
    "storage": "name,bus,power_mw,energy_mwh,efficiency,existing,max_new,build_cost|Cell,2,40,80,0.9,0,2,3",
    "snapshots": "snapshot,hours,year,day,load|a,1,2030,mon,0.2|b,1,2030,mon,1|a,1,2035,mon,0.3|b,1,2035,mon,1.1",
}
OLD, NEW, GAS, CABLE, CELL = map(Asset, ("circuit", "circuit", "generator", "link", "storage"), (0, 1, 1, 0, 0))
STORE, RULE = "bus,power_mw,energy_mwh,efficiency", "rule,assets,needs,year,amount"


@pytest.fixture(params=[write_folder, write_xlsx])
def written(request, tmp_path):
    return lambda **tables: request.param(tmp_path / "case", two_buses(**TABLES | tables))


def test_each_table_is_read_without_a_warning(written):
    case = read_case(written(outage_sets="name,corridors|Tower,Old; 1|Valley,old|Valley,corridor 2"))
    assert not warnings_of(case) and case.buses.gen_max_mw.tolist() == [400, 0]
    assert (case.corridors.name, case.corridors.replaces.tolist()) == (("Old", "New"), [-1, 0])
    units = [
        [column.tolist() for column in vars(part.units).values()] for part in (case.plants, case.links, case.storage)
    ]
    assert units == [[[2, 0], [0, 3], [0, 4], [False] * 2], [[0], [1], [7], [False]], [[0], [2], [3], [False]]]
    assert case.snapshots.day == ("mon",) * 4 and np.isnan(case.storage.start_mwh).all()
    assert case.outage_sets == (OutageSet("Tower", (0, 0)), OutageSet("Valley", (0, 1)))


def test_rules_read_as_they_are_said(written):
    rules = (
        "At most one of,New; gas and Cell||all or none,1;link Cable|only with,Cell,2|not before,Gas,,2035|budget,,,,9"
    )
    case = read_case(
        written(rules=f"{RULE}|" + "|".join(row and row + "," * (4 - row.count(",")) for row in rules.split("|")))
    )
    assert not warnings_of(case)
    assert [(rule.name, rule.assets, rule.needs, rule.year, rule.amount) for rule in case.rules] == [
        ("at most one of New, Gas, Cell", (NEW, GAS, CELL), (), None, None),
        ("all or none of Old, Cable", (OLD, CABLE), (), None, None),
        ("Cell only with New", (CELL,), (NEW,), None, None),
        ("Gas not before 2035", (GAS,), (), 2035, None),
        ("budget of 9", (), (), None, 9),
    ]


def test_other_headers_and_units_of_storage_are_converted(written):
    storage = "Node,Power (kW),Energy (GWh),Round-trip efficiency (%),Initial charge (MWh)|2,500,0.002,81,1"
    found = read_case(written(storage=storage)).storage
    figures = np.concatenate([found.power_mw, found.energy_mwh, found.efficiency, found.start_mwh])
    assert (found.name, figures.tolist()) == (("storage 2",), [0.5, 2, 0.81, 1])


def test_a_blank_reverse_rating_follows_the_others(written):
    rows = "1,2,1,0.2,100,1,120,,|1,2,1,0.2,100,1,120,60,|1,2,1,0.2,100,1,120,60,70"
    corridors = f"from,to,existing,x,rating,cost,emergency_mw,Reverse rating,reverse_emergency_mw|{rows}"
    found = read_case(written(corridors=corridors)).corridors
    assert (found.reverse_mw.tolist(), found.reverse_emergency_mw.tolist()) == ([100, 60, 60], [120, 60, 70])


def test_steps_share_their_units_and_candidates_may_stand_beside_generation_by_bus(written):
    generators = "name,bus,gen_max_mw,cost_per_mwh,existing,max_new,build_cost|Gas,2,30,5,0,2,9|Gas,2,20,6,,,"
    case = read_case(written(generators=generators, buses="bus,load,gen,profile|1,0,400,|2,250,0,load"))
    assert (case.buses.gen_mw.tolist(), case.plants.gen_mw.tolist()) == ([400, 0], [400, 30, 20])
    assert (case.plants.units.existing.tolist(), case.plants.units.max_new.tolist()) == ([1, 0, 0], [0, 2, 2])


def test_times_of_day_may_repeat_and_durations_may_stand_for_hours(written):
    snapshots = "snapshot,day,duration_h,load|am,mon,2,1|pm,mon,3,1|am,tue,2,1"
    found = read_case(written(snapshots=snapshots)).snapshots
    assert (found.name, found.hours.tolist()) == (("mon am", "mon pm", "tue am"), [2, 3, 2])


@pytest.mark.parametrize(
    ("tables", "words"),
    [
        (
            {"rules": f"{RULE}|at most one,Gas; Cel,,,"},
            'row 2, column assets: "Cel": no asset has that name; the nearest',
        ),
        ({"rules": f"{RULE}|at most one,Gas; 1-2,,,"}, 'it could mean "corridor 1" or "corridor 2"'),
        ({"rules": f"{RULE}|at most one,Gas; Dam,,,"}, '"Dam" cannot be built'),
        ({"rules": f"{RULE}|at most one,Gas; gas,,,"}, "needs two assets or more"),
        ({"rules": f"{RULE}|at most two,Gas; Cell,,,"}, '"at most two" is not one of: at most one, all or none'),
        ({"rules": f"{RULE}|only with,Gas; Cell,,,"}, "column needs: is not given"),
        ({"rules": f"{RULE}|not before,Gas,,2035,4"}, 'column amount: has no meaning for the rule "not before"'),
        ({"rules": f"{RULE}|budget,,,2031,4"}, "2031 is not one of the case's years: 2030, 2035"),
        ({"rules": f"{RULE}|budget,,,,"}, "column amount: is not given"),
        ({"rules": f"{RULE}|not before,Gas,,2035,", "snapshots": "snapshot,hours,load|a,1,1"}, "the case has no years"),
        ({"outage_sets": "name,corridors|Tower,Old; Cable"}, '"Cable": no corridor has that name'),
        ({"storage": f"{STORE}|2,1,1,85"}, "85 is above 1; for a percentage, write 0.85"),
        ({"storage": f"{STORE}|2,1,1,0"}, "column efficiency: must be above 0"),
        ({"storage": f"{STORE},start_mwh|2,1,1,1,2"}, "2 is more than it holds, 1"),
        ({"storage": "bus,power_mw,enregy_mwh|2,1,1"}, 'no column energy_mwh; the nearest name is "enregy_mwh"'),
        ({"storage": f"{STORE},existing,max_new|2,1,1,1,0,1"}, "column build_cost: is not given"),
        ({"storage": f"{STORE},max_new,build_cost|2,1,1,1,unlimited,1"}, "is not a finite number"),
        ({"storage": f"{TABLES['storage']}|Cell,1,1,1,1,0,1,1"}, '"Cell" is also the name in row 2'),
        ({"generators": f"{TABLES['generators']}|Gas,2,50,0,2,4"}, "row 4, column max_new: differs from row 3"),
        ({"corridors": f"{CORRIDORS},replaces|Old,1,2,1,0.2,100,10,2,1"}, '"1" is this very corridor'),
        ({"corridors": f"{TABLES['corridors']}|,1,2,0,1,1,1,1,New"}, "corridor 2 (1-2) has no existing circuit"),
        ({"corridors": f"{TABLES['corridors']}|,1,2,1,1,1,1,0,|,1,2,0,1,1,1,1,yes"}, "corridors 1, 3 all stand on 1-2"),
        ({"corridors": f"{CORRIDORS},reverse_mw,reverse_emergency_mw|,1,2,1,1,9,1,1,5,4"}, "4 is below the normal"),
        ({"snapshots": "snapshot,hours,duration_h,load|a,1,0,1"}, "column duration_h: must be above 0"),
    ],
)
def test_a_fault_is_named(tmp_path, tables, words):
    (fault,) = faults_of(write_folder(tmp_path / "case", two_buses(**TABLES | tables)))
    assert words in fault and min(tables).replace("_", " ") in fault


@pytest.mark.parametrize(
    ("tables", "words"),
    [
        ({"snapshots": "snapshot,hours,load|a,1,1|b,1,0"}, "no two snapshots have the same day"),
        ({"snapshots": "snapshot,hours,day,load|a,1,x,1|b,5,x,0"}, "not in proportion to their duration_h"),
        ({"storage": "bus,power_mw,energy_mwh|2,1,1"}, "no efficiency is given"),
        ({"storage": f"{STORE},Discharge efficiency|2,1,1,1,0.9"}, "could change the plan"),
        ({"storage": f"{STORE},max_new,build_cost|2,1,1,1,1,1"}, "one unit stands already"),
        ({"storage": f"{STORE},build_cost|2,1,1,1,1"}, "has a build_cost but no max_new"),
        ({"storage": "bus,power_mw,max_hours|2,1,4"}, "storage"),
        ({"rules": "name,text,limit|a,no more than two lines,2"}, "rules"),
        ({"rules": f"{RULE}|not before,Gas,,2040,"}, "forbids its assets altogether"),
        ({"outage_sets": "name,corridors|Tower,New; New"}, "takes more circuits of corridor 2 (1-2) than the 1"),
        (
            {"rules": "rule,amount (k$)|budget,5", "corridors": "from,to,existing,x,rating,cost (M$)|1,2,1,1,1,1"},
            "put them all in one unit",
        ),
    ],
)
def test_what_is_doubtful_is_warned_of(written, tables, words):
    (warning,) = warnings_of(read_case(written(**tables)))
    assert words in warning


def test_a_cost_of_building_is_not_read_where_nothing_can_be_built(written):
    case = read_case(written(generators="bus,gen_max_mw,Capital cost ($/yr)|1,400,5"))
    assert case.plants.units is None


def test_a_number_is_a_corridors_unless_something_that_can_be_built_is_called_so(tmp_path):
    generators = "name,bus,gen_max_mw,existing,max_new,build_cost|1,1,400,1,0,|2,2,50,0,3,4"
    names = AssetNames(read_case(write_folder(tmp_path / "case", two_buses(**TABLES | {"generators": generators}))))
    found = [names.find(name) for name in ("1", "corridor 2", "generator 2", "2-1", "link 1-2")]
    assert found == [[OLD], [NEW], [GAS], [OLD, NEW], [CABLE]]
    with pytest.raises(ValueError, match='"corridor 2" or "generator 2"'):
        names.find("2")


@pytest.mark.parametrize(("seed", "name"), [(0, "case"), (1, "case"), (2, "case.xlsx"), (3, "case.xlsx")])
def test_tables_hold_every_feature(tmp_path, seed, name):
    study = full_study(seed, years=seed % 2, snapshots=True)
    convert("garver6", tmp_path / name, study=study)
    one, other = study.case, read_case(tmp_path / name)
    for part in ("corridors", "links", "storage", "rules", "outage_sets"):
        assert_same(getattr(one, part), getattr(other, part), rtol=1e-14)
    assert_same(one.plants.units, other.plants.units)
    plan = study.upper.astype(np.int64) * np.ones((len(study.years), 1), np.int64)
    assert oracle.operating_cost(replace(study, case=other), plan) == pytest.approx(oracle.operating_cost(study, plan))


@pytest.mark.parametrize("seed", range(10))
def test_once_a_plan_is_built_the_same_further_plans_are_allowed_at_the_same_cost(tmp_path, seed):
    features = ("generators", "new_links", "storage", "upgrades", RULES[seed % 3], RULES[(0, 4)[seed % 2]])
    study = asset_study(seed, features, shed_cost=4.0, objective="total")
    allowed = [plan for _, plan in oracle.by_investment(study, study.upper) if oracle.allows(study, plan)]
    first = allowed[len(allowed) // 4]
    convert("garver6", tmp_path / "built", study=study, plan=first)
    after = replace(study, case=read_case(tmp_path / "built"))
    columns = [study.assets.position(after.assets[at]) for at in range(len(after.assets))]
    further = []
    for _, plan in oracle.by_investment(after, after.upper):
        if oracle.allows(after, plan):
            further.append(whole := first.copy())
            whole[:, columns] += plan
    assert sorted(plan.tolist() for plan in further) == sorted(p.tolist() for p in allowed if (p >= first).all())
    nothing = np.zeros(after.shape, np.int64)
    assert oracle.operating_cost(after, nothing) == pytest.approx(oracle.operating_cost(study, first))


@pytest.fixture
def study(tmp_path):
    return Study(read_case(write_folder(tmp_path / "case", two_buses(**TABLES))), discount_rate=0.1)


def test_a_plan_names_any_asset_in_a_table_or_in_json(tmp_path, study):
    plan = np.array([[0, 1, 2, 0, 0], [1, 1, 2, 1, 2]])
    rows = "name,units,year|New,1,2030|gas,2,|Old,1,2035|Cable,1,2035|storage Cell,2,2035|Dam,0,2030"
    entries = {"plan": entries_of(study, plan), "assets": asset_entries_of(study, plan)}
    (result := tmp_path / "result.json").write_text(json.dumps(entries, default=asdict))
    for path in (write_xlsx(tmp_path / "plan", {"plan": rows_of(rows)}), result):
        assert read_plan(path, study).tolist() == plan.tolist()


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("kind,name,units\nstorage,Gas,1\n", '"Gas": no storage has that name'),
        ("kind,name,units\nreactor,Gas,1\n", '"reactor" is not circuit, generator, link or storage'),
        ("name,units\nDam,1\n", '"Dam" cannot be built'),
        ("corridor,circuits,name,units\n,,Gas,\n", "row 2, column units: is blank"),
    ],
)
def test_a_bad_plan_of_assets_is_refused(tmp_path, study, text, words):
    (path := tmp_path / "plan.csv").write_text(text)
    with pytest.raises(InputError, match=words):
        read_plan(path, study)


def test_the_bundled_example_builds_one_of_each_and_its_rules_bind():
    study = Study(read_case("garver6-assets"), redispatch=True)
    best = np.array([[0, 0, 0, 1, 0, 0, 0, 1, 1, 2, 2]])
    unruly = np.array([[0, 0, 0, 0, 0, 2, 1, 0, 0, 1, 1]])
    assert (oracle.plan_cost(study, best), oracle.operating_cost(study, unruly)) == (10_200_000, 0)
    assert study.investment(unruly) == 10_150_000 and not study.allows(unruly)
