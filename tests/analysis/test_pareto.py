"""`pareto`, against hand calculations and brute force."""

import csv
import json
import os
import signal
from itertools import product

import numpy as np
import pytest

import tepga
from tepga.analysis.pareto.enumeration import plans_by_investment
from tepga.cli import main
from tests.agreement import by_hand
from tests.agreement.by_hand import HOURS, line, unit
from tests.grids import warm

BRIEF = {"restarts": 0, "patience": 1, "population": 3}
UNCERTAIN = {"uncertainty.load_deviation": 0.1, "monte_carlo.samples": 1000}
FIGURES = {
    "robustness": lambda result: result.robustness,
    "eens": lambda result: result.eens_mwh,
    "co2": lambda result: result.co2_t,
    "operating-cost": lambda result: result.objective - result.costs.investment_cost,
}


def undominated(pairs, sign=1):
    """Of (investment, figure), where less of `sign` times the figure is better."""
    pairs = {(cost, round(figure, 6)) for cost, figure in pairs}
    return sorted(
        (cost, figure)
        for cost, figure in pairs
        if not any(other <= cost and sign * its <= sign * figure for other, its in pairs - {(cost, figure)})
    )


def pairs_of(front):
    return [(point.investment, round(point.figure, 6)) for point in front.points]


def plans_up_to(cost, most, limit):
    if not len(cost):
        return [[]]
    counts = [count for count in range(most[0] + 1) if count * cost[0] <= limit]
    return [[count, *rest] for count in counts for rest in plans_up_to(cost[1:], most[1:], limit - count * cost[0])]


def garvers_front_by_brute_force(case, seed):
    """Every plan that serves the forecast, up to the cost of the cheapest that meets the whole set."""
    lines = case.grid.corridors
    plans = plans_up_to(lines.cost, lines.max_new, tepga.plan(case, "milp").investment)
    at_the_forecast = tepga.study_evaluator(tepga.load("garver6"))
    results = [tepga.evaluate(case, genes, seed=seed) for genes in plans if at_the_forecast(genes).holds]
    return undominated([(result.investment, result.robustness) for result in results], -1)


@pytest.mark.slow
def test_garvers_front_against_robustness_is_that_of_brute_force():
    case = tepga.load("garver6", settings=UNCERTAIN)
    front = tepga.pareto(case, "robustness", seed=3)
    assert pairs_of(front) == garvers_front_by_brute_force(case, 3)
    assert [(point.investment, point.holds) for point in front.points] == [(110, False), (130, False), (140, True)]
    assert front.exact
    for point in front.points:
        assert tepga.evaluate(case, point.plan, seed=3).robustness == point.figure


def triangle(**study):
    """Clean, cheap power at A and C displaces that at B as far as the lines let it."""
    units = [
        unit("A", 150, 10, co2_t_per_mwh=0.5, outage_probability=0.1),
        unit("B", 120, 50, co2_t_per_mwh=0.9, outage_probability=0.2),
        unit("C", 80, 20, co2_t_per_mwh=0.0),
    ]
    lines = [
        line("A", "B", 1, 40, max_new=2, cost=10, outage_probability=0.02),
        line("C", "B", 0, 50, max_new=2, cost=14),
        line("A", "C", 1, 30, max_new=1, cost=5, x_pu=0.2),
    ]
    keys = {"economics": {"annuity": 0.1}, "cost_unit": 1e6, "ga": BRIEF, "appraisal": {"projects": "none"}} | study
    return by_hand.grid({"A": 0, "B": 170, "C": 0}, units, lines, **keys)


@pytest.mark.parametrize(
    ("against", "study"),
    [
        ("operating-cost", {}),
        pytest.param("co2", {}, marks=pytest.mark.slow),
        pytest.param(
            "eens", {"reliability": {"samples": 50}, "economics": {"voll_per_mwh": 500}}, marks=pytest.mark.slow
        ),
        pytest.param(
            "co2", {"rules": [{"at_most": 3}], "stages": {"years": [2030]}}, marks=pytest.mark.slow, id="with a rule"
        ),
    ],
)
def test_a_tiny_front_is_that_of_brute_force(against, study):
    case = triangle(**study)
    results = [tepga.evaluate(case, genes) for genes in product(range(3), range(3), range(2))]
    expected = undominated((result.investment, FIGURES[against](result)) for result in results if result.holds)
    front = tepga.pareto(case, against)
    assert pairs_of(front) == expected
    assert len(expected) > 2
    assert front.exact
    assert all(point.holds and point.proven for point in front.points)


def feeder(**study):
    """Each circuit of 40 MW lets power at 10 a MWh and no CO2 displace that at 50 and 0.9 t. 100 MW are needed."""
    units = [unit("A", 300, 10, co2_t_per_mwh=0.0), unit("B", 100, 50, co2_t_per_mwh=0.9)]
    return by_hand.grid(units=units, lines=[line(rating_mw=40, max_new=3)], **{"economics": {}, "ga": BRIEF} | study)


@pytest.mark.parametrize("is_warm", [False, True])
def test_the_search_alone_finds_a_front_by_hand_and_claims_no_proof(is_warm, monkeypatch):
    monkeypatch.setattr("tepga.analysis.pareto.tracing.MOST_PLANS_LISTED", 1)
    front = tepga.pareto(warm(feeder(), is_warm), "co2")
    assert pairs_of(front) == [(0, 0.9 * 60 * HOURS), (10, 0.9 * 20 * HOURS), (20, 0)]
    assert not front.exact
    assert not any(point.proven for point in front.points)


