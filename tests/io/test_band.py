import numpy as np
import pytest

import tepga
from tepga.formulation.states import scenario_states
from tepga.io.cases import restudied
from tests.io.folders import write_case

BAND = "[band]\nepsilon = 0.1\nlambda = 1.5\ndelta = 0.05\n"  # a margin of 10%
BUSES = "bus,load_mw\n1,0\n2,100\n7,200\n"
FARMS = "name,bus,capacity_mw,mean_mw,build_cost\nA,1,50,20,\nB,2,300,150,5\nC,7,100,50,\n"


def load(folder, study="", farms=FARMS):
    return tepga.load(write_case(folder, study=BAND + study, buses=BUSES, renewables=farms))


def test_net_demand_by_hand_with_and_without_a_candidate_farm(tmp_path):
    case = load(tmp_path)
    assert -case.system.forecast_mw == pytest.approx([-18, -45, 165])
    assert -case.problem.in_service(np.zeros(3, int)).forecast_mw == pytest.approx([-18, 110, 165])


def test_each_scenario_by_hand_and_after_conversion(tmp_path):
    (tmp_path / "s.csv").write_text("load,B\n1,0.1\n0.2,1\n")
    case = load(tmp_path, '[scenarios]\nfile = "s.csv"\n')
    tepga.convert(case, tmp_path / "copy")
    for each in (case, tepga.load(tmp_path / "copy")):
        net = -np.array([state.injection_mw for state in scenario_states(each.system)])
        assert net == pytest.approx(np.array([[-18, 77, 165], [-18, -252, -9]]))


def test_the_ends_of_a_range_by_hand(tmp_path):
    case = load(tmp_path, "[uncertainty]\n")
    assert -case.system.forecast_mw - case.system.deviations.low_mw == pytest.approx([0, 110, 220])
    assert -case.system.forecast_mw - case.system.deviations.high_mw == pytest.approx([-45, -180, 110])


def test_stages_by_hand_or_refused(tmp_path):
    stages = "[stages]\nyears = [1, 2]\nload_scale = [1, 2]\n"
    case = load(tmp_path, stages, FARMS.replace("B,2,300,150,5\n", ""))
    assert -case.problem.by_node[1].system.forecast_mw == pytest.approx([-18, 220, 385])
    with pytest.raises(tepga.InputError, match=r"bus 2.*stages"):
        load(tmp_path, stages)
    with pytest.raises(tepga.InputError, match=r"bus 2.*several"):
        load(tmp_path, farms=FARMS + "D,2,10,5,\n")


def test_a_changed_band_acts_once(tmp_path):
    case = restudied(load(tmp_path), {"band.lambda": 2.5})
    assert -case.system.forecast_mw == pytest.approx([-16, -40, 180])
    assert -restudied(case, {"band": "off"}).system.forecast_mw == pytest.approx([-20, -50, 150])


@pytest.mark.parametrize(
    ("band", "cause"),
    [({"lambda": 1, "level": 0.9}, "not both"), ({"level": 1}, "below 1"), ({"epsilon": 1}, "between -1 and 1")],
)
def test_bad_keys(band, cause):
    with pytest.raises(tepga.InputError, match=cause):
        tepga.load("garver6", settings={"band": band})


def test_cost_never_falls_as_the_level_rises():
    case = tepga.load("garver6", settings={"band.epsilon": 0.1})
    sweep = tepga.sweep(case, {"band.level": [0.5, 0.8, 0.99]}, method="milp")
    costs = sweep.tables()["points"]["objective"].round(6).tolist()
    assert costs == sorted(costs)
    assert costs[0] == 110 < costs[-1]
