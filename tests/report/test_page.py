import json
import re

import numpy as np
import pytest
from openpyxl import load_workbook

import tepga
from tepga.cli import main
from tepga.report.bench_page import median_curve
from tepga.report.charts import Series, chart
from tepga.report.drawing import draw
from tepga.report.page import page_html
from tepga.report.placement import place
from tests.grids import make_case
from tests.report.results import full_result, lattice_result


def feeder(buses=None, **study):
    """A load of 150 MW behind one 100 MW circuit."""
    return make_case(
        {"load_mw": [0, 150]} | (buses or {}),
        {"bus": [1], "p_max_mw": [1000], "cost_per_mwh": [10], "outage_probability": [0.01]},
        {"from_bus": [1], "to_bus": [2], "rating_mw": [100], "max_new": [3], "cost": [7]},
        **study,
    )


def first_screen(result):
    return re.findall(r"<strong>(.*?)</strong>", page_html(result))


@pytest.mark.parametrize(
    ("changes", "expected"),
    [
        ({}, ["3 new circuits", "90", "Yes", "Not known"]),
        ({"lower_bound": 81, "gap": 0.1}, ["3 new circuits", "90", "Yes", "Within 10.00%"]),
        ({"status": "optimal", "lower_bound": 90, "gap": 0}, ["3 new circuits", "90", "Yes", "Proven optimal"]),
        ({"status": "unknown", "lower_bound": 81, "gap": 0.1}, ["3 new circuits", "90", "No", "-"]),
        ({"status": "unknown", "method": None}, ["3 new circuits", "90", "Not known", "-"]),
    ],
)
def test_the_first_screen_answers_four_questions(changes, expected):
    assert first_screen(full_result(**changes)) == expected


def test_a_study_that_no_plan_meets_has_a_report(tmp_path):
    result = tepga.Result(status="infeasible", plan=(), reasons=("Too little generation.",))
    assert first_screen(result) == ["No plan", "-", "No", "-"]
    assert "Too little generation." in tepga.write_report(result, tmp_path)[0].read_text()


def test_the_alternatives_say_what_they_share():
    assert "All 2 plans build 4-6:2." in page_html(full_result())


@pytest.mark.parametrize("name", ["<script>", "=SUM(A1)", '"><img src=x>', "bell\a\uffff"])
def test_names_stay_text(name, tmp_path):
    result = full_result(name, case=name, notes=[name])
    page, workbook = tepga.write_report(result, tmp_path)
    without_its_own_script = page.read_text(encoding="utf-8").replace('<script type="module">', "", 1)
    for html in (without_its_own_script, result._repr_html_()):
        assert not re.search("<script|<img|\a", html)
    book = load_workbook(workbook)
    assert not [cell for sheet in book for row in sheet for cell in row if cell.data_type == "f"]
    assert book["plan"]["C2"].value == name.replace("\a\uffff", r"\x07\uffff")
    assert (book["plan"]["D2"].value, book["overview"]["A2"].value, book["overview"]["B2"].value) == (
        3,
        "report_format",
        1,
    )


def test_a_result_keeps_the_loading_before_the_plan_and_the_coordinates():
    result = tepga.evaluate(feeder({"x": [0, 0], "y": [0, 5]}), "1-2:1")
    assert [line.worst_loading for line in (*result.lines_before, *result.lines)] == pytest.approx([1.5, 0.75])
    drawing = draw(result)
    (_, south, _), (_, north, _) = drawing.labels
    assert drawing.frame.placed and north < south
    assert [[shape.style for shape in panel.shapes if "bus" not in shape.style] for panel in drawing.panels] == [
        ["wire over"],
        ["new", "wire high"],
    ]


@pytest.mark.parametrize(
    ("study", "plan", "chapter"),
    [
        ({"economics": {}}, "1-2:1", "Prices"),
        ({"economics": {}, "reliability": {"samples": 100}}, "1-2:1", "Reliability"),
        ({"security": {"mode": "corrective"}}, "1-2:1", "Outages"),
        ({"stages": {"years": [2030, 2040], "load_scale": [0.5, 1]}}, "1-2:1@2040", "Schedule"),
    ],
)
def test_a_chapter_appears_only_if_the_study_has_it(study, plan, chapter):
    assert f"<h2>{chapter}</h2>" in page_html(tepga.evaluate(feeder(**study), plan))
    assert f"<h2>{chapter}</h2>" not in page_html(full_result())


