"""The basis as L U: singletons, then a Markowitz search of the nucleus. A basic variable takes its pivot's row."""

from tepdist.problem.compiled import as_int, kernel_part
from tepdist.proof.simplex.state import AT_LOWER, BASIC, FILL, NUCLEUS, ROWS, Lp

DONE = -(10**6)  # the count of a row or column that has its pivot
SMALLEST_PIVOT = 1e-9
THRESHOLD = 0.05  # of its column's largest entry, for a pivot
CANCELLED = 1e-50  # stands for 0 in the nucleus, where 0 means no entry


@kernel_part
def factorise(lp: Lp) -> bool:
    """False if there is no room. Dependent columns leave the basis, and slacks take the rows that are left."""
    for _ in range(3):
        size = _gather(lp)
        _column_singletons(lp, size)
        _row_singletons(lp)
        if not _nucleus(lp, size):
            return False
        whole = True
        for c in range(size):
            if lp.column_count[c] > DONE // 2:
                lp.status[lp.kernel[c]], whole = AT_LOWER, False
        for i in range(lp.rows):
            if lp.row_count[i] > DONE // 2:
                lp.status[lp.columns + i], whole = BASIC, False
        if whole:
            _finish(lp)
            return True
    return False


@kernel_part
def _gather(lp: Lp) -> int:
    """Copy the basic columns of the tight rows, both ways, and pivot on the basic slacks. Returns how many columns."""
    size = 0
    for j in range(lp.columns):
        lp.kernel[size], lp.local[j], lp.column_count[size] = j, size, 0
        size += lp.status[j] == BASIC
    lp.factored = lp.l_count = lp.updates = 0
    n = 0
    for i in range(lp.rows):
        lp.b_start[i] = n
        if lp.status[lp.columns + i] == BASIC:
            u = as_int(lp.u_start[lp.factored])
            for k in range(lp.start[i], lp.start[i + 1]):
                lp.u_index[u], lp.u_value[u] = lp.local[lp.column[k]], lp.value[k]
                u += lp.status[lp.column[k]] == BASIC
            _pivoted(lp, i, size, -1.0, u)
        else:
            for k in range(lp.start[i], lp.start[i + 1]):
                lp.b_index[n], lp.b_value[n] = lp.local[lp.column[k]], lp.value[k]
                n += lp.status[lp.column[k]] == BASIC
            lp.row_count[i] = n - lp.b_start[i]
    lp.b_start[lp.rows], lp.kernel[size] = n, lp.columns
    for k in range(n):
        lp.column_count[lp.b_index[k]] += 1
    lp.bt_start[0] = lp.bt_start[1] = 0
    for c in range(size):
        lp.bt_start[c + 2] = lp.bt_start[c + 1] + lp.column_count[c]
    for i in range(lp.rows):
        for k in range(lp.b_start[i], lp.b_start[i + 1]):
            at = lp.bt_start[lp.b_index[k] + 1]
            lp.bt_index[at], lp.bt_value[at], lp.bt_start[lp.b_index[k] + 1] = i, lp.b_value[k], at + 1
    lp.work += 2 * lp.start[lp.rows] + 12 * n + 30 * lp.rows
    return size


@kernel_part
def _pivoted(lp: Lp, i: int, c: int, value: float, u_end: int) -> None:
    k = lp.factored
    lp.pivot_row[k], lp.pivot_column[k], lp.inverse_pivot[i], lp.u_start[k + 1] = i, c, 1 / value, u_end
    lp.row_count[i] = lp.column_count[c] = DONE
    lp.factored += 1


@kernel_part
def _eliminated(lp: Lp, i: int, l_end: int) -> None:
    if l_end > lp.l_start[lp.l_count]:
        lp.l_row[lp.l_count], lp.l_start[lp.l_count + 1] = i, l_end
        lp.l_count += 1


@kernel_part
def _column_singletons(lp: Lp, size: int) -> None:
    waiting = 0
    for c in range(size):
        lp.queue[waiting] = c
        waiting += lp.column_count[c] == 1
    while waiting:
        waiting -= 1
        c = as_int(lp.queue[waiting])
        for k in range(lp.bt_start[c], lp.bt_start[c + 1]):
            i = as_int(lp.bt_index[k])
            if lp.row_count[i] > 0 and abs(lp.bt_value[k]) > SMALLEST_PIVOT:
                u = as_int(lp.u_start[lp.factored])
                for e in range(lp.b_start[i], lp.b_start[i + 1]):
                    other = as_int(lp.b_index[e])
                    if other != c:
                        lp.u_index[u], lp.u_value[u], lp.queue[waiting] = other, lp.b_value[e], other
                        u += 1
                        lp.column_count[other] -= 1
                        waiting += lp.column_count[other] == 1
                _pivoted(lp, i, c, lp.bt_value[k], u)
                break


@kernel_part
def _row_singletons(lp: Lp) -> None:
    waiting = 0
    for i in range(lp.rows):
        lp.queue[waiting] = i
        waiting += lp.row_count[i] == 1
    while waiting:
        waiting -= 1
        i = as_int(lp.queue[waiting])
        for k in range(lp.b_start[i], lp.b_start[i + 1]):
            c = as_int(lp.b_index[k])
            if lp.column_count[c] > 0 and abs(lp.b_value[k]) > SMALLEST_PIVOT:
                end = as_int(lp.l_start[lp.l_count])
                for e in range(lp.bt_start[c], lp.bt_start[c + 1]):
                    other = as_int(lp.bt_index[e])
                    if other != i and lp.row_count[other] > 0:
                        lp.l_index[end], lp.l_value[end] = other, lp.bt_value[e] / lp.b_value[k]
                        end += 1
                        lp.row_count[other] -= 1
                        lp.queue[waiting] = other
                        waiting += lp.row_count[other] == 1
                _eliminated(lp, i, end)
                _pivoted(lp, i, c, lp.b_value[k], as_int(lp.u_start[lp.factored]))
                break


