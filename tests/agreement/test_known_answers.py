"""Tiny studies on which a planner can go wrong without a sign, each with an answer worked out by hand."""

import subprocess
import sys
from math import inf

import pytest

import tepga
from tepga import methods
from tests.agreement.by_hand import HOURS, grid, line, link, unit
from tests.agreement.mps import mps_optimum

SPURS = [line("B", bus, 1, 60, max_new=5, cost=1000 + 100 * place) for place, bus in enumerate("CDEFGHIJ")]
PROHIBITIVE = [line("1", "2", 0, 40, max_new=1, x_pu=0.5 + step / 10, cost=1e9) for step in range(7)]
WORTH_BUILDING = [
    line(start, end, existing, rating_mw, max_new=2, x_pu=x_pu, cost=cost)
    for start, end, existing, x_pu, rating_mw, cost in [
        ("1", "2", 1, 0.4, 60, 50),
        ("1", "3", 0, 0.1, 40, 38),
        ("1", "4", 1, 0.1, 100, 54),
        ("2", "3", 0, 0.4, 60, 38),
        ("2", "4", 0, 0.4, 100, 20),
        ("3", "4", 0, 0.4, 40, 13),
    ]
]
WEAK = [
    line(*ends, 0, mw, max_new=2, x_pu=20, cost=cost) for ends, mw, cost in [("AB", 3, 10), ("BC", 3, 4), ("AC", 1, 3)]
]
UNBUILT = [line(existing=0, max_new=1, cost=50)]
CORRECTIVE, PREVENTIVE, SWING = {"mode": "corrective"}, {"mode": "preventive"}, {"load_deviation": 0.2}

