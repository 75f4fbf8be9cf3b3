"""A case as MATPOWER's matrices: those of its own file where it came from one, so that the AC data are kept."""

import re
from collections.abc import Sequence
from dataclasses import dataclass, field

import numpy as np

from tepdist.formats.matpower.ac import write_ac, write_ac_circuits
from tepdist.formats.matpower.assets import as_single_units
from tepdist.formats.matpower.costs import POLYNOMIAL
from tepdist.formats.matpower.dc_candidates import DC_CANDIDATES
from tepdist.formats.matpower.matlab.script import Script
from tepdist.formats.matpower.matlab.variables import Value
from tepdist.formats.matpower.matrices import LAYOUTS, at, base_mva, closed_switches, matrix, rows_of, standing_branches
from tepdist.problem.arrays import Floats, Ints
from tepdist.problem.case import BASE_MVA, Case, Links, Plants

PLACEHOLDER_KV = 230.0  # AC programs divide by the base voltage, which a table does not give
_BUS_NUMBER = re.compile("[1-9][0-9]{0,6}")  # MATPOWER allocates an index as long as the largest number


@dataclass(eq=False)
class Network:
    base_mva: float
    bus: Floats
    gen: Floats
    dcline: Floats
    circuit: Floats  # a row of `branch` for one circuit of each corridor
    source_branches: int = 0  # the leading corridors that are rows of the source's `branch`, or its closed switches
    source_rows: int = 0  # the same, with the rows of its `ne_branch`
    bus_names: tuple[str, ...] = ()  # where the buses had to be numbered
    others: dict[str, Value] = field(default_factory=dict)
    comments: Sequence[str] = ()
    source_switches: int = 0  # the closed ones, which become rows of `branch`

    def positions(self, numbers: Floats) -> Ints:
        """Where the buses with these numbers are."""
        order = np.argsort(self.bus[:, 0])
        return order[np.searchsorted(self.bus[order, 0], numbers)]


def generator_rows(
    numbers: Floats, level_mw: Floats | float, most_mw: Floats | float, least_mw: Floats | float
) -> Floats:
    return rows_of(
        "gen", len(numbers), bus=numbers, Pg=level_mw, Vg=1, mBase=100, status=1, Pmax=most_mw, Pmin=least_mw
    )


def has_bus_numbers(case: Case) -> bool:
    """Whether MATPOWER can call every bus by its own name."""
    return all(_BUS_NUMBER.fullmatch(name) for name in case.buses.name)


def network_of_script(case: Case, script: Script, candidates: Script | None) -> Network:
    base, width = base_mva(script), len(LAYOUTS["branch"])
    bus, new = (matrix(script, name)[:, :width] for name in ("bus", "ne_branch"))
    branch, switch = standing_branches(script)[0], matrix(script, "switch")
    own = [branch, new]
    if candidates is not None:
        own.append(further := matrix(candidates, "ne_branch")[:, :width])
        scale = base / base_mva(candidates, base)
        further[:, [at("branch", "r"), at("branch", "x")]] *= scale
        further[:, at("branch", "b")] /= scale
    circuit = _circuits(case, bus[:, 0], base)
    circuit[: sum(map(len, own))] = np.concatenate(own)
    others = {name: value for name, value in script.values.items() if name not in (*LAYOUTS, "version", "baseMVA")}
    if not (closed := closed_switches(switch)).all():
        others["switch"] = Value(0, numbers=switch[~closed])
    gen = matrix(script, "gen")[:, :21]  # further columns are the results of an earlier run
    dcline = matrix(script, "dcline")[:, : len(LAYOUTS["dcline"])]
    rows = len(branch), sum(map(len, own))
    return Network(base, bus, gen, dcline, circuit, *rows, (), others, script.comments, int(closed.sum()))


def network_of_tables(case: Case, load_mw: Floats, plants: Plants) -> Network:
    """Each step of a cost curve is a generator with a linear cost."""
    names = case.buses.name
    numbered = has_bus_numbers(case)
    numbers = np.array(names, dtype=float) if numbered else np.arange(1.0, len(names) + 1)
    bus = rows_of(
        "bus",
        len(names),
        bus_i=numbers,
        type=1,
        Pd=load_mw,
        area=1,
        Vm=1,
        baseKV=PLACEHOLDER_KV,
        zone=1,
        Vmax=1.1,
        Vmin=0.9,
    )
    given = [column for column in (plants.gen_mw, plants.gen_max_mw) if column is not None]
    bus[plants.bus, at("bus", "type")] = 2
    gen = generator_rows(numbers[plants.bus], given[0], given[-1], np.minimum(plants.gen_min_mw, given[-1]))
    write_ac(case, plants, bus, gen)
    costs = np.column_stack([plants.cost_per_mwh, plants.cost_per_hour])
    gencost = np.column_stack([np.tile([POLYNOMIAL, 0, 0, 2], (len(plants), 1)), costs])
    others = {"gencost": Value(0, numbers=gencost)} if costs.any() and not case.cost_faults else {}
    return Network(
        BASE_MVA,
        bus,
        gen,
        _dcline_rows(case.links, numbers),
        _circuits(case, numbers, BASE_MVA),
        bus_names=() if numbered else names,
        others=others,
    )


def build_links(network: Network, links: Links, units: Ints) -> None:
    """In the network of a MATPOWER file, each candidate link that has `units` becomes a row of `dcline`."""
    gone = [*DC_CANDIDATES]
    if links.units and (new := units - links.units.existing).any():
        network.dcline = np.vstack([network.dcline, _dcline_rows(as_single_units(links, new), network.bus[:, 0])])
        gone += [name for name in network.others if name.startswith("dcline")]  # they have a row for each
    network.others = {name: value for name, value in network.others.items() if name not in gone}


def _dcline_rows(links: Links, numbers: Floats) -> Floats:
    idle_mw = np.clip(0, links.min_mw, links.max_mw)

    def delivered(flow_mw: Floats) -> Floats:
        return flow_mw * (1 - links.loss_fraction) - links.loss_mw

    return rows_of(
        "dcline",
        len(links),
        fbus=numbers[links.from_bus],
        tbus=numbers[links.to_bus],
        status=1,
        Pf=idle_mw,
        Pt=delivered(idle_mw),
        Vf=1,
        Vt=1,
        Pmin=np.where(links.min_mw < 0, delivered(links.min_mw), links.min_mw),  # a negative limit is at the `to` end
        Pmax=np.where(links.max_mw < 0, delivered(links.max_mw), links.max_mw),
        loss0=links.loss_mw,
        loss1=links.loss_fraction,
    )


def _circuits(case: Case, numbers: Floats, base: float) -> Floats:
    corridors = case.corridors
    normal = np.nan_to_num(corridors.capacity_mw, posinf=0)
    emergency = np.nan_to_num(corridors.emergency_mw, posinf=0)
    circuit = rows_of(
        "branch",
        len(corridors),
        fbus=numbers[corridors.from_bus],
        tbus=numbers[corridors.to_bus],
        x=corridors.reactance_pu * (base / BASE_MVA),
        rateA=normal,
        rateB=emergency,
        rateC=emergency,
        angle=corridors.shift_deg,
        status=1,
        angmin=np.maximum(corridors.angle_min_deg, -360),
        angmax=np.minimum(corridors.angle_max_deg, 360),
    )
    write_ac_circuits(case, circuit, base)
    return circuit
