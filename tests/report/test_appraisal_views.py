import csv
import io

import openpyxl

from tepga.cli import main
from tepga.report.terminal import show_result
from tests.report.results import full_result

COSTS = {"project": "north", "investment": 100, "investment_cost": 10, "avoided_shortfall_mw": 0}


def shown(*rows):
    stream = io.StringIO()
    show_result(full_result(appraisal=rows), stream)
    return " ".join(stream.getvalue().split())


def test_the_terminal_has_both_methods_on_one_line():
    toot = COSTS | {"method": "toot", "benefit": 25, "benefit_cost_ratio": 2.5, "avoided_failed_outages": 3}
    text = shown(toot, COSTS | {"method": "pint", "avoided_failed_outages": -1})
    assert "north 2.50 / - 3 / -1" in text
    assert "Shortfall" not in text


def test_the_terminal_has_no_section_without_rows():
    assert "The case for each project" not in shown()


def test_the_table_the_page_and_the_workbook_have_it(tmp_path):
    assert main(["evaluate", "garver6", "--plan", "3-5:1,4-6:3", "--out", str(tmp_path)]) == 0
    rows = list(csv.DictReader((tmp_path / "appraisal.csv").read_text(encoding="utf-8-sig").splitlines()))
    assert [(row["project"], row["method"]) for row in rows[:2]] == [("4-6", "toot"), ("4-6", "pint")]
    assert float(rows[1]["avoided_shortfall_mw"]) == 300  # three circuits of 100 MW reach the island's generator
    assert "(PINT)" in (tmp_path / "report.html").read_text(encoding="utf-8")
    assert openpyxl.load_workbook(tmp_path / "report.xlsx")["appraisal"].max_row == 5
