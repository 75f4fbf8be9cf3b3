"""Cuts that hold for every plan, kept outside the program until a solution violates them."""

import math
from typing import Any, NamedTuple

import numpy as np
from scipy.sparse import csr_array

from tepdist.problem.arrays import Floats, Ints
from tepdist.problem.compiled import Kernel, as_int, kernel_part
from tepdist.problem.effort import spend
from tepdist.proof.parameters import TUNED, BranchAndCutParameters
from tepdist.proof.rows import Cuts, Row

COUNT, ACTIVE, CLOCK, NEXT_NUMBER, WORK = range(5)
SIDE, NORM, MARK, USED, USES, MERIT = range(6)
LEAST_VIOLATION = 0.02  # cuts are scaled so that one circuit counts about 1
ENTRIES_PER_CUT = 80  # that there is room for


class Store(NamedTuple):
    """Compressed rows with room for more. A cut's position changes as others go, and its number does not."""

    tallies: Ints
    start: Ints
    column: Ints
    value: Floats
    number: Ints  # ascending
    figures: Floats  # [SIDE and so on, cut]
    of_columns: Floats  # the size of a usual value, a factor for fingerprints, and zeros to work in
    active: Ints  # the cuts that are searched. Others are kept for the nodes that hold them
    chosen: Ints


@kernel_part
def product(index: Any, value: Any, start: int, end: int, x: Any) -> float:
    """Of a sparse row and `x`. It keeps two sums, so that one addition need not wait for the last."""
    even = odd = 0.0
    for pair in range((as_int(end) - as_int(start)) >> 1):
        e = np.uint32(start + 2 * pair)
        even += value[e] * x[index[e]]
        odd += value[e + 1] * x[index[e + 1]]
    if (end ^ start) & 1:
        even += value[end - 1] * x[index[end - 1]]
    return even + odd


@kernel_part
def keep(store: Store, end: int, side: float, used: float) -> bool:
    """Make a cut of the entries that have been written after the last one, unless it is known or there is no room."""
    cut, figures, norm, mark = store.tallies[COUNT], store.figures, 1e-18, side
    for k in range(store.start[cut], end):
        norm += (store.value[k] * store.of_columns[0, store.column[k]]) ** 2
        mark += store.value[k] * store.of_columns[1, store.column[k]]
    store.tallies[WORK] += store.tallies[ACTIVE]
    for k in range(store.tallies[ACTIVE]):
        if abs(figures[MARK, store.active[k]] - mark) < 1e-9:
            return False
    if cut == len(store.number):
        return False
    figures[SIDE, cut], figures[NORM, cut], figures[MARK, cut] = side, math.sqrt(norm), mark
    figures[USED, cut], figures[USES, cut] = used, 0.0
    store.start[cut + 1], store.number[cut] = end, store.tallies[NEXT_NUMBER]
    store.active[store.tallies[ACTIVE]] = cut
    store.tallies[ACTIVE] += 1
    store.tallies[COUNT] += 1
    store.tallies[NEXT_NUMBER] += 1
    return True


@kernel_part
def position_of(store: Store, number: int) -> int:
    """Or -1, if that cut has gone."""
    low, high = 0, store.tallies[COUNT]
    while low < high:
        middle = (low + high) // 2
        low, high = (middle + 1, high) if store.number[middle] < number else (low, middle)
    return low if low < store.tallies[COUNT] and store.number[low] == number else -1


@kernel_part
def choose_violated(store: Store, x: Floats, first: int, most: int, most_alike: float) -> int:
    """List in `chosen`, and count, the active cuts from `first` on that `x` lies furthest beyond, no two alike."""
    start, column, value, figures, chosen = store.start, store.column, store.value, store.figures, store.chosen
    found, count, scale, dense = 0, 0, store.of_columns[0], store.of_columns[2]
    store.tallies[CLOCK] += 1
    work = 0
    for at in range(first, store.tallies[ACTIVE]):
        cut = store.active[at]
        violation = figures[SIDE, cut] - product(column, value, start[cut], start[cut + 1], x)
        work += 15 + start[cut + 1] - start[cut]
        if violation > LEAST_VIOLATION:
            chosen[found], figures[MERIT, cut] = cut, violation / figures[NORM, cut]
            found += 1
    store.tallies[WORK] += work // 2
    for _ in range(min(found, 5 * most)):
        best = count
        for k in range(count, found):
            if figures[MERIT, chosen[k]] > figures[MERIT, chosen[best]]:
                best = k
        cut, chosen[best], alike = chosen[best], chosen[count], False
        for k in range(start[cut], start[cut + 1]):
            dense[column[k]] = value[k] * scale[column[k]] ** 2
        for taken in range(count):
            other = chosen[taken]
            shared = product(column, value, start[other], start[other + 1], dense)
            if shared > most_alike * figures[NORM, cut] * figures[NORM, other]:
                alike = True
                break
        for k in range(start[cut], start[cut + 1]):
            dense[column[k]] = 0.0
        store.tallies[WORK] += found + (start[cut + 1] - start[cut]) * (3 + count)
        if alike:
            found -= 1
            chosen[count] = chosen[found]
        else:
            chosen[count], figures[USED, cut] = cut, store.tallies[CLOCK]
            figures[USES, cut] += 1
            count += 1
            if count == most:
                break
    return count


