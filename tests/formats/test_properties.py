"""Every writer's output reads back equal, and no mangled file gives anything but an `InputError`."""

import contextlib
import io
import os
import tempfile
import zipfile
from dataclasses import replace
from functools import cache
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from tepdist.formats.cases import read_case
from tepdist.formats.convert import convert
from tepdist.formats.plans import plan_csv, read_plan
from tepdist.formats.tables.cells import name_of
from tepdist.problem.case import Buses, Case, Corridors, Links, Scenario
from tepdist.problem.errors import InputError
from tepdist.problem.study import Study
from tests.formats.forms import assert_same, garver, text_of, write_arrow, write_ods, write_xlsx
from tests.formats.test_matpower import SMALL

SCALE = int(os.environ.get("TEPDIST_FUZZ", "1"))  # multiplies the examples, for a longer search


def examples(count):
    return settings(derandomize=True, deadline=None, database=None, max_examples=count * SCALE)


AWKWARD = [
    "=A1",
    "'=",
    "-1",
    "1.000",
    "1,5",
    "007",
    "a;b",
    'a"b',
    "a,b",
    "Bus",
    "Load",
    "From",
    "São João",
    "%",
    "it's",
]
names = (st.sampled_from(AWKWARD) | st.text(min_size=1, max_size=6)).map(name_of).filter(bool)


@st.composite
def cases(draw):
    """Hypothesis chooses the names and the shape; numpy fills in the numbers, which is far quicker."""
    rng = np.random.default_rng(draw(st.integers(0, 2**32)))
    bus_names = tuple(draw(st.lists(names, min_size=2, max_size=4, unique=True)))
    count, size = len(bus_names), draw(st.integers(1, 4))

    def figures(length, low=0.01):
        return np.round(rng.uniform(low, 2000, length), rng.choice([2, 3, 12]))

    def some(values, others):
        return np.where(rng.random(len(values)) < rng.choice([0, 0.5]), values, others)

    most = figures(count)
    level, most = [(most / 2, most), (most, None), (None, most)][rng.integers(3)]
    position = {"x": figures(count) / 50, "y": -figures(count) / 50, "geographic": rng.random() < 0.5}
    buses = Buses(
        bus_names, figures(count, -99), level, most, some(-figures(count), 0), **position if rng.random() < 0.5 else {}
    )
    start = rng.integers(count, size=size)
    end = (start + rng.integers(1, count, size)) % count
    capacity, route = some(np.full(size, np.inf), figures(size)), some(np.full(size, draw(names)), "")
    corridors = Corridors(
        start, end, rng.integers(3, size=size), figures(size) / rng.choice([1000, -1000, 1], size), capacity,
        figures(size), some(np.full(size, np.inf), rng.integers(1, 3, size)), some(figures(size) / 100, 0),
        some(-figures(size) / 50, -np.inf), some(figures(size) / 50, np.inf), some(capacity * 1.25, capacity),
        some(np.zeros(size, bool), True), tuple(route.tolist()), np.where(route != "", 2, np.inf),
    )  # fmt: skip
    links = Links(start, end, -figures(size), figures(size), figures(size), figures(size) / 1e4)
    dated = rng.random() < 0.5
    scenarios = tuple(
        Scenario(
            name,
            figures(count),
            *(c if c is None else c * 1.5 for c in (level, most)),
            5 * at if dated else None,
            rng.choice([1, 0.125]),
        )
        for at, name in enumerate(draw(st.lists(names, max_size=2, unique_by=str.casefold)))
    )
    return Case(
        "drawn",
        buses,
        corridors,
        links if rng.random() < 0.5 else Links(),
        scenarios,
        level is not None and rng.random() < 0.5,
    )


@contextlib.contextmanager
def scratch():
    with tempfile.TemporaryDirectory() as folder:
        yield Path(folder)


def converted(case, out):
    convert("garver6", out, study=Study(case, discount_rate=0.1))  # the study's case is the one written
    return read_case(out)


@pytest.mark.parametrize("name", ["folder", "book.xlsx"])
@examples(25)
@given(cases())
def test_written_tables_read_back_equal(name, case):
    with scratch() as folder:
        assert_same(converted(case, folder / name), case, rtol=1e-15 * name.endswith("xlsx"))


