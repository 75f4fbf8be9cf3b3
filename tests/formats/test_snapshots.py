"""Snapshots, profiles and the costs of generation, as tables give them."""

import datetime

import numpy as np
import pyarrow as pa
import pytest
from pyarrow import parquet

from tepdist.formats import limits
from tepdist.formats.cases import read_case
from tepdist.formats.convert import convert
from tepdist.formats.locate import snapshots as locate
from tepdist.problem.errors import InputError
from tepdist.problem.study import Study
from tests.formats.forms import (
    assert_same,
    economic,
    faults_of,
    rows_of,
    two_buses,
    warnings_of,
    write_csv,
    write_folder,
    write_xlsx,
)
from tests.networks import shared

FACTORS = [[1, 0.25], [0.5, 0.75]]
HEADER = "snapshot,hours,load,wind"
BUSES = "bus,load_mw|1,0|2,250"


@pytest.fixture(params=["folder", "large folder", "workbook"])
def written(request, tmp_path, monkeypatch):
    """Writes tables, for each reader of snapshots."""
    if request.param == "large folder":
        monkeypatch.setattr(locate, "SMALL_BYTES", 0)
    return lambda tables: (write_xlsx if request.param == "workbook" else write_folder)(tmp_path / "case", tables)


def priced(tmp_path, generators, **tables):
    return read_case(write_folder(tmp_path / "case", two_buses(buses=BUSES, generators=generators, **tables)))


def total(case, **flags):
    return Study(case, objective="total", redispatch=True, **flags)


def test_the_tables_give_the_cost_worked_by_hand(written):
    case = read_case(written(economic()))
    assert (warnings_of(case), case.cost_notes, case.cost_faults) == ([], (), ())
    assert (case.plants.name, case.buses.gen_max_mw.tolist()) == (("farm", "coal", "coal"), [300, 300])
    # Loads of 262, 137 and 287 MW meet 75, 225 and 150 MW of wind; coal never falls below 20 MW.
    hourly = [50 + 2000 + 87 * 35.5, 50 + 400, 50 + 2000 + 37 * 35.5]
    assert total(case, discount_rate=0).copper_plate_cost == pytest.approx(np.dot(hourly, [5000, 3760, 8760]))


@pytest.mark.parametrize(
    "snapshots",
    [
        "Snapshot,Hours (h),LOAD,Wind|a,10,1,0.25|b,20,0.5,0.75",
        "wind,load,weight,time|0.25,1,10,a|0.75,0.5,20,b",
        ",hours,load,wind|a,10,1,0.25|b,20,0.5,0.75",
        "snapshot,hours,load (pu),wind (%)|a,10,1,25|b,20,0.5,75",
        f"{HEADER}|a,10,1,25%|b,20,0.5,75%",
        f"{HEADER}|,(h),(pu),(%)|a,10,1,25|b,20,0.5,75",
        f"{HEADER}|,(h),,(%)|a,10,1,25|b,20,0.5,75",
        f"A windy year||{HEADER}|a,10,1,0.25||b,20,0.5,0.75|Total,30,,",
        f"{HEADER}|a,10,1,0.25|,,,|b,20,0.5,0.75|Total,30,1.5,1",
        f"{HEADER}|win,10,1,0.25|sum,20,0.5,0.75",
        f"{HEADER},season|a,10,1,0.25,wet|b,20,0.5,0.75,dry",
    ],
)
def test_snapshots_may_be_written_in_many_ways(written, snapshots):
    case = read_case(written(economic(snapshots=snapshots)))
    assert (case.snapshots.hours.tolist(), case.snapshots.factors.tolist()) == ([10, 20], FACTORS)
    assert not warnings_of(case)


