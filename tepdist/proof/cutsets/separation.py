"""The search for sets whose cuts a solution violates: grow them from a bus, and improve them one bus at a time."""

import math
from typing import NamedTuple

import numpy as np
from numpy.random import Generator

from tepdist.problem.arrays import Flags, Floats, Ints
from tepdist.problem.compiled import Kernel, kernel_part
from tepdist.problem.effort import spend
from tepdist.proof.cutsets.graph import (
    CAPACITY,
    CARRIED,
    CIRCUITS,
    CROSSING,
    DISTANCE,
    HEAD,
    INSIDE,
    LISTED,
    PULL,
    RANDOM,
    TIE,
    WORK,
    Graph,
    empty_set,
    flip,
    is_live,
    take_point,
)
from tepdist.proof.cutsets.rounding import is_fractional, keep_balance, score_balance
from tepdist.proof.cutsets.survival import keep_survival, score_survival
from tepdist.proof.parameters import BranchAndCutParameters
from tepdist.proof.pool import LEAST_VIOLATION, Pool, Store

MERIT, DIVISOR, SURVIVES, MARK = range(4)


class Sets(NamedTuple):
    """The best sets of one search, the sets that gave cuts before, and room to work in."""

    best: Flags  # [set, bus]
    figures: Floats  # [MERIT and so on, set]
    remembered: Flags
    counts: Ints  # of the best, and of all that were ever remembered
    lists: Ints  # seeds; the buses of a set, in the order of its growth; those on its border
    keys: Floats  # for fingerprints, and the noise on each bus's pull


class CutSets:
    """Finds violated inequalities in one state. They use no node's domain, so they hold everywhere."""

    def __init__(self, graph: Graph, parameters: BranchAndCutParameters, native: bool) -> None:
        self.graph, self.parameters, self._separate = graph, parameters, _separate.chosen(native)
        buses, most = graph.buses.shape[1], parameters.most_separated
        self.survives = bool(graph.arcs[LISTED].any())
        self.sets = Sets(
            np.zeros((most, buses), bool),
            np.zeros((4, most)),
            np.zeros((parameters.remembered_sets, buses), bool),
            np.zeros(2, int),
            np.zeros((3, max(buses, graph.arcs.shape[1]) + 1), int),
            np.random.default_rng(0).random((2, buses)),
        )

    def separate(self, x: Floats, rng: Generator, pool: Pool, effort: int) -> int:
        """Add cuts to the pool, from `effort` seeds and as many remembered sets. Returns how many."""
        graph, tuned = self.graph, self.parameters
        graph.tallies[RANDOM], graph.tallies[WORK] = rng.integers(1, 2**31 - 1), 0
        limits = min(effort, graph.buses.shape[1]), tuned.largest_growth, tuned.most_crossing, tuned.flips
        found = self._separate(graph, self.sets, pool.store, x, pool.newcomer, self.survives, *limits)
        spend(3e-5 + 1e-9 * int(graph.tallies[WORK]))
        return int(found)


@Kernel
def _separate(
    graph: Graph,
    sets: Sets,
    store: Store,
    x: Floats,
    used: float,
    survives: bool,
    effort: int,
    largest: int,
    most_crossing: int,
    flips: int,
) -> int:
    take_point(graph, x)
    seeds, scale = _tie(graph, sets, survives)
    buses, sets.counts[0], kept = graph.buses.shape[1], 0, 0
    for turn in range(2 * effort if seeds else 0):
        empty_set(graph)
        if turn % 2 == 0:
            _grow(graph, sets, sets.lists[0, int(_random(graph) * seeds)], scale, largest, survives, most_crossing)
        elif sets.counts[1]:
            _take_set(graph, sets.remembered[int(_random(graph) * min(sets.counts[1], len(sets.remembered)))])
        _improve(graph, sets, flips, survives, most_crossing)
    for found in range(sets.counts[0]):
        empty_set(graph)
        _take_set(graph, sets.best[found])
        if sets.figures[SURVIVES, found]:
            new = keep_survival(graph, sets.figures[DIVISOR, found], store, used)
        else:
            new = keep_balance(graph, sets.figures[DIVISOR, found], store, used)
        if new:
            for bus in range(buses):
                sets.remembered[sets.counts[1] % len(sets.remembered), bus] = sets.best[found, bus]
            sets.counts[1] += 1
            kept += 1
    return kept


@kernel_part
def _random(graph: Graph) -> float:
    """Lehmer's generator, which runs alike compiled and not."""
    graph.tallies[RANDOM] = graph.tallies[RANDOM] * 48271 % (2**31 - 1)
    return graph.tallies[RANDOM] / 2**31


@kernel_part
def _take_set(graph: Graph, inside: Flags) -> None:
    for bus in range(len(inside)):
        if inside[bus]:
            flip(graph, bus)


