"""The largest input that is read. Each limit lies well above the largest public case, of 78,484 buses."""

from pathlib import Path

from tepdist.problem.errors import InputError

FILE_MB = 100
UNPACKED_MB = 200
ROWS = 1_000_000
COLUMNS = 16_384
CELLS = 20_000_000
FIGURES_MB = 2000  # a plain table of snapshots takes 8 bytes for a cell, where any other takes about 60
FIGURES = 100_000_000
MAGNITUDE = 1e15  # the solver takes numbers not far above this for infinity


def read_bytes(path: Path) -> bytes:
    try:
        with path.open("rb") as file:
            data = file.read(FILE_MB * 10**6 + 1)
    except (OSError, ValueError) as error:
        raise InputError(f"{path}: cannot be read: {getattr(error, 'strerror', None) or error}") from None
    if len(data) > FILE_MB * 10**6:
        raise InputError(f"{path}: is larger than the limit of {FILE_MB} MB")
    if not data:
        raise InputError(f"{path}: is empty")
    return data


def check_unpacked(place: str, size: int) -> None:
    if size > UNPACKED_MB * 10**6:
        raise InputError(f"{place}: unpacks to {size / 10**6:,.0f} MB, more than the limit of {UNPACKED_MB} MB")


def check_figures(place: str, size: int, rows: int, columns: int) -> None:
    if size > FIGURES_MB * 10**6:
        raise InputError(f"{place}: is larger than the limit of {FIGURES_MB:,} MB")
    check_width(place, columns)
    check_extent(place, rows, rows * columns, FIGURES)


def check_width(place: str, columns: int) -> None:
    if columns > COLUMNS:
        raise InputError(f"{place}: has {columns:,} columns, more than the limit of {COLUMNS:,}")


def check_extent(place: str, rows: int, cells: int, most_cells: int = CELLS) -> None:
    if rows > ROWS:
        raise InputError(f"{place}: has {rows:,} rows, more than the limit of {ROWS:,}")
    if cells > most_cells:
        raise InputError(f"{place}: spans {cells:,} cells, more than the limit of {most_cells:,}")
