"""The cheapest dispatch that keeps within the monitored limits and, among those, the nearest to a given one.

It is a DC optimal power flow in PTDF form that starts with no rows, and adds those that its dispatch breaks. A small
change to a plan breaks few, so the work follows what binds and not the size of the network.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from tepdist.network.factors import OPERATIONS, Factors, circuit_flows, solve
from tepdist.network.limits import Limits, add_row
from tepdist.operation.controls import Controls, feeder_range
from tepdist.operation.tableau import EDGE, SLOPE, VALUE, Tableau, append_row, delete_row, optimise, set_cost
from tepdist.problem.arrays import Floats, Index, Ints
from tepdist.problem.compiled import compiled, subroutine

HOLDS, PARTLY_HOLDS, OVERLOADED, ISLANDED, UNDECIDED = range(5)
"""PARTLY_HOLDS: but for rows that were set aside. UNDECIDED: rounding or the tableau's size ended the search."""

Marks = NDArray[np.int8]
OPEN, TAKEN, SET_ASIDE = 0, 1, 2
"""A limit's mark: it is tested, it is a row of the tableau, or it is ignored."""

OVERLOAD_MW, IMBALANCE_MW, DRIFT_MW = 1e-7, 1e-6, 2e-6
MOST_ROUNDS = 300


class Prices(NamedTuple):
    """Per MW, in the unit of the controls' costs."""

    moving: float  # a control from the given dispatch; one with less than this effect on an overload stays put
    margin: float  # coming within `margin_share` of a limit, so that far changes of the plan do not break it again
    margin_share: float
    overload: float  # times the monitored corridor's own factor
    imbalance: float
    least_dual: float  # a smaller one is not reported


