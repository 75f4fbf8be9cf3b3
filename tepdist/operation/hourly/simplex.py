"""A DC optimal power flow by the dual simplex method, for one snapshot after another.

A basis is the limits that bind and as many marginal controls. It is a few numbers, so every snapshot keeps its own, and
a small change of the plan takes a few pivots. No matrix of PTDF is held: a pivot makes two sparse solves.

A row is a position in `Limits`, or -1 less a bus for the balance of that bus's island.
"""

from typing import NamedTuple

import numpy as np

from tepdist.network.factors import OPERATIONS, Factors, Indices, circuit_flows, solve
from tepdist.network.limits import Limits, add_row
from tepdist.operation.heap import sift
from tepdist.operation.hourly.inverse import grow, invert, replace_column, replace_row, row_times, shrink, times_column
from tepdist.problem.arrays import Floats, Index, Ints
from tepdist.problem.compiled import compiled, subroutine

SOLVED, INFEASIBLE, FAILED, TOO_MANY_ROWS, REINVERT = range(5)
FEASIBLE_MW, SMALLEST_PIVOT = 5e-8, 1e-9
PIVOTS_BETWEEN_INVERSIONS, MOST_INVERSIONS = 150, 200
LEAST, MOST, OUTPUT, REDUCED, RATE, WAY = range(6)
"""A control's figures. Its WAY is 1 at its least and -1 at its most, and 0 if it is marginal or has no choice."""


class Offers(NamedTuple):
    """Each MW of a control's output injects `gain` at each of two buses."""

    bus: Indices  # [control, 2]
    gain: Floats
    cost: Floats
    range_mw: Floats  # [control, least or most], of those that `Demands` leaves out
    corridor: Ints  # whose flow, as its limits see it, is less by this control's output; or -1


class Demands(NamedTuple):
    """A row for each snapshot."""

    least_mw: Floats  # of the first controls
    most_mw: Floats
    fixed_mw: Floats  # what each bus injects besides


class Bases(NamedTuple):
    """A row for each snapshot. That of an infeasible one may hold one more row, and then has no basis."""

    size: Ints
    row: Ints
    side: Floats  # 1 where a row is at its upper limit, and -1 at its lower
    marginal: Ints


class Answers(NamedTuple):
    """A row for each snapshot. Where it is infeasible, the duals and prices are a ray that proves so."""

    status: Ints
    cost: Floats
    dual: Floats  # of each row of its basis
    output_mw: Floats  # of the controls that `Demands` has
    price: Floats  # at each bus
    flow_mw: Floats  # on one circuit of each corridor


class Workspace(NamedTuple):
    ptdf: Floats  # [slot, bus], of the rows met under this plan
    slot: Ints  # of each row, or -1; the last is the number in use
    inverse: Floats
    matrix: Floats
    figures: Floats  # [figure, control]
    live: Ints  # the controls that have a choice
    keys: Floats
    items: Ints
    short: Floats  # vectors as long as a basis
    places: Ints
    at_buses: Floats
    on_corridors: Floats  # 0 between uses


@compiled
def dispatch_all(
    factors: Factors,
    limits: Limits,
    offers: Offers,
    demands: Demands,
    space: Workspace,
    order: Ints,
    weight: Floats,
    ceiling: Floats,
    starts: Bases,
    bases: Bases,
    answers: Answers,
) -> int:
    """Solve snapshots in this `order`, until their weighted cost so far passes `ceiling` at that place or one needs
    longer bases. Returns how many were solved. One with no start sets out from the one before."""
    total = 0.0
    for place, state in enumerate(order):
        source, origin = (starts, state) if starts.size[state] or not place else (bases, order[place - 1])
        bases.size[state] = source.size[origin]
        for k in range(source.size[origin]):
            bases.row[state, k], bases.side[state, k] = source.row[origin, k], source.side[origin, k]
            bases.marginal[state, k] = source.marginal[origin, k]
        status = FAILED
        for attempt in range(MOST_INVERSIONS):
            if attempt == MOST_INVERSIONS // 2:
                bases.size[state] = 0
            status = _dispatch(factors, limits, offers, demands, space, state, bases, answers, attempt > 0)
            if status != REINVERT:
                break
        answers.status[state] = FAILED if status == REINVERT else status
        if status != SOLVED:
            answers.cost[state] = np.inf
        total += weight[state] * answers.cost[state] if status == SOLVED else np.inf
        if status == TOO_MANY_ROWS or total > ceiling[place]:
            return place + 1
    return len(order)