@kernel_part
def _tie(graph: Graph, sets: Sets, survives: bool) -> tuple[int, float]:
    """List the seeds, and tie the ends of each corridor by its spare capacity, which would weaken a cut across it."""
    arcs, seeds, total = graph.arcs, 0, 0.0
    for arc in range(arcs.shape[1]):
        if is_fractional(graph, arc) or (survives and is_live(graph, arc)):
            sets.lists[0, seeds] = arc
            total += arcs[CAPACITY, arc] if arcs[CAPACITY, arc] < np.inf else 0.0
            seeds += 1
    scale, noise = max(total, 1e-3) / max(seeds, 1), 0.02 + 0.28 * _random(graph)
    for arc in range(0, arcs.shape[1], 2):
        tie = 0.0
        for way in range(arc, arc + 2):
            if arcs[CIRCUITS, way] + arcs[CARRIED, way] > 1e-6:
                rated = arcs[CAPACITY, way] < np.inf
                spare = arcs[CAPACITY, way] * arcs[CIRCUITS, way] - arcs[CARRIED, way] if rated else scale
                tie += max(spare, 0.0) / scale + noise * _random(graph)
        arcs[TIE, arc] = arcs[TIE, arc + 1] = tie
    graph.tallies[WORK] += 12 * arcs.shape[1]
    return seeds, scale


@kernel_part
def _grow(graph: Graph, sets: Sets, seed: int, scale: float, largest: int, survives: bool, most_crossing: int) -> None:
    """From an end of an arc, take in the bus that is most firmly tied to the set. It ends as the best of those sets."""
    buses, order, border, noise = graph.buses, sets.lists[1], sets.lists[2], sets.keys[1]
    bus, size, waiting, best, best_size = graph.ends[HEAD, seed ^ (_random(graph) < 0.5)], 0, 0, -np.inf, 0
    while size < min(largest, buses.shape[1] - 1):
        flip(graph, bus)
        order[size] = bus
        size += 1
        merit = _consider(graph, sets, survives, most_crossing)
        if merit > best:
            best, best_size = merit, size
        arcs = graph.arc_start[bus + 1] - graph.arc_start[bus]
        for k in range(arcs + graph.term_start[bus + 1] - graph.term_start[bus]):
            if k < arcs:
                arc = graph.leaving[graph.arc_start[bus] + k]
                other, pull = graph.ends[HEAD, arc], graph.arcs[TIE, arc] + 1e-4
            else:
                term = graph.term_at[graph.term_start[bus] + k - arcs]
                other = graph.term_buses[term, 0] + graph.term_buses[term, 1] - bus
                pull = graph.terms[DISTANCE, term] / scale + 1e-3
            if buses[INSIDE, other] == 0:
                if buses[PULL, other] == 0:
                    border[waiting], noise[other] = other, 0.5 + 0.5 * _random(graph)
                    waiting += 1
                buses[PULL, other] += pull * noise[other]
        if waiting == 0:
            break
        at = 0
        for k in range(waiting):
            if buses[PULL, border[k]] > buses[PULL, border[at]]:
                at = k
        waiting -= 1
        bus, border[at] = border[at], border[waiting]
        graph.tallies[WORK] += 60 + 2 * waiting
    for k in range(best_size, size):
        flip(graph, order[k])


@kernel_part
def _improve(graph: Graph, sets: Sets, flips: int, survives: bool, most_crossing: int) -> None:
    """Move buses across the set's border for as long as that helps."""
    border, merit = sets.lists[2], _consider(graph, sets, survives, most_crossing)
    for _ in range(flips):
        count, best = 0, -1
        for k in range(2 * min(graph.tallies[CROSSING], 2 * most_crossing)):
            bus, known = graph.ends[HEAD, graph.crossing[0, k >> 1] ^ (k & 1)], False
            for e in range(count):
                known |= border[e] == bus
            border[count] = bus
            count += not known
        for k in range(count):
            flip(graph, border[k])
            tried = _consider(graph, sets, survives, most_crossing)
            flip(graph, border[k])
            if tried > merit + 1e-9:
                merit, best = tried, border[k]
        if best < 0:
            break
        flip(graph, best)


@kernel_part
def _consider(graph: Graph, sets: Sets, survives: bool, most_crossing: int) -> float:
    """The merit of the best cut of the set or of the rest. Each that is violated may join the best."""
    crossing, best = graph.tallies[CROSSING], -np.inf
    if crossing > most_crossing * (1 + survives):
        return best
    for turn in range(4 if survives else 2):
        side = turn & 1
        violation, divisor = score_survival(graph, side) if turn > 1 else score_balance(graph, side)
        merit = (violation - LEAST_VIOLATION) / math.sqrt(crossing + 1)
        best = max(best, merit)
        if merit > 0:
            _note(graph, sets, side, merit, divisor, turn > 1)
    return best


@kernel_part
def _note(graph: Graph, sets: Sets, side: int, merit: float, divisor: float, survives: bool) -> None:
    """Sets with the same merit mostly differ by buses that the solution does not use, so only the first is kept."""
    figures, at = sets.figures, 0
    graph.tallies[WORK] += 2 * sets.counts[0]
    for k in range(sets.counts[0]):
        if abs(figures[MERIT, k] - merit) < 1e-9:
            return
        if figures[MERIT, k] < figures[MERIT, at]:
            at = k
    if sets.counts[0] < figures.shape[1]:
        at = sets.counts[0]
        sets.counts[0] += 1
    elif figures[MERIT, at] > merit:
        return
    figures[MERIT, at], figures[DIVISOR, at], figures[SURVIVES, at] = merit, divisor, survives
    for bus in range(graph.buses.shape[1]):
        sets.best[at, bus] = graph.buses[INSIDE, bus] != side
    graph.tallies[WORK] += graph.buses.shape[1]
