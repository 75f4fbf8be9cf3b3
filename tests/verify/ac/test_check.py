"""The AC check on networks that can be worked out by hand."""

import math
from dataclasses import replace

import numpy as np
import pytest

import tepdist
from tepdist.problem.ac import AcBuses, AcCorridors, AcData, ReactiveSources
from tepdist.problem.case import NO_CORRIDOR, NO_PROFILE, Links, OutageSet, Plants, Snapshots, Storage, Units
from tepdist.verify.ac import check
from tepdist.views import ac as ac_view
from tests.networks import make_case

X = 0.1


def ac_case(load_mw, gen_mw, corridors, load_mvar, resistance_pu=0.0, sources=None, **buses):
    case = make_case(load_mw, gen_mw, corridors)
    at_buses = {name: np.array(values, float) for name, values in (buses | {"load_mvar": load_mvar}).items()}
    circuits = replace(AcCorridors.bare(len(corridors)), resistance_pu=np.full(len(corridors), resistance_pu))
    ac = AcData(replace(AcBuses.bare(len(load_mw)), **at_buses), circuits, sources or ReactiveSources())
    return replace(case, ac=ac)


def radial(mw, mvar, x=X, r=0.0):
    """The voltage at a load fed from 1 pu, and the MVA sent to it."""
    p, q = mw / 100, mvar / 100
    half = 0.5 - r * p - x * q
    squared = half + math.sqrt(half**2 - (r**2 + x**2) * (p**2 + q**2))
    return math.sqrt(squared), 100 * math.sqrt((p**2 + q**2) / squared)


def checked(case, *built, **flags):
    rows = [{"corridor": one, "circuits": 1} if isinstance(one, int) else {"name": one, "units": 1} for one in built]
    result = tepdist.check(case, rows, ac=True, **flags)
    assert result.holds
    return result.ac


def units(existing, max_new, outage=False):
    count = len(existing)
    return Units(np.array(existing), np.array(max_new), np.ones(count), np.broadcast_to(outage, count))


def source(bus, most_mvar, name="condenser"):
    return ReactiveSources((name,), np.array([bus]), np.ones(1), np.array([-most_mvar]), np.array([most_mvar]))


def test_a_plan_that_holds_in_dc_overloads_in_ac_and_passes_with_the_suggested_margin(no_ray):
    case = ac_case([0, 195], [300, 0], [(1, 2, 1, X, 100, 10, 3)], [0, 70], 0.01)
    ac = tepdist.check(case, tepdist.solve(case), ac=True).ac
    voltage, mva = radial(97.5, 35, r=0.01)
    assert (ac.passes, ac.converged, ac.worst_loading) == (False, True, pytest.approx(mva / 100))
    assert ac.losses_mw == pytest.approx(2 * 0.01 * mva**2 / 100)
    assert ac.power_flows["lowest_voltage_pu"][0].as_py() == pytest.approx(voltage)
    share = {"rating_share": ac.rating_share}
    again = tepdist.check(case, tepdist.solve(case, **share), ac=True, **share).ac
    assert again.passes and again.worst_loading == pytest.approx(radial(65, 70 / 3, r=0.01)[1] / 100)


def test_the_margin_is_just_enough_where_generation_can_move():
    """Cheap power fills the line, whatever its rating."""
    case = ac_case([0, 150], [200, 200], [(1, 2, 1, X, 100, 10, 0)], [0, 40], 0.01, source(1, 0.0))
    most, zeros = np.array([200.0, 200]), np.zeros(2)
    plants = Plants(("a", "b"), np.arange(2), most, most, zeros, np.array([1.0, 9]), zeros, np.full(2, NO_PROFILE))
    case = replace(case, plants=plants)
    share = checked(case, objective="total").rating_share
    assert 0.96 < checked(case, objective="total", rating_share=share).worst_loading <= 1


def test_the_dispatch_keeps_to_the_cases_own_set_points_where_they_serve():
    case = ac_case([0, 100], [30, 70], [(1, 2, 1, X, 100, 1, 0)], [0, 0], 0.01)
    case = replace(case, buses=replace(case.buses, gen_max_mw=np.array([900.0, 90])))
    assert checked(case, redispatch=True).worst_loading == pytest.approx(0.3, abs=0.01)


def test_no_margin_is_suggested_where_reactive_power_fills_a_circuit():
    ac = checked(ac_case([0, 10], [99, 0], [(1, 2, 1, 0.01, 100, 10, 0)], [0, 105]))
    assert (ac.overloads.num_rows, ac.rating_share) == (1, None)


