import importlib.util
import re
from pathlib import Path

import numpy as np
import powerio
import pytest

import tepdist
from tepdist.api.options import study_of
from tepdist.api.plans import plan_from
from tepdist.formats.convert import convert
from tests.formats.forms import faults_of
from tests.formats.networks.flows import ac_flow, dc_flows, warnings_of

EVERYTHING = Path(__file__).with_name("everything.raw")
TEXT = EVERYTHING.read_text()
CANDIDATES = (
    "from,to,x (ohm),r (ohm),rating,cost,length_km,kv,shift_deg\n3,5,48.4,4.84,90,7,12,,\n2,4,16,1.6,80,9,,400,2\n"
)


def written(tmp_path, text, encoding="utf-8"):
    (tmp_path / "case.raw").write_bytes(text.encode(encoding))
    return tmp_path / "case.raw"


def as_revision(revision):
    return TEXT if revision == 33 else powerio.emit(powerio.parse(EVERYTHING), f"psse{revision}").text


def test_flows_are_those_that_powsybl_finds(tmp_path):
    """Its answer is for this variant, since it takes no shunt, correction table or DC loss into a DC power flow."""
    text = TEXT.replace("33,1,0,0", "33,0,0,0").replace("'LINK',1,5.0", "'LINK',1,0.0").replace("1,2.0,30", "1,0,30")
    flows = dc_flows(tepdist.read_case(written(tmp_path, text.replace("3,5,'1 ',0.0,0.0,", "3,5,'1 ',0.0,0.0001,"))))
    expected = {
        "1-2 circuit 1": 78.5994,
        "1-2 circuit 2": 52.3996,
        "3-5 circuit 1": -134.001,
        "1-5 circuit T1": 194.001,
    }
    expected |= {f"2-3-4 circuit T2 winding {at}": flow for at, flow in enumerate((130.999, -80.999, -50), 1)}
    assert {name: flows[name] for name in expected} == pytest.approx(expected, abs=1e-3)


def test_each_kind_of_record_is_read_or_named():
    case = tepdist.read_case(EVERYTHING)
    buses, corridors = case.buses, case.corridors
    assert (buses.long_name[:3], buses.kv[:3].tolist()) == (("NORTH", "EAST", "CITY"), [400, 400, 220])
    assert buses.load_mw.tolist() == [0, 0, 217, 120, 60, 0, 0]
    assert (corridors.capacity_mw[0], corridors.emergency_mw[0], corridors.length_km[0]) == (300, 330, 80)
    assert corridors.reactance_pu[4] == pytest.approx(0.15 / 2.5 * 1.025 * 0.975 * 1.05)  # both taps, and the table
    assert (case.links.min_mw[0], case.links.max_mw[0], case.links.loss_mw[0]) == pytest.approx((50, 50, 0.2))
    assert all(words in warnings_of(case) for words in ("VSC DC LINE", "FACTS", "phase shifter 1-5"))
    assert "ZONE" not in warnings_of(case)


def test_the_check_gives_the_power_flow_of_the_file():
    checked = tepdist.check(EVERYTHING, [], redispatch=False)
    flows = list(dc_flows(tepdist.read_case(EVERYTHING)).values())
    assert checked.flows["flow_mw"].to_pylist() == pytest.approx(
        [flows[at - 1] for at in checked.flows["corridor"].to_pylist()], abs=1e-3
    )


def test_a_winding_may_be_out_of_service(tmp_path):
    case = tepdist.read_case(written(tmp_path, TEXT.replace("'THREE',1", "'THREE',2")), reinforce=1, circuit_cost=1)
    assert case.corridors.existing[5:].tolist() == [1, 0, 1, 0, 0]
    assert case.corridors.max_new.tolist() == [1, 1, 1, 0, 1, 0, 0, 0, 0, 1]


@pytest.mark.parametrize(
    "text",
    [
        as_revision(34),
        as_revision(35),
        re.sub(r"(?m)^0 /.*", "0", TEXT),
        re.sub(r"(?m)^0 /.*", "0 / next", as_revision(35)),
        TEXT.replace(",", " "),
        TEXT.replace("\n", "\r\n").replace("EAST", "SÃO JOÃO"),
        TEXT[: TEXT.index("0 / END OF MULTI-TERMINAL")] + "Q\n",
    ],
    ids=["34", "35", "bare ends", "bare ends in 35", "spaces", "windows", "early Q"],
)
def test_other_spellings_give_the_same_flows(tmp_path, text):
    flows = dc_flows(tepdist.read_case(written(tmp_path, text, "cp1252")))
    assert flows == pytest.approx(dc_flows(tepdist.read_case(EVERYTHING)), abs=1e-4)


