"""The DC power flow of a grid as it stands, by a sparse factorisation."""

from __future__ import annotations

import numpy as np
from scipy.sparse import csr_array
from scipy.sparse.linalg import splu

from tepga.formulation.network.dc import dc_circuits
from tepga.model.arrays import Floats, Ints
from tepga.model.errors import InputError
from tepga.model.system.system import System


class DcPowerFlow:
    """Solves B * angle = injection + what the phase shifters push, with B = A' diag(circuits * susceptance) A.

    `reference` holds one bus of each island: its angle is 0, and it takes whatever the island lacks.
    Injections have a row for each bus and a column for each operating point.
    """

    def __init__(self, system: System, reference: Ints | None = None) -> None:
        lines, circuits, size = system.grid.corridors, dc_circuits(system), len(system.grid.buses)
        ends = np.column_stack([lines.from_bus, lines.to_bus]).ravel()
        signs, starts = np.tile([1.0, -1.0], len(lines)), np.arange(0, len(ends) + 1, 2)
        susceptance = np.where(lines.existing > 0, circuits.susceptance, 0)
        self._incidence = csr_array((signs, ends, starts), shape=(len(lines), size))
        self._flow = csr_array((signs * susceptance.repeat(2), ends, starts), shape=(len(lines), size))
        self._shift_flow_mw = (susceptance * circuits.shift)[:, None]
        leaving = self._incidence.T * lines.existing
        self._shift_injection_mw = leaving @ self._shift_flow_mw
        self._free = np.setdiff1d(np.arange(size), system.grid.reference_buses if reference is None else reference)
        try:
            self._factors = splu((leaving @ self._flow).tocsr()[self._free][:, self._free].tocsc())
        except RuntimeError:
            cause = "negative and positive reactances cancel in this plan, which leaves its flows undefined"
            raise InputError(cause, lines.origin.file, column="x_pu") from None

    def angles_rad(self, injection_mw: Floats) -> Floats:
        return self._solve(injection_mw + self._shift_injection_mw)

    def flows_mw(self, injection_mw: Floats) -> Floats:
        """The flow from `from_bus` on one circuit of each corridor."""
        return np.asarray(self._flow @ self.angles_rad(injection_mw) - self._shift_flow_mw)

    def distribution_factors(self, buses: Ints) -> Floats:
        """PTDF: the flow on one circuit of each corridor for each MW that these buses (columns) send to a reference."""
        sent = np.zeros((self._flow.shape[1], len(buses)))
        sent[buses, np.arange(len(buses))] = 1
        return np.asarray(self._flow @ self._solve(sent))

    def transfer_factors(self, across: Ints) -> Floats:
        """h[l, k]: the flow on one circuit of each corridor l for a MW sent across these corridors k (columns)."""
        return np.asarray(self._flow @ self._solve(self._incidence[across].T.toarray()))

    def transfer_factors_of(self, lines: Ints) -> Floats:
        """The rows h[l, :] of these corridors, since B is symmetric."""
        return np.asarray(self._incidence @ self._solve(self._flow[lines].T.toarray())).T

    def _solve(self, injection_mw: Floats) -> Floats:
        angles = np.zeros(injection_mw.shape)
        # The matrix is symmetric, and SuperLU's transposed solve stays out of threaded BLAS, which is
        # several times slower on these small blocks when the cores are busy.
        angles[self._free] = self._factors.solve(injection_mw[self._free], trans="T")
        return angles