def test_what_was_wrong_before_is_told_from_what_the_plan_causes():
    """Bus 2 is low already. The new cable's charging lifts bus 3 too high, and bus 4, which was, higher."""
    corridors = [(1, 2, 1, 0.2, 99, 1, 0), (1, 3, 1, X, 99, 1, 0), (3, 4, 1, X, 99, 1, 0), (3, 4, 0, X, 99, 1, 1)]
    case = ac_case([0, 50, 5, 5], [99, 0, 0, 0], corridors, [0, 50, 0, 0], v_max_pu=[1.1, 1.1, 1.03, 0.99])
    case.ac.corridors.charging_pu[3] = 0.6
    rows = {row["bus"]: row for row in checked(case, 4).voltage_violations.to_pylist()}
    assert {bus: row["cause"] for bus, row in rows.items()} == {"2": "before", "3": "plan", "4": "worsened"}
    assert rows["2"]["before"] == pytest.approx(radial(50, 50, 0.2)[0])


def test_a_power_flow_with_no_solution_fails():
    ac = checked(ac_case([0, 400], [999, 0], [(1, 2, 1, 0.2, 999, 1, 0)], [0, 100]))
    assert (ac.passes, ac.converged, ac.worst_loading) == (False, False, None)
    assert ac.power_flows["cause"].to_pylist() == ["before"]


@pytest.mark.parametrize(("most_mvar", "voltage"), [(20.0, radial(80, 30)[0]), (200.0, 1)])
def test_a_source_holds_its_voltage_only_within_its_limits(most_mvar, voltage):
    ac = checked(ac_case([0, 80], [99, 0], [(1, 2, 1, X, 200, 1, 0)], [0, 50], sources=source(1, most_mvar)))
    assert ac.power_flows["lowest_voltage_pu"][0].as_py() == pytest.approx(voltage)


def test_losses_beyond_the_slack_buses_room_fall_to_other_generators():
    case = ac_case([0, 100], [100, 50], [(1, 2, 1, X, 200, 1, 0)], [0, 0], 0.05, source(1, 0.0))
    most, zeros = np.array([100.0, 50]), np.zeros(2)
    plants = Plants(("a", "b"), np.arange(2), most, most, zeros, np.array([1.0, 9]), zeros, np.full(2, NO_PROFILE))
    ac = checked(replace(case, plants=plants), objective="total")
    assert 200 * ac.worst_loading == pytest.approx(radial(100 - ac.losses_mw, 0, r=0.05)[1], abs=0.01)


def test_conductance_and_shunts_go_with_the_square_of_the_voltage():
    case = ac_case([0, 10], [99, 0], [(1, 2, 1, 1e-8, 100, 1, 0)], [0, 0], shunt_mw=[0, 10])
    case.ac.corridors.conductance_pu[0] = 0.02
    ac = checked(replace(case, ac=replace(case.ac, sources=replace(source(0, 99.0), v_set_pu=np.array([1.05])))))
    assert (ac.losses_mw, 100 * ac.worst_loading) == pytest.approx((2 * 1.05**2, 12 * 1.05**2), abs=1e-3)


@pytest.mark.parametrize("security", ["n-1", "n-1-preventive"])
def test_the_worst_outage_is_found_and_meets_the_emergency_rating(security, monkeypatch):
    monkeypatch.setattr(check, "MOST_OUTAGES", 1)
    case = ac_case([0, 10, 115], [200, 0, 0], [(1, 2, 2, X, 100, 1, 0), (1, 3, 2, X, 100, 1, 0)], [0, 0, 30])
    case = replace(case, corridors=replace(case.corridors, emergency_mw=np.full(2, 120.0)))
    (row,) = checked(case, security=security).overloads.to_pylist()
    assert (row["outage"], row["loading"]) == ("a circuit on corridor 2 (1-3)", pytest.approx(radial(115, 30)[1] / 120))


def test_corrective_security_redispatches_no_more_than_it_must():
    case = ac_case([0, 150], [200, 200], [(1, 2, 2, X, 100, 1, 0)], [0, 0], 0, source(1, 0.0))
    most, zeros = np.array([200.0, 200]), np.zeros(2)
    plants = Plants(("a", "b"), np.arange(2), most, most, zeros, np.array([1.0, 9]), zeros, np.full(2, NO_PROFILE))
    ac = checked(replace(case, plants=plants), objective="total", security="n-1")
    assert ac.power_flows["worst_loading"].to_pylist() == pytest.approx([radial(mw, 0)[1] / 100 for mw in (75, 100)])