OPTIMA = {
    # 100 MW at the far end of a line that loses a tenth need 111, and the unit has 105.
    "a DC line loses power in reverse": (
        50,
        grid(None, [unit("A", 105)], UNBUILT, [link(-200, 200, "B", "A", loss_share=0.1)]),
    ),
    "a DC line that only runs in reverse loses power": (
        100 / 0.9 * 10 * HOURS,
        grid(None, None, [line(existing=0)], [link(-200, 0, "B", "A", loss_share=0.1)], economics={}),
    ),
    # Sending both ways at once would burn the 5 MW of surplus.
    "a DC line cannot burn a surplus": (
        inf,
        grid({"A": 100, "B": 0}, [unit(p_min_mw=105)], UNBUILT, [link(-200, 200, loss_share=0.01)]),
    ),
    "a DC line fails in N-1": (
        10,
        grid({"A": 0, "B": 150}, None, [line("A", "B", 2, 60, max_new=2)], [link(0, 100)], security=CORRECTIVE),
    ),
    "a lost DC line loses nothing": (
        0,
        grid(
            None,
            [unit("A", 100), unit("B", 5)],
            [line(existing=2)],
            [link(0, 50, loss_mw=5)],
            security=CORRECTIVE | {"outages": ["dc#1", "A-B"]},
        ),
    ),
    "new circuits fail with their outage group": (
        30,
        grid(
            None,
            None,
            [line(max_new=2, outage_group="tower"), line(existing=0, max_new=1, cost=30)],
            security=PREVENTIVE,
        ),
    ),
    # Both units are 100 MW wide, so each gives up half of the 20 MW that the link lost, and A must send 70.
    "islands that a plan joins make up a lost DC line together": (
        30,
        grid(
            {"A": 0, "B": 160},
            [unit("A", 150, p_min_mw=50), unit("B", 100)],
            [line("A", "B", 0, 32, max_new=3)],
            [link(60, 60, loss_mw=20)],
            security=PREVENTIVE | {"outages": ["dc#1"]},
        ),
    ),
    "priced reliability applies the emergency rating": (
        100 * 15 * HOURS,
        grid(
            dict.fromkeys("ACDEFGHIJ", 0) | {"B": 100},
            [unit("A", 200, 15)],
            [line("A", "B", 2, 60, max_new=1, cost=2e8, outage_probability=0.01), *SPURS],
            economics={},
            reliability={"samples": 0},
            security={"emergency_rating": 2},
        ),
    ),
    # The load spans 40 MW, and the only flexible unit 10.
    "a unit that is not flexible answers no swing": (
        inf,
        grid(None, [unit(flexible=0), unit("B", 10)], uncertainty=SWING),
    ),
    "a flexible unit is built to answer swings": (
        7,
        grid(
            None,
            [unit(flexible=0), unit("B", 40, build_cost=7), unit("B", 90, build_cost=3, flexible=0)],
            uncertainty=SWING,
        ),
    ),
    # Its 100 MW would have nowhere to go, so it runs at 0 and the dear unit serves all.
    "a unit that is not flexible keeps its output after an outage": (
        100 * 50 * HOURS,
        grid(None, [unit(flexible=0), unit("B", 300, 50)], security=CORRECTIVE, economics={}),
    ),
    # With one set of shares, a swing of 20 MW up at A and down at B moves 20 MW on the line.
    "a shared response that is asked for counts across today's islands": (
        10,
        grid(
            {"A": 100, "B": 100},
            [unit("A", 115), unit("B", 300)],
            [line("A", "B", 0, 15, max_new=3, cost=5)],
            uncertainty=SWING | {"load_response": "shared"},
        ),
    ),
    "a quadratic cost does not depend on a huge p_max": (
        (10 * 100 + 0.05 * 100**2) * HOURS,
        grid(None, [unit("A", 1e4, cost_per_mw2h=0.05)], economics={}),
    ),
    "a cost curve goes on past its last point": (
        (500 + 20 * 50) * HOURS,
        grid(None, [unit("A", 1e12, cost_curve="0:0 50:500 60:700")], economics={}),
    ),
    "limits of 1e12 do no harm": (
        10,
        grid(None, [unit("A", 1e12, p_min_mw=-1e12)], [line(rating_mw=70, max_new=2)], uncertainty=SWING),
    ),
    "a candidate of 1e12 MW gives nothing until it is built": (
        7,
        grid(None, [unit("A", 99.5), unit("B", 1e12, build_cost=7)]),
    ),
    "a retired unit costs nothing": (
        100 * 10 * HOURS,
        grid(
            None,
            [unit(), unit("B", 200, 30, cost_per_hour=5000, last_year=2029)],
            economics={},
            stages={"years": [2030]},
        ),
    ),
    "a unit yet to start costs nothing, whatever its curve": (
        100 * 10 * HOURS,
        grid(
            None,
            [unit(), unit("B", cost_curve="0:900 50:1000", first_year=2031)],
            economics={},
            stages={"years": [2030]},
        ),
    ),
    "a unit that is not built costs nothing": (
        100 * 10 * HOURS,
        grid(None, [unit(), unit("B", 200, 30, cost_per_hour=5000, p_min_mw=20, build_cost=1)], economics={}),
    ),
    "a unit that is out costs nothing": (
        (100 * 10 + 0.9 * 5000) * HOURS,
        grid(
            None,
            [unit(), unit("B", 200, 30, cost_per_hour=5000, outage_probability=0.1)],
            economics={},
            reliability={"samples": 0},
        ),
    ),
    # One circuit of 100 MW is out a tenth of the time. Two lose 8,760 MWh a year, and three 876.
    "a cap on lost energy builds what the price of lost load would not": (
        0.1 * 2e10 + 100 * 10 * HOURS,
        grid(
            lines=[line(rating_mw=100, max_new=3, cost=1e10, outage_probability=0.1)],
            economics={},
            reliability={"samples": 0, "max_eens_mwh": 1000},
        ),
    ),
    # The jumpers lead to empty buses. Of the 27 plans, A-B once and A-C twice is the cheapest that holds.
    "jumpers do not hide ordinary circuits": (
        16,
        grid(
            {"A": 0, "B": 2, "C": 2} | dict.fromkeys("STUVW", 0),
            [unit("A", 20)],
            WEAK + [line("A", bus, 1, 500, x_pu=1e-8) for bus in "STUVW"],
        ),
    ),
    # A DC flow for each of the 729 plans of the six ordinary rows gives 196.
    "prohibitive costs do not hide ordinary ones": (
        196,
        grid({"1": 0, "2": 100, "3": 100, "4": 60}, [unit("1", 600)], WORTH_BUILDING + PROHIBITIVE),
    ),
    # Within 2 degrees, a shift of 10 drives 140 MW or more, which is above the rating.
    "a shifter that cannot keep both its rating and its angle limit fails": (
        inf,
        grid({"A": 140, "B": 0}, [unit("B"), unit("A")], [line(rating_mw=100, shift_deg=10, angle_max_deg=2)]),
    ),
    "such a shifter is not built": (
        25,
        grid(
            {"A": 140, "B": 0},
            [unit("B"), unit("A", 50)],
            [line("A", "B", 0, 100, max_new=1, shift_deg=10, angle_max_deg=2), line(existing=0, max_new=1, cost=25)],
        ),
    ),
    # The path through M has no reactance, so it takes all 100 MW whatever else is built.
    "a series capacitor may cancel a line exactly": (
        inf,
        grid(
            {"M": 0, "A": 0, "B": 100},
            None,
            [line("A", "M", 1, 90), line("M", "B", x_pu=-0.1), line(max_new=1)],
        ),
    ),
    "a prohibitive circuit is built if nothing else will do": (
        1e9 + 10,
        grid(lines=[line(rating_mw=40, max_new=1), line(existing=0, rating_mw=40, max_new=2, cost=1e9)]),
    ),
}


