from dataclasses import replace

import pytest

import tepga
from tepga.model.errors import InputError
from tepga.model.grid.assets import Shunts
from tepga.model.grid.table import Origin
from tepga.papers.nlp.method import multi_start
from tepga.solvers.runtime.run import Run
from tests.grids import make_case

AC = {"network.model": "ac"}


def garver(**nlp):
    return tepga.load("garver6", settings=AC | {f"nlp.{key}": value for key, value in nlp.items()})


def feeder(load_mvar=0, rating_mw=500, most=3, generators=None, nlp=None, **study):
    """100 MW over circuits of x = 0.2 that cost 10 each, from a bus held at 1 p.u. to one that must keep 0.95."""
    return make_case(
        {"load_mw": [0, 100], "load_mvar": [0, load_mvar], "v_min": [1, 0.95], "v_max": [1, 1.05]},
        generators or {"bus": [1], "p_max_mw": [300]},
        {"from_bus": [1], "to_bus": [2], "x_pu": [0.2], "rating_mw": [rating_mw], "cost": [10], "max_new": [most]},
        network={"model": "ac"},
        nlp={"starts": 4} | (nlp or {}),
        **study,
    )


@pytest.mark.parametrize("relaxation", ["penalty", "product"])
def test_a_circuit_is_built_for_voltage_alone(relaxation):
    # V^4 + (2 Q x - 1) V^2 + x^2 (P^2 + Q^2) = 0 gives 0.885 p.u. on one circuit and 0.952 on two.
    result = tepga.plan(feeder(40, nlp={"relaxation": relaxation, "starts": 12}), "nlp")
    assert (result.status, result.investment, result.lower_bound) == ("feasible", 10, None)


@pytest.mark.parametrize("relaxation", ["penalty", "branching", "disjunctive"])
def test_ratings_are_on_apparent_power(relaxation):
    # The load alone is 107.7 MVA, over two circuits of 52; its 100 MW would fit.
    assert tepga.plan(feeder(40, rating_mw=52, nlp={"relaxation": relaxation, "starts": 2}), "nlp").investment == 20


def test_shunts_take_the_place_of_a_circuit():
    # At 0.95 p.u. one circuit delivers 13.1 Mvar, and a bank 18.05: two make up the 40.
    case = feeder(40)
    banks = {"bus": [2], "size_mvar": [20], "max_new": [4], "cost": [1]}
    case = replace(case, grid=replace(case.grid, shunts=Shunts.build(Origin("shunts"), banks, case.grid.buses.bus)))
    assert multi_start(case.problem, Run()).plans[0].tolist() == [0, 2]


@pytest.mark.parametrize(("hours", "built"), [(0.001, 0), (1, 1)])
def test_a_circuit_is_built_if_it_saves_more_than_it_costs(hours, built):
    # A second circuit moves 40 MW to the unit that is 40 cheaper: 1600 an hour, against 1 a year.
    units = {"bus": [1, 2], "p_max_mw": [300, 300], "cost_per_mwh": [10, 50]}
    case = feeder(rating_mw=60, generators=units, economics={"hours": hours / 10})
    assert multi_start(case.problem, Run()).plans[0].tolist() == [built]


def test_failed_solves_prove_nothing():
    result = tepga.plan(feeder(200, most=1), "nlp")
    assert (result.status, result.lower_bound) == ("unknown", None)


@pytest.mark.slow
def test_garver_reaches_the_plan_of_table_6_3_on_any_number_of_workers():
    one, two = (multi_start(garver(starts=6).problem, Run(jobs=jobs)) for jobs in (1, 2))
    assert garver().candidates.investment(one.plans[0]) <= 210
    assert [plan.tolist() for plan in one.plans] == [plan.tolist() for plan in two.plans]


def test_the_time_limit_ends_the_search():
    run = Run(time_limit=0.5)
    assert multi_start(garver(starts=100_000).problem, run).stopped == "time_limit"
    assert run.seconds < 5


def test_an_interrupt_keeps_the_best_so_far():
    run = Run(watcher=lambda progress: progress.objective and run.interrupt())
    outcome = multi_start(feeder(40, nlp={"starts": 1000}).problem, run)
    assert (outcome.stopped, len(outcome.plans)) == ("interrupted", 1)


@pytest.mark.parametrize(
    "settings",
    [
        {},
        {"network.model": "linear-ac"},
        AC | {"stages.years": [2030, 2035]},
        AC | {"security.mode": "corrective"},
        AC | {"uncertainty.load_deviation": 0.05},
    ],
)
def test_other_studies_are_sent_to_the_ga(settings):
    with pytest.raises(InputError, match=r"method nlp .* use method ga"):
        tepga.plan(tepga.load("garver6", settings=settings), "nlp")


@pytest.mark.parametrize("method", ["milp", "benders", "hedging", "hybrid"])
def test_the_linear_methods_refuse_ac(method):
    with pytest.raises(InputError, match=r"ga or nlp.*linear-ac"):
        tepga.plan(garver(), method)


def test_no_mps_file_or_gap_in_ac(tmp_path):
    with pytest.raises(InputError, match=r"ga or nlp.*linear-ac"):
        tepga.write_mps(garver(), tmp_path / "a.mps")
    with pytest.raises(InputError, match="proves no gap"):
        tepga.plan(garver(), "nlp", gap=0.1)