@compiled
def redispatch(
    factors: Factors,
    limits: Limits,
    controls: Controls,
    tableau: Tableau,
    prices: Prices,
    overload_factor: Floats,
    focus: int,
    patience: int,
    output_mw: Floats,
    marks: Marks,
    dual_rows: Ints,
    duals: Floats,
) -> tuple[int, int]:
    """Change `output_mw` to the answer. Returns how that went, and how many `duals` it has written.

    Of the limits that are broken at first, it takes the worst `focus` and sets the others aside; 0 takes all. Once an
    overload is certain, it adds rows for `patience` more rounds, and then sets aside what is still broken. The duals of
    the islands' balances come after those of the limits in number, each at its reference bus.
    """
    buses, columns, limit_rows = len(factors.pivot), len(output_mw), len(limits.lodf)
    figures, piece, label, island = tableau.figures, tableau.piece, tableau.label, factors.island
    injection, work, flow = np.empty(buses), np.empty(buses), np.empty(len(factors.tail))
    balanced, coefficients = np.zeros(buses, np.int64), np.empty(columns)
    chosen, excess, room = np.empty(64, np.int64), np.empty(64), len(tableau.rate)
    range_mw, held_by = np.empty((columns, 2)), np.empty((columns, 2), np.int64)
    _narrow(factors, limits, controls, marks, range_mw, held_by)
    for control in range(columns):
        least, most, cost = range_mw[control, 0], range_mw[control, 1], controls.cost[control]
        moving = prices.moving * (1 + control * 0.618034 % 1)  # no two alike, which prevents cycling
        edges = least, min(max(output_mw[control], least), most), most
        set_cost(figures[control], edges, (-np.inf, cost - moving, cost + moving, np.inf))
        piece[control], label[control] = 1 if cost > moving else 3 if cost < -moving else 2, control
        figures[control, VALUE], tableau.reduced[control] = figures[control, EDGE + piece[control]], 0.0

    status, rows, partly = UNDECIDED, 0, False
    for _ in range(MOST_ROUNDS):
        overloaded = islanded = False
        for slot in range(columns + rows):
            value = figures[slot, VALUE]
            if label[slot] >= 0:
                output_mw[label[slot]] = min(max(value, figures[slot, EDGE + 1]), figures[slot, EDGE + 3])
            elif max(value - figures[slot, EDGE + 3], figures[slot, EDGE + 1] - value) > OVERLOAD_MW:
                overloaded, islanded = True, islanded or -1 - label[slot] >= limit_rows
        if islanded:
            status = ISLANDED
            break
        inject(controls, output_mw, injection)
        factors.counts[OPERATIONS] += 15 * columns + 4 * buses

        # The islands must balance before their flows mean anything.
        before, drifted = rows, False
        for bus in range(buses):
            work[bus] = 0.0
        for bus in range(buses):
            work[island[bus]] += injection[bus]
        for bus in range(buses):
            if abs(work[bus]) > IMBALANCE_MW:
                drifted = drifted or balanced[bus] == TAKEN
                if balanced[bus] != TAKEN and rows < room:
                    _add_balance(factors, controls, tableau, rows, bus, limit_rows, work[bus], prices, coefficients)
                    rows, balanced[bus] = rows + 1, TAKEN
        if drifted or rows == room:
            break
        if rows == before:
            circuit_flows(factors, injection, work, flow)
            wanted = min(focus if focus else 4 + rows // 2, len(chosen), (room - rows) // 2)
            patience -= overloaded
            wanted, aside = (0, True) if patience < 0 else (wanted, focus > 0)
            count, broken, taken_mw = _broken(factors, limits, flow, marks, wanted, aside, chosen, excess)
            partly, focus = partly or (aside and broken > count), 0
            if not count:
                if overloaded:
                    status = OVERLOADED
                elif not broken and taken_mw < DRIFT_MW:
                    status = PARTLY_HOLDS if partly else HOLDS
                break
            for row in range(rows - 1 if rows > 24 else -1, -1, -1):
                taken, slope = -1 - label[columns + row], figures[columns + row, SLOPE + piece[columns + row]]
                if slope == 0 and 0 <= taken < limit_rows:
                    delete_row(tableau, rows, row)  # it is slack
                    rows, marks[taken] = rows - 1, OPEN
            for row in chosen[:count]:
                at = np.int64(island[factors.tail[limits.monitored[row]]])
                if balanced[at] != TAKEN:
                    _add_balance(factors, controls, tableau, rows, at, limit_rows, 0.0, prices, coefficients)
                    rows, balanced[at] = rows + 1, TAKEN
                price = prices.overload * overload_factor[limits.monitored[row]]
                _add_limit(factors, limits, controls, tableau, rows, row, flow, price, prices, work, coefficients)
                rows += 1
        operations = optimise(tableau, rows)
        factors.counts[OPERATIONS] += abs(operations)
        if operations < 0:
            break

    count = 0
    for slot in range(columns + rows):
        row, dual = -1 - label[slot], -tableau.reduced[slot] if slot < columns else figures[slot, SLOPE + piece[slot]]
        if row < 0:  # a control, whose feeder has a dual if it holds that control back
            dual = dual - controls.cost[label[slot]] if slot < columns else 0.0
            feeder = held_by[label[slot], 1 if dual > 0 else 0]
            if feeder < 0 or abs(dual) <= 2 * prices.moving:
                continue
            row, dual = controls.feeder[feeder, 0], dual / feeder_range(factors, limits, controls, feeder)[2]
            marks[row] = TAKEN
        if abs(dual) > prices.least_dual:
            dual_rows[count], duals[count], count = row, dual, count + 1
    return status, count


@subroutine
def _narrow(
    factors: Factors, limits: Limits, controls: Controls, marks: Marks, range_mw: Floats, held_by: Ints
) -> None:
    """Each control's range within its feeders' limits, and the feeder that sets either end, or -1."""
    for control in range(len(range_mw)):
        for end in range(2):
            range_mw[control, end], held_by[control, end] = controls.range_mw[control, end], -1
    for feeder in range(len(controls.feeder)):
        row, control = controls.feeder[feeder, 0], controls.feeder[feeder, 1]
        least, most, _ = feeder_range(factors, limits, controls, feeder)
        if (
            row < len(marks)
            and marks[row] != SET_ASIDE
            and max(least, range_mw[control, 0]) <= min(most, range_mw[control, 1])
        ):
            if least > range_mw[control, 0]:
                range_mw[control, 0], held_by[control, 0] = least, feeder
            if most < range_mw[control, 1]:
                range_mw[control, 1], held_by[control, 1] = most, feeder
    factors.counts[OPERATIONS] += 15 * len(controls.feeder)


@subroutine
def inject(controls: Controls, output_mw: Floats, injection_mw: Floats) -> None:
    for bus in range(len(injection_mw)):
        injection_mw[bus] = controls.fixed_mw[bus]
    for control in range(len(output_mw)):
        for end in range(2):
            injection_mw[controls.bus[control, end]] += controls.gain[control, end] * output_mw[control]


@subroutine
def _broken(
    factors: Factors, limits: Limits, flow: Floats, marks: Marks, wanted: int, aside: bool, chosen: Ints, excess: Floats
) -> tuple[int, int, float]:
    """Choose and mark the worst broken limits, one for a corridor, and with `aside` set the others aside.

    Returns how many were chosen, how many were broken, and the worst overload of a row that was taken before.
    """
    count, broken, taken_mw = 0, 0, 0.0
    for row in range(len(limits.lodf)):
        monitored = limits.monitored[row]
        value = flow[monitored] + limits.lodf[row] * flow[limits.outaged[row]]
        over = max(value - limits.range_mw[row, 1], limits.range_mw[row, 0] - value)
        if over > OVERLOAD_MW and factors.circuits[monitored] > 0 and marks[row] != SET_ASIDE:
            if marks[row] == TAKEN:
                taken_mw = max(taken_mw, over)
                continue
            marks[row], broken, place = SET_ASIDE if aside else OPEN, broken + 1, count
            for k in range(count):
                if limits.monitored[chosen[k]] == monitored:
                    place = k
                    break
                if count == wanted and (place == count or excess[k] < excess[place]):
                    place = k
            if place < wanted and (place == count or over > excess[place]):
                chosen[place], excess[place], count = row, over, max(count, place + 1)
    for row in chosen[:count]:
        marks[row] = TAKEN
    factors.counts[OPERATIONS] += 2.5 * len(limits.lodf) + broken * wanted
    return count, broken, taken_mw


@subroutine
def _add_balance(
    factors: Factors,
    controls: Controls,
    tableau: Tableau,
    rows: int,
    reference: Index,
    limit_rows: int,
    imbalance_mw: float,
    prices: Prices,
    coefficients: Floats,
) -> None:
    for control in range(len(coefficients)):
        coefficients[control] = 0.0
        for end in range(2):
            if factors.island[controls.bus[control, end]] == reference:
                coefficients[control] += controls.gain[control, end]
    slopes = -prices.imbalance, 0.0, 0.0, prices.imbalance
    set_cost(tableau.figures[len(coefficients) + rows], (0.0, 0.0, 0.0), slopes)
    append_row(tableau, rows, -1 - limit_rows - reference, imbalance_mw, coefficients)


@subroutine
def _add_limit(
    factors: Factors,
    limits: Limits,
    controls: Controls,
    tableau: Tableau,
    rows: int,
    row: int,
    flow: Floats,
    price: float,
    prices: Prices,
    ptdf: Floats,
    coefficients: Floats,
) -> None:
    monitored, outaged, lodf = np.int64(limits.monitored[row]), np.int64(limits.outaged[row]), limits.lodf[row]
    if len(coefficients):
        for bus in range(len(ptdf)):
            ptdf[bus] = 0.0
        add_row(factors, monitored, outaged, lodf, 1.0, ptdf)
        solve(factors, ptdf)
    bus_of, gain = controls.bus, controls.gain
    for control in range(len(coefficients)):
        coefficients[control] = (
            gain[control, 0] * ptdf[bus_of[control, 0]] + gain[control, 1] * ptdf[bus_of[control, 1]]
        )
    value, least, most = flow[monitored] + lodf * flow[outaged], limits.range_mw[row, 0], limits.range_mw[row, 1]
    margin = max(min(prices.margin_share * abs(most if value > most else least), most - least), 0.0)
    slot = len(coefficients) + rows
    if value > most:
        set_cost(tableau.figures[slot], (min(least, most), most - margin, most), (-price, 0.0, prices.margin, price))
    else:
        set_cost(tableau.figures[slot], (least, least + margin, max(least, most)), (-price, -prices.margin, 0.0, price))
    append_row(tableau, rows, -1 - row, value, coefficients)
    tableau.piece[slot] = 1 if value > most else 2
    factors.counts[OPERATIONS] += (6 + 0.3 * rows) * len(coefficients)
