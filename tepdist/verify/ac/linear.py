"""The DC power flow of a setting. It starts the AC power flow, and ranks the outages."""

from functools import cached_property

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import splu

from tepdist.problem.arrays import Floats, Ints
from tepdist.problem.case import BASE_MVA
from tepdist.verify.ac.setting import Setting
from tepdist.verify.powerflow import SIDES_AT_ONCE

LEAST_IMPEDANCE_PU = 1e-6
"""A bus coupler is given this much. Across any less, voltages have too few digits to balance the buses."""

NOTICED = 0.01
"""An outage that adds less than this to a circuit's loading is not blamed for it."""


class LinearFlow:
    """Every circuit obeys Kirchhoff's voltage law, whatever the study's model. Flows are those on one circuit."""

    def __init__(self, setting: Setting) -> None:
        self._setting, study, buses = setting, setting.study, len(setting.islands)
        corridors, self._circuits = study.case.corridors, setting.fleet.circuits
        self._reactance = np.where(
            abs(corridors.reactance_pu) < LEAST_IMPEDANCE_PU, LEAST_IMPEDANCE_PU, corridors.reactance_pu
        )
        self._gain_mw = (self._circuits > 0) * BASE_MVA / self._reactance
        each, ends = np.arange(len(corridors)), np.append(corridors.from_bus, corridors.to_bus)
        signs = np.repeat([1.0, -1.0], len(each))
        self._across = sparse.csr_array((signs, (np.tile(each, 2), ends)), (len(each), buses))
        ground = np.zeros(buses)
        ground[np.unique(setting.islands, return_index=True)[1]] = BASE_MVA
        matrix = self._across.T @ sparse.diags_array(self._circuits * self._gain_mw) @ self._across
        try:
            self._solve = splu(sparse.csc_array(matrix + sparse.diags_array(ground))).solve
        except RuntimeError:  # negative reactances cancel the others; the AC power flow then starts flat
            self._solve = np.zeros_like

    @cached_property
    def angle_rad(self) -> Floats:
        shifted_mw = self._across.T @ (self._circuits * self._gain_mw * self._setting.study.shift_rad)
        return self._solve(self._setting.injection_mw + shifted_mw)

    @cached_property
    def flow_mw(self) -> Floats:
        return self._gain_mw * (self._across @ self.angle_rad - self._setting.study.shift_rad)

    def severities(self, lost: Ints) -> tuple[Floats, Floats]:
        """For the loss of a circuit on each of these corridors, with nothing redispatched, by LODF.

        The highest loading that it raises, and the reactive losses that it adds, which pull voltages down.
        """
        forward, reverse = (np.maximum(mw, 1e-9) for mw in self._setting.study.case.corridors.ratings_mw(True))
        before, weight = self.flow_mw, self._circuits * abs(self._reactance)
        noticed = np.maximum(before / forward, -before / reverse) + NOTICED
        loading, reactive = np.zeros((2, len(lost)))
        for first in range(0, len(lost), SIDES_AT_ONCE):
            part = slice(first, first + SIDES_AT_ONCE)
            own = np.arange(len(lost[part])), lost[part]
            ptdf = (self._across @ self._solve(self._across[lost[part]].toarray().T)).T * self._gain_mw
            elsewhere = 1 - ptdf[own]
            bridge = abs(elsewhere) < 1e-6
            after = before + ptdf * np.where(bridge, 0, before[own[1]] / np.where(bridge, 1, elsewhere))[:, None]
            each = abs(self._reactance[own[1]]) * after[own] ** 2  # of the circuit that is gone
            reactive[part] = np.where(bridge, each, np.einsum("oc,c->o", after**2 - before**2, weight) - each)
            after[own] *= self._circuits[own[1]] > 1
            loadings = np.maximum(after / forward, -after / reverse)
            loading[part] = loadings.max(axis=1, initial=0, where=loadings > noticed)
        return loading, reactive
