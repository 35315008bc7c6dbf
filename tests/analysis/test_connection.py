"""`connect`, against hand calculations and brute force."""

import csv
import json
import os
import signal
from dataclasses import replace
from math import inf

import numpy as np
import pytest

import tepga
from tepga.cli import main
from tepga.io.plans import read_genes
from tests.agreement import by_hand
from tests.agreement.brute_force import as_built, objectives
from tests.agreement.by_hand import line, unit
from tests.agreement.plain_operation import operating_cost
from tests.agreement.studies import case_of, random_study
from tests.grids import warm

BRIEF = {"restarts": 0, "patience": 1, "population": 3}
SHEDDING = {"voll_per_mwh": 1000}
HOURS = [{"weight": 0.5, "load": 0.4}, {"weight": 0.5, "load": 1.5}]


def grid(**keys):
    """300 MW at A serve 100 MW at B through a circuit of 200 MW, and two more cost 10 each."""
    return by_hand.grid(**{"lines": [line(max_new=2)], "ga": BRIEF} | keys)


def triangle(**keys):
    """Of a MW from A to B, 2/3 flows on A-B and 1/3 by way of C."""
    lines = [line("A", "B", 1, 100, max_new=1, cost=30), line("A", "C", 1, 100, max_new=1), line("C", "B", 1, 100)]
    return grid(loads={"A": 0, "B": 60, "C": 0}, units=[unit(p_max_mw=1000)], lines=lines, **keys)


def answer(case, bus, mw, plan=""):
    (site,) = tepga.connect(case, [bus], mw, plan).sites
    return site.headroom_mw, site.added_investment, site.added if site.added is None else str(site.added)


def test_each_site_has_its_own_headroom_and_cost():
    at_b, at_c, at_a = tepga.connect(triangle(), ["B", "C", "A"], 130).sites
    assert [site.headroom_mw for site in (at_b, at_c, at_a)] == [90, 120, 940]
    assert [str(site.added) for site in (at_b, at_c, at_a)] == ["A-B:1", "A-C:1", ""]
    assert [site.added_investment for site in (at_b, at_c, at_a)] == [30, 10, 0]
    assert {site.status for site in (at_b, at_c, at_a)} == {"optimal"}
    assert "overloads A-B" in at_b.limit
    assert "too little generation" in at_a.limit


@pytest.mark.parametrize("is_warm", [False, True])
def test_the_load_must_survive_every_outage(is_warm):
    case = warm(triangle(security={"mode": "preventive", "emergency_rating": 1.2}), is_warm)
    assert answer(case, "B", 50) == (60, 0, "")
    (site,) = tepga.connect(case, ["B"], 70).sites
    assert (site.headroom_mw, site.added_investment, str(site.added)) == (60, 30, "A-B:1")
    assert ("overloaded by 1 MW" if is_warm else "121 MW on a limit of 120") in site.limit


def test_bisection_finds_what_the_lp_does(monkeypatch):
    monkeypatch.setattr("tepga.solvers.headroom.LARGEST_LP", 0)
    assert answer(triangle(), "B", 1, "A-B:1")[0] == 190
    assert answer(triangle(), "C", 500, "A-C:1")[0] == 220  # 4/5 of it and 2/5 of B's load fill the two of A-C


def test_nothing_of_the_given_plan_is_removed_or_charged():
    (site,) = tepga.connect(triangle(), ["B"], 130, "A-C:1").sites
    assert (site.headroom_mw, site.added_investment, str(site.plan)) == (106.666, 30, "A-B:1,A-C:1")


@pytest.mark.parametrize("study", [{}, {"economics": {}}, {"economics": SHEDDING}])
def test_the_load_is_flat_and_nobody_is_shed_for_it(study):
    assert answer(grid(hours=HOURS, **study), "B", 120) == (50, 10, "A-B:1")


@pytest.mark.slow
def test_nobody_is_shed_for_it_after_an_outage():
    case = grid(economics=SHEDDING, security={"mode": "corrective", "shed_per_mwh": 1})
    assert answer(case, "B", 150, "A-B:1") == (100, 10, "A-B:1")


def test_what_only_saves_fuel_is_not_added():
    case = grid(units=[unit(), unit("B", 100, 900)], economics=SHEDDING)
    assert answer(case, "B", 190) == (200, 0, "")


def test_a_plant_is_never_spilled_and_its_headroom_is_positive():
    case = grid(loads={"A": 700, "B": 100}, units=[unit(p_max_mw=900)], hours=HOURS[:1], economics=SHEDDING)
    assert answer(case, "B", -300) == (240, 10, "A-B:1")
    (site,) = tepga.connect(case, ["B"], -330).sites
    assert (site.status, site.added) == ("infeasible", None)


def test_an_hour_that_the_search_drops_still_limits_the_headroom():
    hours = [{"weight": 1 / 6, "load": load} for load in (1, 1.01, 1.02, 1.03, 1.04, 1.3)]
    assert answer(grid(hours=hours, economics=SHEDDING, scenarios={"keep": 1}), "B", 80) == (70, 10, "A-B:1")