@kernel_part
def _nucleus(lp: Lp, size: int) -> bool:
    """Its values are held densely, with a list of the entries in each row and column. `dense` is left all 0."""
    height = width = 0
    for c in range(size):
        if lp.column_count[c] > 0:
            lp.nucleus_column[width], lp.local[c], lp.waiting[width] = c, width, width
            width += 1
    for i in range(lp.rows):
        lp.nucleus_row[height] = i
        height += lp.row_count[i] > 0
    if max(height, width) > NUCLEUS:
        return False
    in_row, in_column = lp.row_count[ROWS:], lp.column_count[size + 1 :]  # the lengths of those lists
    for b in range(width):
        in_column[b] = 0
    for a in range(height):
        i, in_row[a] = lp.nucleus_row[a], 0
        for k in range(lp.b_start[i], lp.b_start[i + 1]):
            if lp.column_count[lp.b_index[k]] > 0:
                b = as_int(lp.local[lp.b_index[k]])
                lp.dense[a * width + b] = lp.b_value[k]
                lp.in_row[a * width + in_row[a]], lp.in_column[b * height + in_column[b]] = b, a
                in_row[a] += 1
                in_column[b] += 1

    least = 0
    for left in range(width, 0, -1):
        if max(lp.l_start[lp.l_count] + height, lp.u_start[lp.factored] + width) >= FILL:
            for k in range(height * width):
                lp.dense[k] = 0.0
            return False
        at, fewest = 0, height + 1
        for k in range(left):
            if in_column[lp.waiting[k]] < fewest:
                at, fewest = k, in_column[lp.waiting[k]]
                if fewest <= least:
                    break
        b, least = as_int(lp.waiting[at]), fewest
        lp.waiting[at] = lp.waiting[left - 1]
        largest, pivot, shortest = 0.0, -1, width + 1
        for k in range(b * height, b * height + fewest):
            largest = max(largest, abs(lp.dense[lp.in_column[k] * width + b]))
        for k in range(b * height, b * height + fewest):
            a = as_int(lp.in_column[k])
            e = a * width
            while lp.in_row[e] != b:
                e += 1
            in_row[a] -= 1
            lp.in_row[e] = lp.in_row[a * width + in_row[a]]
            if in_row[a] < shortest and abs(lp.dense[a * width + b]) > max(THRESHOLD * largest, SMALLEST_PIVOT):
                pivot, shortest = a, in_row[a]
        if pivot < 0:
            for k in range(b * height, b * height + fewest):
                lp.dense[lp.in_column[k] * width + b] = 0.0
            continue

        first = u = as_int(lp.u_start[lp.factored])
        for k in range(shortest):
            other = as_int(lp.in_row[pivot * width + k])
            e = other * height
            while lp.in_column[e] != pivot:
                e += 1
            in_column[other] -= 1
            lp.in_column[e] = lp.in_column[other * height + in_column[other]]
            lp.u_index[u], lp.u_value[u], lp.dense[pivot * width + other] = other, lp.dense[pivot * width + other], 0.0
            u += abs(lp.u_value[u]) > 1e-14
        value, end = lp.dense[pivot * width + b], as_int(lp.l_start[lp.l_count])
        for k in range(b * height, b * height + fewest):
            a = as_int(lp.in_column[k])
            times, lp.dense[a * width + b] = lp.dense[a * width + b] / value, 0.0
            if a == pivot or abs(times) < 1e-14:
                continue
            lp.l_index[end], lp.l_value[end] = lp.nucleus_row[a], times
            end += 1
            for e in range(first, u):
                other = as_int(lp.u_index[e])
                was = lp.dense[a * width + other]
                if was == 0:
                    lp.in_row[a * width + in_row[a]], lp.in_column[other * height + in_column[other]] = other, a
                    in_row[a] += 1
                    in_column[other] += 1
                lp.dense[a * width + other] = was - times * lp.u_value[e] + CANCELLED
        for e in range(first, u):
            lp.u_index[e] = lp.nucleus_column[lp.u_index[e]]
        _eliminated(lp, as_int(lp.nucleus_row[pivot]), end)
        _pivoted(lp, as_int(lp.nucleus_row[pivot]), as_int(lp.nucleus_column[b]), value, u)
        lp.work += 3 * (fewest + 4) * (shortest + 4) + at
    return True


@kernel_part
def _finish(lp: Lp) -> None:
    """Put each basic variable in its pivot's row, name U's columns by those rows, and copy U by columns."""
    m = lp.rows
    for k in range(m):
        i, c = lp.pivot_row[k], lp.pivot_column[k]
        lp.basic[i] = lp.kernel[c] + (lp.kernel[c] == lp.columns) * as_int(i)
        lp.position[lp.basic[i]], lp.local[c], lp.ut_start[k + 2] = i, k, 0
    lp.ut_start[0] = lp.ut_start[1] = 0
    for e in range(lp.u_start[m]):
        lp.ut_start[lp.local[lp.u_index[e]] + 2] += 1
    for k in range(m):
        lp.ut_start[k + 2] += lp.ut_start[k + 1]
    for k in range(m):
        for e in range(lp.u_start[k], lp.u_start[k + 1]):
            later = lp.local[lp.u_index[e]]
            at = lp.ut_start[later + 1]
            lp.ut_index[at], lp.ut_value[at], lp.ut_start[later + 1] = lp.pivot_row[k], lp.u_value[e], at + 1
            lp.u_index[e] = lp.pivot_row[later]
    lp.work += 5 * lp.u_start[m]