@pytest.mark.parametrize(
    ("tables", "words"),
    [
        ({"snapshots": "snapshot,hours,load,wind1|a,1,1,1"}, ("row 2, column profile", 'nearest name is "wind1"')),
        ({"snapshots": f"{HEADER}|a,1,1,1|b,1,1,"}, ('row 3, column "wind"', "gap")),
        ({"snapshots": f"{HEADER}|a,1,1,1|b,1,NA,1"}, ('row 3, column "load"', "gap")),
        ({"snapshots": f"{HEADER}|a,1,1,1|b,1,1,calm"}, ('row 3, column "wind"', '"calm" is not a number')),
        ({"snapshots": f"{HEADER}|a,1,1,inf"}, ('row 2, column "wind"', "not a finite number")),
        ({"snapshots": f"{HEADER}|a,1,1,-0.1"}, ('row 2, column "wind"', "-0.1 is negative")),
        ({"snapshots": f"{HEADER}|a,-1,1,1"}, ("row 2, column hours", "-1 is negative")),
        ({"snapshots": f"{HEADER}|a,1,1,1|b,,1,1"}, ("row 3, column hours", "is blank")),
        ({"snapshots": f"{HEADER}|a,1,1,1|,1,1,1"}, ("row 3, column snapshot", "is blank")),
        ({"snapshots": f"{HEADER}|a,1,1,1|a,1,1,1"}, ("row 3, column snapshot", "repeated from row 2")),
        ({"snapshots": f"{HEADER},year|a,1,1,1,2030|b,1,1,1,"}, ("row 3, column year", "all or to none")),
        ({"snapshots": f"{HEADER},wind|a,1,1,1,0"}, ("more than one column",)),
        ({"snapshots": f"{HEADER} (MW)|a,1,1,90"}, ('"wind (MW)"', "a profile is a factor")),
        ({"snapshots": "snapshot,duration (min),load,wind|a,15,1,1"}, ("give hours",)),
        ({"snapshots": "snapshot,load,wind|a,1,1"}, ("no column hours",)),
        ({"snapshots": HEADER}, ("has no rows",)),
        ({"scenarios": "scenario,year,bus,load|a,2030,2,9"}, ("year 2031 has no scenario",)),
        ({"scenarios": "year,bus,load|2030,2,9|2031,2,9|2035,2,9"}, ("year 2035 has no snapshots",)),
    ],
)
def test_a_fault_in_what_a_profile_needs_is_named(written, tables, words):
    (fault,) = faults_of(written(economic(**tables)))
    assert all(word in fault for word in words), fault


@pytest.mark.parametrize(
    ("snapshots", "words"),
    [(f"{HEADER},solar|a,9,1,1,1", 'follows "solar"'), (f"{HEADER}|a,9,1,85", '"wind" (up to 85) may be in percent')],
)
def test_a_doubtful_profile_is_warned_of(written, snapshots, words):
    (warning,) = warnings_of(read_case(written(economic(snapshots=snapshots))))
    assert words in warning


def test_a_generator_with_no_output_and_a_cost_with_no_generator_are_warned_of(tmp_path):
    (warning,) = warnings_of(priced(tmp_path, "bus,gen_max_mw|1,400|2,NaN"))
    assert "row 3: the generator's output is blank" in warning
    case = read_case(write_folder(tmp_path / "b", two_buses(buses="bus,load,gen,cost_per_mwh|1,0,400,7|2,250,0,900")))
    assert "row 3: has a cost, but no generation" in case.cost_notes[0]


def test_loads_on_one_bus_keep_their_own_profiles(written):
    loads = "bus,load_mw,profile|2,100,load|2,60,wind|2,40,|1,5,wind"
    case = read_case(written(economic(buses="bus,name|1,a|2,b", loads=loads, snapshots=f"{HEADER}|a,9,0.5,0.25")))
    assert Study(case).states[0].load_mw == pytest.approx([1.25, 50 + 15 + 40])


def test_all_the_tables_may_share_one_file(tmp_path):
    tables = economic()
    rows = [row for name, table in tables.items() for row in ([name], *table, [])]
    assert_same(read_case(write_csv(tmp_path / "all", rows)), read_case(write_folder(tmp_path / "case", tables)))