def test_a_proof_that_ends_early_covers_only_the_cheaper_points(monkeypatch):
    monkeypatch.setattr("tepga.analysis.pareto.tracing.MOST_PLANS_LISTED", 2)
    front = tepga.pareto(feeder(), "co2")
    assert ([point.proven for point in front.points], front.exact) == ([True, True, False], False)


def test_a_plan_that_fails_only_under_a_shared_response_is_on_the_front(monkeypatch):
    """Each town's unit can follow its own load. One set of shares would send 2 MW over a line of 1.5."""
    monkeypatch.setattr("tepga.model.system.system.MOST_LOAD_SHARES", 1)
    units = [unit("A", 20), unit("B", 20)]
    study = {"uncertainty": {"load_deviation": 0.2}, "economics": {}, "ga": BRIEF}
    case = warm(by_hand.grid({"A": 10, "B": 10}, units, [line(rating_mw=1.5, max_new=1)], **study))
    front = tepga.pareto(case, "operating-cost")
    assert pairs_of(front) == [(0, 20 * 10 * HOURS)]
    assert front.exact


@pytest.mark.slow
def test_a_front_that_rests_on_ipopt_is_not_proven():
    pytest.importorskip("casadi")
    units = [unit(q_min_mvar=-100, q_max_mvar=100)]
    study = {"economics": {}, "network": {"model": "ac"}, "ga": BRIEF}
    front = tepga.pareto(by_hand.grid(units=units, lines=[line(rating_mw=60, max_new=2)], **study), "operating-cost")
    assert [(point.investment, point.proven) for point in front.points] == [(10, False)]
    assert not front.exact


def test_every_plan_is_listed_once_and_the_cheapest_first():
    candidates = triangle().candidates
    plans = list(plans_by_investment(candidates))
    assert sorted(map(tuple, plans)) == list(product(range(3), range(3), range(2)))
    assert (np.diff([candidates.investment(genes) for genes in plans]) >= 0).all()


def test_a_load_with_no_range_is_made_robust_too():
    # 100 MW with a standard deviation of 10 pass 105 MW in 30.85% of the samples.
    study = {"uncertainty": {}, "monte_carlo": {"load_sigma": 0.1, "samples": 4000}, "ga": BRIEF}
    front = tepga.pareto(by_hand.grid(lines=[line(rating_mw=105, max_new=2)], **study), "robustness")
    assert [point.investment for point in front.points] == [0, 10]
    assert [point.figure for point in front.points] == pytest.approx([1 - 0.3085, 1], abs=0.02)


@pytest.mark.slow
def test_a_seed_gives_the_same_front_for_any_number_of_jobs():
    alone, spread = (tepga.pareto(triangle(), "co2", seed=2, jobs=jobs) for jobs in (1, 2))
    assert alone.model_dump(exclude={"seconds"}) == spread.model_dump(exclude={"seconds"})


def test_ctrl_c_and_a_time_limit_give_the_points_so_far():
    def interrupt_the_search(progress):
        if progress.activity.startswith("searching") and not sent:
            sent.append(os.kill(os.getpid(), signal.SIGINT))

    sent = []
    interrupted = tepga.pareto(feeder(), "co2", progress=interrupt_the_search)
    late = tepga.pareto(feeder(), "co2", time_limit=1e-6)
    assert (interrupted.stopped, late.stopped) == ("interrupted", "time_limit")
    for front in (interrupted, late):
        assert pairs_of(front)[0] == (0, 0.9 * 60 * HOURS)
        assert not front.exact


@pytest.mark.parametrize(
    ("words", "advice"),
    [
        ("garver6 --against robustness", "--set uncertainty.load_deviation=0.05"),
        ("ieee24-wind --against robustness --set monte_carlo.samples=0", "--set monte_carlo.samples="),
        ("garver6 --against eens", "--set reliability=on"),
        ("garver6 --against operating-cost", "--set economics=on"),
        ("garver6 --against co2 --set economics=on", "co2_t_per_mwh"),
        ("garver6 --against risk", "robustness, eens, co2, operating-cost"),
        ("futures6 --against operating-cost", "one year and one future"),
    ],
)
def test_a_study_that_lacks_the_figure_is_told_what_to_set(words, advice, capsys):
    assert main(["pareto", *words.split()]) == 2
    assert advice in capsys.readouterr().err


@pytest.mark.slow
def test_the_command_prints_and_saves_the_front_with_a_plot(tmp_path, capsys):
    tepga.convert(feeder(), tmp_path / "case")
    out = tmp_path / "front"
    assert main(["pareto", str(tmp_path / "case"), "--against", "co2", "--out", str(out)]) == 0
    printed = capsys.readouterr().out
    assert "The front is exact" in printed
    assert "157,680" in printed
    assert json.loads((out / "pareto.json").read_text())["format"] == 1
    with (out / "points.csv").open() as table:
        assert [row["plan"] for row in csv.DictReader(table)] == ["", "A-B:1", "A-B:2"]
    assert '<svg class="chart"' in (out / "report.html").read_text(encoding="utf-8")


def test_a_study_that_no_plan_meets_has_no_points(tmp_path, capsys):
    tepga.convert(by_hand.grid(lines=[line(rating_mw=40, max_new=1)], economics={}, ga=BRIEF), tmp_path / "case")
    assert main(["pareto", str(tmp_path / "case"), "--against", "operating-cost", "--out", str(tmp_path / "out")]) == 1
    assert "No plan was found" in capsys.readouterr().out
