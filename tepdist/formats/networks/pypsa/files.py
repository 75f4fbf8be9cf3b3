"""Opening a network with PyPSA itself, which is an extra."""

import csv
import logging
import os
import warnings
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any

from tepdist.formats import limits
from tepdist.formats.sheets.foreign import foreign_content
from tepdist.problem.errors import InputError

LEAST_VERSION = (1, 1)
_INSTALL = "pip install -U pypsa, or install tepdist with its extra pypsa"
_HEAD = 1 << 16


def is_network(source: object) -> bool:
    return any(kind.__name__ == "Network" and kind.__module__.startswith("pypsa") for kind in type(source).__mro__)


def is_pypsa_folder(path: Path) -> bool:
    """By headers that no table of ours has."""
    branches = (_header(path / f"{name}.csv") for name in ("lines", "links", "transformers"))
    return "name" in _header(path / "buses.csv") and (
        "pypsa_version" in _header(path / "network.csv")
        or any({"bus0", "bus1"} <= header and "from_bus" not in header for header in branches)
    )


@contextmanager
def quiet_pypsa(place: str) -> Iterator[Any]:
    """Left to itself, PyPSA sets up the program's logging, and asks the internet for a newer version of itself."""
    root, own = logging.getLogger(), logging.getLogger("pypsa")
    handlers, levels = root.handlers.copy(), (root.level, own.level)
    try:
        with warnings.catch_warnings(action="ignore"):
            try:
                import pypsa
            except ImportError:
                raise InputError(f"{place}: reading a PyPSA network needs PyPSA: {_INSTALL}") from None
            if tuple(map(int, pypsa.__version__.split(".")[:2])) < LEAST_VERSION:
                raise InputError(f"{place}: PyPSA {pypsa.__version__} is too old to read it with: {_INSTALL}")
            own.setLevel(logging.CRITICAL)
            with pypsa.option_context("general.allow_network_requests", False):
                yield pypsa
    finally:
        root.handlers[:] = handlers
        root.setLevel(levels[0])
        own.setLevel(levels[1])


def open_network(pypsa: Any, path: Path) -> Any:
    network, folder = pypsa.Network(), path.is_dir()
    try:
        (network.import_from_csv_folder if folder else network.import_from_netcdf)(Path(os.path.abspath(path)))
    except Exception as error:  # what a damaged file raises depends on where the damage is
        cause = " ".join(str(error).split())[:200]
        raise InputError(f"{path}: is not a whole PyPSA {'folder' if folder else 'netCDF file'} ({cause})") from None
    return network


def check_files(path: Path) -> None:
    """PyPSA would fill what a table that is cut short lacks with its defaults."""
    try:
        if not path.is_dir():
            with path.open("rb") as file:
                head = file.read(_HEAD)
            if "netCDF" not in (found := foreign_content(head) or ""):
                raise InputError(f"{path}: is not a netCDF file" + f"; it {found.split(', which')[0]}" * bool(found))
        heights = {table.name: _height(table) for table in sorted(path.glob("*.csv")) if table.is_file()}
    except OSError as error:
        raise InputError(f"{error.filename or path}: cannot be read: {error.strerror}") from None
    for name, height in heights.items():
        if "-" in name and name.islower() and height != (needed := heights.get("snapshots.csv", height)):
            raise InputError(f"{path / name}: has {height:,} rows, but there are {needed:,} snapshots")


def _height(path: Path) -> int:
    limits.check_figures(str(path), path.stat().st_size, 0, 0)
    with path.open(encoding="utf-8", errors="replace", newline="") as file:
        try:
            widths = [len(row) for row in csv.reader(file) if row]
        except csv.Error:  # a cell may be a whole map
            return 0
    if odd := [row for row, width in enumerate(widths) if width != widths[0]]:
        raise InputError(f"{path}, row {odd[0] + 1}: has {widths[odd[0]]} cells, but the header has {widths[0]}")
    return len(widths) - 1


def _header(path: Path) -> set[str]:
    with suppress(OSError, ValueError):
        if path.is_file():
            with path.open(encoding="utf-8-sig", errors="replace") as file:
                return {cell.strip('" \n') for cell in file.readline(_HEAD).split(",")}
    return set()