@pytest.mark.parametrize("small_bytes", [0, 10**6])
@pytest.mark.parametrize("form", ["decimal commas", "parquet"])
def test_snapshots_may_be_times_in_any_format(tmp_path, monkeypatch, small_bytes, form):
    monkeypatch.setattr(locate, "SMALL_BYTES", small_bytes)
    folder, times = write_folder(tmp_path / "case", economic(snapshots="")), ("2030-01-01 01:00", "2030-01-01 02:00")
    if form == "parquet":
        columns = [list(map(datetime.datetime.fromisoformat, times)), [1, 1], [1, 2], pa.array([0.4, 0], pa.float32())]
        parquet.write_table(pa.table(columns, HEADER.split(",")), folder / "snapshots.parquet")
    else:
        rows = [HEADER.split(","), [times[0], 1, "1,000", "0,400"], [times[1], 1, "2,000", 0]]
        write_csv(folder / "snapshots", rows, ";", "\r\n", "utf-8-sig")
    snapshots = read_case(folder).snapshots
    assert (snapshots.name, snapshots.factors.tolist()) == (times, [[1, 0.4], [2, 0]])


def test_a_large_table_of_snapshots_has_limits_of_its_own(tmp_path, monkeypatch):
    monkeypatch.setattr(locate, "SMALL_BYTES", 0)
    folder = write_folder(tmp_path / "case", economic())
    assert limits.FIGURES > 5 * 8784 * 2000
    monkeypatch.setattr(limits, "FIGURES", 10)
    assert "spans 15 cells, more than the limit of 10" in faults_of(folder)[0]


def test_a_public_year_of_hours_is_read_without_remark():
    case = read_case(shared("cases/rts-gmlc"))
    assert (case.snapshots.factors.shape[0], len(case.plants), case.notes, case.cost_notes) == (8784, 153, (), ())


@pytest.mark.parametrize(
    ("header", "cost"),
    [
        *((header, 25) for header in ("Cost ($/MWh)", "marginal_cost", "CVU (R$/MWh)", "Price [EUR per MWh]")),
        *((header, 25) for header in ("CostPerMWh", "COST_PER_MWH", "cost_usd_mwh")),
        ("cost_per_kwh", 25_000),
        ("Variable cost (€/GWh)", 0.025),
    ],
)
def test_a_cost_is_read_in_its_headers_unit(tmp_path, header, cost):
    case = priced(tmp_path, f"bus,gen_max_mw,{header}|1,400,25")
    assert (case.plants.cost_per_mwh.tolist(), case.cost_faults, warnings_of(case)) == ([cost], (), [])
    assert not [note for note in case.cost_notes if note.startswith("warning")]


@pytest.mark.parametrize(
    ("generators", "tables", "words"),
    [
        ("bus,gen_max_mw,cost_per_mwh|1,400,cheap", {}, 'row 2, column cost_per_mwh: "cheap" is not a number'),
        ("bus,gen_max_mw,cost_per_mwh|1,400,inf", {}, "not a finite number"),
        ("bus,gen_max_mw,cost (c/kWh)|1,400,4", {}, "its unit is not read"),
        ("bus,gen_max_mw,Variable cost ($/MMBtu)|1,400,4", {}, "its unit is not read"),
        ("bus,gen_max_mw,cost_per_mwh,marginal cost|1,400,4,5", {}, "both give cost_per_mwh"),
        ("name,bus,gen_max_mw,cost_per_mwh|a,1,200,9|a,1,200,8", {}, 'curve of "a" is not convex'),
        ("name,bus,gen_max_mw,cost_per_mwh|a,1,200,9|a,1,200,", {}, "falls to 0 from 9"),
        ("bus,gen_max_mw,profile|1,400,wind", {}, "no table of snapshots"),
        ("bus,gen_max_mw|1,400", {"snapshots": "snapshot,hours|now,-1"}, "-1 is negative"),
        (
            "bus,gen_max_mw,cost ($/MWh)|1,400,4",
            {"corridors": "from,to,existing,x,rating,cost (M$)|1,2,1,0.2,100,10"},
            "put them all in one unit",
        ),
    ],
)
def test_a_fault_in_costs_stops_only_a_study_that_prices_generation(tmp_path, generators, tables, words):
    case = priced(tmp_path, generators, **tables)
    assert Study(case).states[0].generators.max_mw.tolist() == [400]
    assert bool(warnings_of(case)) == ("snapshots" in tables or "profile" in generators)
    with pytest.raises(InputError, match=words):
        total(case)