@pytest.mark.slow
def test_the_uncertainty_set_widens_other_loads_but_not_the_new_one():
    assert answer(grid(uncertainty={"load_deviation": 0.1}), "B", 100) == (90, 10, "A-B:1")


def test_a_given_dispatch_shares_the_load_by_room():
    units = [unit(p_max_mw=400, p_mw=100), unit("B", 100, p_mw=0)]
    assert answer(grid(units=units), "B", 150) == (200, 0, "")
    assert answer(grid(units=units, dispatch="given"), "B", 150) == (133.333, 10, "A-B:1")


def test_the_headroom_ends_at_the_first_load_that_fails():
    """A-B carries 60 + x / 3 while A takes back its surplus of 60 MW. Then B rises, and it carries 100 - x / 3."""
    units = [unit(p_max_mw=150, p_mw=150), unit("B", 900, p_mw=0)]
    lines = [line("A", "B", rating_mw=75), line("A", "C", rating_mw=900), line("C", "B", rating_mw=900)]
    case = grid(loads={"A": 0, "B": 90, "C": 0}, units=units, lines=lines, dispatch="given")
    assert answer(case, "C", 100) == (45, 0, "")


def test_the_headroom_leaves_room_for_losses():
    case = grid(lines=[line(max_new=1, r_pu=0.02, x_pu=0.02)], network={"model": "lossy"})
    headroom_mw = answer(case, "B", 10)[0]
    assert 90 < headroom_mw < 100
    for more_mw, holds in ((0, True), (0.01, False)):
        assert tepga.evaluate(replace(case, grid=case.grid.with_flat_load(1, headroom_mw + more_mw)), "").holds == holds


def test_too_little_generation_is_the_cause_unless_a_plant_is_on_offer():
    (site,) = tepga.connect(grid(), ["B"], 250).sites
    assert (site.headroom_mw, site.status, site.added_investment, site.plan) == (100, "infeasible", None, None)
    assert "too little generation" in site.cause
    assert answer(grid(units=[unit(), unit("B", 200, name="gas", build_cost=70)]), "B", 250) == (100, 70, "gas:1")


@pytest.mark.parametrize("is_warm", [False, True])
def test_the_cost_of_mending_is_told_from_that_of_the_connection(is_warm):
    case = warm(grid(loads={"A": 0, "B": 250}, units=[unit(p_max_mw=900)], economics=SHEDDING), is_warm)
    connection = tepga.connect(case, ["B"], 200)
    (site,) = connection.sites
    assert (connection.holds, connection.mending_investment, str(connection.mending)) == (False, 10, "A-B:1")
    assert (site.headroom_mw, site.mended_headroom_mw) == (0, 150)
    assert (site.added_investment, site.connection_investment) == (20, 10)
    (plant,) = tepga.connect(case, ["B"], -60).sites
    assert (plant.headroom_mw, plant.added_investment, plant.connection_investment) == (0, 0, -10)


def test_the_given_plan_counts_towards_the_rules():
    case = grid(units=[unit(p_max_mw=900)], rules=[{"at_most": 1}])
    (site,) = tepga.connect(case, ["B"], 350, "A-B:1").sites
    assert (site.headroom_mw, site.status) == (300, "infeasible")


def test_a_circuit_of_the_given_plan_can_be_brought_forward():
    case = grid(lines=[line(max_new=1)], stages={"years": [2030, 2040], "load_scale": [1, 1.5]})
    assert answer(case, "B", 80) == (50, 10, "A-B:1@2040")
    (site,) = tepga.connect(case, ["B"], 120, "A-B:1@2040").sites
    assert (site.headroom_mw, site.added_investment, str(site.plan)) == (100, 0, "A-B:1@2030")
    assert str(site.added) == "A-B:1@2030,A-B:-1@2040"


def test_the_load_must_hold_in_every_future():
    futures = [{"name": "slow"}, {"name": "fast", "set": {"stages.load_scale": [1, 1.6]}}]
    case = grid(stages={"years": [2030, 2040]}, futures=futures, decision={"criterion": "regret"})
    assert answer(case, "B", 80) == (40, 5, "A-B:1@2040/fast")


def with_load(study, bus, mw):
    """The brute force knows no flat load, so it gets a unit with one output."""
    return study | {
        "generators": [*study["generators"], {"bus": bus, "p_min_mw": -mw, "p_max_mw": -mw, "cost_per_mwh": 0}]
    }


