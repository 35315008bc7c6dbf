"""The cap on the expected energy not served, as a check of a search."""

from __future__ import annotations

from functools import partial

import numpy as np

from tepga.evaluators.dispatch.check import Check, CheckKind
from tepga.evaluators.reliability.lost_energy import LostEnergy
from tepga.model.arrays import Ints
from tepga.model.system.system import System
from tepga.model.verdict import HOLDS, Verdict


def cap_check(system: System) -> Check:
    """It bounds the very figure that a result reports, for a system whose plants stand."""
    work = LostEnergy(system.with_circuits(system.grid.most_circuits)).work
    return Check(partial(_verdict, system), work, CheckKind.LOST_ENERGY)


def _verdict(system: System, circuits: Ints) -> Verdict:
    """The violation is the MWh above the cap. A circuit is guessed to help most at a bus that loses much."""
    lost = LostEnergy(system.with_circuits(circuits))
    if not lost.excess_mwh:
        return HOLDS
    assert lost.indices is not None
    lines = system.grid.corridors
    by_bus = lost.indices.bus_eens_mwh
    share = np.maximum(by_bus[lines.from_bus], by_bus[lines.to_bus]) / lost.indices.eens_mwh
    return Verdict(lost.excess_mwh, lost.excess_mwh * share)
