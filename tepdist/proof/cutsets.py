"""Cut-set inequalities with rounding: a set of buses that lacks power needs whole circuits that lead into it.

Summing the balance over a set gives `sum(a * n) + s >= b`, with whole counts `n` and a continuous `s >= 0`. For any
divisor d, with r the part of b above the last multiple of d below it, mixed-integer rounding gives
`sum((r * floor(a / d) + min(r, a mod d)) * n) + s >= r * ceil(b / d)`.
"""

import numpy as np
from numpy.random import Generator
from scipy.sparse import csr_array, vstack

from tepdist.models.relaxation import Relaxation, StateColumns
from tepdist.problem.arrays import Flags, Floats, Ints
from tepdist.problem.effort import spend
from tepdist.proof.parameters import TUNED, BranchAndCutParameters

LEAST_REMAINDER_MW = 0.05  # a smaller one would give a cut that round-off could make invalid
LEAST_VIOLATION = 0.01  # in circuits
MOST_CELLS = 10**6  # sets times buses


def rounded(capacity: Floats, divisor: Floats, remainder: Floats) -> Floats:
    whole = np.floor(capacity / divisor)
    return remainder * whole + np.minimum(remainder, capacity - whole * divisor)


class CutSets:
    """Finds violated inequalities in one state. They use no node's domain, so they hold everywhere."""

    def __init__(
        self,
        relaxation: Relaxation,
        state: StateColumns,
        balance: csr_array,
        load: Floats,
        bounds: Floats,
        parameters: BranchAndCutParameters = TUNED,
    ) -> None:
        """`balance @ x >= load` at each bus, and `bounds` are those of the columns `x` in the whole study."""
        self.parameters, corridors = parameters, relaxation.study.case.corridors
        ends = np.array([corridors.from_bus, corridors.to_bus])[:, relaxation.corridors]
        self.tail, self.head = ends.ravel(), ends[::-1].ravel()
        self.state, self.spare, self.flow = state, state.spare.ravel(), state.flow.ravel()
        self.capacity = np.maximum(np.concatenate([state.limits_mw[1], -state.limits_mw[0]]), 0)
        self.rated: Flags = np.isfinite(self.capacity)
        self.capacity[~self.rated] = 0
        self.others = np.setdiff1d(balance.indices, self.flow)  # existing circuits, generation, shedding and links
        self.incidence = balance[:, self.others]
        self.touches, self.weights = abs(self.incidence).sign(), abs(self.incidence).T.tocsr()
        self.load, self.bounds, self.width = load, bounds[:, self.others], balance.shape[1]
        self.buses = len(load)
        self.remembered = np.zeros((0, self.buses), bool)

    def separate(self, x: Floats, rng: Generator) -> tuple[csr_array, Floats]:
        """Rows and right-hand sides of inequalities `rows @ x >= sides` that `x` violates."""
        point, tuned = _Point(self, x), self.parameters
        spend(1.5e-3 + 2e-7 * self.width)
        if not point.fractional.any():
            return csr_array((0, self.width)), np.zeros(0)
        sets = point.grow(rng)
        sets = np.vstack([sets, ~sets, self.remembered])
        keys, found, seen = rng.random(self.buses), [], np.zeros(0)
        for _ in range(tuned.flips + 1):
            marks, first = np.unique(sets @ keys, return_index=True)
            sets, seen = sets[first[~np.isin(marks, seen)]], np.concatenate([seen, marks])
            score, divisor = point.score(sets)
            spend(4e-4 + len(sets) * (2e-6 + 1.5e-8 * self.buses))
            best = np.argsort(-score)[: tuned.most_separated]
            found.append((sets[best], score[best], divisor[best]))
            sets = point.flips(sets[best[: tuned.beam]])
        sets, score, divisor = (np.concatenate(column) for column in zip(*found, strict=True))
        best = np.argsort(-score)[: min(tuned.most_separated, int((score > 0).sum()))]
        self.remembered = np.vstack([sets[best[: tuned.beam]], self.remembered])[: 20 * tuned.beam]
        return point.cuts(sets[best], divisor[best])


