"""`max_eens_mwh` caps the `eens_mwh` that a result reports."""

import pytest

import tepga
from tepga.evaluators.reliability import lost_energy
from tests.agreement.by_hand import HOURS, grid, line, unit

METHODS = pytest.mark.parametrize("method", ["ga", "milp"])
PRICES = {"voll_per_mwh": 1000}


def feeder(cap_mwh, max_new=3, **more):
    """n circuits, each out a tenth of the time, lose all 100 MW with a chance of 0.1^n."""
    lines = [line(rating_mw=100, max_new=max_new, cost=1e12, outage_probability=0.1)]
    return grid(lines=lines, economics=PRICES, reliability={"max_eens_mwh": cap_mwh, "samples": 2000}, **more)


def test_two_outages_at_once_count_against_the_cap():
    result = tepga.evaluate(feeder(0), "A-B:1")
    assert (result.status, result.eens_mwh) == ("infeasible", pytest.approx(0.01 * 100 * HOURS))
    assert result.reasons == ("The expected energy not served is 8,760 MWh, and the cap is 0.",)


@METHODS
def test_the_plan_is_the_cheapest_whose_reported_figure_keeps_to_the_cap(method):
    result = tepga.plan(feeder(1000), method)
    assert (str(result.plan), result.holds, result.eens_mwh) == ("A-B:2", True, pytest.approx(876))
    assert [(row.fails, row.violation) for row in result.worth] == [("lost energy", pytest.approx(7760))]


def test_a_cap_that_no_plan_meets_is_proven_so():
    assert tepga.plan(feeder(1000, max_new=1), "milp").status == "infeasible"
    alone = grid(
        units=[unit(outage_probability=0.1)], economics=PRICES, reliability={"network": False, "max_eens_mwh": 1}
    )
    assert tepga.plan(alone).status == "infeasible"


@METHODS
@pytest.mark.parametrize(("cap_mwh", "plan"), [(2700, "A-B:1"), (2600, "A-B:2")])
def test_the_cap_covers_the_whole_table_whatever_is_kept(method, cap_mwh, plan):
    """The mean load is 30 MW, so two circuits lose 2,628 MWh. No one hour has that load."""
    hours = [{"load": load, "weight": weight} for load, weight in ((0.1, 0.6), (0.5, 0.3), (0.9, 0.1))]
    result = tepga.plan(feeder(cap_mwh, hours=hours, scenarios={"file": "-", "keep": 1}), method)
    assert (str(result.plan), result.holds) == (plan, True)


def test_load_that_is_shed_because_it_is_cheap_does_not_count():
    units = [unit(cost_per_mwh=2000)]
    result = tepga.plan(grid(units=units, economics=PRICES, reliability={"max_eens_mwh": 0, "samples": 10}), "milp")
    assert (result.status, result.eens_mwh, result.objective) == ("optimal", 0, pytest.approx(1000 * 100 * HOURS))


@METHODS
def test_a_sampled_verdict_is_the_same_in_every_search_and_check(monkeypatch, method):
    monkeypatch.setattr(lost_energy, "MOST_STATES_ENUMERATED", 0)
    sampled_mwh = tepga.evaluate(feeder(0), "A-B:1", seed=5).eens_mwh
    for cap_mwh, plan in ((sampled_mwh, "A-B:1"), (sampled_mwh - 1, "A-B:2")):
        result = tepga.plan(feeder(cap_mwh), method, seed=9)
        assert (str(result.plan), result.holds) == (plan, True)
