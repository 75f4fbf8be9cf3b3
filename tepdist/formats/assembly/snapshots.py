"""From the table of snapshots to `Snapshots`, with the checks that span it and the scenarios."""

import math
from dataclasses import replace

import numpy as np

from tepdist.formats import limits
from tepdist.formats.assembly.profiles import Profiles
from tepdist.formats.remarks import Remarks, listed, quoted
from tepdist.formats.tables.table import Table
from tepdist.problem.arrays import Ints
from tepdist.problem.case import NO_PROFILE, Case, Scenario, Snapshots


def with_snapshots(case: Case, profiles: Profiles, scenarios: Table | None, remarks: Remarks) -> Case:
    """The case with its snapshots, and with only those profiles that something follows."""
    table = profiles.snapshots
    if table is not None:
        _check(table)
        if scenarios is not None and case.scenarios:
            _check_against(table, case.scenarios, scenarios.place)
        profiles.tell_of_unused()
    if table is None or not _is_sound(table, remarks):
        if scenarios is not None and case.scenarios and not scenarios.gives("weight"):
            remarks.costs.warn(
                f"{scenarios.place}: has no weight, so each scenario lasts one hour; give its hours there"
            )
        return case
    buses, plants = case.buses, case.plants
    followed = [part.profile for part in (buses, plants) if part is not None and part.profile is not None]
    used = np.setdiff1d(np.concatenate([[NO_PROFILE], *followed]), [NO_PROFILE])

    def renumbered(profile: Ints) -> Ints:
        return np.where(profile == NO_PROFILE, NO_PROFILE, np.searchsorted(used, profile))

    if buses.profile is not None:
        buses = replace(buses, profile=renumbered(buses.profile))
    if plants is not None:
        plants = replace(plants, profile=renumbered(plants.profile))
    year = table.given("year").astype(np.int64) if table.gives("year") else None
    names = tuple(profiles.names[at] for at in used)
    day = tuple(table.texts("day")) if table.gives("day") else None
    duration_h = table.values("duration_h") if table.gives("duration_h") else None
    own = tuple(table.texts("snapshot")), table.given("hours"), year
    snapshots = Snapshots(*own, names, profiles.factors(used), day, duration_h)
    _warn_of_hours(snapshots, table.place, remarks)
    return replace(case, buses=buses, plants=plants, snapshots=snapshots)


def _is_sound(table: Table, remarks: Remarks) -> bool:
    """A table that nothing follows has remarks of its own. Its faults stop only a study that needs its hours."""
    own = table.remarks
    if own is not remarks and own.faults:
        remarks.warn(f"the snapshots are not read, since {own.faults[0]}")
        remarks.costs.faults += own.faults
    elif own is not remarks:
        remarks.notes += own.notes
        remarks.costs.notes += own.costs.notes
    return not own.faults


def _check(table: Table) -> None:
    if not len(table) and not table.remarks.faults:
        table.remarks.faults.append(f"{table.place}: the snapshots table has no rows")
    table.refuse(table.given("duration_h") == 0, "duration_h", "must be above 0")
    if "hours" not in table.numbers and "duration_h" in table.numbers:
        table.refuse(np.isnan(table.given("duration_h")), "duration_h", "is blank")
        table.numbers["hours"] = table.values("duration_h")
        table.remarks.notes.append(f"{table.place}: has no hours, so each snapshot stands for its duration_h")
    _name_by_day(table)
    years, hours, names = table.given("year"), table.given("hours"), table.texts("snapshot")
    undated = np.isnan(years)
    undated[[row for row, column in table.faulty if column == "year"]] = False
    if table.gives("year") and undated.any():
        table.remarks.faults.append(
            f"{table.where(undated)}, column {table.headers['year']}: is blank, but other snapshots have a year; "
            "give one to all or to none"
        )
    first_rows: dict[tuple[str, float], int] = {}
    for row, key in enumerate(zip(names, np.nan_to_num(years, nan=-1).tolist(), strict=True)):
        if key[0] and (first := first_rows.setdefault(key, row)) != row:
            within = f" in year {key[1]:g}" * (key[1] >= 0)
            table.fault(row, "snapshot", f"{quoted(key[0])} is repeated from row {table.rows[first]}{within}")
    if len(table) > 2 and names[-1].casefold() == "sum" and math.isclose(hours[-1], hours[:-1].sum()):
        table.remarks.warn(f"{table.place}, row {table.rows[-1]}: is read as a snapshot; if it is a total, delete it")


def _name_by_day(table: Table) -> None:
    """Where each day has its own `18:00`, the day becomes a part of the name."""
    names, years = table.texts("snapshot"), np.nan_to_num(table.given("year")).tolist()
    keys = set(zip(names, years, table.texts("day"), strict=True))
    if len({key[:2] for key in keys}) < len(keys):
        table.names["snapshot"] = [f"{day} {name}".strip() for day, name in zip(table.texts("day"), names, strict=True)]


def _check_against(table: Table, scenarios: tuple[Scenario, ...], place: str) -> None:
    remarks, years = table.remarks, table.given("year")
    with remarks.gathering():
        limits.check_extent(f"{table.place}, under each scenario of {place}", 0, len(table) * len(scenarios))
    own, theirs = (
        {int(year) for year in years[np.isfinite(years)]},
        {one.year for one in scenarios if one.year is not None},
    )
    if own and theirs:
        for lacking, holder, other, kind in (
            (theirs - own, place, table.place, "snapshots"),
            (own - theirs, table.place, place, "scenario"),
        ):
            if lacking:
                remarks.faults.append(
                    f"{holder}: year {listed(sorted(lacking))} has no {kind} "
                    f"in {other}; each snapshot is served under each scenario of its year, so give both tables the "
                    "same years, or only one of them years"
                )
    weights = [sum(one.weight for one in scenarios if one.year == year) for year in {one.year for one in scenarios}]
    if odd := [weight for weight in weights if not math.isclose(weight, 1, rel_tol=0.011)]:
        remarks.costs.warn(
            f"{place}: a snapshot's hours are multiplied by the weight of each scenario of its year, and these add up "
            f"to {max(odd):g}; as probabilities, they would add up to 1"
        )


def _warn_of_hours(snapshots: Snapshots, place: str, remarks: Remarks) -> None:
    year = np.zeros(len(snapshots), np.int64) if snapshots.year is None else snapshots.year
    least = np.bincount(np.unique(year, return_inverse=True)[1], snapshots.hours).min()
    if least == 0 or (len(snapshots) > 1 and least < 1.01 and snapshots.hours.min() < 1):
        remarks.costs.warn(
            f"{place}: the hours{' of a year' * (snapshots.year is not None)} add up to only {least:g}; they are not "
            "shares, but make up the span that a circuit's cost is for, such as 8760"
        )