@Kernel
def _violated(store: Store, x: Floats, most: int, most_alike: float) -> int:
    return choose_violated(store, x, 0, most, most_alike)


@Kernel
def _add(store: Store, start: Ints, column: Ints, value: Floats, sides: Floats, used: float) -> None:
    for cut in range(len(sides)):
        end = as_int(store.start[store.tallies[COUNT]])
        if end + start[cut + 1] - start[cut] <= len(store.value):
            for k in range(start[cut], start[cut + 1]):
                store.column[end], store.value[end] = column[k], value[k]
                end += 1
            keep(store, end, sides[cut], used)


class Pool:
    """Searches the `pool_size` cuts that were used last, and forgets those that have gone longest unused."""

    def __init__(self, scale: Floats, parameters: BranchAndCutParameters = TUNED, native: bool = False) -> None:
        """`scale` is the size of a usual value in each column."""
        self.parameters, self.width, room = parameters, len(scale), parameters.stored_cuts
        self._violated, self._add = _violated.chosen(native), _add.chosen(native)
        self.store = Store(
            np.zeros(5, np.int64),
            np.zeros(room + 1, np.uint32),
            np.zeros(ENTRIES_PER_CUT * room, np.uint32),
            np.zeros(ENTRIES_PER_CUT * room),
            np.zeros(room, np.int64),
            np.zeros((6, room)),
            np.array([scale, scale * np.random.default_rng(0).random(len(scale)), 0 * scale]),
            np.zeros(room, np.int64),
            np.zeros(room, np.int64),
        )
        self._made: dict[int, Row] = {}  # one object for each cut, however many warm starts hold it

    def __len__(self) -> int:
        return int(self.store.tallies[COUNT])

    @property
    def active(self) -> int:
        return int(self.store.tallies[ACTIVE])

    @property
    def newcomer(self) -> float:
        """When a new cut counts as having been used."""
        return float(self.store.tallies[CLOCK] - self.parameters.grace)

    def add(self, cuts: Cuts) -> None:
        rows = cuts.rows
        self.tidy()
        self._add(self.store, rows.indptr.astype(int), rows.indices.astype(int), rows.data, cuts.sides, self.newcomer)

    def tidy(self) -> None:
        """Make room for new cuts, and charge for the work so far."""
        store, count, most = self.store, len(self), self.parameters.pool_size
        spend(1e-9 * int(store.tallies[WORK]))
        store.tallies[WORK] = 0
        crowded = store.start[count] > 0.9 * len(store.value) or count > 0.9 * len(store.number)
        if crowded:
            kept = np.sort(np.argsort(-store.figures[USED, :count], kind="stable")[: 2 * count // 3])
            rows, count = self._cuts(kept).rows, len(kept)
            store.start[: count + 1], store.column[: rows.nnz] = rows.indptr, rows.indices
            store.value[: rows.nnz], store.number[:count] = rows.data, store.number[kept]
            store.figures[:, :count], store.tallies[COUNT] = store.figures[:, kept], count
            self._made.clear()
            spend(4e-4 + 5e-9 * rows.nnz)
        if crowded or self.active > 1.25 * most:
            used = store.figures[USED, :count]
            recent = np.flatnonzero(used >= np.partition(used, max(count - most, 0))[max(count - most, 0)])[-most:]
            store.active[: len(recent)], store.tallies[ACTIVE] = recent, len(recent)
            spend(3e-5 + 1e-8 * count)

    def violated(self, x: Floats, most: int) -> list[Row]:
        """The cuts that `x` lies furthest beyond, no two of them alike."""
        count = self._violated(self.store, x, most, self.parameters.most_alike)
        return [self._row(cut) for cut in self.store.chosen[:count].tolist()]

    def most_used(self, most: int) -> Cuts:
        """The cuts that were taken most often since the last call."""
        used, uses = self.store.figures[USED, : len(self)], self.store.figures[USES, : len(self)]
        order = np.lexsort((-used, -uses))[: min(most, np.count_nonzero(uses))]
        uses[:] = 0
        return self._cuts(order)

    def _cuts(self, chosen: Ints) -> Cuts:
        store, start = self.store, self.store.start[: len(self) + 1].astype(np.int32)
        entries = store.value[: start[-1]], store.column[: start[-1]].view(np.int32), start
        return Cuts(csr_array(entries, shape=(len(self), self.width)), store.figures[SIDE, : len(self)])[chosen]

    def _row(self, cut: int) -> Row:
        store, number = self.store, int(self.store.number[cut])
        if number not in self._made:
            span = slice(store.start[cut], store.start[cut + 1])
            self._made[number] = Row(
                store.column[span].astype(np.int32), store.value[span].copy(), store.figures[SIDE, cut]
            )
        return self._made[number]
