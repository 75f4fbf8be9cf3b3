"""From the names of profiles in a table to their factors."""

import difflib
import unicodedata

import numpy as np

from tepdist.formats.assembly.ends import UNKNOWN
from tepdist.formats.remarks import Remarks, listed, quoted
from tepdist.formats.tables.table import Profile, Table
from tepdist.problem.arrays import Flags, Floats, Ints
from tepdist.problem.case import NO_PROFILE

_PERCENT_LIKE = 5  # no load or plant grows so much, while nearly any profile in percent or MW goes above it
_MOST_SUGGESTIONS = 10  # each searches all the names


class Profiles:
    """The profiles that loads and generators follow, numbered in the order in which they are first asked for."""

    def __init__(self, snapshots: Table | None, remarks: Remarks) -> None:
        self.snapshots, self.remarks = snapshots, remarks
        self.names: list[str] = []
        self._positions: dict[str, int] = {}
        self._factors: list[Floats] = []
        self._suggestions_left = _MOST_SUGGESTIONS
        self._exact: dict[str, list[Profile]] = {}
        self._loose: dict[str, list[Profile]] = {}
        for profile in snapshots.profiles if snapshots is not None else ():
            for name in {profile.name, profile.header}:
                self._exact.setdefault(name, []).append(profile)
            self._loose.setdefault(_spelling(profile.name), []).append(profile)
        self._asked: set[Profile] = set()

    def followed(self, table: Table, rows: Flags, size_mw: Floats) -> Ints:
        """The profile of each of these rows, whose factors multiply `size_mw`; NO_PROFILE in any other row."""
        names, found = np.array(table.texts("profile"), object), np.full(len(table), NO_PROFILE)
        named = rows & (names != "")
        if self.snapshots is None and named.any():
            lack = f"{table.where(named)}: names a profile, but there is no table of snapshots"
            self.remarks.warn(f"{lack}, so its figures are taken as they stand")
            self.remarks.costs.faults.append(f"{lack}; add that table, or remove column {table.headers['profile']}")
        elif self.snapshots is not None and len(self.snapshots):  # else it is already a fault
            for name in dict.fromkeys(names[named]):
                alike = named & (names == name)
                found[alike] = self._position(name, table, alike)
            self._warn_of_scale(table, found, size_mw)
        return found

    def of_loads(self, loads: Table, rows: Flags, bus: Ints, bus_names: list[str]) -> Ints:
        """The profile of each bus. Where its loads follow several, it gets their mean, weighted by load."""
        load_mw = loads.values("load_mw")
        rows = rows & (bus != UNKNOWN)
        own, found = self.followed(loads, rows, load_mw), np.full(len(bus_names), NO_PROFILE)
        rows = rows & (load_mw != 0)
        found[bus[rows]] = own[rows]
        for at in np.unique(bus[rows][found[bus[rows]] != own[rows]]).tolist():
            here = rows & (bus == at)
            if load_mw[here].min() < 0 < load_mw[here].max():
                self.remarks.faults.append(
                    f"{loads.where(here)}: loads above and below 0 on one bus follow different profiles; give the "
                    "negative one as a generator"
                )
                continue
            parts = [1.0 if one == NO_PROFILE else self._factors[one] for one in own[here].tolist()]
            mean = np.average(np.broadcast_arrays(*parts), axis=0, weights=load_mw[here])
            name = f"loads at {bus_names[at]}"
            while _spelling(name) in self._loose:
                name += " together"
            found[at] = self._add(name, mean)
        return found

    def factors(self, positions: Ints) -> Floats:
        """[snapshot, profile]"""
        factors = np.empty((len(self.snapshots or ()), len(positions)))
        for column, position in enumerate(positions.tolist()):
            factors[:, column] = self._factors[position]
        return factors

    def tell_of_unused(self) -> None:
        if self.snapshots is None:
            return
        place, remarks = self.snapshots.place, self.snapshots.remarks
        unused = [profile for profile in self.snapshots.profiles if profile not in self._asked]
        if headers := [quoted(profile.header) for profile in unused if profile.numeric]:
            remarks.warn(
                f"{place}: no load or generator in service follows {listed(headers)}; name each in a column profile "
                "of buses or generators, or remove it"
            )
        if headers := [quoted(profile.header) for profile in unused if not profile.numeric]:
            remarks.notes.append(f"{place}: ignored column{'s' * (len(headers) > 1)} {listed(headers, 40)}")

    def _position(self, name: str, table: Table, rows: Flags) -> int:
        assert self.snapshots is not None
        found = self._exact.get(name) or self._loose.get(_spelling(name), [])
        self._asked.update(found)
        if len(found) == 1:
            if found[0].header not in self._positions:
                self._positions[found[0].header] = self._add(self._own_name(found[0]), found[0].read())
            return self._positions[found[0].header]
        cause = f"is more than one column of {self.snapshots.place}; keep one"
        if not found:
            cause = f"is not a column of {self.snapshots.place}{self._suggestion(name)}"
        self.remarks.faults.append(
            f"{table.where(rows)}, column {table.headers['profile']}: profile {quoted(name)} {cause}"
        )
        return NO_PROFILE

    def _own_name(self, profile: Profile) -> str:
        """Its factors are no longer in the header's unit, so two that differ only in that are told apart by number."""
        return profile.name if profile.name not in self.names else f"{profile.name} {len(self.names) + 1}"

    def _add(self, name: str, factors: Floats) -> int:
        self.names.append(name)
        self._factors.append(factors)
        return len(self.names) - 1

    def _suggestion(self, name: str) -> str:
        if not self._suggestions_left:
            return ""
        self._suggestions_left -= 1
        if near := difflib.get_close_matches(name, self._exact, n=1):
            return f"; the nearest name is {quoted(near[0])}"
        return f"; its profiles are {listed(map(quoted, self._exact)) or 'none'}"

    def _warn_of_scale(self, table: Table, found: Ints, size_mw: Floats) -> None:
        """A size of 1 MW shows that the profile is meant to be in MW."""
        assert self.snapshots is not None
        positions = np.unique(found[(found != NO_PROFILE) & ~np.isin(np.abs(size_mw), (0, 1))]).tolist()
        peaks = {self.names[at]: peak for at in positions if (peak := self._factors[at].max()) > _PERCENT_LIKE}
        if peaks:
            self.remarks.warn(
                f"{self.snapshots.place}: {listed(f'{quoted(name)} (up to {peak:g})' for name, peak in peaks.items())} "
                f"may be in percent or MW, but multiplies the figures in {table.place} as it stands; if it is in "
                'percent, end its header with "(%)"'
            )


def _spelling(name: str) -> str:
    return unicodedata.normalize("NFKC", name).casefold()
