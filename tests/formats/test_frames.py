import pyarrow as pa
import pytest

import tepdist
from tests.formats.forms import assert_same, faults_of, garver


def columns(name):
    header, *rows = garver(name)
    return {column: [None if row[at] == "" else row[at] for row in rows] for at, column in enumerate(header)}


@pytest.mark.parametrize("library", ["pyarrow", "pandas", "polars"])
def test_tables_in_memory_are_read_as_their_files_are(library):
    make = getattr(pytest.importorskip(library), "table" if library == "pyarrow" else "DataFrame")
    case = tepdist.read_case({name: make(columns(name)) for name in ("buses", "corridors")})
    assert_same(case, tepdist.read_case("garver6"), but=("name", "notes"))


def test_an_index_mixed_cells_snapshots_and_candidates_are_read():
    pandas = pytest.importorskip("pandas")
    buses = pandas.DataFrame({"bus": ["a", "b", "c"], "load_mw": [0, 90, 0], "gen_mw": [200, 0, 0]}).set_index("bus")
    lines = pandas.DataFrame({"from": "a", "to": ["b", "c"], "x": 0.1, "rating": [100, "unlimited"]})
    hours = pandas.DataFrame({"hours": 1, "day load": [1, 1.5]}, pandas.date_range("2030", periods=2, freq="h"))
    tables = {"buses": buses.assign(profile=[None, "day load", None]), "lines": lines, "snapshots": hours}
    case = tepdist.read_case(tables, candidates=lines[:1].assign(cost=5))
    assert (case.snapshots.name[1], case.corridors.capacity_mw[1]) == ("2030-01-01 01:00", float("inf"))
    assert [tepdist.check(case, [{"corridor": 3, "circuits": count}]).holds for count in (0, 1)] == [False, True]


def test_faults_name_the_table_and_its_row():
    corridors = columns("corridors")
    corridors["to_bus"][1] = 88
    (fault,) = faults_of({"buses": pa.table(columns("buses")), "corridors": pa.table(corridors)})
    assert fault.startswith('table corridors, row 2, column to_bus: bus "88" is not in table buses')
    assert "table buses: is a int, not a pandas" in faults_of({"buses": 3})[0]
    assert "has no corridors table" in faults_of({"buses": pa.table(columns("buses"))})[0]
    assert "not a list" in faults_of([])[0]
