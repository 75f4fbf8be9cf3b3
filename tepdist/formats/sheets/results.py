"""The plan in the JSON that `solve` and `status` print."""

import json
from collections.abc import Mapping
from typing import Any

from tepdist.formats.sheets.encoding import decode
from tepdist.formats.sheets.grid import Cell, Sheet
from tepdist.problem.errors import InputError

_FIELDS = ("corridor", "from_bus", "to_bus", "circuits", "year")
_ASSET_FIELDS = ("kind", "name", "units")
_PADDING = b"\x00\xff\xfe\xef\xbb\xbf \t\r\n"  # white space, byte-order marks, and the zeros of UTF-16


def is_json(data: bytes) -> bool:
    start = data[:4000].translate(None, _PADDING)
    return start.startswith((b'{"', b"{}", b"[{")) or start == b"[]"


def result_sheet(data: bytes, place: str) -> Sheet:
    """The entries of the plan, and then its other assets, as rows counted from 1."""
    try:
        result = json.loads(decode(data, place)[0])
    except json.JSONDecodeError as error:
        raise InputError(f"{place}, line {error.lineno}: is not whole JSON ({error.msg})") from None
    except (ValueError, RecursionError):
        raise InputError(f"{place}: is not JSON that can be read") from None
    rows: list[list[Cell]] = [list(_FIELDS)]
    rows += ([_cell(entry.get(name)) for name in _FIELDS] for entry in plan_entries(result, place))
    if blank := [number for number, row in enumerate(rows) if row[_FIELDS.index("circuits")] == ""]:
        raise InputError(f'{place}, row {blank[0]} of the plan: has no "circuits"')
    if assets := asset_entries(result, place):
        rows = [rows[0] + list(_ASSET_FIELDS), *(row + [""] * len(_ASSET_FIELDS) for row in rows[1:])]
        rows += ([_cell(entry.get(str(name))) for name in rows[0]] for entry in assets)
    return Sheet(place, "plan", rows, first_row=0)


def plan_entries(result: Any, place: str) -> list[Mapping[str, Any]]:
    """Of a whole result, or of its plan alone."""
    entries = result.get("plan") if isinstance(result, Mapping) else result
    if not isinstance(entries, list) or not all(isinstance(entry, Mapping) for entry in entries):
        raise InputError(f'{place}: is JSON, but has no "plan" like the one that solve --json prints')
    if isinstance(result, Mapping) and not entries and result.get("cost", 0) is None:
        raise InputError(f"{place}: is the result of a run that found no plan")
    return entries


def asset_entries(result: Any, place: str) -> list[Mapping[str, Any]]:
    entries = (result.get("assets") if isinstance(result, Mapping) else None) or []
    if not isinstance(entries, list) or not all(isinstance(entry, Mapping) and "name" in entry for entry in entries):
        raise InputError(f'{place}: its "assets" are not like those that solve --json prints')
    return entries


def _cell(value: object) -> Cell:
    return "" if value is None else str(value)
