"""The voltage law on new circuits, restored as far as a part's bounds allow. It needs no M.

With n new circuits that each carry p, the law is `flow = n * p`. Where a circuit is sure to stand, p lies between
that circuit's limits, and multiplying those by the limits on n gives linear inequalities (McCormick's envelope).
They are exact when n is at either of its limits, so splitting a part on n restores the law in full.
"""

import numpy as np

from tepdist.models.relaxation import StateColumns
from tepdist.problem.arrays import Floats, Ints
from tepdist.proof.parts import Box
from tepdist.proof.pool import Row

SLIP_MW = 1e-4
LARGEST_FACTOR = 1e4  # an envelope from a larger upper limit is too weak to be worth its round-off


class StateInPart:
    """What a part's bounds imply in one state."""

    def __init__(self, state: StateColumns, box: Box) -> None:
        self.state = state
        self.least, self.most = box.lower[state.period].copy(), box.upper[state.period].copy()
        self.lost: list[list[float]] = [[], []]
        if (corridor := state.loses) is not None:
            self.lost = [[min(self.least[corridor], 1)], [min(self.most[corridor], 1)]]
            self.least[corridor] -= self.lost[0][0]
            self.most[corridor] -= self.lost[1][0]
        standing, (shared, own) = state.existing + self.least, state.ceiling_mw
        self.stands = standing > 0
        # The ceiling falls as circuits are added, which is what ends the proof on a corridor with no limit on them.
        ceiling = shared / np.maximum(standing, 1) + own
        self.low = np.where(self.stands, np.maximum(state.limits_mw[0], -ceiling), -np.inf)
        self.high = np.where(self.stands, np.minimum(state.limits_mw[1], ceiling), np.inf)

    @staticmethod
    def columns(state: StateColumns) -> Ints:
        """The columns that `bounds` is for."""
        return np.concatenate([state.lost, state.flow[:, state.unrated].ravel(), state.ohmic])

    def bounds(self) -> tuple[Floats, Floats]:
        free = np.tile(np.where(self.most[self.state.unrated] > 0, np.inf, 0), 2)
        ohmic = slice(len(self.state.ohmic))
        return (
            np.concatenate([self.lost[0], np.zeros(len(free)), self.low[ohmic]]),
            np.concatenate([self.lost[1], free, self.high[ohmic]]),
        )

    def violated_rows(self, x: Floats) -> list[Row]:
        """The inequalities of the envelope that `x` breaks. They hold in this part and in all parts within it."""
        state, rows = self.state, []
        if not len(state.ohmic):
            return []
        flows, circuits, each = x[state.flow], x[state.circuits].sum(axis=0), x[state.ohmic]
        flow = flows[0] - flows[1]
        for c in np.flatnonzero(self.stands & (np.abs(flow - circuits * each) > SLIP_MW)).tolist():
            for count, side in ((self.least[c], 1), (self.most[c], -1)):
                if side < 0 and count > max(LARGEST_FACTOR, self.least[c]):
                    continue
                for limit, sign in ((self.low[c], side), (self.high[c], -side)):
                    # sign * (n - count) * (p - limit) >= 0; with n fixed, any limit will do.
                    limit = 0.0 if self.least[c] == self.most[c] else limit
                    if (
                        abs(limit) < np.inf
                        and sign * (flow[c] - count * each[c] - limit * (circuits[c] - count)) < -SLIP_MW
                    ):
                        columns = np.array([*state.flow[:, c], *state.circuits[:, c], state.ohmic[c]])
                        rows.append(
                            Row(columns, sign * np.array([1, -1, -limit, -limit, -count]), -sign * limit * count)
                        )
        return rows


def mismatch_mw(state: StateColumns, counts: Floats, x: Floats) -> Floats:
    """How far each corridor's flow is from one that `counts` new circuits could carry in this state."""
    counts = counts[state.period].copy()
    if state.loses is not None:
        counts[state.loses] = max(counts[state.loses] - 1, 0)
    flow = x[state.flow[0]] - x[state.flow[1]]
    if len(state.ohmic):
        return np.abs(flow - counts * x[state.ohmic])
    least, most = np.where(counts > 0, state.limits_mw, 0) * counts
    return np.maximum(np.maximum(flow - most, least - flow), 0)
