import io

import pytest

from tepga.report.terminal import show_result
from tepga.report.wording import percent, route
from tepga.results.result import Result
from tests.report.results import full_result


@pytest.fixture(autouse=True)
def plain_terminal(monkeypatch):
    monkeypatch.setenv("COLUMNS", "80")
    monkeypatch.delenv("FORCE_COLOR", raising=False)


def words(result):
    stream = io.StringIO()
    show_result(result, stream)
    return " ".join(stream.getvalue().split())


@pytest.mark.parametrize(
    "expected",
    [
        "demo: the plan meets the study",
        "4-6 14 0 3 90 Investment 90 for 3 new circuits, in units of 10,000",
        "0.440 at bus 4, limit 0.8: passes",
        "2 buses are outside the voltage limits; the worst is bus 4, at 0.900 p.u. against a limit of 0.95",
        "100% of 16,600 samples (95% interval 99.98% to 100%)",
        "Untruncated 98.00%",
        "fails most line 4-6 (2.00%)",
        "4-6 14 3 -250.0 -285.0 300.0 95.0%",
        "G6 6 250.0 200.0 285.0 0.0 600.0",
        "G6 1.000 0.400 0.20 to 0.60",
        "2-6:+2, 4-6:-1 120 +30",
    ],
)
def test_the_report_gives_each_part_of_the_result(expected):
    assert expected in words(full_result())


def test_a_failing_plan_says_why_and_where():
    curtailment = [{"bus": "2", "curtailment_mw": 1}, {"bus": "4", "curtailment_mw": 9}]
    text = words(full_result(status="infeasible", reasons=["It sheds."], curtailment_mw=10, curtailment=curtailment))
    assert "the plan fails the study It sheds." in text
    assert "have to be shed In all 10.00 MW Where bus 4 (9.00 MW), bus 2 (1.00 MW)" in text


def test_a_study_without_a_plan_gives_only_the_reason():
    result = Result(case="demo", status="infeasible", plan=[], reasons=["Too little generation."])
    assert words(result) == "demo: no plan can meet the study Too little generation."


def test_a_stopped_search_says_so_and_gives_its_bound():
    text = words(full_result(stopped="time_limit", lower_bound=81, gap=0.1))
    assert "time limit" in text
    assert "Lower bound 81, gap 10.00%" in text


def test_long_tables_are_capped():
    assert "and 22 more rows; --out saves them all" in words(full_result(lines=full_result().lines * 30))


def test_names_are_never_markup_or_control_codes():
    assert "4-[red]:x:\\x1b[2J" in words(full_result("[red]:x:\x1b[2J"))


def test_long_names_fold_within_80_columns_on_an_ascii_stream():
    stream = io.TextIOWrapper(io.BytesIO(), encoding="ascii")
    show_result(full_result("Zürich" * 20), stream)
    stream.seek(0)
    text = stream.read()
    assert "Z?rich" in text
    assert max(map(len, text.splitlines())) <= 80


def test_a_single_failure_is_not_rounded_away():
    assert (percent(1 - 1e-6), percent(1e-6)) == ("99.99%", "0.01%")


@pytest.mark.parametrize(
    ("name", "shown"), [(None, "0-1"), ("0-1", "0-1"), ("0-1 (#1)", "0-1 (#1)"), ("north", "north (0-1)")]
)
def test_a_line_gives_its_buses_once(name, shown):
    assert route("0", "1", name) == shown
