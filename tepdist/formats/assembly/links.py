"""From tables of DC links to `Links`."""

from collections import Counter
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from tepdist.formats.assembly.ends import UNKNOWN, BusIndex
from tepdist.formats.assembly.units import chosen, filled_names, refuse_namesakes, units_of, unless_single
from tepdist.formats.tables.table import Table
from tepdist.problem.arrays import Flags
from tepdist.problem.case import Links, joined


def links_of(tables: Sequence[Table], index: BusIndex, live: Flags, bus_names: Sequence[str]) -> Links:
    if not tables:
        return Links()
    links = _links(tables[0], index, live)
    for table in tables[1:]:
        links = joined(links, _links(table, index, live))
    assert links.name is not None and links.units is not None
    # A plan calls a link with no name after its buses, which tells nothing where candidates run side by side.
    names = [*bus_names, ""]  # UNKNOWN indexes the last
    ends = [(names[start], names[end]) for start, end in zip(links.from_bus, links.to_bus, strict=True)]
    new = (links.units.max_new > 0).tolist()
    beside = Counter(frozenset(pair) for pair, buildable in zip(ends, new, strict=True) if buildable)
    spare = filled_names(links.name, [f"DC {start}-{end}" for start, end in ends], " #")
    own = tuple(
        other if buildable and beside[frozenset(pair)] > 1 else name
        for name, other, pair, buildable in zip(links.name, spare, ends, new, strict=True)
    )
    return replace(links, name=own if any(own) else None, units=unless_single(links.units))


def _links(table: Table, index: BusIndex, live: Flags) -> Links:
    start, end = index.ends(table)
    reachable = np.append(live, True)  # UNKNOWN indexes the last
    on = (table.values("in_service") > 0) & reachable[start] & reachable[end]
    least, most = table.values("min_mw"), table.values("max_mw")
    table.refuse(on & (start == end) & (start != UNKNOWN), "to_bus", "the link joins a bus to itself")
    table.refuse(on & (most < least), "max_mw", lambda row: f"{most[row]:g} is below the least, {least[row]:g}")
    units, names = units_of(table, on), table.texts("name")
    refuse_namesakes(table, on & (units.max_new > 0), names, range(len(table)))
    losses = table.values("loss_mw")[on], table.values("loss_fraction")[on]
    own_names = tuple(names[row] for row in np.flatnonzero(on).tolist())
    return Links(start[on], end[on], least[on], most[on], *losses, own_names, chosen(units, on))
