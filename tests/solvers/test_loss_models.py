from itertools import product

import numpy as np
import pytest

import tepga
from tepga.evaluators.audit.checker import first_fault
from tepga.evaluators.dispatch.reference.evaluator import Reference
from tepga.formulation.states import forecast_state
from tepga.io.cases import restudied
from tests.grids import make_case

BLOCKS = {"model": "lossy", "loss_model": "blocks", "loss_blocks": 2, "loss_angle_deg": np.degrees(0.1)}
RELAXATIONS = {
    "full": {},
    "R1": {"exact_losses": False, "relax_blocks": "order"},
    "R2": {"exact_losses": False, "relax_blocks": "sign"},
    "R3": {"exact_losses": False},
}


def feeder(load_mw, network, p_min_mw=0, q_max_mvar=99):
    """g = 4, and 50 MW takes 0.05 rad. So the first block loses 2% of its 50 MW, and the second 6%."""
    line = {"from_bus": [1], "to_bus": [2], "r_pu": [0.05], "x_pu": [0.1], "rating_mw": [200]}
    unit = {"bus": [1], "p_min_mw": [p_min_mw], "p_max_mw": [200], "q_max_mvar": [q_max_mvar]}
    return make_case({"load_mw": [0, load_mw]}, unit, line, network=network)


def test_blocks_lose_what_their_chords_give():
    assert tepga.evaluate(feeder(29.7, BLOCKS), "").losses_mw == pytest.approx(0.6)
    assert tepga.evaluate(feeder(73.75, BLOCKS), "").losses_mw == pytest.approx(2.5)


@pytest.mark.parametrize("method", ["ga", "milp"])
def test_no_angle_passes_the_last_block(method):
    assert [tepga.plan(feeder(mw, BLOCKS), method).investment for mw in (97.9, 98.1)] == [0, 1]


@pytest.mark.parametrize(("name", "most_mw"), [("full", 0.6), ("R1", 0.06 * 29.7 / 0.97), ("R2", 4), ("R3", 4)])
def test_each_relaxation_can_burn_a_surplus_up_to_its_own_limit(name, most_mw):
    # Out of order, the flow fills the second block first. With no sign, flows both ways fill both blocks.
    cases = (feeder(29.7, BLOCKS | RELAXATIONS[name], 29.7 + most_mw + step) for step in (-0.01, 0.01))
    assert [tepga.evaluate(case, "").holds for case in cases] == [True, False]


@pytest.mark.parametrize("name", RELAXATIONS)
def test_milp_finds_the_cheapest_plan_that_burns_a_surplus(name, monkeypatch):
    monkeypatch.setattr("tepga.methods.quick_plan", lambda *_: tepga.solvers.runtime.run.Outcome([], "finished", []))
    lines = {
        "from_bus": [1, 2, 1],
        "to_bus": [2, 3, 3],
        "existing": [1, 0, 0],
        "max_new": [1, 1, 1],
        "r_pu": [0.01, 0.01, 0.1],
        "x_pu": [0.1, 0.1, 0.2],
        "rating_mw": [90] * 3,
        "cost": [1, 2, 4],
    }
    unit = {"bus": [1], "p_min_mw": [50.9], "p_max_mw": [99]}
    case = make_case({"load_mw": [0, 20, 30]}, unit, lines, network=BLOCKS | RELAXATIONS[name])
    plans = (",".join(f"#{row}:{new}" for row, new in enumerate(each, 1)) for each in product((0, 1), repeat=3))
    cheapest = min(result.investment for plan in plans if (result := tepga.evaluate(case, plan)).holds)
    result = tepga.plan(case, "milp")
    assert (result.status, result.investment) == ("optimal", cheapest)
    assert cheapest == (4 if name == "full" else 2)


def test_without_reactive_losses_a_line_needs_no_reactive_power():
    # With Q = 0 the angle is x * P = 0.05, so 1 MW is lost, and with reactive losses 2 Mvar.
    network = {"model": "linear-ac"}
    assert not tepga.evaluate(feeder(49.5, network, q_max_mvar=1), "").holds
    result = tepga.evaluate(feeder(49.5, network | {"reactive_losses": False}, q_max_mvar=1), "")
    assert (result.holds, result.losses_mw) == (True, pytest.approx(1))


def test_garvers_lossless_plan_of_150_fails_once_losses_count():
    case = tepga.load("garver6", settings={"network.model": "linear-ac"})
    result = tepga.evaluate(restudied(case, {"network.loss_model": "none"}), "2-3:2,3-5:1,4-6:3")
    assert (result.holds, result.investment, result.losses_mw) == (True, 150, 0)
    assert not tepga.evaluate(case, "2-3:2,3-5:1,4-6:3").holds


@pytest.mark.parametrize(
    ("other", "fault"),
    [
        ({"loss_blocks": 3}, "loss is wrong"),
        ({"loss_model": "none"}, "loss is wrong"),
        ({"loss_angle_deg": 1}, "block"),
    ],
)
def test_the_checker_refuses_the_losses_of_another_model(other, fault):
    case = feeder(29.7, BLOCKS)
    solved = [Reference(case.system).solve(forecast_state(case.system))]
    assert first_fault(case.system, solved) is None
    assert fault in first_fault(feeder(29.7, BLOCKS | other).system, solved)


@pytest.mark.parametrize(
    "network",
    [
        {"loss_model": "blocks"},
        {"model": "lossy", "reactive_losses": False},
        {"model": "lossy", "loss_angle_deg": 20},
        {"model": "lossy", "loss_model": "none", "exact_losses": False},
        {"model": "lossy", "loss_model": "blocks", "relax_blocks": "sign"},
    ],
)
def test_a_loss_key_that_nothing_uses_gets_a_note(network):
    notes = tepga.evaluate(feeder(10, network), "").notes
    assert [note.split()[0] for note in notes if "an effect" in note] == [f"network.{list(network)[-1]}"]
