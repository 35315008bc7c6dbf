"""A plain sparse DC power flow. It shares nothing with the LP evaluators, so that it can check them."""

from __future__ import annotations

import numpy as np
from scipy.sparse import csr_array
from scipy.sparse.linalg import splu

from tepga.model.arrays import Floats, Ints
from tepga.model.case import Case
from tepga.model.errors import InputError


class SparseDc:
    """MATPOWER's DC model, factorised once: f = b (theta_from - theta_to - shift), b = circuits / (x tap).

    `reference` holds one bus of each island: its angle is 0, and it takes whatever the island lacks.
    Injections have a row for each bus and a column for each operating point.
    """

    def __init__(self, case: Case, circuits: Ints, reference: Ints) -> None:
        corridors, size = case.grid.corridors, len(case.grid.buses)
        ends = np.column_stack([corridors.from_bus, corridors.to_bus]).ravel()
        signs, starts = np.tile([1.0, -1.0], len(corridors)), np.arange(0, len(ends) + 1, 2)
        mw_per_rad = case.study.base_mva * circuits / (corridors.x_pu * corridors.tap)
        shape = len(corridors), size
        incidence = csr_array((signs, ends, starts), shape=shape)
        self._flow = csr_array((signs * mw_per_rad.repeat(2), ends, starts), shape=shape)
        self._shift_flow_mw = (mw_per_rad * np.radians(corridors.shift_deg))[:, None]
        self._shift_injection_mw = incidence.T @ self._shift_flow_mw
        self._free = np.setdiff1d(np.arange(size), reference)
        try:
            self._factors = splu((incidence.T @ self._flow)[self._free][:, self._free].tocsc())
        except RuntimeError:
            cause = "negative and positive reactances cancel in this plan, which leaves its flows undefined"
            raise InputError(cause, corridors.origin.file, column="x_pu") from None

    def angles_rad(self, injection_mw: Floats) -> Floats:
        angles = np.zeros_like(injection_mw)
        net_mw = (injection_mw + self._shift_injection_mw)[self._free]
        # The matrix is symmetric, and SuperLU's transposed solve stays out of threaded BLAS, which is
        # several times slower on these small blocks when the cores are busy.
        angles[self._free] = self._factors.solve(net_mw, trans="T")
        return angles

    def flows_mw(self, injection_mw: Floats) -> Floats:
        """The flow from `from_bus` in each corridor, all circuits together."""
        return np.asarray(self._flow @ self.angles_rad(injection_mw) - self._shift_flow_mw)
