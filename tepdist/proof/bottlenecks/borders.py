"""Cut-sets that survive an outage: a set of buses that lacks power can be helped only by circuits on its border."""

from collections.abc import Iterator, Sequence

import numpy as np
from scipy.sparse import csr_array
from scipy.sparse.csgraph import connected_components

from tepdist.problem import effort
from tepdist.problem.arrays import Flags, Floats, Ints
from tepdist.proof.bottlenecks.cuts import INTACT, CutMaker, Relief, Weighted, most_worth


class Borders:
    """Tries the sets in which a certificate's prices lie beyond some level, each once, for one state and reference."""

    def __init__(self, maker: CutMaker, state: int, counts: Ints, levels: Sequence[float]) -> None:
        self.maker, self.state, self.counts, self.levels = maker, state, counts, levels
        self.circuits, self.seen, buses = maker.circuits(state, counts), set[bytes](), len(maker.network.number)
        self._graph = csr_array((np.ones(len(maker.tail)), (maker.tail, maker.head)), shape=(buses, buses))
        self._ends = np.repeat(np.arange(buses), np.diff(self._graph.indptr)), self._graph.indices.copy()

    def reliefs(self, price: Floats, everywhere: bool) -> Iterator[Relief]:
        """For each connected set, or unless `everywhere`, for that round the most extreme price."""
        centre = int(np.abs(price).argmax())
        sign, preventive = np.sign(price[centre]), self.maker.study.preventive
        for share in self.levels:
            beyond = price * sign > share * abs(price[centre])
            if self._is_new(beyond, b"level"):
                parts = self._parts(beyond)
                for part in np.unique(parts[beyond]) if everywhere else [parts[centre]]:
                    if self._is_new(inside := parts == part):
                        rest = self._parts(inside) if preventive and (inside != beyond).any() else parts
                        if relief := self._relief(sign, inside, rest * preventive):
                            yield relief

    def _is_new(self, buses: Flags, kind: bytes = b"") -> bool:
        effort.spend(2e-5)
        known = len(self.seen)
        self.seen.add(np.packbits(buses).tobytes() + kind)
        return len(self.seen) > known

    def _parts(self, inside: Flags) -> Ints:
        """The connected parts of a set of buses, and of the rest."""
        tail, head = self._ends
        effort.spend(1.5e-4 + 4e-8 * len(tail))
        self._graph.indices[:] = np.where(inside[tail] == inside[head], head, tail)
        return connected_components(self._graph, directed=False)[1]

    def _relief(self, sign: float, inside: Flags, rest: Ints) -> Relief | None:
        """The border with each part of the `rest` loses its largest circuit.

        With one dispatch for all outages, what a part sends must fit after its own worst outage, so the losses add up.
        Otherwise the rest is one part.
        """
        maker, study, price = self.maker, self.maker.study, np.where(inside, sign, 0.0)
        effort.spend(1.5e-4 + 1e-8 * len(maker.tail))
        border = np.flatnonzero(inside[maker.tail] != inside[maker.head])
        tail, head, standing = maker.tail[border], maker.head[border], self.circuits[border]
        across, side = price[tail] - price[head], rest[np.where(inside[tail], head, tail)]
        normal, emergency = (most_worth(across, *limits[:, border]) for limits in maker.limits[self.state])
        losable = study.case.corridors.outage[border] & (standing > 0) & (study.security != "none")
        order = np.lexsort((np.where(losable, -emergency, np.inf), side))
        largest = order[np.unique(side[order], return_index=True)[1]]
        largest, left = largest[losable[largest]], standing.copy()
        left[largest] -= 1
        carried = np.where(np.isin(side, side[largest]), emergency, normal)[left > 0] @ left[left > 0]
        if np.minimum(*(price * limit for limit in maker.ranges[self.state])).sum() <= carried:
            return None

        def weighted(price: Floats, on: Flags, circuits: Ints) -> Weighted:
            weights = np.zeros(len(self.circuits))
            weights[border[on]] = (across * circuits)[on]
            return Weighted(price, weights)

        intact = np.ones(len(border), bool)
        if not study.preventive:
            return maker.relief(
                self.state,
                self.counts,
                {int(border[largest[0]]) if len(largest) else INTACT: weighted(price, intact, left)},
            )
        states = {}
        for lost in largest[~maker.bridge[border[largest]]].tolist():  # a bridge's outage is part of its own limit
            states[int(border[lost])] = part = weighted(
                np.where(rest == side[lost], -sign, 0.0), side == side[lost], left
            )
            price, intact = price - part.price, intact & (side != side[lost])
        return maker.relief(self.state, self.counts, states | {INTACT: weighted(price, intact, standing)})
