"""Whatever could change the answer is applied, refused or warned of, and nothing else is."""

import pytest

from tepdist.formats.cases import read_case
from tests.formats.forms import faults_of, folder_of, rows_of, two_buses, warnings_of, write_folder, write_xlsx

LINES = "from,to,existing,x,rating,cost"
BUSES = "bus,load,gen"


@pytest.fixture(params=[write_folder, write_xlsx])
def written(request, tmp_path):
    return lambda **tables: request.param(tmp_path / "case", two_buses(**tables))


def with_column(header, first, second):
    return f"{LINES},{header}|1,2,1,0.2,100,10,{first}|1,2,2,0.3,90,12,{second}"


@pytest.mark.parametrize(
    "column",
    [
        "Status,In service,Out of service",
        "in_service,online,OFFLINE",
        "Line status,Closed,Open",
        "Situação,Ligada,Desligada",
        "Estado,En servicio,Fuera de servicio",
        "State,Active,Retired",
        "Status,Energised,Not in service",
        "Active,TRUE,FALSE",
        "Enabled,1,0",
        "In service?,Y,N",
        "Out of service,,x",
        "outserv,0,1",
        "Status,NA,OOS",
    ],
)
def test_a_status_in_any_wording_takes_a_line_out(written, column):
    case = read_case(written(corridors=with_column(*column.split(","))))
    assert (case.corridors.existing.tolist(), warnings_of(case)) == ([1, 0], [])


@pytest.mark.parametrize(
    ("column", "words"),
    [
        ("Status,In service,Under repair", 'row 3: "Under repair"'),
        ("Status,L,D", 'ignored column "Status"'),
        ("Status,1,2", 'row 3: "2"'),
        ("Status,Existing,Planned", 'row 3: "Status" says that this is not built yet'),
        ("Remarks,,to be decommissioned in 2028", "in row 3, but the row still counts"),
        ("Type,AC,HVDC", "in row 3, but the row is read as an AC line"),
        ("Breaker,Closed,Open", 'says "Open" in row 3'),
        ("Include,yes,no", "could change the plan"),
        ("Year in service,1980,2035", "could change the plan"),
        ("Retirement year,,2028", "could change the plan"),
        ("Derating factor,1,0.8", "could change the plan"),
        ("Series compensation (%),0,50", "could change the plan"),
        ("Winter rating (MVA),120,110", "could change the plan"),
        ("Limit (MW),80,70", 'since "rating" gives capacity_mw'),
        ("Parallel circuits,1,2", "could change the plan"),
        ("Angle,0,-5", "could change the plan"),
        ("min_new,0,1", "could change the plan"),
        ("Must build,no,yes", "could change the plan"),
        ("Must build,yes,yes", "could change the plan"),
        ("Max new lines per corridor,1,1", "could change the plan"),
        ("Substation cost,5,5", "could change the plan"),
        ("Cost per km,1,2", "gives cost"),
        ("Unit,MW,kW", 'says "kW" in row 3'),
    ],
)
def test_a_column_of_corridors_that_could_matter_is_warned_of(written, column, words):
    (warning,) = warnings_of(read_case(written(corridors=with_column(*column.split(",")))))
    assert words in warning


@pytest.mark.parametrize(
    "column",
    [
        *(
            "R (pu),0.01,0.02",
            "Resistance,0.01,0.02",
            "B,0.1,0.2",
            "Voltage,230,500",
            "kV,230,230",
            "Length (km),80,95",
        ),
        *("Name,North,South", "Owner,A,B", "Ckt,1,2", "Circuit ID,1,2", "Type,OHL,Cable", "Type,1,0", "Estado,SP,MG"),
        *(
            "rateB,0,0",
            "Perm OutRate,0.2,0.4",
            "Angle,0,0",
            "Conductor,Drake,Rail",
            "Remarks,checked,",
            "Year,2030,2030",
        ),
        *("Derating factor,1,1", "Flow (MW),80,70", "Line name,a,b", "Base kV,230,230", "Line no.,1,2"),
    ],
)
def test_an_ordinary_column_of_corridors_is_not(written, column):
    case = read_case(written(corridors=with_column(*column.split(","))))
    assert (case.corridors.existing.tolist(), warnings_of(case)) == ([1, 2], [])


@pytest.mark.parametrize(
    ("column", "warned"),
    [
        *((column, True) for column in ("Wind (MW),0,50", "Solar,0,5", "Load growth,1,1.2", "Type,3,4", "Import,9,0")),
        *((column, True) for column in ("Load 2035,0,300", "Load unit,kW,kW", "VOLL,0,9000")),
        *((column, False) for column in ("Qd,0,50", "Load (MVAr),0,50", "Qmax,9,0", "Vmax,1.1,1.1", "Type,3,1")),
        *((column, False) for column in ("Area,1,2", "Base kV,230,230", "State,ON,QC", "Power factor,0.9,0.95")),
        *((column, False) for column in ("Name,Wind farm,City", "Va,0,-3", "Bus type,PV,PQ", "Bs,0,19")),
    ],
)
def test_a_column_of_buses_is_warned_of_only_if_it_could_matter(written, column, warned):
    header, first, second = column.split(",")
    case = read_case(written(buses=f"{BUSES},{header}|1,0,400,{first}|2,250,0,{second}"))
    assert [f'"{header}"' in warning for warning in warnings_of(case)] == [True] * warned


