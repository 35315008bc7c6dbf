import io
import itertools
from dataclasses import replace

import numpy as np
import pytest

import tepga
from tepga.evaluators.dispatch.cold.dispatch_kernel import DispatchLp, Totals
from tepga.evaluators.dispatch.least_shedding import least_shedding_mw, sampled_case, sampled_state
from tepga.evaluators.dispatch.reference.evaluator import Reference
from tepga.evaluators.reliability import convolution
from tepga.evaluators.reliability.outage_samples import OutageSampler
from tepga.model.system.scenario_table import ScenarioTable
from tepga.report.terminal import show_result
from tests.grids import awkward_case, make_case, random_case, with_corridors, with_scenarios, with_study


def two_buses(units=None, **reliability):
    return make_case(
        {"load_mw": [0, 100]},
        {"bus": [1, 1], "p_max_mw": [80, 80], "outage_probability": [0.1, 0.1]} | (units or {}),
        {"from_bus": [1], "to_bus": [2], "rating_mw": [90], "outage_probability": [0.05]},
        economics={"hours": 100, "voll_per_mwh": 1000},
        reliability=reliability,
    )


def shown(result):
    show_result(result, stream := io.StringIO())
    return " ".join(stream.getvalue().split())


def test_generation_alone_by_hand():
    result = tepga.evaluate(two_buses(network=False), "")
    assert (result.eens_mwh, result.lole_hours) == pytest.approx((100 * (0.18 * 20 + 0.01 * 100), 19))
    assert "EENS 460.0 MWh and LOLE 19.000 h, exactly" in shown(result)
    assert "a chance of 1.00%" in shown(result)


def test_scenarios_are_weighted_and_all_count():
    table = ScenarioTable(("load",), np.array([[1.0], [0.8]]), np.array([0.25, 0.75]), ("a", "b"))
    case = with_study(replace(two_buses(network=False), scenarios=table), scenarios={"file": "-", "keep": 1})
    assert tepga.evaluate(case, "").eens_mwh == pytest.approx(0.25 * 460 + 0.75 * 80)


def test_a_candidate_unit_counts_once_built():
    case = two_buses({"name": ["A", "B"], "build_cost": [np.nan, 5]}, network=False)
    assert [tepga.evaluate(case, plan).eens_mwh for plan in ("", "B:1")] == pytest.approx([2800, 460])


def test_a_failing_plan_has_figures_and_no_samples_give_none():
    failing = tepga.evaluate(two_buses(network=False, max_eens_mwh=0), "")
    assert not failing.holds
    assert failing.eens_mwh == pytest.approx(460)
    unsampled = tepga.evaluate(two_buses(samples=0), "")
    assert unsampled.eens_mwh is None
    assert unsampled.adequacy.generation.eens_mwh == pytest.approx(460)
    assert "not estimated" in shown(unsampled)


@pytest.mark.parametrize(("digits", "levels", "rounded"), [(0, 2**18, False), (9, 2**18, False), (9, 1000, True)])
def test_convolution_matches_enumeration(digits, levels, rounded, monkeypatch):
    monkeypatch.setattr(convolution, "MOST_LEVELS", levels)
    rng = np.random.default_rng(1)
    size, rate = rng.uniform(5, 90, 12).round(digits), np.append(0, rng.uniform(0, 0.3, 11))
    load, hours = np.array([-5, 300, 450, 2000.0]), np.array([1, 5, 3, 0.1])
    up = np.array(list(itertools.product([0, 1], repeat=12)))
    chance, short = np.where(up, 1 - rate, rate).prod(axis=1), (load - (up @ size)[:, None]).clip(0)
    found = convolution.generation_adequacy(size, rate, load, hours)
    assert (found.rounded_to_mw is not None) == rounded
    assert found.eens_mwh == pytest.approx(chance @ short @ hours, rel=1e-3 if rounded else 1e-7)
    assert found.lole_hours == pytest.approx(chance @ (short > 0) @ hours, rel=2e-2 if rounded else 1e-7)


@pytest.mark.parametrize("circuits", [1, 2])
def test_monte_carlo_covers_enumeration(circuits):
    eens = lole = 0
    for up in itertools.product([0, 1], repeat=2 + circuits):
        chance = np.where(up, 1 - (rate := np.array([0.1, 0.1] + [0.05] * circuits)), rate).prod()
        short = max(100 - min(80 * sum(up[:2]), 90 * sum(up[2:])), 0)
        eens, lole = eens + 100 * chance * short, lole + 100 * chance * (short > 0)
    case = two_buses(samples=20_000)
    result = tepga.evaluate(case, [circuits - 1])
    sampled = result.adequacy.sampled
    for estimate, truth in ((sampled.eens_mwh, eens), (sampled.lole_hours, lole), (sampled.generation_eens_mwh, 460)):
        assert abs(estimate.mean - truth) <= estimate.high - estimate.low < 0.2 * truth
    (row,) = result.records()["eens_by_bus"]
    assert (row["bus"], row["eens_mwh"]) == ("2", pytest.approx(sampled.eens_mwh.mean))
    assert (result.eens_mwh, result.lole_hours) == pytest.approx((eens, lole))
    assert "95% intervals" in shown(result)
    assert tepga.evaluate(case, [circuits - 1]).adequacy == result.adequacy
    assert tepga.evaluate(case, [circuits - 1], seed=2).adequacy != result.adequacy


def test_buses_behind_one_limit_share_the_loss():
    lines = {"from_bus": [1, 2], "to_bus": [2, 3], "rating_mw": [252, 500]}
    case = make_case(
        {"load_mw": [0, 100, 200]},
        {"bus": [1], "p_max_mw": [400]},
        lines,
        economics={"voll_per_mwh": 1000},
        reliability={"samples": 9},
    )
    found = tepga.evaluate(case, "").adequacy
    assert [row.eens_mwh / found.hours for row in found.sampled.buses] == pytest.approx([16, 32])


def test_no_loss_seen_is_not_certainty():
    sampled = tepga.evaluate(two_buses({"outage_probability": [0, 0]}, samples=5), [2]).adequacy.sampled
    assert sampled.eens_mwh.mean == 0 < sampled.eens_mwh.high


@pytest.mark.parametrize("seed", range(12))
def test_fast_shedding_matches_the_reference(seed, monkeypatch):
    case = with_scenarios((awkward_case if seed % 2 else random_case)(seed, robust=False), seed, reliability={})
    units = replace(case.grid.generators, outage_probability=np.full(3, 0.2))
    case = replace(case, grid=replace(case.grid, generators=units))
    case = with_corridors(case, outage_probability=np.full(len(case.grid.corridors), 0.2))
    if seed == 0:  # the simplex stalls on every sample
        monkeypatch.setattr(DispatchLp, "solve", lambda *args: Totals(False, 0, 0, None))
    system = case.problem.in_service(np.ones(len(case.grid.corridors), np.int64))
    (samples,) = OutageSampler(system).batches(30, seed)
    solved = [
        Reference(sampled_case(system).with_circuits(circuits)).solve(sampled_state(samples, row))
        for row, circuits in enumerate(samples.circuits)
    ]
    expected = [(each.point.shed_mw if each.holds else each.state.load_factor).sum() for each in solved]
    assert least_shedding_mw(system, samples).sum(axis=1) == pytest.approx(expected, abs=1e-4)
