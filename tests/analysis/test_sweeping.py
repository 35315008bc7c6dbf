import numpy as np
import pytest

import tepga
from tests.grids import make_case

DEVIATION = "uncertainty.load_deviation"


def test_each_point_is_planned_from_the_untouched_case(feeder):
    # Peaks of 285, 225 and 165 MW need three, three and two circuits; the forecast needs two.
    sweep = tepga.sweep(feeder, {DEVIATION: np.array([0.9, 0.5, 0.1]), "uncertainty.gamma_load": [1, 0]})
    assert sweep.tables()["points"].objective.tolist() == [14, 7, 14, 7, 7, 7]
    assert feeder.study.uncertainty is None


def test_a_section_switched_on_for_one_point_is_not_left_on(feeder):
    sweep = tepga.sweep(feeder, {"uncertainty": [{"load_deviation": 0.5}, {}]}, certify=True)
    assert [(point.status, point.objective) for point in sweep.points] == [("optimal", 14), ("optimal", 7)]


def test_a_point_without_a_plan_has_no_cost():
    # Garver's generators give 1,110 MW, and 760 MW * 1.9 is more.
    (point,) = tepga.sweep(tepga.load("garver6"), {DEVIATION: [0.9]}, "milp").points
    assert (point.status, point.objective, point.plan) == ("infeasible", None, None)


def test_paths_and_arrays_can_be_varied_and_saved(feeder, tmp_path):
    # Peaks of 150 and 225 MW need two and three circuits, and twice as much three and five, where four is the most.
    files = [tmp_path / "mild.csv", tmp_path / "harsh.csv"]
    for file, load in zip(files, (1, 1.5), strict=True):
        file.write_text(f"load\n{load}\n")
    vary = {"scenarios.file": files, "stages.years": np.array([[2030]]), "stages.load_scale": np.array([[1.0], [2.0]])}
    sweep = tepga.sweep(feeder, vary, out=tmp_path / "out")
    assert [point.investment for point in sweep.points] == [7, 14, 14, None]
    assert sweep.points[0].values["scenarios.file"] == str(files[0])


def test_a_point_that_the_method_cannot_take_is_refused_before_the_first_run(planned):
    with pytest.raises(tepga.InputError, match="method milp needs a linear model"):
        tepga.sweep(tepga.load("garver6"), {"network.model": ["dc", "ac"]}, "milp")
    assert not planned


@pytest.mark.parametrize(
    "vary",
    [{DEVIATION: [0.1, -1]}, {DEVIATION: []}, {DEVIATION: 0.1}, {}, {"uncertainty": ["off"], DEVIATION: [0.1]}],
)
def test_every_value_is_checked_before_the_first_run(feeder, planned, tmp_path, vary):
    with pytest.raises(tepga.InputError):
        tepga.sweep(feeder, vary, out=tmp_path / "out")
    assert (planned, list(tmp_path.iterdir())) == ([], [])


@pytest.mark.slow
def test_each_point_is_planned_on_every_seed(feeder, tmp_path):
    sweep = tepga.sweep(feeder, {DEVIATION: [0.5, 0.1]}, seeds=[3, 4], out=tmp_path)
    assert [(point.seed, point.objective) for point in sweep.points] == [(3, 14), (4, 14), (3, 7), (4, 7)]
    assert [(row.runs, row.median, row.std) for row in sweep.summary] == [(2, 14, 0), (2, 7, 0)]
    assert "Best objective by" in tepga.write_report(tmp_path)[0].read_text(encoding="utf-8")
    with pytest.raises(tepga.InputError, match="not both"):
        tepga.sweep(feeder, {DEVIATION: [0.5]}, seed=1, seeds=[3, 4])


def test_a_point_has_its_eens_and_the_cost_on_the_whole_table(tmp_path):
    # The one circuit is out 1% of 1,000 hours, and the mean load is 60 MW.
    (tmp_path / "hours.csv").write_text("load\n0.4\n0.5\n0.9\n")
    case = make_case(
        {"load_mw": [0, 100]},
        {"bus": [1], "p_max_mw": [1000], "cost_per_mwh": [10]},
        {"from_bus": [1], "to_bus": [2], "rating_mw": [100], "max_new": [0], "outage_probability": [0.01]},
        economics={"hours": 1000, "voll_per_mwh": 1000},
        ga={"generations": 1},
    )
    vary = {"scenarios.file": [tmp_path / "hours.csv"], "scenarios.keep": [1]}
    sweep = tepga.sweep(case, vary | {"reliability": ["off", "on"]})
    plain, reliable = sweep.points
    assert (plain.objective_on_all, plain.eens_mwh) == (pytest.approx(60 * 1000 * 10), None)
    assert reliable.eens_mwh == pytest.approx(0.01 * 1000 * 60)
    page = tepga.write_report(sweep, tmp_path / "report")[0].read_text(encoding="utf-8")
    assert "EENS MWh" in page and "Whole table" in page
