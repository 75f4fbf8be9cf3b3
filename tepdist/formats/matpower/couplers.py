"""Branches with no reactance: bus couplers and closed switches.

Merging a coupler's buses would lose its rating and its outage, so it keeps its place with a reactance too small to
tell. That moves another circuit's flow by at most the coupler's flow times the ratio of the two reactances.
"""

import numpy as np

from tepdist.formats.tables.table import Table
from tepdist.problem.arrays import Flags
from tepdist.problem.case import BASE_MVA

COUPLER_REACTANCE_PU = 1e-8  # on BASE_MVA


def give_couplers_a_reactance(table: Table) -> None:
    reactance, tap = table.numbers["reactance_pu"], table.numbers["tap"]
    least = COUPLER_REACTANCE_PU * table.numbers["base_mva"] / BASE_MVA
    couplers = (np.abs(reactance) * np.where(tap == 0, 1, tap) < least) & (table.numbers["in_service"] > 0)
    if not couplers.any():
        return
    reactance[couplers], tap[couplers] = least[couplers], 1
    table.remarks.notes.append(f"{table.where(couplers)}: has no reactance, so is read as a bus coupler")
    if (shared := _in_meshes(table, couplers) & np.isfinite(table.numbers["capacity_mw"])).any():
        table.remarks.warn(
            f"{table.where(shared)}: rated couplers form a loop, in which no reactance decides the flows; "
            "they are shared as among equal reactances"
        )


def _in_meshes(table: Table, couplers: Flags) -> Flags:
    """The couplers of each connected group of them that holds a loop."""
    from scipy.sparse import coo_array
    from scipy.sparse.csgraph import connected_components

    ends = np.array([table.texts("from_bus"), table.texts("to_bus")])[:, couplers]
    buses, numbers = np.unique(ends.ravel(), return_inverse=True)
    start, end = numbers.reshape(2, -1)
    count, group = connected_components(coo_array((np.ones(len(start)), (start, end)), (len(buses),) * 2), False)
    meshed = couplers.copy()
    meshed[couplers] = (np.bincount(group[start], minlength=count) >= np.bincount(group))[group[start]]
    return meshed