@examples(25)
@given(cases())
def test_a_written_matpower_file_reads_back_as_the_same_circuits(case):
    with scratch() as folder:
        back = converted(case, folder / "case.m")
    own = case.corridors
    limit = np.minimum(own.max_new, own.route_max_new)
    numbers = np.arange(len(own))
    rows = np.r_[numbers.repeat(own.existing), numbers.repeat(np.where(np.isinf(limit), 6, limit).astype(int))]
    for name in (
        "from_bus",
        "to_bus",
        "reactance_pu",
        "capacity_mw",
        "emergency_mw",
        "shift_deg",
        "angle_min_deg",
        "angle_max_deg",
    ):
        assert_same(getattr(back.corridors, name), getattr(own, name)[rows])
    new = np.arange(len(rows)) >= own.existing.sum()
    assert_same(
        (back.corridors.existing, back.corridors.max_new, back.corridors.cost), (1 - new, 1 * new, own.cost[rows] * new)
    )
    assert_same(back.links, case.links, rtol=1e-9)
    for redispatch in (False, True):
        assert_same(*(Study(replace(one, scenarios=()), redispatch=redispatch).states for one in (back, case)))


@examples(25)
@given(cases(), st.integers(0, 99))
def test_a_written_plan_reads_back_equal(case, seed):
    study = Study(case, discount_rate=0.1)
    plan = np.random.default_rng(seed).integers(3, size=study.shape).cumsum(axis=0)
    with scratch() as folder:
        (folder / "plan.csv").write_text(plan_csv(study, plan), encoding="utf-8")
        assert_same(read_plan(folder / "plan.csv", study), plan)


@cache
def samples():
    tables = {
        "buses": garver("buses"),
        "corridors": garver("corridors")[:4],
        "scenarios": [["scenario", "year", "bus", "load_mw", "gen_mw"], ["a", 0, 1, 5, ""], ["b", 5, 2, 6, 1]],
        "links": [["from_bus", "to_bus", "min_mw", "max_mw"], [1, 2, 0, 5]],
    }
    with scratch() as folder:
        files = [write_xlsx(folder / "case", tables), write_ods(folder / "case", tables)]
        files += [write_arrow(folder / "buses", tables["buses"], suffix) for suffix in (".arrow", ".parquet")]
        return {
            **{f"{name}.csv": text_of(rows).encode() for name, rows in tables.items()},
            **{file.name: file.read_bytes() for file in files},
            "case.csv": text_of([row for rows in tables.values() for row in rows], ";").encode(),
            "case.m": SMALL.encode(),
            "plan.csv": b"corridor,from_bus,to_bus,circuits,year\n9,2,6,4,0\n3-5,,,1,5\n,4,6,2,\n",
        }


SPLINTERS = [bytes([byte]) for byte in b",;\t\n\r\"'-.%[]{}=0 \x00\xff"]
SPLINTERS += b"inf -Inf NaN 1e999 1e-320 1e14 99999999999999999999 1.000 ... bus year".split()
edits = st.lists(
    st.tuples(st.integers(0, 10**6), st.sampled_from([0, 0, 1, 1, 2, 5, 30, 999]), st.sampled_from([b"", *SPLINTERS])),
    min_size=1,
    max_size=4,
)


def mangled(data, changes):
    for at, length, splinter in changes:
        at = at * 7919 % (len(data) + 1)
        data = data[:at] + splinter + data[at + length :]
    return data


def mangled_inside(data, changes):
    """A sound archive around damaged XML."""
    copy = io.BytesIO()
    with zipfile.ZipFile(io.BytesIO(data)) as archive, zipfile.ZipFile(copy, "w") as out:
        parts = [name for name in archive.namelist() if "sheet" in name or "content" in name]
        for name in archive.namelist():
            chosen = name == parts[changes[0][0] % len(parts)]
            out.writestr(name, mangled(archive.read(name), changes[:1]) if chosen else archive.read(name))
    return copy.getvalue()


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize(
    "name",
    [
        *(f"{name}.csv" for name in ("buses", "corridors", "scenarios", "links", "case", "plan")),
        *("case.xlsx", "case.ods", "case.m", "buses.arrow", "buses.parquet"),
    ],
)
@examples(30)
@given(edits, st.booleans())
def test_a_mangled_file_is_read_or_refused(name, changes, inside):
    stem, data = name.split(".")[0], samples()[name]
    with scratch() as folder, contextlib.suppress(InputError):
        (folder / name).write_bytes((mangled_inside if inside and data[:2] == b"PK" else mangled)(data, changes))
        if stem == "plan":
            read_plan(folder / name, Study(read_case("garver6")))
            return
        for other in {"buses", "corridors"} - {stem}:
            (folder / f"{other}.csv").write_bytes(samples()[f"{other}.csv"])
        case = read_case(folder / name if stem == "case" else folder)
        study = Study(case, discount_rate=0.1)
        assert np.isfinite([[state.load_mw, state.gen_min_mw, state.gen_max_mw] for state in study.states]).all()
        assert np.isfinite([study.susceptance_mw, *study.price]).all()
        assert not np.isnan([*study.flow_limits_mw(), study.upper]).any()
        assert min(case.corridors.from_bus.min(), case.corridors.to_bus.min()) >= 0
