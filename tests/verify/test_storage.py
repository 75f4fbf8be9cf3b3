"""Days with storage, against figures worked by hand and against the oracle."""

import math
from dataclasses import replace

import numpy as np
import pytest

from tepdist.problem.case import OutageSet
from tepdist.problem.states import Outage
from tepdist.verify import carrier, check
from tepdist.verify.check import bill_if_holds, check_plan, cost_if_holds, failure_of
from tepdist.verify.pricing import priced_blocks
from tests import oracle
from tests.networks import make_case
from tests.verify.economic import priced, ring, town
from tests.verify.with_assets import amended, battery_town, units, with_storage

NOTHING, BATTERY, BOTH = np.array([[[0, 0]], [[0, 1]], [[1, 1]]])
STORED = ", with storage run as well as it can be over the day"


def test_a_battery_moves_cheap_energy_to_the_peak_and_sets_its_price():
    study = battery_town(efficiency=0.81)  # 20 MW at the peak take 20 / 0.81 from the night
    (block,) = priced_blocks(study, BATTERY)
    assert block.charge_mw[:, 0] == pytest.approx([20 / 0.81, 0]) and block.discharge_mw[:, 0] == pytest.approx([0, 20])
    assert block.held_mwh[0, 0] - block.held_mwh[1, 0] == pytest.approx(20 / 0.9)
    assert block.price == pytest.approx(np.array([[10, 10], [10, 10 / 0.81]]))
    assert block.congested[:, 0].tolist() == [False, True]
    assert cost_if_holds(study, BATTERY) == pytest.approx(200 + 10 * (10 + 20 / 0.81 + 40))
    assert cost_if_holds(study, NOTHING) == pytest.approx(10 * 50 + 50 * 20)


def test_a_battery_carries_nothing_from_one_day_to_the_next():
    study = battery_town(days=["mon", "tue"])
    assert bill_if_holds(study, BATTERY).cost == pytest.approx(bill_if_holds(study, NOTHING).cost)


def test_a_starting_charge_is_free_to_use_each_day():
    study = battery_town([0.6, 0.6], start_mwh=15, days=["mon", "tue"])
    assert bill_if_holds(study, BATTERY).cost == pytest.approx(2 * (10 * 40 + 50 * 5))


def test_energy_is_power_times_the_duration_and_cost_goes_by_the_hours():
    study = amended(battery_town(energy_mwh=30, hours=7), snapshots={"duration_h": np.array([2.0, 2.0])})
    assert bill_if_holds(study, BATTERY).cost == pytest.approx(7 * (10 * (25 + 40) + 50 * 5))


def test_a_snapshot_of_no_hours_has_its_cheapest_dispatch_and_prices():
    study = amended(battery_town([1.0, 0.6], shed_cost=900.0), snapshots={"hours": np.array([0.0, 1.0])})
    (block,) = priced_blocks(study, BATTERY)
    assert block.discharge_mw[1, 0] == pytest.approx(30) and block.cost[1] == pytest.approx(300)
    assert block.price[0] == pytest.approx([10, 50])
    assert block.generation_mw[0] == pytest.approx([40, 90])


def test_a_battery_too_small_for_the_peak_is_told_its_snapshot_and_day():
    study = battery_town([0.1, 0.6, 0.1, 0.5], energy_mwh=12, local_mw=0, days=["mon", "mon", "tue", "tue"])
    verdict = check_plan(study, BATTERY)
    assert verdict.failure == f'8 MW of load is not served in snapshot "h2" of day "mon"{STORED}'
    assert [state.failure for state in verdict.states] == [None, verdict.failure, None, None]
    assert failure_of(study, BATTERY, 1) == verdict.failure and not failure_of(study, BATTERY, 0)
    assert verdict.cost == pytest.approx(200 + 10 * (22 + 40 + 60))
    assert bill_if_holds(study, BATTERY) is None and bill_if_holds(study, BATTERY, states=np.array([2, 3]))


