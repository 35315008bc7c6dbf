import html
import io
import re
import shlex
import subprocess

import pytest
from openpyxl import load_workbook

import tepga
from tepga.cli import main
from tepga.model.study.study import Rule
from tepga.report.answers import answers
from tepga.report.drawing import draw
from tepga.report.page import page_html
from tepga.report.reproduction import evaluate_command
from tepga.report.terminal import show_result
from tests.report.results import full_result, options_result, secure_result

COSTS = {"investment_cost": 9, "generation_cost": 1, "shedding_cost": 5, "spill_cost": 0, "shed_mwh": 0, "spill_mwh": 0}


@pytest.fixture(autouse=True)
def wide_terminal(monkeypatch):
    monkeypatch.setenv("COLUMNS", "200")
    monkeypatch.delenv("FORCE_COLOR", raising=False)


def terminal(result):
    show_result(result, stream := io.StringIO())
    return " ".join(stream.getvalue().split())


def text_of(markup):
    return " ".join(html.unescape(re.sub("<[^>]*>", " ", markup)).split())


def page(result):
    return text_of(page_html(result).split("<body>")[1].split('<script type="module">')[0])


def first_screen(result):
    return text_of(page_html(result).split("<body>")[1].split("<section")[0])


def stages(*holds):
    row = {"investment": 45, "discounted_investment": 40, "budget": None, "objective": 45, "weight": 0.5}
    return [row | {"year": 2030 + 10 * stage, "holds": each} for stage, each in enumerate(holds)]


def failing_in_ac():
    """Bus 5 is too low in the intact grid, and so after each of three outages. One takes bus 6 down too."""
    low = [("1-2", "6", 0.8), ("1-2", "5", 0.9), ("2-3", "5", 0.91), ("3-4", "5", 0.92)]
    overload = {"lost": "7-8", "lost_corridor": 8, "corridor": 7, "element": "Oak Ridge", "scenario": "noon"}
    failure = {"element": "4-5", "kind": "circuit", "splits_the_grid": False, "violation_mw": 70}
    security = {
        "mode": "preventive",
        "outages": 180,
        "passed": False,
        "overloads": [overload | {"flow_mw": -120, "flow_mva": 132, "limit_mw": 120, "loading": 1.1}],
        "failures": [failure | {"cause": "the voltage collapses"}],
        "voltages": [
            {"lost": lost, "lost_corridor": 1, "bus": bus, "v_pu": v, "limit_pu": 0.95} for lost, bus, v in low
        ],
    }
    ac = {
        "confirmed": False,
        "state": "the forecast",
        "states": 1,
        "flows": 0,
        "violations": [{"kind": "voltage", "element": "5", "value": 0.93, "limit": 0.95}],
        "moved": {"output_mw": 20, "voltage_pu": 0.01, "banks_mvar": 25},
    }
    lines = [line.model_dump() | {"worst_flow_mva": 25, "worst_loading": 0.25} for line in secure_result().lines]
    return secure_result(status="infeasible", lines=lines, security=security, ac=ac, study={"network": {"model": "ac"}})


@pytest.mark.parametrize("view", [terminal, first_screen])
def test_a_verdict_says_what_it_covers_and_names_the_tightest_outage_before_the_plan(view):
    text = view(secure_result())
    assert "Power flow DC Dispatch given" in text
    assert "180 circuits, one at a time, and no unit; no radial one" in text
    assert "120% of the rating" in text
    assert text.index("0-1 89-99 108.0 90.0%") < text.index("Circuits to build")


@pytest.mark.parametrize("view", [terminal, first_screen])
def test_a_failing_verdict_names_each_outage_and_how_far_set_points_moved(view):
    text = view(failing_in_ac())
    assert "7-8 Oak Ridge (6-7) noon 132.0 120.0 110.0%" in text
    assert "4-5 the voltage collapses 70.0" in text
    assert "1 outage not survived; 1 outage with an overload; 3 outages with a voltage beyond its limits" in text
    assert "20.0 MW, 0.010 p.u. and 25.0 Mvar of banks" in text


@pytest.mark.parametrize(
    ("fields", "words"),
    [
        ({"bus": "5"}, "the voltage collapses around bus 5"),
        ({"bus": "5", "v_pu": 0.9, "corridor": 2, "loading": 1.02}, "1-2 is overloaded and bus 5 is at 0.9000 p.u."),
        ({"violation": 370, "fails": "supply, intact or after an outage"}, "370 MW cannot be delivered"),
        ({"fails": None}, "nothing fails after the outages that were tried"),
    ],
)
def test_each_way_to_fail_without_a_circuit_is_put_in_words(fields, words):
    row = {"element": "0-1", "price": 1, "fails": "the AC power flow", "lost": "6-7"} | fields
    assert f"0-1 Oak Ridge (6-7) {words}" in terminal(secure_result(worth=[row]))


def test_a_given_dispatch_says_if_it_may_change_after_an_outage():
    security = secure_result().security.model_dump() | {"mode": "corrective"}
    assert "may be changed after each outage (corrective)" in first_screen(secure_result(security=security))
    assert "may be changed" not in first_screen(secure_result())


def test_a_voltage_that_is_low_in_two_years_counts_once():
    low = {"lost": "1-2", "lost_corridor": 1, "bus": "5", "v_pu": 0.9, "limit_pu": 0.95}
    security = failing_in_ac().security.model_dump() | {"voltages": [low | {"year": 2030}, low | {"year": 2040}]}
    text = page(secure_result(security=security))
    assert "5 1-2 2030 0.900 0.95 1 " in text
    assert "1-2 5 2030 0.900 0.95 1 1 " in text