@pytest.mark.parametrize(
    "buses",
    [
        ",kW,kW|bus,load,gen|1,0,400000|2,250000,0",
        "bus,load,gen|,GW,GW|1,0,0.4|2,0.25,0",
        "bus,Power (p.u.),|,load,gen|1,0,4|2,2.5,0",
        "bus,Load in 2030 (kilowatts),Generation [GW]|1,0,0.4|2,250000,0",
        "bus,Demand_2030,gen|1,NA,400|2,250,n/a",
    ],
)
def test_a_unit_or_a_year_beside_a_header_is_understood(written, buses):
    found = read_case(written(buses=buses)).buses
    assert (found.load_mw.tolist(), found.gen_mw.tolist()) == ([0, 250], [400, 0])


@pytest.mark.parametrize(
    ("tables", "words"),
    [
        ({"buses": f",Power (kW),|{BUSES}|1,0,400|2,250,0"}, 'also taken for the columns to its right, as "gen (kw)"'),
        ({"buses": f"All values in p.u.|{BUSES}|1,0,4|2,2.5,0"}, "power is in MW"),
        ({"buses": f"{BUSES}|1,0,400|2,250,0|Note: loads are in kW"}, "row 4"),
        ({"corridors": f"Reactances in %|{LINES}|1,2,1,0.2,100,10"}, "reactance is in per unit"),
        ({"corridors": f"Ratings in amperes|{LINES}|1,2,1,0.2,100,10"}, "ratings are in MW"),
        ({"corridors": f"Costs in M$ per km|{LINES}|1,2,1,0.2,100,10"}, "for one whole circuit"),
        ({"corridors": f"{LINES}|1,2,1,0.2,100,10|Out of service|1,2,1,0.2,100,10"}, "the rows under it still count"),
        ({"corridors": f"{LINES}|1,2,1,0.2,100,10|1;2;1;0.2;100;10"}, "skipped as not data: row 3"),
        ({"corridors": f"{LINES}|1,2,1,0.2,100,$10|1,2,1,0.2,100,€10"}, "put them all in one unit"),
        ({"corridors": f"{LINES}|1,2,1,0.2,100,10||Capacitors|Name,Bus,Mvar|C1,2,50"}, "rows 4, 5, 6: not read"),
        ({"corridors": "from,to,n0,x,rating,Unit cost,km|1,2,1,0.2,100,1,80"}, "cost of one whole circuit"),
        ({"corridors": f"{LINES},Status|1,2,1,0.2,100,10,1|1,2,0,0.2,100,10,0"}, "rules out every candidate"),
        ({"buses": "bus,load (pu),gen (pu),baseMVA|1,0,4,1000|2,2.5,0,1000"}, 'ignored column "baseMVA"'),
        ({"buses": f"{BUSES}|1,0,400|2,250,0|#3,50,0"}, "row 4: begins like a comment"),
        ({"scenarios": "scenario,bus,load|peak,1,5|peak.,2,90"}, "are read as two scenarios"),
        ({"settings": "Parameter,Value|Base MVA,1000"}, "per unit is on 100 MVA"),
        ({"settings": "baseMVA,frequency|1000,60"}, "per unit is on 100 MVA"),
        ({"scenarios": "scenario,bus,load,Scale|a,2,90,1.2"}, 'ignored column "Scale"'),
        ({"scenarios": "scenario,bus,gen_min_mw|a,1,500"}, "gen_min_mw is above the most"),
        ({"buses": "bus,load|1,0|2,250", "generators": "bus,pmax,Units|1,200,2"}, 'ignored column "Units"'),
        ({"buses": "bus,load|1,0|2,250", "generators": "bus,pmax,Status|1,200,on|2,9,planned"}, "not built yet"),
    ],
)
def test_what_is_stated_and_not_used_is_warned_of(written, tables, words):
    (warning,) = warnings_of(read_case(written(**tables)))
    assert words in warning


@pytest.mark.parametrize(
    "tables",
    [
        {"corridors": f"Line data (p.u. on 100 MVA base)|{LINES}|1,2,1,0.2,100,10|Source: Garver 1970"},
        {"buses": f"Bus data in MW|{BUSES}|1,0,400|2,250,0|Total,250,400"},
        {"buses": f",MW,MW|{BUSES}|1,0,400|2,250,0"},
        {"corridors": f"{LINES}|1,2,1,0.2,100,10|Total,,1,0.2,100,10"},
        {"settings": "Base MVA,100|Author,Ana"},
        {"corridors": f"{LINES}|1,2,1,0.2,100,10||Revised by,Date|Ana,May"},
    ],
)
def test_an_ordinary_title_or_footnote_is_not(written, tables):
    assert warnings_of(read_case(written(**tables))) == []


