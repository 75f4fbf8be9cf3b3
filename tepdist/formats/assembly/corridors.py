"""From tables of corridors to `Corridors`."""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np

from tepdist.formats.assembly.ends import UNKNOWN, BusIndex
from tepdist.formats.remarks import Remarks, listed, quoted
from tepdist.formats.tables.table import Table
from tepdist.formats.units import clash
from tepdist.problem.arrays import Flags, Floats
from tepdist.problem.case import BASE_MVA, Corridors

LEAST_REACTANCE_PU = 1e-9  # below this, a susceptance swamps the solver's tolerances
NO_ANGLE_LIMIT_DEG = 360
_REVERSE = ("reverse_mw", "reverse_emergency_mw")
_PERCENT_LIKE_PU = 1.0  # 100 MW through a typical circuit would open an angle of 57 degrees
_WIDE_COSTS = 1e6  # the cheapest circuit is then within the gap at which a plan with the dearest is called optimal


def corridors_of(
    tables: Sequence[Table], index: BusIndex, live: Flags, priced: Sequence[Table], remarks: Remarks
) -> Corridors:
    """`priced` are other tables, whose `money` must be that of the circuits."""
    if not any(map(len, tables)) and not remarks.faults and tables[0].row_word != "element":  # links may do
        remarks.faults.append(f"{tables[0].place}: the corridors table has no rows")
    for table in tables:
        if not len(table) and table.row_word == "row":  # a MATPOWER file need have no candidates
            remarks.warn(f"{table.place}: the table has no rows")
    parts = [_figures(table, index, live) for table in tables]
    buildable = [table for table, part in zip(tables, parts, strict=True) if part["max_new"].any()]
    _warn_of_money([*buildable, *priced], remarks)
    route = tuple(name for table in tables for name in table.texts("route"))
    limits = _route_limits(tables)
    figures: dict[str, Any] = {name: np.concatenate([part[name] for part in parts]) for name in parts[0]}
    if not any(table.gives(name) for table in tables for name in _REVERSE):
        figures |= dict.fromkeys(_REVERSE)
    names = tuple(name for table in tables for name in table.texts("name"))
    km = np.concatenate([np.full(len(one), np.nan) if one.length_km is None else one.length_km for one in tables])
    figures["length_km"] = None if np.isnan(km).all() else km
    return Corridors(
        **figures,
        name=names if any(names) else None,
        route=route,
        route_max_new=np.array([limits.get(name, np.inf) for name in route], dtype=float),
    )


def warn_of_scale(corridors: Corridors, table: Table, remarks: Remarks) -> None:
    used, place = (corridors.existing > 0) | (corridors.max_new > 0), table.place
    used &= table.row_word != "element"  # another program's network leaves no doubt of its units
    if used.any() and (typical := np.median(np.abs(corridors.reactance_pu[used]))) > _PERCENT_LIKE_PU:
        remarks.warn(
            f"{place}: the reactances look like percent or ohms, with a median of {typical:g}, but are read as per "
            'unit on 100 MVA; in a table, head the column "reactance (%)" or "reactance (ohm)" if they are'
        )
    costs = corridors.cost[(corridors.max_new > 0) & (corridors.cost > 0)]
    if len(costs) and costs.max() >= _WIDE_COSTS * costs.min():
        remarks.warn(
            f"{place}: costs range from {costs.min():g} to {costs.max():g}, so widely that the cheapest circuits "
            "are within the solver's tolerance; to rule out a corridor, set its max_new to 0"
        )


def _warn_of_money(tables: Sequence[Table], remarks: Remarks) -> None:
    stated = [table for table in tables if table.money]
    if len(stated) > 1 and clash({money for table in stated for money in table.money}):
        units = listed(f"{min(table.money)} in {table.place}" for table in stated)
        remarks.warn(f"costs are in {units}, but are added as they stand; put them all in one unit")


def _figures(table: Table, index: BusIndex, live: Flags) -> dict[str, Any]:
    start, end = index.ends(table)
    reachable = np.append(live, True)  # UNKNOWN indexes the last
    on = (table.values("in_service") > 0) & reachable[start] & reachable[end]
    if not on.all():
        table.remarks.notes.append(f"{table.where(~on)}: out of service, so neither standing nor to be built")
    existing, max_new = np.where(on, table.values("existing"), 0), np.where(on, table.values("max_new"), 0)
    used = (existing > 0) | (max_new > 0)
    ends_column = "from_to" if "from_to" in table.names else "to_bus"
    table.refuse(used & (start == end) & (start != UNKNOWN), ends_column, "the corridor joins a bus to itself")
    cost = table.values("cost")
    if "cost" in table.numbers:
        table.refuse(np.isnan(cost) & (max_new > 0), "cost", "is blank; give a cost, or a max_new of 0")
    capacity, emergency = _ratings(table, used)
    least, most = _angle_limits(table, used)
    return {
        "from_bus": start,
        "to_bus": end,
        "existing": existing.astype(np.int64),
        "reactance_pu": _reactance(table, used),
        "capacity_mw": capacity,
        "cost": np.nan_to_num(cost),
        "max_new": max_new,
        "shift_deg": table.values("shift_deg"),
        "angle_min_deg": least,
        "angle_max_deg": most,
        "emergency_mw": emergency,
        "outage": table.values("outage") > 0,
        **dict(zip(_REVERSE, _reverse_ratings(table, used, capacity, emergency), strict=True)),
    }


