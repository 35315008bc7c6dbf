"""Reservoirs, first charges, priced DC lines and limits by hour, in studies that are worked out by hand."""

from dataclasses import replace

import pytest

import tepga
from tepga.model.system.engine import Engine
from tests.agreement.by_hand import grid, line, link, unit

UNITS = [unit("A", name="cheap"), unit("B", cost_per_mwh=50, name="dear")]


def day(loads, *, lasts=None, store=None, links=(), columns=None, study=None):
    """A cheap unit at A can send 100 MW to B, beside a dear one. The day stands for itself, or for what `lasts`."""
    columns = {"load": [mw / 100 for mw in loads]} | (columns or {})
    hours = [
        {"weight": 1 / len(loads), "period": "day"} | dict(zip(columns, values, strict=True))
        for values in zip(*columns.values(), strict=True)
    ]
    stores = [{"name": "lake", "bus": "B", "power_mw": 80, "energy_mwh": 60} | store] if store else []
    keys = {"economics": {"hours": lasts or len(loads), "annuity": 1}, "appraisal": {"projects": "none"}}
    tables = {"units": UNITS, "lines": [line(rating_mw=100)], "links": links, "hours": hours, "stores": stores}
    return grid(**tables, **keys | (study or {}))


@pytest.mark.parametrize("engine", [Engine.REFERENCE, Engine.WARM])
@pytest.mark.parametrize(
    ("loads", "store", "columns", "cost"),
    [
        # 80 MW of the first charge, and 70 MW at 10.
        ([150], {"initial_mwh": 100}, {}, 700),
        # Of 100 MWh that flow in, 60 are kept for the peak and 40 used at once.
        ([50, 180], {"charge_mw": 0, "inflow_mw": 50}, {"inflow:lake": [2, 0]}, 100 + 1000 + 20 * 50),
        # It takes 30 MW, and a quarter is lost in the hour.
        ([50, 180], {"charge_mw": 30, "standing_loss": 0.25}, {}, 800 + 1000 + 57.5 * 50),
        # The first hour takes nothing from the first charge, and the second a half.
        ([0, 180], {"charge_mw": 0, "initial_mwh": 60, "standing_loss": 0.5}, {}, 1000 + 50 * 50),
        # It only charges, and is paid for the 60 MWh that fill it.
        ([0, 0], {"power_mw": 0, "charge_mw": 40, "initial_mwh": 0}, {"cost:cheap": [-2, -1]}, -40 * 20 - 20 * 10),
    ],
)
def test_storage_costs_what_is_worked_out_by_hand(loads, store, columns, cost, engine):
    result = tepga.evaluate(replace(day(loads, store=store, columns=columns), engine=engine), "")
    assert (result.status, result.objective) == ("feasible", pytest.approx(cost))
    assert [each.name for each in result.storage] == ["lake"]


def test_a_store_that_cannot_make_up_its_loss_is_named():
    case = day([50, 50], lasts=100, store={"initial_mwh": 40, "standing_loss": 0.5, "charge_mw": 10})
    for result in (tepga.evaluate(case, ""), tepga.plan(case)):
        assert result.status == "infeasible"
        assert "lake cannot make up its standing_loss, and ends period day at least 15 MWh below" in result.reasons[-1]


def test_with_stages_a_store_makes_up_its_loss_though_the_period_is_all_of_the_time():
    """It keeps 10 of its 40 MWh over two hours, and takes the other 30 in the last."""
    stages = {"stages": {"years": [2030, 2031], "discount_rate": 0.1}}
    case = day([50, 50], store={"initial_mwh": 40, "standing_loss": 0.5, "power_mw": 0, "charge_mw": 30}, study=stages)
    result = tepga.plan(replace(case, engine=Engine.WARM))
    assert result.objective == pytest.approx(10 * (100 + 30))


def test_a_store_that_the_grid_cannot_empty_is_named():
    result = tepga.plan(day([10, 50], store={"initial_mwh": 100}), "milp")
    assert result.status == "infeasible"
    assert "30 MW can be neither served nor taken" in " ".join(result.reasons)
    assert "lake must give at once what its initial_mwh has above its energy_mwh" in " ".join(result.reasons)


def test_a_first_charge_above_the_size_is_refused_where_the_period_recurs():
    with pytest.raises(tepga.InputError, match=r"initial_mwh.*100 is above energy_mwh"):
        tepga.evaluate(day([50, 50], lasts=100, store={"initial_mwh": 100}), "")


def test_the_price_of_a_dc_line_is_a_cost_of_operation_and_no_congestion_rent():
    """The link runs at 50 of 80 MW, so B's price is 10 + 4, and only the full circuit earns the difference."""
    result = tepga.evaluate(day([150], links=[link(-80, 80, cost_per_mwh=4)]), "")
    assert result.costs.generation_cost == pytest.approx(1500 + 50 * 4)
    assert result.congestion_rent == pytest.approx(100 * 4)


def test_a_dc_line_may_be_paid_for_one_way_only():
    assert tepga.evaluate(day([50], links=[link(0, 80, cost_per_mwh=-1)]), "").objective == pytest.approx(500 - 80)
    with pytest.raises(tepga.InputError, match="paid for sending power both ways"):
        day([50], links=[link(-80, 80, cost_per_mwh=-1)])


def test_a_unit_that_is_out_for_an_hour_explains_why_no_plan_exists():
    result = tepga.plan(day([150, 100], columns={"max:cheap": [1, 0.1], "max:dear": [1, 0]}))
    assert result.status == "infeasible"
    assert "needs 100 MW from generators and has 30 MW" in result.reasons[-1]


def test_limits_that_cross_are_refused():
    with pytest.raises(tepga.InputError, match="cheap must run at 150 MW or more and at 30 MW or less"):
        tepga.evaluate(day([150], columns={"min:cheap": [0.5], "max:cheap": [0.1]}), "")


@pytest.mark.parametrize("study", [{"network": {"model": "ac"}}, {"reliability": {}}])
def test_limits_by_hour_are_refused_where_they_are_not_modelled(study):
    with pytest.raises(tepga.InputError, match="cannot take limits of generators or DC lines"):
        tepga.evaluate(day([150], columns={"max:cheap": [0.5]}, study=study), "")