@pytest.mark.parametrize(("energy_mwh", "holds"), [(19.9995, True), (19.998, False)])
def test_a_day_holds_if_each_snapshot_is_within_the_tolerance(energy_mwh, holds):
    study = battery_town(energy_mwh=energy_mwh, local_mw=0)
    assert check_plan(study, BATTERY).holds == holds == (cost_if_holds(study, BATTERY) is not None)


def test_a_battery_too_small_for_a_surplus_is_told_so():
    study = amended(battery_town([0.1, 0.6], energy_mwh=12), plants={"gen_min_mw": np.array([30.0, 0.0])})
    what = "8 MW of minimum generation or fixed injection cannot be absorbed"
    assert check_plan(study, BATTERY).failure == f'{what} in snapshot "h1" of day "mon"{STORED}'
    assert cost_if_holds(amended(study, storage={"energy_mwh": np.array([20.0])}), BATTERY) is not None


def test_after_an_outage_a_battery_gives_only_what_it_held_and_only_under_corrective_security():
    def shed_mw(security, start_mwh):
        study = battery_town([0.6], start_mwh=start_mwh, local_mw=0, security=security, shed_cost=900.0)
        (state,) = check_plan(amended(study, storage={"energy_mwh": np.array([start_mwh])}), BOTH).states
        assert state.outage == (Outage(0, False) if state.load_shed_mw else None)
        return state.load_shed_mw

    assert [shed_mw("n-1", held) for held in (5.0, 20.0)] == pytest.approx([15, 0])
    # Held in reserve, 20 MWh cover both hours. Spent beforehand, they cover half.
    study = battery_town([0.6, 0.6], 20, start_mwh=20, local_mw=0, security="n-1")
    assert check_plan(study, BOTH).holds and not check_plan(replace(study, security="n-1-preventive"), BOTH).holds


def test_a_snapshot_that_is_not_kept_is_priced_with_its_whole_day(monkeypatch):
    monkeypatch.setattr(check, "KEPT_CELLS", 0)
    states = check_plan(battery_town(efficiency=0.81), BATTERY).states
    assert states[1].discharge_mw == pytest.approx([20]) and states[0].charge_mw == pytest.approx([20 / 0.81])
    assert states[1].dispatch_mw == pytest.approx([40, 0])


def test_a_day_of_a_year_of_hours_is_one_program():
    study = battery_town([0.1] * 4392 + [0.6] * 4392, energy_mwh=50_000)
    assert bill_if_holds(study, BATTERY).cost == pytest.approx(10 * 4392 * 70 + 40 * (4392 * 20 - 50_000))


def test_storage_works_where_negative_reactances_cancel_the_others():
    case = make_case(
        [0, 50, 0], [0, 0, 0], [(1, 2, 1, 0.1, 60, 1, 0), (2, 3, 1, 0.1, 60, 1, 0), (1, 3, 1, -0.2, 60, 1, 0)]
    )
    study = replace(town(), case=priced(case, [(1, 90, 10), (2, 20, 50), (3, 90, 20)], [0.4, 1.6]), shed_cost=500.0)
    study = with_storage(study, [2], 15, 40, 0.9)
    assert cost_if_holds(study, study.lower) == pytest.approx(oracle.plan_cost(study, study.lower))


@pytest.mark.parametrize("security", ["none", "n-1", "n-1-preventive"])
@pytest.mark.parametrize("model", ["dc", "hybrid"])
def test_limits_and_outages_that_enter_one_by_one_give_the_oracles_cost(model, security, monkeypatch):
    monkeypatch.setattr(carrier, "CELLS_AT_ONCE", 60)
    study = with_storage(ring(3, buses=8, snapshots=4, model=model, security=security), [3, 5], 20, 35, 0.85, cost=2)
    sets = OutageSet("tower", (0, 1)), OutageSet("spur", (9, 9))
    study = amended(study, outage_sets=sets, plants={"units": units([1, 2, 1, 1, 1], outage=True)})
    plan = (np.arange(study.shape[1]) % 3 == 1)[None].astype(np.int64)
    assert math.inf > cost_if_holds(study, plan) == pytest.approx(oracle.plan_cost(study, plan), rel=1e-7)
