"""One kind of a network's components, which keeps track of what is read, so that the rest can be warned of."""

import math
from collections.abc import Callable, Iterator
from typing import Any, NamedTuple

import numpy as np

from tepdist.formats.columns import MOST_CIRCUITS
from tepdist.formats.remarks import Remarks, listed, quoted
from tepdist.problem.arrays import Flags, Floats

MAY_DIFFER = "so the answer may differ from PyPSA's"

_HARMLESS = {
    *("name", "bus", "bus0", "bus1", "type", "carrier", "active", "control", "q_set", "weight", "build_year", "length"),
    *("lifetime", "terrain_factor", "capital_cost", "overnight_cost", "discount_rate", "fom_cost", "v_ang_min"),
    *("state_of_charge_initial_per_period", "cyclic_state_of_charge_per_period", "e_initial_per_period"),
    *("e_cyclic_per_period", "up_time_before", "down_time_before", "p_init", "cyclic_delay", "spill_cost"),
    *("maintenance_duration", "maintenance_pu", "maintenance_events", "tap_side", "tap_position", "model"),
}
_MEANINGS = {
    "unit commitment": ("committable", "start_up", "shut_down", "stand_by", "min_up", "min_down"),
    "a ramp limit": ("ramp_",),
    "a limit on energy": ("e_sum",),
}


class Modules(NamedTuple):
    """Units of one size, by which a component stands or may grow."""

    name: str
    size: float
    existing: int
    max_new: float
    cost: float
    standing: float  # of the whole component


class Components:
    """Those of one kind that are active, and wholly at the buses that are kept."""

    def __init__(self, network: Any, kind: str, buses: set[str], place: str, remarks: Remarks) -> None:
        self._own, self._snapshots, self.kind = network.components[kind], network.snapshots, kind
        self.place, self.remarks, self._read = f"{place}, {self._own.list_name}", remarks, set[str]()
        static = self._own.static
        kept = static["active"].astype(bool) if "active" in static else static.index.notna()
        for column in {"bus", "bus0", "bus1"} & set(static.columns):
            for name in static.index[~static[column].isin(network.components["Bus"].static.index)]:
                remarks.faults.append(
                    f"{self.place}, {quoted(name)}: there is no bus {quoted(static.at[name, column])}"
                )
            kept = kept & static[column].isin(buses)
        self.static, self.names = static[kept], [str(name) for name in static.index[kept]]
        self._weights = network.snapshot_weightings["objective"].to_numpy(float)

    def __len__(self) -> int:
        return len(self.names)

    def __getitem__(self, attribute: str) -> Any:
        self._read.add(attribute)
        return self.static[attribute].to_numpy()

    def series(self, attribute: str) -> Floats:
        """[snapshot, component]"""
        values = np.tile(self[attribute].astype(float), (len(self._snapshots), 1))
        if (frame := self._own.dynamic.get(attribute)) is not None and len(frame.columns):
            own = self.static.index.isin(frame.columns)
            values[:, own] = frame.reindex(index=self._snapshots, columns=self.static.index[own]).to_numpy(float)
        return values

    def steady(self, attribute: str, taken: str = "mean") -> Floats:
        """Of an attribute that cannot vary here. `taken` is its `mean`, `least` or `most`."""
        values = self.series(attribute)
        varies = (values != values[0]).any(axis=0)
        self.warn(varies, f"{attribute} varies in time, but is taken at its {taken}")
        if taken != "mean":
            return values.min(axis=0) if taken == "least" else values.max(axis=0)
        return np.where(varies, np.average(values, axis=0, weights=self._weights + 1e-300), values[0])

    def warn(self, which: Flags, words: str, remarks: Remarks | None = None) -> None:
        if which.any():
            names = listed((quoted(self.names[at]) for at in np.flatnonzero(which)), 3)
            (remarks or self.remarks).warn(f"{self.place} ({names}): {words}, {MAY_DIFFER}")

    def modules(
        self, nominal: str, most_new: Callable[[int, float], float], apart: Flags | None = None
    ) -> Iterator[tuple[int, Modules]]:
        """Each component's position with its units; twice, where what stands is no whole number of its modules or
        must be kept `apart`. `most_new` gives the limit for a position and a size, where the network sets none."""
        grows, size = self[f"{nominal}_extendable"].astype(bool), self[f"{nominal}_mod"]
        own, least, most = (self[nominal + suffix] for suffix in ("", "_min", "_max"))
        standing, modular = np.where(grows, np.fmax(own, least), own), grows & (size > 0)
        self.warn(standing > own, f"{nominal}_min is taken to stand already, at no cost")
        self.warn(grows & ~modular, f"without a {nominal}_mod, the size of one new unit, it is not extended")
        costs = self._own.periodized_cost.to_series().reindex(self.static.index).to_numpy() if modular.any() else own
        capped = np.zeros(len(self), bool)
        for at, name in enumerate(self.names):
            whole = Modules(name, standing[at], 1, 0, 0, standing[at])
            if not modular[at]:
                yield at, whole
                continue
            count, room = standing[at] / size[at], np.floor(max(most[at] - standing[at], 0) / size[at] + 1e-9)
            if room > MOST_CIRCUITS:
                room = most_new(at, size[at])
                capped[at] = math.isfinite(room)
            new = Modules(name, size[at], 0, room, costs[at] * size[at], standing[at])
            if count and ((apart is not None and apart[at]) or not _is_count(count)):
                yield from ((at, whole), (at, new._replace(name=f"{name} (new)")))
            else:
                yield at, new._replace(existing=round(count))
        self.warn(capped, f"has no {nominal}_max, and is limited to what would serve the peak load twice")

    def warn_of_the_rest(self, *harmless: str) -> None:
        """Of each input that was not read, and is not at its default."""
        defaults, found = self._own.defaults, dict[str, tuple[list[str], Flags]]()
        for attribute in defaults.index[defaults["status"].str.startswith("Input")]:
            if attribute in {*self._read, *_HARMLESS, *harmless} or defaults.at[attribute, "typ"] is str:
                continue
            values, usual = self.series(attribute), float(defaults.at[attribute, "default"])
            if (differs := (~np.isnan(values) & (values != usual)).any(axis=0)).any():
                meaning = next((words for words, starts in _MEANINGS.items() if attribute.startswith(starts)), "")
                names, before = found.get(meaning or attribute, ([], differs))
                found[meaning or attribute] = [*names, attribute], before | differs
        for meaning, (names, which) in found.items():
            self.warn(which, meaning + f" ({', '.join(names)})" * (meaning in _MEANINGS) + " is not modelled")


def _is_count(value: float) -> bool:
    return value <= MOST_CIRCUITS and math.isclose(value, round(value), rel_tol=1e-9)
