import numpy as np

from tepga.formulation.states import operating_states
from tests.grids import random_case


def test_every_corner_lies_in_the_uncertainty_set():
    for seed in range(40):
        deviations = (case := random_case(seed)).system.deviations
        for state in operating_states(case.system):
            loads = deviations.bus[: deviations.load_count]
            by_load = ((1 - state.load_factor) * case.grid.buses.load_mw)[loads]
            swing_mw = np.concatenate([by_load, state.renewable_mw - case.grid.renewables.mean_mw])
            used = swing_mw / np.where(swing_mw > 0, deviations.high_mw, deviations.low_mw)
            assert (used <= 1 + 1e-12).all()
            assert all(used[part].sum() <= budget + 1e-12 for part, budget in deviations.families)
