"""The counted work of building and solving a model. Each formula is fitted to CPU time, from 6 to 2,869 buses."""


def building(columns: int, entries: int) -> float:
    """Writing a model in Pyomo, compiling it and passing it to HiGHS."""
    return 2e-3 + 1e-5 * columns + 1e-5 * entries


def lp_start(rows: int, entries: int) -> float:
    return 1e-4 + 1e-6 * rows


def lp_iteration(rows: int, entries: int) -> float:
    return 5e-6 + 2e-8 * rows


def milp_start(rows: int, entries: int) -> float:
    return 5e-3 + 1e-5 * entries


def milp_poll(rows: int, entries: int) -> float:
    """Between two calls in which HiGHS asks whether to stop, which is all that it tells of its work as it goes."""
    return 1e-4 + 1e-6 * rows