class _Point:
    """A solution of the relaxation, seen as arcs that carry power into and out of sets of buses."""

    def __init__(self, network: CutSets, x: Floats) -> None:
        self.network = network
        circuits, flow = network.state.circuits(x).ravel(), x[network.flow]
        used = np.flatnonzero((circuits > 1e-6) | (flow > 1e-6))
        self.all_circuits, self.all_flow = circuits, flow
        self.tail, self.head, self.capacity = network.tail[used], network.head[used], network.capacity[used]
        self.circuits, self.flow, self.rated = circuits[used], flow[used], network.rated[used]
        self.fractional = (np.abs(self.circuits - np.rint(self.circuits)) > 1e-3) & (self.capacity > 0)

        # Every other term is measured from its nearer bound; one with no bound rules out the sets that it crosses.
        value, (least, most) = x[network.others], network.bounds
        self.free = np.isinf(least) & np.isinf(most)
        self.sign = np.where(value - least <= most - value, 1.0, -1.0)
        self.anchor = np.where(self.free, 0, np.where(self.sign > 0, least, most))
        self.distance = np.where(self.free, 1e9, np.abs(value - self.anchor))
        self.lack = network.load - network.incidence @ self.anchor
        loose = self.distance > 1e-6
        terms = _scaled_columns(network.incidence, self.sign * self.distance).T.tocsr()
        self.loose = vstack([terms[loose], -terms[self.free]]) if self.free.any() else terms[loose]

    def grow(self, rng: Generator) -> Flags:
        """Nested sets round the ends of fractional arcs, each taking in the bus that is most firmly tied to it."""
        tuned = self.network.parameters
        buses, scale = self.network.buses, self.capacity[self.fractional].mean()
        spare = np.where(self.rated, np.maximum(self.capacity * self.circuits - self.flow, 0), scale)
        ties = csr_array(
            (spare / scale + rng.uniform(0.02, 0.3) * rng.random(len(spare)), (self.tail, self.head)),
            shape=(buses, buses),
        )
        through = _scaled_columns(self.network.touches, self.distance / scale + 1e-3) @ self.network.weights
        ties = (ties + ties.T + through).tocsr()
        ends = np.unique([self.tail[self.fractional], self.head[self.fractional]])
        chosen = rng.permutation(ends)[: min(tuned.seeds, 2 + MOST_CELLS // (tuned.largest_growth * buses))]
        rows = ties.toarray() if buses**2 <= MOST_CELLS else None
        inside, pull, sets = np.zeros((len(chosen), buses), bool), np.zeros((len(chosen), buses)), []
        noise, each = rng.uniform(0.5, 1, pull.shape), np.arange(len(chosen))
        for _ in range(min(tuned.largest_growth, buses - 1)):
            inside[each, chosen] = True
            sets.append(inside.copy())
            pull += ties[chosen].toarray() if rows is None else rows[chosen]
            pull[each, chosen] = -np.inf
            chosen = (pull * noise).argmax(axis=1)
        return np.vstack(sets)

    def flips(self, sets: Flags) -> Flags:
        """The sets that differ from these by one bus on their border."""
        network = self.network
        which, arc = np.nonzero(sets[:, network.tail] != sets[:, network.head])
        which, bus = np.divmod(np.unique(which * network.buses + network.tail[arc]), network.buses)
        flipped = sets[which]
        flipped[np.arange(len(bus)), bus] ^= True
        return flipped

    def score(self, sets: Flags) -> tuple[Floats, Floats]:
        """For each set, its best divisor and how far the point lies beyond that cut; not positive if it does not."""
        across = sets.T.astype(float)
        lack, continuous = self.lack @ across, np.maximum(self.loose @ across, 0).sum(axis=0)
        crosses = sets[:, self.tail] != sets[:, self.head]
        crosses[(continuous >= self.capacity.max()) | (crosses.sum(axis=1) > self.network.parameters.most_crossing)] = (
            False
        )
        which, arc = np.nonzero(crosses)
        inward, crossing = sets[which, self.head[arc]], np.bincount(which, minlength=len(sets))
        # One trial for each fractional arc that crosses a set, whose capacity is the divisor.
        trials = self.fractional[arc]
        tried, divisor = which[trials], self.capacity[arc[trials]]
        steps = np.ceil(lack[tried] / divisor)
        remainder = lack[tried] - divisor * (steps - 1)
        hopeful = (remainder > np.maximum(continuous[tried], LEAST_REMAINDER_MW)) & (remainder < 0.999 * divisor)
        tried, divisor, steps, remainder = tried[hopeful], divisor[hopeful], steps[hopeful], remainder[hopeful]
        trial = np.repeat(np.arange(len(tried)), crossing[tried])
        entry = np.arange(len(trial)) + (np.cumsum(crossing)[tried] - np.cumsum(crossing[tried]))[trial]
        a = arc[entry]
        terms, _, _ = _terms(
            inward[entry],
            self.capacity[a],
            self.rated[a],
            self.circuits[a],
            self.flow[a],
            divisor[trial],
            remainder[trial],
        )
        violation = steps - (np.bincount(trial, terms, len(tried)) + continuous[tried]) / remainder
        merit = (violation - LEAST_VIOLATION) / np.sqrt(crossing[tried] + 1)
        score, best = np.full(len(sets), -np.inf), np.ones(len(sets))
        order = np.argsort(merit)
        score[tried[order]], best[tried[order]] = merit[order], divisor[order]
        return score, best

    def cuts(self, sets: Flags, divisor: Floats) -> tuple[csr_array, Floats]:
        network = self.network
        lack = sets @ self.lack
        steps = np.ceil(lack / divisor)
        remainder = lack - divisor * (steps - 1)
        cut, arc = np.nonzero(sets[:, network.tail] != sets[:, network.head])
        inward = sets[cut, network.head[arc]]
        capacity, rated = network.capacity[arc], network.rated[arc]
        circuits, flow = self.all_circuits[arc], self.all_flow[arc]
        _, on_circuits, on_flow = _terms(inward, capacity, rated, circuits, flow, divisor[cut], remainder[cut])
        on_others = sets.astype(float) @ network.incidence
        on_others[on_others * self.sign < 0] = 0
        other_cut, other = np.nonzero(on_others)
        on_flow = on_flow + on_circuits * network.state.circuits_per_mw.ravel()[arc]
        on_flow[np.abs(on_flow) < 1e-12] = 0
        rows = np.concatenate([cut, cut, other_cut])
        columns: Ints = np.concatenate([network.spare[arc], network.flow[arc], network.others[other]])
        values = np.concatenate([on_circuits, on_flow, on_others[other_cut, other]])
        scale = np.maximum(remainder, divisor / 100)
        matrix = csr_array((values / scale[rows], (rows, columns)), shape=(len(sets), network.width))
        matrix.eliminate_zeros()
        return matrix, (remainder * steps + on_others @ self.anchor) / scale


def _scaled_columns(matrix: csr_array, factors: Floats) -> csr_array:
    """SciPy's own product goes through two other formats."""
    return csr_array((matrix.data * factors[matrix.indices], matrix.indices, matrix.indptr), shape=matrix.shape)


def _terms(
    inward: Flags, capacity: Floats, rated: Flags, circuits: Floats, flow: Floats, divisor: Floats, remainder: Floats
) -> tuple[Floats, Floats, Floats]:
    """Each arc's least term in a cut, with the coefficients of its circuits and of its flow.

    Flow into the set is kept, or replaced by its capacity. Flow out of it is dropped, or written as its capacity less
    what is spare.
    """
    share = rounded(np.where(inward, capacity, -capacity), divisor, remainder) + ~inward * capacity
    whole = rated & (share * circuits < flow + np.where(inward, 1e-6, -1e-6))
    on_circuits, on_flow = share * whole, inward * 1.0 - whole
    return on_circuits * circuits + on_flow * flow, on_circuits, on_flow
