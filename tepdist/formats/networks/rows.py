"""A network as a reader gathers it, an element at a time. Impedances are per unit on `BASE_MVA`."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np

from tepdist.formats.columns import Schema
from tepdist.formats.matpower.curves import Curve
from tepdist.formats.remarks import Remarks, quoted
from tepdist.formats.tables.table import Profile, Table
from tepdist.problem.arrays import Floats

LEAST_WINDING_PU = 1e-6  # a star's leg may come out as 0, yet must keep its tap, which a bus coupler would not


@dataclass(eq=False)
class Rows:
    """Each row has values by the names of our columns, and may have others for its reader's own use."""

    labels: list[str] = field(default_factory=list)  # what messages call each
    rows: list[dict[str, Any]] = field(default_factory=list)

    def __len__(self) -> int:
        return len(self.rows)

    def add(self, label: str, **values: Any) -> dict[str, Any]:
        self.labels.append(label)
        self.rows.append(values)
        return values

    def numbers(self, name: str, blank: float = math.nan) -> Floats:
        return np.array([row.get(name, blank) for row in self.rows], float)

    def texts(self, name: str) -> list[str]:
        return [row.get(name, "") for row in self.rows]

    def table(self, schema: Schema, place: str, remarks: Remarks) -> Table:
        table, given = Table(schema, place, self.labels, remarks, row_word="element"), set[str]().union(*self.rows)
        for column in (column for column in schema.columns if column.name in given):
            table.headers[column.name] = column.name
            if column.kind == "name":
                table.names[column.name] = self.texts(column.name)
            else:
                table.numbers[column.name] = self.numbers(column.name)
        return table


class Winding(NamedTuple):
    """From its bus, where its tap and shift are, to the star point."""

    bus: str
    impedance: complex
    tap: float
    shift_deg: float
    in_service: bool
    capacity_mw: float
    emergency_mw: float


@dataclass(eq=False)
class Network:
    name: str
    place: str
    remarks: Remarks
    buses: Rows = field(default_factory=Rows)
    generators: Rows = field(default_factory=Rows)
    corridors: Rows = field(default_factory=Rows)  # the `origin` of each is what a new circuit there is a copy of
    links: Rows = field(default_factory=Rows)
    storage: Rows = field(default_factory=Rows)
    snapshots: Rows = field(default_factory=Rows)
    profiles: list[Profile] = field(default_factory=list)
    curves: dict[int, Curve] = field(default_factory=dict)  # by row of `generators`
    ac_notes: list[str] = field(default_factory=list)
    bus_rows: dict[str, dict[str, Any]] = field(default_factory=dict)
    _generator_names: set[str] = field(default_factory=set)

    def add_bus(self, name: str, **values: Any) -> None:
        self.bus_rows[name] = self.buses.add(f"bus {name}", bus=name, load_mw=0.0, **values)

    def add_to_bus(self, name: str, **amounts: float) -> None:
        if (row := self.bus_rows.get(name)) is None:
            self.remarks.faults.append(f"{self.place}: a load or shunt is at bus {quoted(name)}, which is not there")
        else:
            row |= {column: row.get(column, 0.0) + amount for column, amount in amounts.items()}

    def add_generator(self, name: str, **values: Any) -> dict[str, Any]:
        """Two of one name would be steps of one cost curve, so a second is told apart."""
        while name in self._generator_names:
            name += "'"
        self._generator_names.add(name)
        return self.generators.add(name, name=name, **{"cost_per_mwh": 0.0} | values)

    def add_circuit(
        self, label: str, start: str, end: str, impedance: complex, admittance: complex = 0, **values: Any
    ) -> dict[str, Any]:
        """A pi model, with its whole shunt `admittance`, and any tap at `start`."""
        row = {"name": label, "from_bus": start, "to_bus": end, "existing": 1, "max_new": 0, "cost": 0, "tap": 1}
        row |= {"reactance_pu": impedance.imag, "resistance_pu": impedance.real}
        row |= {"charging_pu": admittance.imag, "conductance_pu": admittance.real, **values}
        return self.corridors.add(label, **row)

    def add_three_windings(self, label: str, windings: Sequence[Winding], admittance: complex) -> None:
        """A star of three corridors. One winding cannot be doubled alone, so what `--reinforce` builds beside it are
        two-winding transformers, from its first bus to each of the others."""
        star, first = f"star {label}", windings[0]
        ends = [self.bus_rows.get(winding.bus, {}) for winding in windings]
        places = {name: float(np.mean([end.get(name, math.nan) for end in ends])) for name in ("x", "y", "lon", "lat")}
        self.add_bus(star, **{name: value for name, value in places.items() if not math.isnan(value)})
        for number, (bus, impedance, *figures) in enumerate(windings, 1):
            own = dict(zip(Winding._fields[2:], figures, strict=True))
            impedance += 1j * LEAST_WINDING_PU * (abs(impedance.imag) < LEAST_WINDING_PU / 2)
            shunt = admittance * (number == 1)
            self.add_circuit(f"{label} winding {number}", bus, star, impedance, shunt, reinforceable=False, **own)
        for number, other in enumerate(windings[1:], 2):
            self.add_circuit(
                f"{label} beside windings 1 and {number}",
                first.bus,
                other.bus,
                (first.impedance + other.impedance) * other.tap**2,
                existing=0,
                reinforceable=first.in_service and other.in_service,
                tap=first.tap / other.tap,
                shift_deg=first.shift_deg - other.shift_deg,
                capacity_mw=min(first.capacity_mw, other.capacity_mw),
                emergency_mw=min(first.emergency_mw, other.emergency_mw),
            )

    def add_profile(self, name: str, factors: Floats) -> str:
        self.profiles.append(Profile(name, name, True, lambda: factors))
        return name
