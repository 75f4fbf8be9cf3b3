"""The counted work of building and solving a model. Each formula is fitted to CPU time, from 6 to 2,869 buses."""


def building(entries: int) -> float:
    """Writing a model in Pyomo, compiling it and passing it to HiGHS."""
    return 3e-3 + 1.7e-5 * entries


def passing(entries: int) -> float:
    return 5e-4 + 2e-7 * entries


def lp_start(entries: int) -> float:
    return 1.3e-4 + 2.8e-7 * entries


def lp_iteration(rows: int, entries: int) -> float:
    """In a large network the factors of the basis fill in, so a pivot takes more than linear time."""
    return 9e-6 + 2.3e-8 * rows + 3.5e-9 * entries + 4.5e-12 * min(rows, 20_000) * rows


def milp_start(entries: int) -> float:
    return 1e-3 + 4e-6 * entries


def milp_poll(rows: int, entries: int, at_root: bool) -> float:
    """Between two calls in which HiGHS asks whether to stop, which are all that it tells of its work as it goes.

    At the root, a round of cuts or a heuristic lies between them; in the tree, a part of one node.
    """
    size = 3 * rows + entries / 7  # a few long rows are much quicker than as many entries in short ones
    return (7e-6 if at_root else 6e-7) * size * (1 + size / 30_000)