@pytest.mark.parametrize(
    ("features", "mw"),
    [
        (("preventive",), 25),
        *(
            pytest.param(features, mw, marks=pytest.mark.slow)
            for features, mw in [
                (("corrective", "scenarios"), 25),
                (("priced_scenarios", "minimum_outputs"), -30),
                (("uncertainty", "two_way_dc_line"), 25),
                (("stages", "candidate_plants"), 25),
            ]
        ),
    ],
    ids=str,
)
def test_headroom_and_cost_agree_with_brute_force(features, mw):
    study = random_study(features, 1)
    study["study"]["ga"] = BRIEF
    case = case_of(study)
    study["study"].get("economics", {}).pop("voll_per_mwh", None)
    holding = [np.array(plan) for plan, cost in objectives(study).items() if cost < inf]
    given = min(holding, key=case.candidates.outlay)
    layers = case.candidates.layers(given)
    for bus, site in enumerate(tepga.connect(case, [0, 1, 2], mw, given).sites):
        for more_mw, holds in ((0, True), (2e-3, False)):
            loaded = with_load(study, bus, np.sign(mw) * (site.headroom_mw + more_mw))
            costs = [operating_cost(as_built(loaded, tuple(layer), stage)) for stage, layer in enumerate(layers)]
            assert (max(costs) < inf) == holds
        plans = [np.array(plan) for plan, cost in objectives(with_load(study, bus, mw)).items() if cost < inf]
        least = min((case.candidates.outlay(plan) for plan in plans if (plan >= given).all()), default=None)
        assert site.status == ("infeasible" if least is None else "optimal")
        if least is not None:
            assert case.candidates.outlay(read_genes(case, str(site.plan))) == pytest.approx(least)


@pytest.mark.slow
@pytest.mark.parametrize("is_warm", [False, True])
def test_the_search_alone_finds_the_proven_cost(is_warm, monkeypatch):
    case = tepga.load("garver6", settings={"ga.restarts": 2})
    given = "1-2:1,3-5:1,4-6:3"
    (proven,) = tepga.connect(case, [2], 150, given).sites
    monkeypatch.setattr("tepga.solvers.reinforcement.LARGEST_PROOF", 0)
    (site,) = tepga.connect(warm(case, is_warm), [2], 150, given).sites
    assert (proven.status, site.status, site.added_investment) == ("optimal", "feasible", proven.added_investment)
    assert all(item.new > 0 for item in site.added)


def test_a_proof_that_runs_out_of_work_claims_nothing(monkeypatch):
    monkeypatch.setattr("tepga.solvers.reinforcement.PROOF_WORK", 1)
    case = tepga.load("garver6", settings={"ga.generations": 1, "ga.population": 2})
    connection = tepga.connect(case, [2], 100, "3-5:1,4-6:3")
    assert (connection.stopped, connection.sites[0].status) == ("finished", "feasible")


@pytest.mark.slow
def test_workers_change_nothing():
    alone, together = (tepga.connect(triangle(), ["B", "C"], 130, jobs=jobs).sites for jobs in (1, 2))
    assert alone == together


def test_ctrl_c_keeps_the_sites_that_are_done():
    def interrupt_at_c(progress):
        if progress.activity == "bus C: finding the headroom":
            os.kill(os.getpid(), signal.SIGINT)

    connection = tepga.connect(triangle(), ["B", "C", "A"], 130, progress=interrupt_at_c)
    assert connection.stopped == "interrupted"
    done, _, not_begun = connection.sites
    assert (done.headroom_mw, done.added_investment) == (90, 30)
    assert (not_begun.headroom_mw, not_begun.status, not_begun.added) == (None, "unknown", None)


def test_a_time_limit_that_ends_the_search_is_reported():
    connection = tepga.connect(triangle(), ["B"], 130, time_limit=1e-6)
    assert (connection.stopped, connection.sites[0].status) == ("time_limit", "feasible")


@pytest.mark.parametrize(
    ("buses", "mw", "cause"),
    [
        (["D"], 10, "no bus 'D'"),
        (["B", "B"], 10, "bus B is given twice"),
        ([], 10, "at least one bus"),
        ("B", 10, "list of names"),
        (["B"], 0, "not 0"),
        (["B"], float("nan"), "not nan"),
        (["B"], 1e12, "out of scale"),
    ],
)
def test_bad_input_is_refused(buses, mw, cause):
    with pytest.raises(tepga.InputError, match=cause):
        tepga.connect(grid(), buses, mw)


def test_the_command_prints_and_saves_plans_that_evaluate_takes(tmp_path, capsys):
    tepga.convert(triangle(), tmp_path / "case")
    command = ["connect", str(tmp_path / "case"), "--bus", "B", "--out", str(tmp_path / "out")]
    assert main([*command, "--mw", "130", "--plan", "A-C:1", "--json"]) == 0
    (site,) = json.loads(capsys.readouterr().out)["sites"]
    assert (site["bus"], site["added_investment"], site["added"][0]["corridor"]) == ("B", 30, 1)
    with (tmp_path / "out/sites.csv").open() as stream:
        (row,) = csv.DictReader(stream)
    assert tepga.evaluate(triangle(), row["plan"]).investment == 40
    assert "106.666" in (tmp_path / "out/report.html").read_text(encoding="utf-8")

    assert main([*command, "--mw", "-500"]) == 1
    assert "no plan exists" in capsys.readouterr().out
    (tmp_path / "out/sites.csv").write_text("mine")
    assert main([*command, "--mw", "10"]) == 2
    assert (tmp_path / "out/sites.csv").read_text() == "mine"


def test_the_folder_of_a_plan_is_not_saved_over(tmp_path):
    tepga.save(tepga.evaluate(grid(), ""), tmp_path)
    with pytest.raises(tepga.InputError, match="from other work"):
        tepga.connect(grid(), ["B"], 10, tmp_path, out=tmp_path)
