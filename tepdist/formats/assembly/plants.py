"""From the rows of a table that generate to `Plants`, with the checks on their costs."""

from collections.abc import Sequence

import numpy as np

from tepdist.formats.assembly.units import chosen, filled_names
from tepdist.formats.columns import BUSES
from tepdist.formats.remarks import Remarks, listed, quoted
from tepdist.formats.tables.table import Table
from tepdist.formats.units import clash
from tepdist.problem.arrays import Flags, Floats, Ints
from tepdist.problem.case import Case, Plants, Units

Generation = tuple[Floats | None, Floats | None, Floats]
"""The level, the most and the least in each row."""

COSTS = ("cost_per_mwh", "cost_per_hour")


def plants_of(
    table: Table, on: Flags, bus: Ints, names: list[str], generation: Generation, profile: Ints, units: Units
) -> Plants:
    """Of the rows that are `on`, with an entry for each step of a row whose cost is a curve."""
    level, most, least = generation
    cost = table.given("cost_per_mwh")
    blank = on & np.isnan(cost) & generates(generation)
    blank[[row for row, column in table.faulty if column == "cost_per_mwh"]] = False
    if blank.any() and table.gives("cost_per_mwh"):
        table.remarks.costs.warn(
            f"{table.where(blank)}: the cost is blank, so this generation is free; write 0 if it is"
        )
    _refuse_falling_steps(table, on, bus, names)
    straight: tuple[list[float], list[float]] = [], []
    curves = [table.steps.get(row, straight) for row in np.flatnonzero(on).tolist()]
    rows = np.repeat(np.flatnonzero(on), [len(breaks) + 1 for breaks, _ in curves])
    start = np.array([power for breaks, _ in curves for power in (-np.inf, *breaks)])
    end = np.array([power for breaks, _ in curves for power in (*breaks, np.inf)])
    first = np.isinf(start)
    cost_per_mwh = table.values("cost_per_mwh")[rows]
    cost_per_mwh[~first] = [cost for _, costs in curves for cost in costs[1:]]

    def share(power_mw: Floats) -> Floats:
        """Steps fill in their order. The first holds all up to its end, so it may be below 0."""
        return np.clip(power_mw[rows], start, end) - np.where(first, 0, start)

    return Plants(
        tuple(names[row] for row in rows.tolist()),
        bus[rows],
        None if level is None else share(level),
        None if most is None else share(most),
        share(least),
        cost_per_mwh,
        np.where(first, table.values("cost_per_hour")[rows], 0.0),
        profile[rows],
        chosen(units, rows),
    )


def generates(generation: Generation) -> Flags:
    return np.any([figure != 0 for figure in generation if figure is not None], axis=0)


def generator_names(table: Table, bus_names: Sequence[str]) -> list[str]:
    """A row with no name is called after its bus: `gen 7`, or `gen 7-1` and `gen 7-2` where there are two."""
    return filled_names(table.texts("name"), [f"gen {bus}" for bus in bus_names])


def check_costs(case: Case, table: Table, circuits: Sequence[Table], remarks: Remarks) -> None:
    """`table` is the one that gives generation, and `circuits` those that give the costs of circuits."""
    costs = remarks.costs
    if not table.gives("cost_per_mwh"):
        if not costs.faults:
            advice = "a column cost_per_mwh" if table.row_word == "row" else "mpc.gencost"
            costs.warn(f"{table.place}: generation has no cost, so it is free; give {advice}")
        return
    _check_money(table, circuits, costs)
    if table.schema is BUSES and not case.scenarios:
        generation = case.buses.gen_mw, case.buses.gen_max_mw, case.buses.gen_min_mw
        if (idle := (table.values("cost_per_mwh") * table.values("in_service") != 0) & ~generates(generation)).any():
            costs.warn(f"{table.where(idle)}: has a cost, but no generation; only --shed-cost prices load that is cut")
    priced = np.zeros(len(case.buses), bool)
    if case.plants is not None:
        priced[case.plants.bus[case.plants.units.existing > 0] if case.plants.units else case.plants.bus] = True
    for one in case.scenarios:
        given = [figure != 0 for figure in (one.gen_mw, one.gen_max_mw) if figure is not None]
        if given and (free := np.any(given, axis=0) & ~priced).any():
            buses = listed(quoted(case.buses.name[bus]) for bus in np.flatnonzero(free))
            costs.warn(
                f"scenario {quoted(one.name)} gives generation to bus {buses}, where {table.place} prices none, so "
                "that power is free; give it a cost there, with a gen_max_mw of 0"
            )
            priced |= free


def _check_money(table: Table, circuits: Sequence[Table], costs: Remarks) -> None:
    """Circuits are often priced in thousands or millions, and energy hardly ever."""
    stated = {money: part.place for part in (*circuits, table) for money in part.money}
    units = listed(f"{money} in {place}" for money, place in stated.items())
    if any(clash({own, other}) for own in table.money for other in stated):
        costs.faults.append(f"costs are in {units}, and cannot be added together; put them all in one unit")
    elif any(money.scale not in ("", "units") for money in stated) and not (
        table.money and any(part.money for part in circuits)
    ):
        costs.warn(f"costs are in {units}; those of circuits, generation and shedding are all taken to be in that unit")


def _refuse_falling_steps(table: Table, on: Flags, bus: Ints, names: list[str]) -> None:
    cost, before = table.values("cost_per_mwh"), dict[tuple[str, int], int]()
    for row in np.flatnonzero(on).tolist():
        last = before.get(key := (names[row], int(bus[row])), row)
        if cost[row] < cost[last]:
            table.fault(
                row,
                "cost_per_mwh",
                f"the cost curve of {quoted(names[row])} is not convex: it falls to {cost[row]:g} from {cost[last]:g} "
                f"in {table.row_word} {table.rows[last]}; list its steps from the cheapest, or give separate "
                "generators names of their own",
            )
        before[key] = row
