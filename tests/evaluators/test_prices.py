from dataclasses import replace

import numpy as np
import pandapower as pp
import pytest

import tepga
from tepga.io.formats.pandapower.writer import net_of_grid
from tepga.io.plans import read_plan


def congested_case():
    """Garver's grid with bus 6 joined, so that no load is shed and pandapower has a solution before any plan."""
    case = tepga.load("garver6", settings={"economics": "on"})
    units = replace(case.grid.generators, cost_per_mwh=np.array([41.0, 27.0, 12.0]))
    case = replace(case, grid=replace(case.grid, generators=units))
    built = case.problem.in_service(read_plan(case.grid, "2-6:2,3-5:1,4-6:2"))
    return replace(case, grid=built.with_corridors(max_new=np.ones(15, np.int64)).grid)


def optimal_flow(case, plan):
    net = net_of_grid(case.problem.in_service(read_plan(case.grid, plan)).grid, case.study.base_mva, case.name)
    pp.rundcopp(net)
    return net.res_bus.lam_p.to_numpy(), float(net.res_bus.lam_p @ net.res_bus.p_mw)


@pytest.mark.parametrize("plan", ["2-3:1,4-6:1", "5-6:1"])
def test_prices_and_rent_equal_those_of_pandapower(plan):
    case = congested_case()
    result = tepga.evaluate(case, plan)
    (before, rent_before), (after, rent) = optimal_flow(case, ""), optimal_flow(case, plan)
    assert min(np.ptp(before), np.ptp(after)) > 1
    assert np.abs(before - after).max() > 0.1
    assert [row.before_per_mwh for row in result.prices] == pytest.approx(before, abs=1e-3)
    assert [row.after_per_mwh for row in result.prices] == pytest.approx(after, abs=1e-3)
    assert result.congestion_rent_before == pytest.approx(rent_before * case.system.hourly_weight, rel=1e-4)
    assert result.congestion_rent == pytest.approx(rent * case.system.hourly_weight, rel=1e-4)
