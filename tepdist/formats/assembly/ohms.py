"""From impedances in ohms to per unit, once the voltage of each corridor is known."""

import numpy as np

from tepdist.formats.assembly.ends import BusIndex
from tepdist.formats.tables.table import Table
from tepdist.problem.arrays import Floats

_ADVICE = "give the corridor's voltage in a column kv"


def turn_ohms_to_per_unit(corridors: Table, buses: Table, index: BusIndex) -> None:
    """A corridor is at its own `kv`, or else at that of its buses."""
    ac = corridors.ac
    ohms = np.full(len(corridors), np.nan) if ac is None else ac.given("resistance_ohm")
    if ac is not None and ac.gives("resistance_ohm_per_km"):
        km = np.nan if corridors.length_km is None else corridors.length_km
        per_km = ac.given("resistance_ohm_per_km")
        ac.refuse(~np.isnan(per_km) & np.isnan(km), "resistance_ohm_per_km", "needs a column length_km")
        ohms = np.where(np.isnan(ohms), per_km * km, ohms)
    if not corridors.in_ohms and np.isnan(ohms).all():
        return
    start, end = np.append(_kv(buses), np.nan)[np.array(index.ends(corridors))]  # UNKNOWN indexes the last
    own, differ = _kv(corridors), np.abs(start - end) > 0
    kv = np.where(np.isnan(own), np.where(differ, np.nan, np.fmax(start, end)), own)
    per_ohm = corridors.values("base_mva") / kv**2

    def cause(row: int) -> str:
        why = f"its buses are at {start[row]:g} and {end[row]:g} kV" if differ[row] else "no voltage is known"
        return f"is in ohms, but {why}; {_ADVICE}"

    if corridors.in_ohms:
        if ac is not None and any(column == "kv" for _, column in ac.faulty):
            corridors.remarks.faults += ac.remarks.faults
        unknown = np.isnan(kv)
        if unknown.all() and not differ.any():  # one fault says it all
            unknown[1:] = False
        corridors.refuse(unknown, "reactance_pu", cause)
        corridors.numbers["reactance_pu"] = corridors.given("reactance_pu") * per_ohm
        corridors.in_ohms = False
    if ac is not None and not np.isnan(ohms).all():
        ac.refuse(np.isnan(kv) & ~np.isnan(ohms), "resistance_ohm", cause)
        ac.numbers["resistance_pu"] = np.where(np.isnan(ohms), ac.given("resistance_pu"), ohms * per_ohm)


def _kv(table: Table) -> Floats:
    kv = np.full(len(table), np.nan) if table.ac is None else table.ac.given("kv")
    return np.where(kv > 0, kv, np.nan)
