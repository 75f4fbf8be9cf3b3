"""A case's AC data in a run folder."""

from pathlib import Path
from typing import Any

import numpy as np
import pyarrow as pa

from tepdist.problem.ac import AcBuses, AcCorridors, AcData, ReactiveSources
from tepdist.store.files import read_table, write_table

PARTS = {"buses": AcBuses, "corridors": AcCorridors, "sources": ReactiveSources}


def ac_fields(ac: AcData | None) -> dict[str, Any] | None:
    """All that its tables do not hold."""
    return None if ac is None else {name: value for name, value in vars(ac).items() if name not in PARTS}


def write_ac(folder: Path, ac: AcData | None) -> None:
    for name in PARTS if ac else ():
        write_table(folder / f"ac_{name}.arrow", pa.table(vars(getattr(ac, name))))


def read_ac(folder: Path, saved: dict[str, Any] | None) -> AcData | None:
    if saved is None:
        return None
    parts: dict[str, Any] = {name: tuple(one) if isinstance(one, list) else one for name, one in saved.items()}
    for name, kind in PARTS.items():
        table = read_table(folder / f"ac_{name}.arrow")
        parts[name] = kind(**{column: _values(table, column) for column in table.column_names})
    return AcData(**parts)


def _values(table: pa.Table, column: str) -> Any:
    return tuple(table[column].to_pylist()) if column == "name" else np.array(table[column].to_numpy())