def test_a_file_that_is_cut_short_anywhere_is_refused(tmp_path):
    for size in range(1, TEXT.index("0 / END OF SWITCHED SHUNT"), 23):
        (fault,) = faults_of(written(tmp_path, TEXT[:size]))
        assert re.search("cut short|not a PSS/E|revision", fault)


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("bus,load_mw\n1,2\n", "is not a PSS/E RAW file"),
        ("%PDF-1.7", "it is a PDF document"),
        (TEXT.replace(" 33,", " 30,", 1), "is of revision 30"),
        ("1" + TEXT[1:], "only changes another case"),
        (TEXT.replace("3,5,'1 '", "3,55,'1 '"), "unknown bus 55"),
        (TEXT.replace("0.002,0.02,", "0.002,O.02,"), '"O.02" is not a finite number'),
        (TEXT.replace("0.1,300,330,360", "0.1,-300,330,360"), "1-2 circuit 1, column capacity_mw: -300 is negative"),
    ],
    ids=range(7),
)
def test_a_bad_file_is_refused_with_its_cause(tmp_path, text, words):
    assert words in faults_of(written(tmp_path, text))[0]


@pytest.mark.parametrize("revision", [33, 34, 35])
def test_a_plan_is_written_into_the_file_and_nothing_else_changes(tmp_path, revision):
    source, out = written(tmp_path, as_revision(revision).replace("\n", "\r\n")), tmp_path / "out.raw"
    (tmp_path / "new.csv").write_text(CANDIDATES)
    study = study_of(tepdist.read_case(source, tmp_path / "new.csv"), reinforce=2, circuit_cost=1, rating_share=0.5)
    rows = [{"corridor": number, "circuits": count} for number, count in ((1, 2), (5, 1), (10, 1), (11, 1), (12, 1))]
    convert(source, out, study=study, plan=plan_from(rows, study, []))
    rest = iter(out.read_bytes().split(b"\r\n"))
    assert all(line in rest for line in source.read_bytes().split(b"\r\n"))

    def standing(case, circuits, share=1):
        own = case.corridors
        ends = [[case.buses.name[bus] for bus in end] for end in (own.from_bus, own.to_bus)]
        figures = [own.reactance_pu, own.shift_deg, case.ac.corridors.resistance_pu, own.emergency_mw / share]
        rows = list(zip(*ends, *np.round(figures, 8).tolist(), strict=True))
        return sorted(rows[at] for at in np.repeat(np.arange(len(own)), circuits))

    again = tepdist.read_case(out)
    expected = standing(study.case, study.existing + plan_from(rows, study, [])[-1], 0.5)
    assert standing(again, again.corridors.existing) == expected
    assert len(set(again.corridors.name)) == len(again.corridors)


def test_a_green_field_is_written_with_the_old_circuits_out_of_service(tmp_path):
    source = written(tmp_path, re.sub(r"(?s)2,3,4,'T2'.*?(0 / END)", r"\1", as_revision(33)))
    study = study_of(source, reinforce=1, circuit_cost=1, greenfield=True)
    convert(source, tmp_path / "out.raw", study=study, plan=plan_from([{"corridor": 1, "circuits": 1}], study, []))
    assert tepdist.read_case(tmp_path / "out.raw").corridors.existing.tolist() == [0, 0, 0, 0, 1, 0]


@pytest.mark.parametrize("name", ["kundur/kundur", "npcc/npcc", "wecc/wecc", "wscc9/wscc9"])
def test_the_voltages_that_psse_saved_balance_every_load_bus(name):
    if not (andes := importlib.util.find_spec("andes")):
        pytest.skip("these RAW files come with the package andes, which is not installed")
    path = Path(andes.origin).parent / "cases" / f"{name}.raw"
    case = tepdist.read_case(path)
    own, ac = case.corridors, case.ac.buses
    volts = np.array([bus["vm"] * np.exp(1j * np.radians(bus["va"])) for bus in powerio.parse(path).value.buses])
    drawn = case.buses.load_mw + ac.shunt_mw * (abs(volts) ** 2 - 1) + 0j
    for at, label in enumerate(own.name):
        start, end = volts[own.from_bus[at]], volts[own.to_bus[at]]
        sent = ac_flow(case, label, start, end)
        series = complex(case.ac.corridors.resistance_pu[at], own.reactance_pu[at] / case.ac.corridors.tap[at])
        drop = start / (case.ac.corridors.tap[at] * np.exp(1j * np.radians(own.shift_deg[at]))) - end
        drawn[own.from_bus[at]] += sent
        drawn[own.to_bus[at]] -= sent - 100 * own.existing[at] * abs(drop / series) ** 2 * series
    assert np.abs(drawn.real[case.buses.gen_max_mw == 0]).max() < 2  # the file rounds its voltages