@pytest.mark.parametrize(
    ("generators", "tables", "words"),
    [
        ("bus,gen_max_mw,cost_per_mwh|1,400,5|2,9,", {}, "row 3: the cost is blank"),
        ("bus,gen_max_mw|1,400", {}, "generation has no cost"),
        ("bus,gen_max_mw,cost|1,400,5", {}, "is read as the cost of a MWh"),
        ("bus,gen_max_mw,cost_per_mwh,Fuel price|1,400,5,3", {}, 'ignored column "Fuel price"'),
        ("bus,gen_max_mw,cost (k$/MWh)|1,400,5", {}, "all taken to be in that unit"),
        ("bus,gen_max_mw,cost_per_mwh|1,400,5", {"scenarios": "scenario,weight,bus,gen_max|a,9,2,50"}, "power is free"),
        ("bus,gen_max_mw,cost_per_mwh|1,400,5", {"scenarios": "scenario,bus,load|a,2,50"}, "lasts one hour"),
        ("bus,gen_max_mw,cost_per_mwh|1,400,5", {"snapshots": "snapshot,hours|a,0.4|b,0.6"}, "add up to only 1"),
        (
            "bus,gen_max_mw,cost_per_mwh|1,400,5",
            {"snapshots": "snapshot,hours|a,8760", "scenarios": "scenario,bus,load|a,2,50|b,2,60"},
            "add up to 2",
        ),
    ],
)
def test_a_doubt_about_costs_is_kept_for_a_study_that_prices_generation(tmp_path, generators, tables, words):
    case = priced(tmp_path, generators, **tables)
    (warning,) = (note for note in case.cost_notes if note.startswith("warning: "))
    assert words in warning
    assert not warnings_of(case)


def test_generators_in_service_are_named_after_their_buses_and_a_bus_may_have_a_cost(tmp_path):
    case = priced(tmp_path, "name,bus,gen_max_mw,in_service|,1,9,|gen 1-1,1,9,|,1,9,|,2,9,|off,2,9,no")
    assert case.plants.name == ("gen 1-2", "gen 1-1", "gen 1-3", "gen 2")
    write_csv(
        write_folder(tmp_path / "b", two_buses()) / "buses", rows_of("bus,load,gen,cost_per_mwh|1,0,400,7|2,250,0,")
    )
    assert total(read_case(tmp_path / "b")).copper_plate_cost == 8760 * 250 * 7


@pytest.mark.parametrize("name", ["folder", "book.xlsx"])
def test_converted_tables_read_back_equal(tmp_path, name):
    source = write_folder(
        tmp_path / "case", economic(scenarios="scenario,weight,bus,load|low,0.5,2,200|high,0.5,2,260")
    )
    assert convert(source, tmp_path / name) == []
    assert_same(read_case(tmp_path / name), read_case(source))


def test_convert_names_the_costs_that_it_leaves_out(tmp_path):
    priced(tmp_path, "bus,gen_max_mw,cost_per_mwh|1,400,cheap|2,9,5")
    (note,) = convert(tmp_path / "case", tmp_path / "out")
    assert "are left out, since" in note
    assert "cost" not in (tmp_path / "out/generators.csv").read_text()


def test_the_bundled_economic_case_is_a_year_in_24_snapshots():
    case = read_case("goc500-year")
    assert (len(case.buses), len(case.snapshots), case.snapshots.hours.sum(), case.cost_notes) == (500, 24, 8760, ())
