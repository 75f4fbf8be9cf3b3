import logging
import sys

import numpy as np
import pytest

import tepdist
from tepdist.api.options import study_of
from tepdist.api.plans import plan_from
from tepdist.formats.convert import convert
from tepdist.formats.networks.pypsa.files import quiet_pypsa
from tests.formats.forms import faults_of
from tests.formats.networks.flows import warnings_of


@pytest.fixture
def pypsa():
    try:
        with quiet_pypsa("") as module:
            yield module
    except tepdist.InputError:
        pytest.skip("needs PyPSA, of the test extra")


@pytest.fixture
def network(pypsa):
    """Congested, with one of most things that are modelled."""
    n, rng = pypsa.Network(name="windy"), np.random.default_rng(3)
    n.set_snapshots(sys.modules["pandas"].date_range("2030", periods=8, freq="3h"))
    n.snapshot_weightings["objective"], n.snapshot_weightings["stores"] = 30.0, 3.0

    def varying(low, high):
        return rng.uniform(low, high, 8)

    n.add("Bus", ["coast", "hill", "city", "isle"], v_nom=[380, 380, 220, 380], x=[8, 9, 10, 7], y=[54, 52, 50, 55])
    n.add("Line", "north", bus0="coast", bus1="hill", x=30, r=3, s_nom=200, s_max_pu=0.7, length=100)
    n.add(
        "Line",
        "twin",
        bus0="coast",
        bus1="hill",
        type="Al/St 240/40 4-bundle 380.0",
        length=300,
        num_parallel=2,
        s_nom=160,
    )
    n.add("Line", "gone", bus0="coast", bus1="hill", x=1, s_nom=500, active=False)
    n.add("Transformer", "step", bus0="hill", bus1="city", x=0.1, s_nom=150, tap_ratio=1.05)
    n.add("Transformer", "shifter", bus0="coast", bus1="city", x=0.12, s_nom=120, phase_shift=2)
    n.add("Link", "cable", bus0="isle", bus1="city", p_nom=80, p_min_pu=-0.5, efficiency=0.95)
    n.add("Generator", "wind", bus="coast", p_nom=700, p_max_pu=varying(0, 1), marginal_cost=1)
    n.add("Generator", "river", bus="isle", p_nom=50, p_max_pu=(river := varying(0.5, 1)), p_min_pu=river)
    n.add("Generator", "heat", bus="hill", p_nom=50, p_set=varying(10, 30), marginal_cost=70)
    n.add("Generator", ["gas", "oil"], bus="city", p_nom=[150, np.inf], p_min_pu=[0.1, 0], marginal_cost=[60, 200])
    n.add("Load", "homes", bus="city", p_set=varying(200, 520))
    n.add("Load", "works", bus="city", p_set=40)
    n.add("Load", "roofs", bus="hill", p_set=varying(-30, 40))
    losses = {"efficiency_store": 0.95, "efficiency_dispatch": 0.8}
    n.add(
        "StorageUnit", "pump", bus="city", p_nom=60, max_hours=4, state_of_charge_initial=150, marginal_cost=2, **losses
    )
    n.add("StorageUnit", "cells", bus="coast", p_nom=30, max_hours=2, cyclic_state_of_charge=True, **losses)
    n.add("Store", "tank", bus="isle", e_nom=90, e_min_pu=0.1, e_initial=40)
    return n


def operating_cost(network):
    assert network.optimize(solver_options={"threads": 1, "output_flag": False}, log_to_console=False)[0] == "ok"
    return network.objective


def saved(network, path):
    (network.export_to_netcdf if path.suffix else network.export_to_csv_folder)(path)
    return path


def test_the_operating_cost_is_pypsas_from_the_object_and_both_kinds_of_file(network, tmp_path):
    sources = [saved(network, tmp_path / "windy.nc"), saved(network, tmp_path / "windy"), network]
    cost = operating_cost(network)
    for source in sources:
        checked = tepdist.check(source, [], objective="total")
        assert (checked.operating_cost, checked.warnings) == (pytest.approx(cost, rel=1e-7), ())
    case = tepdist.read_case(network)
    assert (case.buses.kv[2], case.buses.y[2], case.buses.geographic) == (220, 50, True)
    assert (case.corridors.name[1], case.corridors.existing[1], case.snapshots.name[1]) == (
        "twin",
        2,
        "2030-01-01 03:00",
    )


def with_candidates(n):
    def modular(nominal, size, most, cost):
        return {f"{nominal}_extendable": True, f"{nominal}_mod": size, f"{nominal}_max": most, "capital_cost": cost}

    n.add("Line", "reach", bus0="coast", bus1="isle", x=40, **modular("s_nom", 50, 100, 10))
    n.add("Line", "never", bus0="hill", bus1="isle", x=40, **modular("s_nom", 50, np.inf, 10))
    n.add("Transformer", "more", bus0="hill", bus1="city", x=0.1, s_nom=70, **modular("s_nom", 50, 170, 10))
    n.add("Generator", "sun", bus="city", p_nom=40, p_max_pu=np.linspace(0, 1, 8), **modular("p_nom", 20, 100, 5))
    n.add("Link", "second", bus0="coast", bus1="city", efficiency=0.9, **modular("p_nom", 25, np.inf, 3))
    n.add("StorageUnit", "bank", bus="city", max_hours=3, efficiency_store=0.9, **modular("p_nom", 10, 50, 7))
    return n


