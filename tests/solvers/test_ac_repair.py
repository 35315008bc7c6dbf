import json

import numpy as np
import pytest

import tepga
from tepga.cli.app import main
from tepga.evaluators.checks.ac_outage_failures import outage_failures
from tests.io.folders import write_case

# With no resistance a bus that draws Q behind x holds V (1.05 - V) / x = Q, less its banks' B V^2. At V = 0.95
# one circuit of x = 0.2 carries 47.5 Mvar, and a bank of 20 Mvar gives 18.05.
FILES = {
    "buses": "bus,load_mw,load_mvar\n1,0,0\n2,1,80\n",
    "generators": "bus,p_max_mw\n1,100\n",
    "corridors": "from_bus,to_bus,existing,max_new,x_pu,rating_mw,cost\n1,2,1,2,0.2,200,10\n",
}
BANKS = {"grid.capacitors": 4, "grid.bank_mvar": 20, "grid.cost_per_mvar": 0.15}


@pytest.fixture
def folder(tmp_path):
    return write_case(tmp_path, **FILES)


@pytest.fixture(params=["linear-ac", "dc"])
def load(folder, request):
    return lambda settings=(): tepga.load(folder, settings=BANKS | {"network.model": request.param} | dict(settings))


def test_the_cheaper_cure_is_added(load):
    result = tepga.repair(load(), "")
    assert (result.status, str(result.repair.added), result.repair.added_investment) == ("feasible", "C2:2", 6)
    assert str(tepga.repair(load({"grid.cost_per_mvar": 0.3}), "").plan) == "1-2:1"


def test_the_given_plan_is_a_floor(load):
    result = tepga.repair(load({"grid.cost_per_mvar": 1}), "C2:1")
    assert (str(result.plan), str(result.repair.added), result.investment) == ("1-2:1,C2:1", "1-2:1", 30)
    ample = tepga.repair(load(), "1-2:2,C2:1")
    assert (str(ample.plan), len(ample.repair.added)) == ("1-2:2,C2:1", 0)


def test_a_free_plan_that_holds_is_not_called_optimal(load):
    result = tepga.repair(load({"grid.load_scale": 0.5}), "")
    assert (result.status, result.investment, result.lower_bound) == ("feasible", 0, None)


def test_outages_are_repaired_at_their_own_voltage_limit(load):
    secure = {"security.mode": "corrective"}
    assert str(tepga.repair(load(secure), "").plan) == "1-2:1,C2:2"
    # At 0.9 p.u. the circuit that is left carries 67.5 Mvar, and one bank gives 16.2.
    assert str(tepga.repair(load(secure | {"security.emergency_voltage_drop": 0.05}), "").plan) == "1-2:1,C2:1"


def test_the_corners_of_a_robust_study_are_repaired(load):
    robust = {"uncertainty.load_deviation": 0.2, "monte_carlo.samples": 0}
    assert tepga.repair(load(robust), "").investment == 9  # 96 Mvar need three banks


def test_a_later_stage_gets_its_additions_later(load):
    result = tepga.repair(load({"stages": {"years": [2030, 2035], "load_scale": [0.5, 1]}}), "")
    assert str(result.repair.added) == "C2:2@2035"


def test_a_plan_beyond_repair_is_not_called_impossible(load):
    result = tepga.repair(load({"grid.load_scale": 3, "grid.capacitors": 0}), "")
    assert result.status == "unknown"
    assert any("grid.capacitors" in note for note in result.notes)


def test_the_command_repairs_in_ac_and_saves_a_plan_that_evaluate_accepts(folder, capsys):
    case, out = [str(folder), *(f"--set={key}={value}" for key, value in BANKS.items())], str(folder / "out")
    assert main(["repair", *case, "--plan", "C2:1", "--out", out, "--json", "--time-limit", "60"]) == 0
    printed = capsys.readouterr()
    result = json.loads(printed.out)
    assert (result["study"]["network"]["model"], result["repair"]["added_investment"]) == ("ac", 3)
    assert "adds C2:1, which costs 3 on top of 3" in printed.err
    assert "do nothing" not in printed.err
    assert main(["evaluate", *case, "--set", "network.model=ac", "--plan", out]) == 0
    assert main(["repair", *case, "--plan", "", "--time-limit", "0"]) == 2


@pytest.mark.slow
def test_expensive_evaluations_repair_every_failing_outage_in_one_step(folder, monkeypatch):
    monkeypatch.setattr("tepga.solvers.ac_repair.EXPENSIVE_WORK", 0)
    buses, corridors = FILES["buses"] + "3,1,60\n", FILES["corridors"] + "1,3,1,2,0.2,200,10\n"
    write_case(folder, **FILES | {"buses": buses, "corridors": corridors})
    case = tepga.load(folder, settings=BANKS | {"security.mode": "preventive", "network.model": "ac"})
    failures = outage_failures(case.problem, np.array([1, 1, 0, 0]))
    assert sorted(failure.violation for failure in failures) == pytest.approx([12.5, 32.5], abs=0.2)
    assert str(tepga.repair(case, "").plan) == "1-2:1,1-3:1,C2:2,C3:1"


RIVALS = {
    "buses": "bus,load_mw\n1,0\n2,150\n",
    "generators": "bus,p_max_mw,q_min_mvar,q_max_mvar\n1,300,-100,100\n",
    "corridors": "name,from_bus,to_bus,existing,max_new,x_pu,rating_mw,cost,replaces\n"
    "old,1,2,1,0,0.02,60,,\nsmall,1,2,0,1,0.02,120,1,old\nlarge,1,2,0,1,0.02,200,30,old\nsecond,1,2,0,1,0.005,200,50,\n",
}


@pytest.mark.parametrize(
    ("given", "rules", "plan"),
    [
        ("", "", "large:1"),
        ("small:1", "", "small:1,second:1"),
        ("", '[[rules]]\nitems = ["small", "large"]\nat_most = 0\n', "second:1"),
    ],
)
def test_a_repair_passes_over_what_rules_and_rival_upgrades_forbid(tmp_path, given, rules, plan):
    """150 MW need the large upgrade, or the second circuit, which takes four fifths of them."""
    folder = write_case(tmp_path, **RIVALS)
    (folder / "study.toml").write_text(f'[network]\nmodel = "linear-ac"\n{rules}')
    result = tepga.repair(tepga.load(folder), given)
    assert (result.status, str(result.plan)) == ("feasible", plan)
