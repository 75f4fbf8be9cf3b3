"""Kirchhoff's voltage law (KVL) on new circuits, restored as far as a node's domain allows. It needs no M.

With n new circuits that each carry p, the law is `flow = n * p`. Where a circuit is sure to stand, p lies between
that circuit's limits, and multiplying those by the limits on n gives linear inequalities (the McCormick envelope).
They are exact when n is at either of its limits, so branching on n restores the law in full.
"""

import math
from typing import Any

import numpy as np

from tepdist.models.relaxation import StateColumns
from tepdist.problem.arrays import Floats, Ints
from tepdist.proof.nodes import Domain
from tepdist.proof.pool import Row

SLIP_MW = 1e-4
CANCELLED = 1e-15  # what is left of `limit / limit - 1`
LARGEST_FACTOR = 1e4  # an envelope from a larger upper limit is too weak to be worth its round-off


class StateInNode:
    """What a node's domain implies in one state."""

    def __init__(self, state: StateColumns, domain: Domain) -> None:
        self.state = state
        self.least, self.most = (side[state.period, : len(state.loses)] for side in domain)
        self.lost: list[Any] = [[], []]
        if len(state.lost):
            self.lost = [np.minimum(side, state.loses)[state.loses > 0] for side in (self.least, self.most)]
            self.least, self.most = (np.maximum(side - state.loses, 0) for side in (self.least, self.most))

    @staticmethod
    def columns(state: StateColumns) -> Ints:
        """The columns that `bounds` is for."""
        return np.concatenate([state.lost, state.flow.ravel()[state.unrated]])

    def bounds(self) -> tuple[Floats, Floats]:
        flow = np.where(self.most[self.state.unrated % max(len(self.most), 1)] > 0, np.inf, 0)
        return np.concatenate([self.lost[0], np.zeros(len(flow))]), np.concatenate([self.lost[1], flow])

    def violated_rows(self, x: Floats) -> list[Row]:
        """The rows of the McCormick envelope that `x` breaks. They hold in this node and in all nodes within it."""
        state = self.state
        if not state.angles.size:
            return []
        flows, circuits, each = x[state.flow], state.circuits(x).sum(axis=0), state.ohmic_mw(x)
        standing, (shared, own) = state.existing + self.least, state.ceiling_mw
        # The ceiling falls as circuits are added, which is what ends the proof on a corridor with no limit on them.
        ceiling = shared / np.maximum(standing, 1) + own
        low, high = np.maximum(state.limits_mw[0], -ceiling), np.minimum(state.limits_mw[1], ceiling)
        flow = flows[0] - flows[1]
        doubtful = (np.abs(flow - circuits * each) > SLIP_MW) | (each < low - SLIP_MW) | (each > high + SLIP_MW)
        doubtful = np.flatnonzero(doubtful & (standing > 0))
        figures = np.array([flow, circuits, each, self.least, self.most, low, high])[:, doubtful].T.tolist()
        rows = []
        for c, (f, n, p, least, most, *limits) in zip(doubtful.tolist(), figures, strict=True):
            for limit, sign in zip(limits, (1, -1), strict=True):
                if sign * (p - limit) < -SLIP_MW:
                    rows.append(self._row(c, 0, 0, sign, sign * limit))
                if least == most:
                    limit = 0.0  # with n fixed any limit will do, so there need not be one
                # sign * (p - limit) >= 0, times n - least >= 0 and times most - n >= 0
                for count, way in ((least, sign), (most, -sign))[: 1 + (least < most <= LARGEST_FACTOR)]:
                    if abs(limit) < math.inf and way * (f - count * p - limit * (n - count)) < -SLIP_MW:
                        rows.append(self._row(c, way, -way * limit, -way * count, -way * limit * count))
        return rows

    def _row(self, c: int, on_flow: float, on_circuits: float, on_each: float, side: float) -> Row:
        state = self.state
        (forward, back), on_angle = state.circuits_per_mw[:, c] * on_circuits, on_each / state.reactance[c]
        forward, back = (0.0 if abs(on) < CANCELLED else on for on in (forward + on_flow, back - on_flow))
        columns = np.concatenate([state.flow[:, c], state.spare[:, c], state.angles[:, c]])
        values = np.array([forward, back, on_circuits, on_circuits, on_angle, -on_angle])
        size = max(abs(on_angle) / LARGEST_FACTOR, 1.0)  # a bus coupler would make the row too stiff for the solver
        kept = values != 0
        return Row(columns[kept], values[kept] / size, (side + on_angle * state.shift[c]) / size)


def mismatch_mw(state: StateColumns, counts: Floats, x: Floats) -> Floats:
    """How far each corridor's flow is from one that `counts` new circuits could carry in this state."""
    counts = np.maximum(counts[state.period, : len(state.loses)] - state.loses, 0)
    flow = x[state.flow[0]] - x[state.flow[1]]
    if state.angles.size:
        return np.abs(flow - counts * state.ohmic_mw(x))
    least, most = np.where(counts > 0, state.limits_mw, 0) * counts
    return np.maximum(np.maximum(flow - most, least - flow), 0)