def test_pypsa_opens_a_plan_written_back_and_finds_our_operating_cost(pypsa, network, tmp_path):
    source, out = saved(with_candidates(network), tmp_path / "windy.nc"), tmp_path / "out.nc"
    (tmp_path / "new.csv").write_text(
        "name,from,to,x (ohm),rating,cost,kv\nA,coast,hill,50,90,1,\nB,hill,city,60,70,1,220\n"
    )
    study = study_of(tepdist.read_case(source, tmp_path / "new.csv"), objective="total", reinforce=1, circuit_cost=4)
    names = study.case.corridors.name
    rows = [{"corridor": names.index(name) + 1, "circuits": 1} for name in ("twin", "shifter", "more (new)", "A", "B")]
    rows += [{"corridor": names.index("reach") + 1, "circuits": 2}]
    rows += [{"name": name, "units": units} for name, units in (("sun", 3), ("second", 2), ("bank", 4))]
    convert(source, out, study=study, plan=plan_from(rows, study, []))
    checked, again = tepdist.check(study.case, rows, objective="total"), pypsa.Network(out)
    assert checked.investment == 4 + 4 + 500 + 1 + 1 + 1000 + 300 + 150 + 280
    assert operating_cost(again) == pytest.approx(checked.operating_cost, rel=1e-7)
    assert again.generators_t.p_max_pu.round(12).equals(pypsa.Network(source).generators_t.p_max_pu.round(12))


def test_whatever_is_not_modelled_is_named(network):
    network.add("Generator", "coal", bus="hill", p_nom=9, committable=True, start_up_cost=5, ramp_limit_up=0.1)
    network.add("Generator", "any", bus="hill", p_nom_extendable=True, marginal_cost=np.arange(8.0))
    network.add("StorageUnit", "dam", bus="hill", p_nom=5, inflow=2, standing_loss=0.01, p_min_pu=-0.5)
    network.add("GlobalConstraint", "cap", constant=10, sense="<=")
    network.add("Bus", "tanks", carrier="H2")
    network.add("Link", "electrolysis", bus0="city", bus1="tanks", p_nom=10)
    case = tepdist.read_case(network)
    expected = ["unit commitment (committable, start_up_cost)", "ramp_limit_up", "p_nom_mod", "marginal_cost varies"]
    expected += ["inflow", "standing_loss", "lesser of its two powers", "co2_emissions", '"H2"']
    assert [words for words in expected if words not in warnings_of(case)] == []
    assert (len(case.buses), len(case.links)) == (4, 1)
    network.investment_periods = [2030, 2040]
    assert "investment periods are not read" in faults_of(network)[0]


def test_a_network_made_for_a_power_flow_gives_pypsas_flows(pypsa):
    n = pypsa.Network()
    n.add("Bus", list("abc"), v_nom=20)
    n.add("Line", list("123"), bus0=list("abc"), bus1=list("bca"), x=[0.1, 0.2, 0.4])
    n.add("Generator", ["grid", "mill"], bus=["a", "c"], p_set=[0, 30], control=["Slack", "PQ"])
    n.add("Load", "town", bus="b", p_set=100)
    flows = tepdist.check(n, [], redispatch=False).flows["flow_mw"].to_pylist()
    n.lpf()
    assert flows == pytest.approx(n.lines_t.p0.iloc[0].tolist(), abs=1e-4)


def test_a_cut_or_foreign_file_is_refused(network, tmp_path):
    file, folder = saved(network, tmp_path / "windy.nc"), saved(network, tmp_path / "windy")
    file.write_bytes(file.read_bytes()[:20_000])
    assert "is not a whole PyPSA netCDF file" in faults_of(file)[0]
    sys.modules["xarray"].Dataset({"rain": ("day", [1.0])}).to_netcdf(other := tmp_path / "weather.nc")
    assert "is not a PyPSA network" in faults_of(other)[0]
    series = folder / "loads-p_set.csv"
    series.write_text("\n".join(series.read_text().splitlines()[:5]))
    assert "loads-p_set.csv: has 4 rows, but there are 8 snapshots" in faults_of(folder)[0]
    (folder / "lines.csv").write_text((folder / "lines.csv").read_text()[:-25])
    assert "lines.csv, row 4: has" in faults_of(folder)[0]


def test_reading_asks_nothing_of_the_internet_and_leaves_logging_alone(pypsa, network, tmp_path, monkeypatch):
    file, allowed, handlers = saved(network, tmp_path / "windy.nc"), [], logging.getLogger().handlers.copy()
    monkeypatch.setattr(
        pypsa.network.io, "_check_for_update", lambda *_: allowed.append(pypsa.options.general.allow_network_requests)
    )
    with pypsa.option_context("general.allow_network_requests", True):
        tepdist.read_case(file)
    assert (allowed, logging.getLogger().handlers) == ([False], handlers)


def test_without_pypsa_the_error_says_what_to_install(tmp_path, monkeypatch):
    monkeypatch.setitem(sys.modules, "pypsa", None)
    (tmp_path / "grid.nc").write_bytes(b"\x89HDF\r\n\x1a\n")
    assert "pip install -U pypsa" in faults_of(tmp_path / "grid.nc")[0]


def test_a_network_of_links_alone_is_planned_and_its_folder_written_back(pypsa, no_ray, tmp_path):
    n = pypsa.Network()
    n.add("Bus", ["a", "b"])
    n.add("Generator", ["cheap", "dear"], bus=["a", "b"], p_nom=100, marginal_cost=[1, 50])
    n.add("Load", "town", bus="b", p_set=80)
    n.add("Link", "cable", bus0="a", bus1="b", p_nom_extendable=True, p_nom_mod=30, capital_cost=10)
    result = tepdist.solve(source := saved(n, tmp_path / "links"), objective="total")
    assert result.cost == pytest.approx(3 * 300 + 80)
    convert(source, tmp_path / "out", study=result._run.study, plan=result._run.plans[0].plan)
    assert pypsa.Network(tmp_path / "out").links.loc["cable", ["p_nom", "p_nom_extendable"]].tolist() == [90, False]