@subroutine
def _dispatch(
    factors: Factors,
    limits: Limits,
    offers: Offers,
    demands: Demands,
    space: Workspace,
    state: Index,
    bases: Bases,
    answers: Answers,
    fresh: bool,
) -> int:
    figures, inverse, live, keys, items = space.figures, space.inverse, space.live, space.keys, space.items
    least, most, output = figures[LEAST], figures[MOST], figures[OUTPUT]
    reduced, rate, way = figures[REDUCED], figures[RATE], figures[WAY]
    row, side, marginal, dual = bases.row[state], bases.side[state], bases.marginal[state], answers.dual[state]
    missing, change, vector, product = space.short[0], space.short[1], space.short[2], space.short[3]
    flow, price, imbalance = answers.flow_mw[state], answers.price[state], space.at_buses[0]
    varying, controls = demands.least_mw.shape[1], 0
    if space.slot[-1] + bases.size[state] + PIVOTS_BETWEEN_INVERSIONS >= len(space.ptdf):
        for k in range(len(space.slot)):
            space.slot[k] = -1
        space.slot[-1] = 0
    size = _restore(factors, limits, offers, space, bases.size[state], row, side, marginal, dual)
    for control in range(len(least)):
        if control < varying:
            least[control], most[control] = demands.least_mw[state, control], demands.most_mw[state, control]
        else:
            least[control], most[control] = offers.range_mw[control - varying, 0], offers.range_mw[control - varying, 1]
        output[control], way[control] = least[control], 0.0
        if most[control] > least[control]:
            live[controls], controls = control, controls + 1
    _combine(factors, limits, offers, space, row, dual, size, controls, price)
    for control in live[:controls]:
        reduced[control] = offers.cost[control] + rate[control]
        way[control], output[control] = (1.0, least[control]) if reduced[control] >= 0 else (-1.0, most[control])
    for control in marginal[:size]:
        way[control] = 0.0

    status = REINVERT
    for pivots in range(PIVOTS_BETWEEN_INVERSIONS):
        # The marginal controls bring the binding rows to their limits. Rounding is mended on the way.
        drift = 0.0
        for again in range(4):
            if pivots or again:
                times_column(inverse, size, missing, change)
                for m in range(size):
                    output[marginal[m]] += change[m]
            _flows(factors, offers, demands.fixed_mw[state], space, flow)
            drift = 0.0
            for r in range(size):
                missing[r] = _beyond(factors, limits, flow, imbalance, row[r], side[r])
                drift = max(drift, abs(missing[r]))
            if drift <= FEASIBLE_MW / 2:
                break
        if not drift <= 20 * FEASIBLE_MW:
            size = size if pivots else 0
            break
        entering, sign, beyond = _most_broken(factors, limits, flow, imbalance, FEASIBLE_MW + drift)
        leaving = -1
        for m in range(size):
            above, below = output[marginal[m]] - most[marginal[m]], least[marginal[m]] - output[marginal[m]]
            if max(above, below) > beyond:
                leaving, sign, beyond = m, 1.0 if above > below else -1.0, max(above, below)
        if sign == 0:
            status = SOLVED
            break
        if size + 1 >= len(row):
            status = TOO_MANY_ROWS
            break

        # The way that the duals move, and with them each control's reduced cost.
        if leaving < 0:
            slot = _slot(factors, limits, space, entering)
            for m in range(size):
                vector[m] = _entry(limits, offers, space.ptdf[slot], entering, marginal[m])
            row_times(vector, inverse, size, product)
            row[size], side[size], dual[size], change[size], missing[size] = entering, sign, 0.0, sign, -sign * beyond
        for r in range(size):
            change[r] = -sign * (product[r] if leaving < 0 else inverse[leaving, r])
        rows = size + (leaving < 0)
        _combine(factors, limits, offers, space, row, change, rows, controls, price)

        # The ratio test. A control whose whole range does not mend the fault goes to its other limit.
        step, freed, count, chosen = np.inf, -1, 0, -1
        for r in range(size):
            falling = -side[r] * change[r]
            held = row[r] < 0 or limits.range_mw[row[r], 0] == limits.range_mw[row[r], 1]
            if falling > SMALLEST_PIVOT and not held and max(side[r] * dual[r], 0.0) < step * falling:
                step, freed = max(side[r] * dual[r], 0.0) / falling, r
        for control in live[:controls]:
            falling = -way[control] * rate[control]
            if falling > SMALLEST_PIVOT and way[control] * reduced[control] < step * falling:
                keys[count], items[count], count = way[control] * reduced[control] / falling, control, count + 1
        factors.counts[OPERATIONS] += 300 + 6 * controls + 6 * count + 1.5 * size * size
        sift(keys, items, count, count // 2)
        while count:
            control = items[0]
            moved = way[control] * (most[control] - least[control])
            beyond -= abs(rate[control] * moved)
            if beyond <= FEASIBLE_MW / 2:
                step, chosen = max(keys[0], 0.0), control
                break
            output[control], way[control] = most[control] if moved > 0 else least[control], -way[control]
            _column(factors, limits, offers, space, row, rows, control, vector)
            for r in range(rows):
                missing[r] -= vector[r] * moved
            count -= 1
            keys[0], items[0] = keys[count], items[count]
            sift(keys, items, count, 0)
            factors.counts[OPERATIONS] += 40 + 6 * rows
        if step == np.inf:
            if fresh and not pivots or beyond > 1e3 * FEASIBLE_MW:  # noqa: RUF021
                for r in range(rows):
                    dual[r] = change[r]
                status, size = INFEASIBLE, rows
            break

        for r in range(rows):
            dual[r] += step * change[r]
        for control in live[:controls]:
            reduced[control] += step * rate[control]
        if leaving >= 0:
            control = marginal[leaving]
            moved = (most[control] if sign > 0 else least[control]) - output[control]
            output[control] = most[control] if sign > 0 else least[control]
            way[control], reduced[control] = -sign * (most[control] > least[control]), -sign * step
            _column(factors, limits, offers, space, row, size, control, vector)
            for r in range(size):
                missing[r] -= vector[r] * moved
        if chosen >= 0:
            _column(factors, limits, offers, space, row, size, chosen, vector)
            times_column(inverse, size, vector, change)
            if leaving < 0:
                grow(inverse, size, change, product, sign * rate[chosen])
                leaving, size = size, size + 1
            else:
                replace_column(inverse, size, leaving, change)
            marginal[leaving], way[chosen] = chosen, 0.0
        else:
            if leaving < 0:
                replace_row(inverse, size, freed, product)
            else:
                shrink(inverse, size, leaving, freed)
                size -= 1
                marginal[leaving] = marginal[size]
            row[freed], side[freed], dual[freed], missing[freed] = row[size], side[size], dual[size], missing[size]

    bases.size[state], answers.cost[state] = size, 0.0
    if status == SOLVED:
        _solve_duals(offers, space, size, marginal, dual)
    _combine(factors, limits, offers, space, row, dual, size, 0, price)
    for bus in range(len(price)):
        price[bus] = -price[bus]
    for control in range(varying):
        answers.output_mw[state, control] = min(max(output[control], least[control]), most[control])
        answers.cost[state] += offers.cost[control] * answers.output_mw[state, control]
    return status


@subroutine
def _restore(
    factors: Factors,
    limits: Limits,
    offers: Offers,
    space: Workspace,
    size: int,
    row: Ints,
    side: Floats,
    marginal: Ints,
    dual: Floats,
) -> int:
    """Make a basis fit this plan: leave out rows that are gone, dependent or of the wrong sign. Returns its size."""
    rows, columns, inverse = space.places[0], space.places[1], space.inverse
    for r in range(size):
        stands = row[r] < 0 or (factors.circuits[limits.monitored[row[r]]] > 0 and limits.range_mw[row[r], 1] < np.inf)
        ptdf = space.ptdf[_slot(factors, limits, space, row[r])]
        for m in range(size):
            space.matrix[r, m] = _entry(limits, offers, ptdf, row[r], marginal[m]) if stands else 0.0
    factors.counts[OPERATIONS] += 500 + (6 + 0.3 * size) * size * size + 8 * len(offers.cost)
    size = invert(space.matrix, size, inverse, rows, columns)
    for k in range(size):
        row[k], side[k], columns[k] = row[rows[k]], side[rows[k]], marginal[columns[k]]
    for k in range(size):
        marginal[k] = columns[k]
    while True:
        _solve_duals(offers, space, size, marginal, dual)
        wrong, most = -1, 0.0
        for r in range(size):
            if row[r] >= 0 and -side[r] * dual[r] > most and limits.range_mw[row[r], 0] < limits.range_mw[row[r], 1]:
                wrong, most = r, -side[r] * dual[r]
        if wrong < 0:
            return size
        leaving = 0
        for m in range(size):
            if abs(inverse[m, wrong]) > abs(inverse[leaving, wrong]):
                leaving = m
        shrink(inverse, size, leaving, wrong)
        size -= 1
        row[wrong], side[wrong], marginal[leaving] = row[size], side[size], marginal[size]
        factors.counts[OPERATIONS] += size * size


@subroutine
def _solve_duals(offers: Offers, space: Workspace, size: int, marginal: Ints, dual: Floats) -> None:
    costs = space.short[2]
    for m in range(size):
        costs[m] = -offers.cost[marginal[m]]
    row_times(costs, space.inverse, size, dual)


@subroutine
def _slot(factors: Factors, limits: Limits, space: Workspace, row: Index) -> np.int64:
    """Where a row's PTDF are, once they have been worked out."""
    place = row + len(factors.pivot)
    if space.slot[place] < 0:
        space.slot[place] = space.slot[-1]
        space.slot[-1] += 1
        ptdf = space.ptdf[space.slot[place]]
        for bus in range(len(ptdf)):
            ptdf[bus] = 1.0 if row < 0 and factors.island[bus] == factors.island[-1 - row] else 0.0
        if row >= 0:
            add_row(
                factors, np.int64(limits.monitored[row]), np.int64(limits.outaged[row]), limits.lodf[row], 1.0, ptdf
            )
            solve(factors, ptdf)
    return np.int64(space.slot[place])


@subroutine
def _entry(limits: Limits, offers: Offers, ptdf: Floats, row: Index, control: Index) -> float:
    value = (
        offers.gain[control, 0] * ptdf[offers.bus[control, 0]] + offers.gain[control, 1] * ptdf[offers.bus[control, 1]]
    )
    corridor = offers.corridor[control]
    if corridor >= 0 and row >= 0:
        value -= (limits.monitored[row] == corridor) + limits.lodf[row] * (limits.outaged[row] == corridor)
    return value


@subroutine
def _column(
    factors: Factors,
    limits: Limits,
    offers: Offers,
    space: Workspace,
    row: Ints,
    size: int,
    control: Index,
    out: Floats,
) -> None:
    for r in range(size):
        out[r] = _entry(limits, offers, space.ptdf[space.slot[row[r] + len(factors.pivot)]], row[r], control)


@subroutine
def _combine(
    factors: Factors,
    limits: Limits,
    offers: Offers,
    space: Workspace,
    row: Ints,
    weight: Floats,
    size: int,
    controls: int,
    ptdf: Floats,
) -> None:
    """A weighted sum of rows: its PTDF at each bus, and its RATE with each live control."""
    level, own, rate, bus_of, gain = space.at_buses[1], space.on_corridors, space.figures[RATE], offers.bus, offers.gain
    for bus in range(len(ptdf)):
        ptdf[bus] = level[bus] = 0.0
    for r in range(size):
        if row[r] < 0:
            level[factors.island[-1 - row[r]]] += weight[r]
        else:
            monitored, outaged = np.int64(limits.monitored[row[r]]), np.int64(limits.outaged[row[r]])
            add_row(factors, monitored, outaged, limits.lodf[row[r]], weight[r], ptdf)
            own[monitored] += weight[r]
            own[outaged] += weight[r] * limits.lodf[row[r]]
    solve(factors, ptdf)
    for bus in range(len(ptdf)):
        ptdf[bus] += level[factors.island[bus]]
    for control in space.live[:controls]:
        rate[control] = gain[control, 0] * ptdf[bus_of[control, 0]] + gain[control, 1] * ptdf[bus_of[control, 1]]
        if offers.corridor[control] >= 0:
            rate[control] -= own[offers.corridor[control]]
    for r in range(size):
        if row[r] >= 0:
            own[limits.monitored[row[r]]] = own[limits.outaged[row[r]]] = 0.0
    factors.counts[OPERATIONS] += 100 + 2 * len(ptdf) + 3 * controls + 10 * size


@subroutine
def _flows(factors: Factors, offers: Offers, fixed_mw: Floats, space: Workspace, flow: Floats) -> None:
    """The flows under the present output, and each island's imbalance at its reference bus."""
    imbalance, injection, output = space.at_buses[0], space.at_buses[1], space.figures[OUTPUT]
    for bus in range(len(injection)):
        injection[bus], imbalance[bus] = fixed_mw[bus], 0.0
    for control in range(len(output)):
        if output[control] != 0:
            injection[offers.bus[control, 0]] += offers.gain[control, 0] * output[control]
            injection[offers.bus[control, 1]] += offers.gain[control, 1] * output[control]
    island, total = factors.island[0], 0.0
    for bus in range(len(injection)):
        if factors.island[bus] != island:
            imbalance[island] += total
            island, total = factors.island[bus], 0.0
        total += injection[bus]
    imbalance[island] += total
    circuit_flows(factors, injection, injection, flow)
    for control in range(len(output) - len(offers.range_mw), len(output)):
        if offers.corridor[control] >= 0:
            flow[offers.corridor[control]] -= output[control]
    factors.counts[OPERATIONS] += 100 + 3 * len(injection) + 3 * len(output)


@subroutine
def _beyond(factors: Factors, limits: Limits, flow: Floats, imbalance: Floats, row: Index, side: float) -> float:
    """What a row lacks of the limit on this side."""
    if row < 0:
        return -imbalance[factors.island[-1 - row]]
    value = flow[limits.monitored[row]] + limits.lodf[row] * flow[limits.outaged[row]]
    return limits.range_mw[row, 1 if side > 0 else 0] - value


@subroutine
def _most_broken(
    factors: Factors, limits: Limits, flow: Floats, imbalance: Floats, allowed_mw: float
) -> tuple[int, float, float]:
    """The row that is furthest beyond a limit, which limit, and how far. The limit is 0 if there is no such row."""
    worst, sign, beyond = 0, 0.0, allowed_mw
    for bus in range(len(imbalance)):
        if abs(imbalance[bus]) > beyond:
            worst, sign, beyond = -1 - bus, np.sign(imbalance[bus]), abs(imbalance[bus])
    monitored, outaged, lodf, range_mw = limits.monitored, limits.outaged, limits.lodf, limits.range_mw
    for row in range(0 if sign else len(lodf)):  # the islands must balance before their flows mean anything
        value = flow[monitored[row]] + lodf[row] * flow[outaged[row]]
        above, below = value - range_mw[row, 1], range_mw[row, 0] - value
        if max(above, below) > beyond and factors.circuits[monitored[row]] > 0:
            worst, sign, beyond = row, 1.0 if above > below else -1.0, max(above, below)
    factors.counts[OPERATIONS] += len(imbalance) + 2.5 * len(lodf)
    return worst, sign, beyond
