"""A net's tables as plain values.

pandapower's own `from_json` imports and builds whatever classes a file names. Here the file is only ever JSON: the
tables inside it are lists of rows, and any other object is left as the text that it is.
"""

import json
import math
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from numbers import Integral
from pathlib import Path
from typing import Any

from tepdist.formats.limits import read_bytes
from tepdist.formats.remarks import quoted
from tepdist.formats.sheets.encoding import decode
from tepdist.problem.errors import InputError


@dataclass(frozen=True, eq=False)
class Element:
    """One row of a table. A blank cell is absent from its `values`."""

    place: str
    kind: str
    index: Any
    values: dict[str, Any]

    def __str__(self) -> str:
        return f"{self.kind} {self.index}"

    def number(self, column: str, blank: float | None = None) -> float:
        value = self.values.get(column, blank)
        try:
            return float(value)  # type: ignore[arg-type]
        except (TypeError, ValueError, OverflowError):
            cause = "is blank" if value is None else f"{quoted(value)} is not a number"
            raise InputError(f"{self.place}, {self}, column {column}: {cause}") from None

    def positive(self, column: str, blank: float | None = None) -> float:
        if not 0 < (value := self.number(column, blank)) < math.inf:
            raise InputError(f"{self.place}, {self}, column {column}: must be above 0, not {value:g}")
        return value

    def flag(self, column: str, blank: bool) -> bool:
        return bool(self.number(column, blank))

    @property
    def in_service(self) -> bool:
        return self.flag("in_service", True)

    @property
    def name(self) -> str:
        return " ".join(str(self.values.get("name", "")).split())


@dataclass(frozen=True, eq=False)
class Net:
    place: str
    tables: dict[str, list[Element]]
    settings: Element

    def __getitem__(self, kind: str) -> list[Element]:
        return self.tables.get(kind, [])


def is_net(source: object) -> bool:
    return any(kind.__name__ == "pandapowerNet" for kind in type(source).__mro__)


def net_of_object(net: Mapping[str, Any], place: str) -> Net:
    frames = {kind: frame.to_dict("split") for kind, frame in net.items() if hasattr(frame, "columns")}
    return _net(frames, net, place)


def open_document(path: Path) -> dict[str, Any]:
    try:
        document = json.loads(decode(read_bytes(path), str(path))[0])
        if isinstance(document, dict) and isinstance(document.get("_object"), str):  # as versions before 2.3 wrote it
            document["_object"] = json.loads(document["_object"])
    except json.JSONDecodeError as error:
        raise InputError(f"{path}, line {error.lineno}: is cut short, or is not JSON ({error.msg})") from None
    except RecursionError:
        raise InputError(f"{path}: is nested too deeply to be a pandapower net") from None
    is_whole = isinstance(document, dict) and isinstance(document.get("_object"), dict)
    if not is_whole or document.get("_class") != "pandapowerNet":
        raise InputError(
            f"{path}: is a JSON file, but not a net that pandapower's to_json wrote; export its tables as CSV or xlsx"
        )
    return document


def net_of_document(document: Mapping[str, Any], place: str) -> Net:
    members = document["_object"]
    frames = {kind: frame_of(member, f"{place}, {kind}") for kind, member in members.items() if _is_frame(kind, member)}
    plain = {name: value.get("_object") if isinstance(value, dict) else value for name, value in members.items()}
    return _net(frames, plain, place)


def frame_of(member: Mapping[str, Any], place: str) -> dict[str, Any]:
    """Its `columns`, `index` and `data`."""
    try:
        frame: dict[str, Any] = json.loads(member["_object"])
        widths = {len(row) for row in frame["data"]} | {len(frame["columns"])}
        if len(widths) == 1 and len(frame["index"]) == len(frame["data"]):
            return frame
    except (ValueError, TypeError, KeyError, RecursionError):
        pass
    raise InputError(f"{place}: is not a table as pandapower's to_json writes one")


def _is_frame(kind: str, member: Any) -> bool:
    return isinstance(member, dict) and member.get("_class") == "DataFrame" and not kind.startswith(("res_", "_"))


def _net(frames: Mapping[str, Any], settings: Mapping[str, Any], place: str) -> Net:
    tables = {kind: list(_elements(kind, frame, place)) for kind, frame in frames.items() if kind[:4] != "res_"}
    for kind in ("bus", "line", "trafo", "trafo3w", "impedance", "switch"):
        indices = [one.index for one in tables.get(kind, ())]
        if not all(isinstance(index, Integral) for index in indices) or len(set(indices)) < len(indices):
            raise InputError(f"{place}, {kind}: its index must be whole numbers, each once")
    if not tables.get("bus"):
        raise InputError(f"{place}: has no buses")
    given = {name: settings[name] for name in ("name", "f_hz") if settings.get(name)}
    return Net(place, tables, Element(place, "the", "net", given))


def _elements(kind: str, frame: Mapping[str, Any], place: str) -> Iterator[Element]:
    for index, row in zip(frame["index"], frame["data"], strict=True):
        cells = zip(frame["columns"], row, strict=True)
        yield Element(place, kind, index, {str(column): cell for column, cell in cells if not _is_blank(cell)})


def _is_blank(cell: Any) -> bool:
    return cell is None or (isinstance(cell, float) and math.isnan(cell)) or type(cell).__name__ == "NAType"
