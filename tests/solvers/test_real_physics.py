from dataclasses import replace

import numpy as np
import pytest

import tepga
from tests.grids import awkward_case, make_case, random_case, random_plan
from tests.oracles import brute_force, plain_holds
from tests.plain_robust import least_curtailment

TWO_BUSES = {"load_mw": [0, 100]}, {"bus": [1], "p_max_mw": [200]}
METHODS = pytest.mark.parametrize("method", ["ga", "milp"])


@METHODS
def test_an_angle_limit_binds_an_unlimited_line(method):
    # 100 MW over x = 0.5 takes 28.6 degrees on one circuit, 14.3 on two and 9.5 on three.
    line = {"from_bus": [1], "to_bus": [2], "x_pu": [0.5], "rating_mw": [0], "angle_max_deg": [10]}
    assert tepga.plan(make_case(*TWO_BUSES, line), method).investment == 2
    assert tepga.plan(make_case(*TWO_BUSES, line | {"from_bus": [2], "to_bus": [1]}), method).investment == 0


@METHODS
def test_a_dc_line_feeds_an_island_less_its_losses(method):
    line = {"from_bus": [1], "to_bus": [2], "existing": [0], "rating_mw": [100]}
    link = {"from_bus": [1], "to_bus": [2], "p_min_mw": [0], "loss_mw": [2], "loss_share": [0.15]}
    result = tepga.plan(make_case(*TWO_BUSES, line, dc_lines=link | {"p_max_mw": [121]}), method)
    assert (result.investment, result.transfers[0].transfer_mw) == (0, pytest.approx(102 / 0.85))
    assert tepga.plan(make_case(*TWO_BUSES, line, dc_lines=link | {"p_max_mw": [119]}), method).investment == 1


def least_curtailment_either_way(case, new):
    """The plain program takes one-way DC lines, so a line that can reverse is tried in each direction."""
    link = case.grid.dc_lines
    ways = [replace(link, p_min_mw=link.p_min_mw.clip(0))]
    if link.p_min_mw[0] < 0:
        ends = {"from_bus": link.to_bus, "to_bus": link.from_bus}
        ways.append(replace(link, **ends, p_min_mw=np.zeros(1), p_max_mw=-link.p_min_mw))
    found = [least_curtailment(replace(case, grid=replace(case.grid, dc_lines=way)), new) for way in ways]
    return min((mw for mw in found if mw is not None), default=None)


@pytest.mark.parametrize("seed", range(24))
@pytest.mark.slow
def test_every_evaluator_and_method_agrees_on_awkward_grids(seed):
    case = awkward_case(seed, robust=seed % 3 > 0)
    for new in (random_plan(case, draw) for draw in range(3)):
        expected, result = least_curtailment_either_way(case, new), tepga.evaluate(case, new)
        assert result.curtailment_mw == (None if expected is None else pytest.approx(expected, abs=1e-5))
        assert tepga.study_evaluator(case)(new).holds == result.holds
    optimum = brute_force(case)
    for method in ("ga", "milp"):
        result = tepga.plan(case, method)
        assert (result.investment if result.holds else None) == optimum


@pytest.mark.parametrize("seed", range(10))
@pytest.mark.slow
def test_one_response_for_all_loads_is_on_the_safe_side(seed):
    each = random_case(seed)
    uncertainty = each.study.uncertainty.model_copy(update={"load_response": "shared"})
    shared = replace(each, study=each.study.model_copy(update={"uncertainty": uncertainty}))
    for new in [each.grid.corridors.max_new, *(random_plan(each, draw) for draw in range(5))]:
        result = tepga.evaluate(shared, new)
        assert result.violation_mw >= tepga.evaluate(each, new).violation_mw - 1e-5
        assert not result.holds or plain_holds(each, np.asarray(new))
        assert "safe side" in result.notes[0]
