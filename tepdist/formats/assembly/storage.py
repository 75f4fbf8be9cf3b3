"""From the table of storage to `Storage`, with the checks on the days through which it runs."""

from collections.abc import Sequence

import numpy as np

from tepdist.formats.assembly.ends import BusIndex
from tepdist.formats.assembly.units import chosen, filled_names, refuse_namesakes, units_of
from tepdist.formats.remarks import Remarks, listed, quoted
from tepdist.formats.tables.table import Table
from tepdist.problem.arrays import Flags
from tepdist.problem.case import Snapshots, Storage


def storage_of(table: Table, index: BusIndex, live: Flags, bus_names: Sequence[str]) -> Storage:
    bus = index.column(table, "bus")
    on = (table.values("in_service") > 0) & np.append(live, False)[bus]  # UNKNOWN indexes the last
    power, energy, efficiency, start = map(table.values, ("power_mw", "energy_mwh", "efficiency", "start_mwh"))
    table.refuse(
        on & (efficiency > 1),
        "efficiency",
        lambda row: (
            f"{efficiency[row]:g} is above 1"
            + f'; for a percentage, write {efficiency[row] / 100:g} or head the column "efficiency (%)"'
            * bool(efficiency[row] <= 100)
        ),
    )
    table.refuse(on & (efficiency == 0), "efficiency", "must be above 0")
    table.refuse(
        on & (start > energy), "start_mwh", lambda row: f"{start[row]:g} is more than it holds, {energy[row]:g}"
    )
    if (lossless := on & np.isnan(table.given("efficiency"))).any():
        table.remarks.warn(
            f"{table.where(lossless)}: no efficiency is given, so nothing is lost; write 1 if that is so"
        )
    if (idle := on & ((power == 0) | (energy == 0))).any():
        table.remarks.warn(f"{table.where(idle)}: has no power or no energy, so it stores nothing")
    units, labels = units_of(table, on), [*bus_names, ""]
    names = filled_names(table.texts("name"), [f"storage {labels[at]}" for at in bus.tolist()])
    refuse_namesakes(table, on & (units.max_new > 0), names, range(len(table)))
    figures = power[on], energy[on], efficiency[on], start[on], table.values("cost_per_mwh")[on]
    return Storage(tuple(names[row] for row in np.flatnonzero(on).tolist()), bus[on], *figures, chosen(units, on))


def warn_of_days(snapshots: Snapshots | None, place: str, remarks: Remarks) -> None:
    """For a case with storage. `place` is that of its table."""
    days: dict[tuple[str, int], list[float]] = {}
    if snapshots is not None and snapshots.day is not None:
        years = [0] * len(snapshots) if snapshots.year is None else snapshots.year.tolist()
        repeats = snapshots.hours / (1 if snapshots.duration_h is None else snapshots.duration_h)
        for day, year, times in zip(snapshots.day, years, repeats.tolist(), strict=True):
            if day:
                days.setdefault((day, year), []).append(times)
    if all(len(repeats) == 1 for repeats in days.values()):
        remarks.warn(
            f"{place}: no two snapshots have the same day, so storage carries no energy from one to another; give a "
            "table of snapshots a column day"
        )
    if uneven := [day for (day, _), times in days.items() if max(times) > min(times) * 1.001]:
        remarks.warn(
            f"{place}: in day {listed(map(quoted, dict.fromkeys(uneven)))}, the snapshots' hours are not in proportion "
            "to their duration_h, so energy that is stored in one counts for more or less in another"
        )
