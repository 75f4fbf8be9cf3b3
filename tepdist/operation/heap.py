"""A binary heap in two arrays, for compiled code. The least key is first."""

from tepdist.problem.arrays import Floats, Ints
from tepdist.problem.compiled import subroutine


@subroutine
def sift(keys: Floats, items: Ints, size: int, start: int) -> None:
    """Restore the order below every place from `start` up to the top: 0 after a new top, `size // 2` for a new heap."""
    for top in range(min(start, size - 1), -1, -1):
        key, item, place = keys[top], items[top], top
        while 2 * place + 1 < size:
            child = 2 * place + 1
            child += child + 1 < size and keys[child + 1] < keys[child]
            if keys[child] >= key:
                break
            keys[place], items[place], place = keys[child], items[child], child
        keys[place], items[place] = key, item