@pytest.mark.parametrize("name", OPTIMA)
def test_the_exact_method_proves_the_optimum(name):
    objective, case = OPTIMA[name]
    result = tepga.plan(case, "milp", time_limit=20)
    assert result.status == ("optimal" if objective < inf else "infeasible")
    assert objective == inf or result.objective == pytest.approx(objective, rel=1e-6)


@pytest.mark.parametrize("name", [name for name in OPTIMA if OPTIMA[name][0] == inf])
def test_the_search_evaluator_refuses_a_grid_that_no_plan_can_mend(name):
    case = OPTIMA[name][1]
    assert not any(tepga.study_evaluator(case).holds(built * case.candidates.most) for built in (0, 1))


@pytest.mark.parametrize("name", OPTIMA)
def test_the_mps_file_has_the_same_optimum(name, tmp_path):
    objective, case = OPTIMA[name]
    if case.system.max_eens_mwh is not None:
        with pytest.raises(tepga.InputError, match="max_eens_mwh"):
            mps_optimum(case, tmp_path)
        return
    assert mps_optimum(case, tmp_path) == pytest.approx(objective, rel=1e-6)


@pytest.mark.parametrize("method", ["milp", "benders"])
def test_prices_in_millions_give_the_same_dispatch_as_in_units(method):
    """The cheap unit serves all 150 MW, and the 4.4564 MW that are lost on the way."""
    units, economics = [unit("A", 300, 1e-6), unit("B", 300, 1.2e-6)], {"voll_per_mwh": 1e-3}
    case = grid({"A": 0, "B": 150}, units, [line(r_pu=0.02)], economics=economics, network={"model": "lossy"})
    result = tepga.plan(case, method)
    assert (result.status, result.objective) == ("optimal", pytest.approx(154.4564e-6 * HOURS, rel=1e-5))


def test_a_dc_line_in_reverse_is_limited_at_the_end_that_sends():
    """100 MW enter and 95 arrive, and the circuit brings 10 of the other 13."""
    case = grid({"A": 108, "B": 0}, [unit("B")], [line(rating_mw=10)], [link(-100, 100, loss_mw=5)])
    result = tepga.evaluate(case, "")
    assert (result.status, result.curtailment_mw) == ("infeasible", pytest.approx(3))


def test_the_dispatch_shown_under_uncertainty_is_the_one_that_was_priced():
    units = [unit("A", 400), unit("B", 1200, 50)]
    case = grid({"A": 0, "B": 300}, units, [line(rating_mw=400)], economics={}, uncertainty={"load_deviation": 0.05})
    result = tepga.evaluate(case, "")
    assert result.objective == pytest.approx(300 * 10 * HOURS)
    assert [result.dispatch[0].dispatch_mw, result.lines[0].flow_mw] == pytest.approx([300, 300])


def test_a_note_says_when_the_policy_needs_another_dispatch_than_the_priced_one():
    """The cheap unit runs flat out, so the dear one must run at 20 MW to be able to follow the load down."""
    case = grid(None, [unit("A", 100, flexible=0), unit("B", 100, 50)], economics={}, uncertainty=SWING)
    result = tepga.evaluate(case, "")
    assert [row.dispatch_mw for row in result.dispatch] == pytest.approx([100, 0])
    assert any("another dispatch" in note for note in result.notes)


@pytest.mark.parametrize("hours", [(), ({"weight": 0.9, "load": 0.3}, {"weight": 0.1, "load": 1.0})])
def test_the_l_index_is_that_of_the_priced_dispatch_in_the_worst_hour(hours):
    """At 220 MW from the dam, PYPOWER has the mill at 0.780 p.u., and an index of 0.254."""
    lines = [line("Dam", "Mill", 1, 300, x_pu=0.25), line("Mill", "Town", 1, 300, x_pu=0.25)]
    loads, units = {"Dam": 0, "Mill": 120 + 30j, "Town": 100}, [unit("Dam"), unit("Town", 300, 50)]
    case = grid(loads, units, lines, hours=hours, economics={"voll_per_mwh": 1000}, voltage={"l_index_limit": 0.2})
    result = tepga.evaluate(case, "")
    assert (result.status, result.l_index) == ("infeasible", pytest.approx(0.254, abs=5e-4))
    assert not tepga.study_evaluator(case).holds([0, 0])


