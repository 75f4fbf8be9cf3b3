"""How many units a row of generators, links or storage stands for, and how many may be built."""

from collections import Counter
from collections.abc import Hashable, Sequence

import numpy as np

from tepdist.formats.remarks import quoted
from tepdist.formats.tables.table import Table
from tepdist.problem.arrays import Flags
from tepdist.problem.case import Units

UNIT_COLUMNS = ("existing", "max_new", "build_cost", "outage")


def units_of(table: Table, on: Flags) -> Units:
    """For every row. Only those that are `on` are checked."""
    existing, max_new, cost = (table.values(name) for name in UNIT_COLUMNS[:3])
    new = on & (max_new > 0)
    table.refuse(new & np.isnan(cost), "build_cost", "is not given; give the cost of one unit, or a max_new of 0")
    if (unsaid := new & np.isnan(table.given("existing"))).any():
        table.remarks.warn(
            f"{table.where(unsaid)}: existing is not given, so one unit stands already; write 0 if none does"
        )
    if (idle := on & (cost > 0) & np.isnan(table.given("max_new"))).any():
        table.remarks.warn(f"{table.where(idle)}: has a build_cost but no max_new, so nothing is built there")
    outage = table.given("outage") > 0
    return Units(existing.astype(np.int64), max_new.astype(np.int64), np.nan_to_num(cost), outage)


def chosen(units: Units, rows: object) -> Units:
    return Units(*(column[rows] for column in vars(units).values()))


def unless_single(units: Units) -> Units | None:
    """None where each is one unit that stands, and is never lost."""
    return units if (units.existing != 1).any() or units.max_new.any() or units.outage.any() else None


def share_among_steps(table: Table, on: Flags, keys: Sequence[Hashable]) -> None:
    """Rows with one key are one generator, so a figure need only stand in one of them."""
    for name in UNIT_COLUMNS & table.numbers.keys():
        values, first = table.numbers[name], dict[Hashable, int]()
        for row in np.flatnonzero(on & ~np.isnan(values)).tolist():
            if values[other := first.setdefault(keys[row], row)] != values[row]:
                table.fault(
                    row,
                    name,
                    f"differs from {table.row_word} {table.rows[other]}, a step of the same generator's cost curve; "
                    "give it once, or give separate generators names of their own",
                )
        values[on] = [values[first.get(keys[row], row)] for row in np.flatnonzero(on).tolist()]


def refuse_namesakes(table: Table, buildable: Flags, names: Sequence[str], keys: Sequence[Hashable]) -> None:
    """A plan lists these by name. Rows with one key are one asset."""
    first: dict[str, int] = {}
    for row in np.flatnonzero(buildable).tolist():
        if names[row] and keys[other := first.setdefault(names[row], row)] != keys[row]:
            table.remarks.faults.append(
                f"{table.place}, {table.row_word} {table.rows[row]}: {quoted(names[row])} is also the name in "
                f"{table.row_word} {table.rows[other]}; each that may be built needs a name of its own"
            )


def filled_names(names: Sequence[str], stems: Sequence[str], joint: str = "-") -> list[str]:
    """Each blank becomes its stem, with a number after it where several have the same one."""
    names = list(names)
    unnamed = Counter(stem for name, stem in zip(names, stems, strict=True) if not name)
    taken, counts = set(names), Counter[str]()
    for row, stem in enumerate(stems):
        while not names[row]:
            counts[stem] += 1
            name = stem if unnamed[stem] == counts[stem] == 1 else f"{stem}{joint}{counts[stem]}"
            if name not in taken:
                names[row] = name
                taken.add(name)
    return names