def _reactance(table: Table, used: Flags) -> Floats:
    tap, base = table.values("tap"), table.values("base_mva")
    table.refuse(tiny_base := base < 1e-6, "base_mva", "must be above 0")
    reactance = table.values("reactance_pu") * np.where(tap == 0, 1, tap) * (BASE_MVA / np.where(tiny_base, 1, base))
    zero = np.abs(reactance) < LEAST_REACTANCE_PU
    table.refuse(
        used & zero, "reactance_pu", "zero reactance leaves the flow undefined; give a small one, such as 0.0001"
    )
    if (negative := used & (reactance < 0)).any():
        table.remarks.notes.append(f"{table.where(negative)}: a negative reactance is read as series compensation")
    return np.where(zero, 1.0, reactance)  # a row that carries nothing only keeps its number


def _ratings(table: Table, used: Flags) -> tuple[Floats, Floats]:
    capacity, emergency = table.values("capacity_mw"), table.values("emergency_mw")
    table.refuse(
        used & (capacity == 0), "capacity_mw", 'a rating of 0 carries nothing; write "unlimited" for no rating'
    )
    table.refuse(
        used & (emergency < capacity),
        "emergency_mw",
        lambda row: f"{emergency[row]:g} is below the normal rating, {capacity[row]:g}",
    )
    capacity = np.where(capacity == 0, np.inf, capacity)
    return capacity, np.fmax(capacity, emergency)


def _reverse_ratings(table: Table, used: Flags, capacity: Floats, emergency: Floats) -> tuple[Floats, Floats]:
    own, after = map(table.given, _REVERSE)
    table.refuse(
        used & (own == 0),
        "reverse_mw",
        "a rating of 0 carries nothing; give a small one, or leave it blank for capacity_mw",
    )
    alike = np.isnan(own) | (own == 0)
    reverse = np.where(alike, capacity, own)
    table.refuse(
        used & (after < reverse),
        "reverse_emergency_mw",
        lambda row: f"{after[row]:g} is below the normal rating that way, {reverse[row]:g}",
    )
    return reverse, np.fmax(reverse, np.where(alike & np.isnan(after), emergency, after))


def _angle_limits(table: Table, used: Flags) -> tuple[Floats, Floats]:
    least, most = table.values("angle_min_deg"), table.values("angle_max_deg")
    table.refuse(used & (least >= NO_ANGLE_LIMIT_DEG), "angle_min_deg", "is a full turn or more")
    table.refuse(used & (most <= -NO_ANGLE_LIMIT_DEG), "angle_max_deg", "is a full turn or more")
    table.refuse(
        used & (most < least), "angle_max_deg", lambda row: f"{most[row]:g} is below the least, {least[row]:g}"
    )
    free = ((least == 0) & (most == 0)) | (most < least)
    return (
        np.where(free | (np.abs(least) >= NO_ANGLE_LIMIT_DEG), -np.inf, least),
        np.where(free | (np.abs(most) >= NO_ANGLE_LIMIT_DEG), np.inf, most),
    )


def _route_limits(tables: Sequence[Table]) -> dict[str, float]:
    limits: dict[str, float] = {}
    spellings: dict[str, str] = {}
    for table in tables:
        routes, given = table.texts("route"), table.given("route_max_new").tolist()
        for row, (route, limit) in enumerate(zip(routes, given, strict=True)):
            if route and (first := spellings.setdefault(route.casefold(), route)) != route:
                table.fault(row, "route", f"{quoted(route)} and {quoted(first)} differ only in case; write them alike")
            if math.isnan(limit):
                continue
            if not route and limit < np.inf:
                table.fault(row, "route_max_new", "is given, but the corridor has no route")
            elif route and limits.setdefault(route, limit) != limit:
                table.fault(
                    row, "route_max_new", f"is {limit:g}, but {limits[route]:g} earlier on route {quoted(route)}"
                )
    for table in tables:
        if (free := np.array([bool(route) and route not in limits for route in table.texts("route")])).any():
            table.remarks.notes.append(f"{table.where(free)}: the route has no route_max_new, so it limits nothing")
    return limits