@pytest.mark.parametrize(
    ("corridors", "words"),
    [
        (f",,,Ohm,,|{LINES}|1,2,1,20,100,10", "no voltage is known"),
        (f"{LINES}|,,,,kA,|1,2,1,0.2,2,10", "its unit is not one that is read"),
        (f",,,,A,|{LINES}|1,2,1,0.2,900,10", "its unit is not one that is read"),
        (f",,,,,$/km|{LINES}|1,2,1,0.2,100,10", "no column length_km"),
        ("from,to,n0,x,rating,cost_mile|1,2,1,0.2,100,10", "no column length_km"),
        ("from,to,n0,x,rating,Cost ($/MW/km),km|1,2,1,0.2,100,10,5", "the cost of one whole circuit"),
        ("from,to,n0,x,rating,Cost/km,km|1,2,1,0.2,100,10,", "must be above 0"),
        ("from,to,n0,Resistance,rating,cost|1,2,1,0.2,100,10", "no column reactance_pu; its columns are"),
        ("from,to,n0,x,Capacitance,cost|1,2,1,0.2,100,10", "no column capacity_mw; its columns are"),
        ("from,to,x,Cont Rating,cost|1,2,0.2,100,10", "no column existing; its columns are"),
        (f"{LINES},in_service|1,2,1,0.2,100,10,perhaps", "neither yes nor no"),
    ],
)
def test_what_cannot_be_applied_is_refused(written, corridors, words):
    (fault,) = faults_of(written(corridors=corridors))
    assert words in fault


@pytest.mark.parametrize(
    ("columns", "cost"),
    [
        ("Cost (M$/km),Length (km)|2,20", 40),
        ("CostPerKm,Distance [mi]|2,10", 32.18688),
        ("Cost per mile,Miles|2,20", 40),
        ("Custo (R$/km),Comprimento (m)|2,500", 1),
        ("cost_keur_per_km,length|2,20 km", 40),
        ("Costo (miles de USD),km|2,20", 2),
    ],
)
def test_a_cost_for_a_length_is_multiplied_by_it(written, columns, cost):
    headers, cells = columns.split("|")
    case = read_case(written(corridors=f"from,to,n0,x,rating,{headers}|1,2,1,0.2,100,{cells}"))
    assert (case.corridors.cost.tolist(), warnings_of(case)) == ([cost], [])


def test_a_reactance_for_a_length_is_multiplied_by_it(written):
    case = read_case(written(corridors="from,to,n0,X (%/km),rating,cost,km|1,2,1,0.1,100,10,200"))
    assert case.corridors.reactance_pu.tolist() == [0.2]


def test_a_row_that_is_called_total_is_data_if_it_names_its_buses(written):
    case = read_case(written(buses="bus,load|1,0|2,250", generators="name,bus,pmax|Total Energies,1,300|Total,,300"))
    assert case.buses.gen_max_mw.tolist() == [300, 0]


@pytest.mark.parametrize(
    ("table", "names"),
    [
        ("scenario,bus,load|peak|night,2,80|Source: the operator", ["peak", "night"]),
        ("scenario,bus,load|night|,2,80|peak,NA,NA", ["night", "peak"]),
        ("year,bus,load|2030,1,5|,2,80|2035,2,90", ["year 2030", "year 2035"]),
    ],
)
def test_no_scenario_is_dropped(written, table, names):
    assert [scenario.name for scenario in read_case(written(scenarios=table)).scenarios] == names


@pytest.mark.parametrize(
    "text",
    [
        "bus load gen\n1 0 400\n2 250 0\n",
        "# bus load gen\n1 0 400\n2 250 0\n",
        "Bus data\n\nBus no.  Load (MW)  Generation (MW)\n      1                        400\n      2        250\n",
        "bus  load (MW) gen (MW)\n---  --------- --------\n1    0,0       400\n2    250,0     0\n",
    ],
)
def test_columns_may_be_parted_by_spaces(tmp_path, text):
    buses = read_case(folder_of(tmp_path, buses=text, corridors=two_buses()["corridors"])).buses
    assert (buses.load_mw.tolist(), buses.gen_mw.tolist()) == ([0, 250], [400, 0])


def test_a_short_row_of_spaces_that_could_be_either_column_is_refused(tmp_path):
    fault, *_ = faults_of(
        folder_of(tmp_path, buses="bus load gen\n1 400\n2 250 0\n", corridors=two_buses()["corridors"])
    )
    assert "row 2: has fewer cells than the header" in fault


@pytest.mark.parametrize(("loads", "warned"), [("0,1.200", True), ("0.000,1.200", False), ("0.5,1.200", False)])
def test_a_point_that_may_part_thousands_is_warned_of(tmp_path, loads, warned):
    first, second = loads.split(",")
    buses = f"{BUSES}\n1,{first},400\n2,{second},0\n"
    case = read_case(folder_of(tmp_path, buses=buses, corridors=rows_of(f"{LINES}|1,2,1,0.2,100,10")))
    assert ["as 1.2, but it could be 1200" in warning for warning in warnings_of(case)] == [True] * warned