@pytest.mark.parametrize("rating_mw", [200, 9900, 9e5, 1e12, inf])
def test_losses_do_not_depend_on_the_rating(rating_mw):
    """The flow f = 150 + loss / 2 loses 100 * 0.02 / 0.0104 * (f / 1000)^2."""
    case = grid({"A": 0, "B": 150}, None, [line(rating_mw=rating_mw, r_pu=0.02)], network={"model": "lossy"})
    assert tepga.evaluate(case, "").losses_mw == pytest.approx(4.4564, abs=1e-3)


@pytest.mark.parametrize("method", ["milp", "benders"])
def test_a_proof_on_the_kept_scenarios_is_not_called_optimal(method):
    """On the whole table the second circuit pays: 1,000,000 + 96 * 10 * 8,760 = 9,409,600."""
    hours, lines = (
        [{"weight": 0.9, "load": 0.9}, {"weight": 0.1, "load": 1.5}],
        [line("A", "B", 1, 100, max_new=1, cost=1e7)],
    )
    whole = tepga.plan(grid(lines=lines, hours=hours, economics={"voll_per_mwh": 1000}), method)
    kept = tepga.plan(grid(lines=lines, hours=hours, economics={"voll_per_mwh": 1000}, scenarios={"keep": 1}), method)
    assert (whole.status, whole.objective) == ("optimal", pytest.approx(9_409_600))
    assert (kept.status, kept.objective) == ("optimal", pytest.approx(9_409_600))  # since both rows have joined
    alike = [{"weight": 1, "load": 0.9}, {"weight": 1, "load": 0.9001}]
    kept = tepga.plan(grid(lines=lines, hours=alike, economics={"voll_per_mwh": 1000}, scenarios={"keep": 1}), method)
    assert (kept.status, kept.lower_bound) == ("feasible", None)
    assert (kept.restricted_proof.covers, kept.restricted_proof.gap) == (("kept scenarios",), 0)


def test_a_proof_with_a_shared_response_that_was_not_asked_for_is_not_called_optimal():
    """Each of the 32 units can follow its own load, so nothing need be built."""
    buses = [f"{side}{number}" for side in "WE" for number in range(1, 17)]
    lines = [line("W1", "E1", 1, 20, max_new=2, cost=7)]
    lines += [line(f"{bus[0]}1", bus, 1, 100) for bus in buses if bus[1:] != "1"]
    result = tepga.plan(
        grid(dict.fromkeys(buses, 10), [unit(bus, 20) for bus in buses], lines, uncertainty=SWING), "milp"
    )
    assert result.objective == 0 or (result.status, result.lower_bound) == ("feasible", 0)


CHOICE = [line(rating_mw=60, max_new=1, cost=10), line(existing=0, rating_mw=60, max_new=1, cost=25)]


@pytest.mark.parametrize(("study", "objective"), [({}, 25), ({"economics": {}}, 2.5 + 100 * 10 * HOURS)])
def test_certify_respects_the_constraint_of_the_users_own_evaluator(study, objective):
    case = grid(lines=CHOICE, **study)
    judge = tepga.study_evaluator(case)
    result = tepga.plan(case, certify=True, evaluator=lambda new: tepga.Verdict(1.0) if new[0] else judge(new))
    assert [item.corridor for item in result.plan] == [2]
    assert (result.status, result.objective) == ("optimal", pytest.approx(objective))


def test_certify_returns_no_plan_that_the_users_own_evaluator_refuses():
    assert not tepga.plan(grid(lines=CHOICE), certify=True, evaluator=lambda new: tepga.Verdict(1.0)).holds


def test_a_bound_above_a_plan_that_holds_gives_a_note_and_no_bound(monkeypatch):
    monkeypatch.setattr(methods.tree, "branch_and_bound", lambda proof: proof.go_on(1000.0))
    result = tepga.plan(grid(lines=CHOICE), "milp")
    assert (result.status, result.lower_bound, result.gap) == ("feasible", None, None)
    assert all(point.lower_bound is None for point in result.history)
    assert any("lies above a plan that holds" in note for note in result.notes)


@pytest.mark.slow
def test_planning_works_after_the_process_has_run_highs_on_two_threads():
    script = """
import highspy, tepga
highs = highspy.Highs()
highs.silent()
highs.setOptionValue("threads", 2)
highs.minimize(highs.addIntegral(1, 5))
result = tepga.plan(tepga.load("garver6"), "milp")
print(result.status, result.objective)
"""
    done = subprocess.run([sys.executable, "-c", script], capture_output=True, text=True, timeout=200, check=False)
    assert done.stdout.split() == ["optimal", "110.0"], done.stderr
