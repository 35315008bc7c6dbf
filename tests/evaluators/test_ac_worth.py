"""Why a circuit is in a plan on a large grid in AC, on two buses that are taken for one."""

import numpy as np
import pytest

from tepga.evaluators.audit import ac_worth
from tests.grids import make_case


@pytest.mark.parametrize(("load_mw", "fails"), [(110, ac_worth.FAILS), (99.8, ac_worth.FAILS_WITH_MARGINS), (99, None)])
def test_a_second_circuit_is_needed_by_the_rating_or_by_the_margin(monkeypatch, load_mw, fails):
    """One short circuit of 100 MVA would carry the load, with next to no reactive power. The margin is 0.4%."""
    monkeypatch.setattr(ac_worth, "with_one_fewer", lambda *_: iter(()))
    monkeypatch.setattr(ac_worth, "has_slow_plain_verdict", lambda _: True)
    case = make_case(
        {"load_mw": [0, load_mw]},
        {"bus": [1], "p_max_mw": [200], "p_mw": [load_mw], "q_min_mvar": [-50], "q_max_mvar": [50], "v_set": [1]},
        {"from_bus": [1], "to_bus": [2], "x_pu": [0.001], "rating_mw": [100]},
        dispatch="given",
        network={"model": "ac"},
    )
    (row,) = ac_worth.ac_worth(case.problem, np.array([1]))
    assert row.fails == fails
    assert row.loading == (fails and pytest.approx(load_mw / 100, rel=1e-4))
