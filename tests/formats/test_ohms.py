import pytest

import tepdist
from tepdist.formats.convert import convert
from tests.formats.forms import faults_of

BUSES = "bus,name,load_mw,gen_mw,kv\n1,Dam,0,300,400\n2,City,200,0,400\n3,Works,0,0,110\n"
LINES = "from,to,existing,x,rating,cost,max_new,length (miles)\n1,2,1,0.1,100,,0,10\n"


def case_with(tmp_path, candidates, buses=BUSES):
    (tmp_path / "case").mkdir()
    for name, text in {"case/buses": buses, "case/corridors": LINES, "new": candidates}.items():
        (tmp_path / f"{name}.csv").write_text(text.replace("|", "\n"))
    return tmp_path / "case", tmp_path / "new.csv"


@pytest.mark.parametrize(
    ("candidates", "reactance_pu", "cost"),
    [
        ("from,to,reactance_ohm,rating,cost|1,2,32,100,5", 0.02, 5),
        ("from,to,X (Ω/km),length_km,rating,cost_per_km|1,2,0.32,50,100,2", 0.01, 100),
        ("from,to,x_ohm_per_km,length_km,rating,cost,voltage_kv|1,2,0.4,10,100,5,200", 0.01, 5),
        ("from,to,x (ohm),rating,cost,kv,base_mva|2,3,12.1,100,5,110,10", 0.1, 5),
    ],
)
def test_ohms_are_turned_to_per_unit_at_the_corridors_voltage(tmp_path, candidates, reactance_pu, cost):
    corridors = tepdist.read_case(*case_with(tmp_path, candidates)).corridors
    assert (corridors.reactance_pu[1], corridors.cost[1]) == pytest.approx((reactance_pu, cost))


def test_a_resistance_may_be_in_ohms_too(tmp_path):
    case = tepdist.read_case(*case_with(tmp_path, "from,to,x,r_ohm_per_km,length_km,rating,cost|1,2,0.1,0.04,80,100,5"))
    assert case.ac.corridors.resistance_pu[1] == pytest.approx(0.002)


@pytest.mark.parametrize(
    ("candidates", "buses", "words"),
    [
        ("from,to,x (ohm),rating,cost|2,3,32,100,5", BUSES, "its buses are at 400 and 110 kV"),
        ("from,to,x (ohm),rating,cost|1,2,32,100,5", BUSES.replace("kv", "area"), "no voltage is known"),
        ("from,to,x (ohm),rating,cost,kv|1,2,32,100,5,high", BUSES, '"high" is not a number'),
        ("from,to,x,rating,cost|1,2,32 ohm,100,5", BUSES, "does not fit this column"),
        ("from,to,x (ohm),rating,cost|1,2,0.3 pu,100,5", BUSES, "does not fit this column"),
    ],
)
def test_ohms_at_no_one_voltage_are_refused(tmp_path, candidates, buses, words):
    assert words in faults_of(*case_with(tmp_path, candidates, buses))[0]


def test_lengths_and_long_names_are_kept(tmp_path):
    convert(case_with(tmp_path, "")[0], tmp_path / "again")
    case = tepdist.read_case(tmp_path / "again", reinforce=1, cost_per_km=100)
    assert (case.buses.long_name[0], case.corridors.cost[0]) == ("Dam", pytest.approx(1609.344))
