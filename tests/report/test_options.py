import io
import re

import pytest
from openpyxl import load_workbook

import tepga
from tepga.report.answers import answers
from tepga.report.page import page_html
from tepga.report.terminal import show_result
from tests.report.results import options_result


def terminal_text(result):
    stream = io.StringIO()
    show_result(result, stream)
    return stream.getvalue()


def page_text(result):
    return re.sub("<[^>]*>", " ", page_html(result))


@pytest.mark.parametrize("view", [terminal_text, page_text])
def test_each_kind_of_investment_and_each_table_is_shown(view, monkeypatch):
    monkeypatch.setenv("COLUMNS", "80")
    monkeypatch.delenv("FORCE_COLOR", raising=False)
    text = " ".join(view(options_result()).split())
    expected = [
        "north (A-B) new circuit 1 0 2 10",
        "C-D upgrade of #3 coast 5 0 1 10",
        "link (A-D) DC line 0 1 10",
        "battery at E storage unit 0 1 10",
        "for 2 new circuits, 1 upgraded circuit, 1 generator, 1 DC line and 1 storage unit",
        "CO2 12,345.6 tonnes",
        "link (A-D) the plan breaks rule 2 (for link, the number built is at least 1)",
        "north (A-B) 1 1 80.0 80.0 100.0 80.0%",
        "B-E 20.0 link (A-D) 75.0",
        "battery E 6.0 5.0 45.0 50.0 180.0 200.0",
        "west 120.0 -30.0 250.0 - 250.0",
        "A-C 2 1.50 -2.00 4.00",
    ]
    assert [words for words in expected if words not in text] == []


def test_a_replaced_line_stays_among_the_tightest_before_the_plan():
    assert "C-D 3 120.0% replaced" in " ".join(page_text(options_result()).split())


@pytest.mark.parametrize(
    ("rows", "expected"),
    [
        ([0], ("2 new circuits", "in 1 corridor")),
        ([1], ("1 upgraded circuit", "1 project")),
        ([4], ("1 storage unit", "")),
        ([0, 3], ("2 investments", "2 new circuits and 1 DC line")),
    ],
)
def test_only_new_circuits_are_called_so(rows, expected):
    plan = options_result().plan
    first = answers(options_result(plan=[plan[row] for row in rows]))[0]
    assert (first.answer, first.detail) == expected


def test_the_workbook_has_the_options(tmp_path):
    book = load_workbook(tepga.write_report(options_result(), tmp_path)[1])
    assert {"storage", "interfaces", "phase_shifters", "transfers"} <= set(book.sheetnames)
    columns, *rows = book["plan"].values
    upgrade = dict(zip(columns, rows[1], strict=True))
    assert (upgrade["replaces"], upgrade["project"]) == (3, "coast")
    assert ("co2_t", 12345.6) in [row[:2] for row in book["overview"].values]