def test_a_corridor_of_several_circuits_loses_one_of_them():
    line = full_result().lines[0].model_dump() | {"worst_outage": "4-6", "outage_loading": 0.99}
    assert "one circuit of 4-6 4-6 99.0%" in terminal(full_result(lines=[line]))


def test_low_voltages_are_grouped_by_bus_and_by_outage_and_all_are_counted():
    text = page(failing_in_ac())
    assert "Outages 6 1-2 0.800 0.95 1 5 1-2 0.900 0.95 3" in text
    assert "Newly 1-2 6 0.800 0.95 2 1 2-3 5 0.910 0.95 1 0" in text
    assert "outage_voltages.csv has all 4 pairs" in text


def test_the_map_has_the_loading_in_mva_and_that_after_the_worst_outage():
    *_, intact, after = draw(failing_in_ac()).panels
    assert intact.remark == "highest loading 25%; none overloaded"
    assert after.remark == "highest loading 90%; none overloaded; 1 outage not survived"
    assert [sum(shape.style == "bus beyond" for shape in panel.shapes) for panel in (intact, after)] == [1, 2]


def test_a_table_too_long_for_a_view_says_where_the_rest_is():
    assert "The first 200 of 420 rows. The rest are in lines.csv." in secure_result(15)._repr_html_()


@pytest.mark.parametrize("view", [terminal, first_screen])
def test_load_shed_in_an_earlier_stage_is_no_plain_yes(view):
    shed = [{"year": 2030, "energy_mwh": 1_401_600, "peak_mw": 160, "scenario": "winter", "buses": ["4", "2"]}]
    result = full_result(load_shed=shed, stages=stages(True, True), costs=COSTS)
    text = view(result)
    assert "the plan meets the study, but it sheds load" in text
    assert "2030 winter buses 4, 2 160.0 1,401,600.0" in text
    assert "urtailment" not in text
    assert [(each.answer, each.tone) for each in answers(result)[2:4]] == [
        ("Only with load shed", "warn"),
        ("160.0 MW at peak", "warn"),
    ]


def test_a_stored_result_that_has_only_the_energy_shed_is_no_plain_yes_either():
    shown = answers(full_result(costs=COSTS | {"shed_mwh": 500}))
    assert [each.answer for each in shown[2:4]] == ["Only with load shed", "500.0 MWh"]


@pytest.mark.parametrize("view", [terminal, page])
def test_a_loading_stands_beside_the_flow_and_the_rating_of_its_own_hour(view):
    hour = {"worst_flow_mw": -240, "worst_loading": 0.96, "worst_rating_mw": 250, "worst_scenario": "summer"}
    line = full_result().lines[0].model_dump() | hour
    assert "-240.0 250.0 96.0% summer" in view(full_result(lines=[line]))


@pytest.mark.parametrize(
    ("fields", "year"),
    [({"stages": stages(True, True)}, 2040), ({"stages": stages(False, False)}, 2030), ({"year": 2035}, 2035)],
)
def test_a_staged_result_says_which_year_it_shows(fields, year):
    result = full_result(**fields)
    assert f"Tightest lines in {year}" in terminal(result)
    assert f"with the grid of {year}" in first_screen(result)
    assert draw(result).panels[-1].title == f"With the plan in {year}"


def test_the_map_of_a_year_has_nothing_that_is_built_later():
    later = [item.model_dump() | {"year": 2040} for item in options_result().plan]
    assert "to build" not in "".join(each.figures for each in draw(options_result(plan=later, year=2030)).elements)


def test_the_headline_says_which_cost_it_is_and_whether_that_is_assumed():
    priced = first_screen(full_result(costs=COSTS, objective=15, study={"grid": {"capacitors": 2}}))
    assert "What it costs 90 investment, in units of 10,000" in priced  # not assumed, as the plan has no bank
    assert "Objective 15: the investment's annuity and operation" in priced
    offered = full_result(study={"grid": {"reinforce": 2}})
    assert answers(offered)[1].answer == "90 (assumed)"
    assert "what grid.reinforce offers are assumed" in terminal(offered)


@pytest.mark.parametrize(
    ("keys", "words"),
    [
        ({"items": "north, link", "at_most": 1}, "for north and link, the number built is at most 1"),
        ({"items": "a", "needs": "b, c", "by_year": 2030}, "by 2030, a can be built only with b and c"),
        (
            {"measure": "length_km", "at_least": 5, "at_most": 1200},
            "for all candidates, the length in km is at least 5 and at most 1,200",
        ),
    ],
)
def test_a_rule_is_put_in_words(keys, words):
    assert Rule.model_validate(keys).in_words == words


def test_the_line_to_reproduce_a_run_survives_a_shell(capsys):
    command = evaluate_command(tepga.evaluate(tepga.load("garver6"), "3-5:1,4-6:3"))
    assert command == "tepga evaluate garver6 --plan '#11:1,#14:3'"
    assert main(shlex.split(command, comments=True)[1:]) == 0
    assert "Investment 110" in capsys.readouterr().out
    name = "it's $HOME; my grid"
    echo = evaluate_command(full_result(case=name)).replace("tepga", "printf '%s\\n'", 1)
    printed = subprocess.run(["sh", "-c", echo], capture_output=True, text=True, check=True).stdout
    assert printed.splitlines() == ["evaluate", name, "--plan", "#14:3"]


def test_the_workbook_says_what_was_checked_and_has_the_buses(tmp_path):
    book = load_workbook(tepga.write_report(failing_in_ac(), tmp_path)[1])
    assert ("Power flow", "AC") in [row[:2] for row in book["overview"].values]
    assert (book["buses"].max_row, book["overloads"].max_row, book["outage_voltages"].max_row) == (101, 2, 5)