def test_a_large_grid_is_laid_out_with_short_lines_on_a_small_page():
    result = lattice_result(45)
    starts, ends = np.array([(int(line.from_bus), int(line.to_bus)) for line in result.lines]).T
    at = place(45**2, starts, ends)
    assert np.abs(at[starts] - at[ends]).max() < np.ptp(at.real) / 10
    assert len(page_html(result)) < 2_000_000


@pytest.mark.parametrize(("count", "starts", "ends"), [(1, [], []), (3, [0], [1]), (5, [0, 0, 0], [1, 1, 2])])
def test_islands_and_parallel_lines_get_places_of_their_own(count, starts, ends):
    at = place(count, np.array(starts, int), np.array(ends, int))
    assert np.isfinite(at).all() and len(set(at.round(1))) == count


@pytest.mark.parametrize("points", [[(0, 0)], [(1, -5), (2, -5)], [(1, 1e12), (2, 1e12 + 1e-3), (3, np.inf)]])
def test_a_flat_curve_is_drawn(points):
    assert "nan" not in next(chart("", "", [Series("", points)])).paths[0][1]


def test_a_plan_found_before_any_evaluation_is_on_the_logarithmic_chart():
    drawn = next(chart("", "", [Series("", [(0, 5), (1000, 5)]), Series("", [(10, 6), (1000, 6)])], log_x=True))
    assert len({path.split()[0] for _, path in drawn.paths}) == 1


def test_the_median_curve_starts_when_most_runs_have_a_plan():
    assert median_curve([[(1, 30), (4, 10)], [(2, 20)], [(3, 15)]]) == [(2, 30), (3, 20), (4, 15)]
    assert median_curve([[(1, 30)], [], []]) == []


def test_the_command_makes_the_same_page_from_result_json_alone(tmp_path, capsys):
    assert main(["evaluate", "garver6", "--plan", "3-5:1,4-6:3", "--out", str(tmp_path / "a")]) == 0
    (tmp_path / "a/result.json").rename(tmp_path / "result.json")
    capsys.readouterr()
    assert main(["report", str(tmp_path), "--json"]) == 0
    assert json.loads(capsys.readouterr().out)["xlsx"] == str(tmp_path / "report.xlsx")
    assert (tmp_path / "report.html").read_bytes() == (tmp_path / "a/report.html").read_bytes()
    assert main(["report", str(tmp_path / "a")]) == 2
    assert "holds none of result.json" in capsys.readouterr().err


def test_a_report_that_cannot_be_written_loses_nothing(tmp_path, capsys, monkeypatch):
    def full_disk(_):
        raise OSError(28, "No space left on device")

    monkeypatch.setattr("tepga.report.files.page_html", full_disk)
    assert main(["evaluate", "garver6", "--plan", "3-5:1,4-6:3", "--out", str(tmp_path)]) == 0
    assert "the result is saved, but not its report" in capsys.readouterr().err
    assert json.loads((tmp_path / "result.json").read_text())["investment"] == 110
    assert (tmp_path / "report.xlsx").exists()


@pytest.mark.parametrize(
    ("work", "words"),
    [
        (lambda case, out: tepga.compare(case, ["ga", "milp"], [1, 2], out=out), "proven optimum"),
        (lambda case, out: tepga.tune(case, 2, seeds=[1], confirm_seeds=[2], out=out), "Mean evaluations"),
        (lambda case, out: tepga.sweep(case, {"ga.population": [4, 6]}, out=out), "Objective by ga.population"),
    ],
)
def test_the_research_bench_has_pages(work, words, tmp_path):
    outcome = work(feeder(ga={"generations": 1}), tmp_path)
    page, workbook = tepga.write_report(tmp_path)
    assert words in page.read_text(encoding="utf-8") and words in outcome._repr_html_()
    assert load_workbook(workbook)["overview"]["B2"].value == 1
    assert {name for name, rows in outcome.records().items() if rows} <= set(load_workbook(workbook).sheetnames)