def test_an_upgrade_takes_the_place_of_the_old_circuit():
    case = ac_case([0, 150], [200, 0], [(1, 2, 1, X, 100, 1, 0), (1, 2, 0, X, 200, 1, 1)], [0, 30])
    case = replace(case, corridors=replace(case.corridors, replaces=np.array([NO_CORRIDOR, 0])))
    assert checked(case, 2).worst_loading == pytest.approx(radial(150, 30)[1] / 200)


def test_a_new_link_carries_its_flow_and_may_be_lost():
    case = ac_case([0, 130], [200, 0], [(1, 2, 2, X, 200, 1, 0)], [0, 0])
    fixed, zero = np.array([50.0]), np.zeros(1)
    links = Links(np.array([0]), np.array([1]), fixed, fixed, zero, zero, ("cable",), units([0], [1], outage=True))
    case = replace(case, links=links, outage_sets=(OutageSet("tower", (0,)),))
    rows = checked(case, "cable", security="n-1-preventive").power_flows.to_pylist()
    expected = {None: 40, "a circuit on corridor 1 (1-2)": 80, 'the circuits of "tower"': 80, 'link "cable"': 65}
    assert {row["outage"]: 200 * row["worst_loading"] for row in rows} == pytest.approx(
        {outage: radial(mw, 0)[1] for outage, mw in expected.items()}
    )


@pytest.mark.parametrize(("built", "mvar"), [((), 50), (("local",), 30)])
def test_a_generator_gives_reactive_power_only_once_it_is_built(built, mvar):
    case = ac_case([0, 80], [200, 0], [(1, 2, 1, X, 200, 1, 0)], [0, 50], sources=source(1, 20.0, "local"))
    most, zeros = np.array([200.0, 10]), np.zeros(2)
    figures = most, most, zeros, np.array([1.0, 9]), zeros, np.full(2, NO_PROFILE)
    case = replace(case, plants=Plants(("far", "local"), np.arange(2), *figures, units([1, 0], [0, 1])))
    assert checked(case, *built, objective="total").worst_loading == pytest.approx(radial(80, mvar)[1] / 200)


def with_load_factors(case, factors, day=None):
    count = len(factors)
    snapshots = Snapshots(tuple(map(str, range(count))), np.ones(count), None, ("load",), np.c_[factors], day)
    return replace(case, snapshots=snapshots, buses=replace(case.buses, profile=np.array([NO_PROFILE, 0])))


def test_storage_keeps_to_its_schedule_and_reactive_load_follows_the_profile():
    case = with_load_factors(ac_case([0, 100], [100, 0], [(1, 2, 1, X, 200, 1, 0)], [0, 20]), [0.7, 1.3], ("d", "d"))
    size = np.array([30.0])
    storage = Storage(("cell",), np.array([1]), size, size, np.ones(1), np.full(1, np.nan), 0 * size, units([0], [1]))
    loadings = checked(replace(case, storage=storage), "cell").power_flows["worst_loading"].to_pylist()
    assert loadings == pytest.approx([radial(100, mvar)[1] / 200 for mvar in (14, 26)])


def test_the_heaviest_and_the_lightest_snapshots_are_checked(monkeypatch):
    monkeypatch.setattr(ac_view, "MOST_STATES", 3)
    case = with_load_factors(ac_case([0, 80], [99, 0], [(1, 2, 1, X, 99, 1, 0)], [0, 9]), [0.5, 0.9, 0.2, 0.6, 1, 0.7])
    assert checked(case).power_flows["snapshot"].to_pylist() == ["1", "2", "4"]


def test_a_candidate_without_a_resistance_takes_that_of_its_twin():
    case = ac_case([0, 150], [200, 0], [(1, 2, 1, X, 100, 1, 0), (2, 1, 0, X, 100, 1, 1)], [0, 30], 0.02)
    case.ac.corridors.resistance_pu[1] = np.nan
    ac = checked(case, 2)
    assert ac.worst_loading == pytest.approx(radial(75, 15, r=0.02)[1] / 100)
    assert "no resistance is given on 1 corridor, such as corridor 2 (2-1)" in ac.warnings[0]


def test_a_bus_that_nothing_feeds_has_no_voltage_to_violate():
    assert checked(ac_case([0, 50, 0], [99, 0, 0], [(1, 2, 1, X, 99, 1, 0), (2, 3, 0, X, 99, 1, 1)], [0, 9, 0])).passes
