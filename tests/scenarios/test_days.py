import numpy as np
import pandas as pd
import pytest

import tepga
from tepga.cli import main
from tepga.evaluators.checks.kept_scenarios import kept_problem
from tests.io.folders import write_case

STUDY = '[economics]\nvoll_per_mwh = 1000\n[scenarios]\nfile = "year.csv"\n'
FILES = {
    "buses": "bus,load_mw\n1,0\n2,100\n",
    "generators": "bus,p_min_mw,p_max_mw,cost_per_mwh\n1,0,500,10\n",
    "corridors": "from_bus,to_bus,existing,max_new,x_pu,rating_mw,cost\n1,2,1,2,0.1,70,40\n",
    "renewables": "name,bus,capacity_mw,mean_mw\nW,2,50,10\n",
}
FLAT_DAYS = np.repeat([0.3, 0.6, 0.31, 1.0, 0.32, 0.6], 24)


@pytest.fixture
def load(tmp_path):
    def load(factors, wind=0.0, start="2030-01-01", storage=None, **scenarios):
        times = pd.date_range(start, periods=len(factors), freq="h", name="time")
        year = pd.DataFrame({"load": factors, "W": wind}, times).to_csv()
        write_case(tmp_path, study=STUDY, year=year, storage=storage, **FILES)
        return tepga.load(tmp_path, settings={f"scenarios.{key}": value for key, value in scenarios.items()})

    return load


def days_stood_for(case):
    kept = kept_problem(case.problem).problem.scenarios
    return {name[-2:]: kept.weight[rows].sum() * len(case.scenarios) / 24 for name, rows in kept.periods.items()}


@pytest.mark.parametrize("method", ["fsa", "ifsa", "kmeans"])
def test_real_days_in_order_weigh_as_the_days_that_they_stand_for(load, method):
    case = load(FLAT_DAYS, days=3, method=method)
    assert days_stood_for(case) == pytest.approx({"02": 2, "03": 3, "04": 1})
    kept = kept_problem(case.problem)
    assert kept.problem.scenarios.values[:, 0].tolist() == FLAT_DAYS[24:96].tolist()
    assert kept.distance_mw == pytest.approx(2 / 6)  # two days of six are 1 MW from theirs


def test_the_day_of_one_hour_of_peak_load_stands_only_for_itself(load):
    factors = np.repeat([0.5, 0.5, 0.5, 0.5, 0.45], 24)
    factors[-3] = 0.7
    assert days_stood_for(load(factors, days=2)) == pytest.approx({"01": 4, "05": 1})


def test_the_peak_day_stands_for_its_repeats(load):
    assert days_stood_for(load(np.repeat([1, 0.5, 1, 0.5, 0.5], 24), days=2)) == pytest.approx({"01": 2, "02": 3})


def test_one_day_is_the_peak_day_with_a_note(load):
    case = load(FLAT_DAYS, days=1)
    assert days_stood_for(case) == pytest.approx({"04": 6})
    assert any("overstates the load" in note for note in case.notes)


def test_a_part_day_counts_for_its_hours(load):
    case = load([0.5] * 30 + [1] * 24, start="2030-01-01 18:00", days=2)
    assert days_stood_for(case) == pytest.approx({"02": 1.25, "03": 1})


def test_as_many_days_as_there_are_is_no_reduction(load):
    case = load(FLAT_DAYS, days=6)
    assert kept_problem(case.problem).problem is case.problem


def test_keep_shedding_keeps_the_day_that_sheds_most(load):
    factors, wind = np.repeat([1, 0.5, 0.75, 0.7, 0.6], 24), np.repeat([1, 0, 0, 0, 0], 24)
    assert days_stood_for(load(factors, wind, days=3, keep_shedding=1)) == pytest.approx({"01": 1, "03": 1, "05": 3})
    with pytest.raises(tepga.InputError, match="at least 3"):
        kept_problem(load(factors, wind, days=2, keep_shedding=1).problem)


def test_eight_days_have_the_means_of_a_year(load):
    random, hour = np.random.default_rng(1), np.arange(8760)
    factors = 0.6 + 0.15 * np.sin(hour * np.pi / 12) + 0.1 * np.cos(hour * np.pi / 4380) + random.normal(0, 0.02, 8760)
    wind = random.beta(1, 2, 365).repeat(24)
    kept = kept_problem(load(factors, wind, days=8).problem).problem.scenarios
    assert len(kept) == 8 * 24
    assert kept.weight @ kept.values == pytest.approx([factors.mean(), wind.mean()], rel=0.01)
    assert kept.values[:, 0].max() == factors.max()


def test_a_plan_on_days_is_priced_on_the_whole_table(load):
    found = tepga.evaluate(load(FLAT_DAYS, days=2), "1-2:1").scenarios
    assert (found.count, found.kept) == (144, 48)
    assert found.objective_on_all == pytest.approx(0.1 * 40 + 8760 * 10 * 100 * FLAT_DAYS.mean())


def test_single_hours_are_not_kept_for_storage(tmp_path):
    storage = "name,bus,power_mw,energy_mwh\nB,2,10,40\n"
    write_case(tmp_path, study=f"{STUDY}keep = 2\n", year="period,load\na,1\na,0.5\na,0.2\n", storage=storage, **FILES)
    with pytest.raises(tepga.InputError, match=r"scenarios\.days"):
        tepga.plan(tepga.load(tmp_path))


def test_the_command_writes_days_as_periods(load, tmp_path):
    load(FLAT_DAYS)
    command = ["scenarios", "reduce", str(tmp_path / "year.csv"), "--out", str(tmp_path / "days.csv")]
    assert main([*command, "--days", "3"]) == 0
    table = tepga.load(tmp_path, settings={"scenarios.file": "days.csv"}).scenarios
    days = {name: 6 * table.weight[rows].sum() for name, rows in table.periods.items()}
    assert days == pytest.approx({"2030-01-02": 2, "2030-01-03": 3, "2030-01-04": 1})
    assert main(command) == main([*command, "--days", "3", "--keep", "3"]) == 2


def test_a_frame_of_days_can_be_reduced_again(load, tmp_path):
    load(FLAT_DAYS)
    three = tepga.reduce_scenarios(tmp_path / "year.csv", 3, in_days=True)
    two = tepga.reduce_scenarios(three, 2, in_days=True)
    assert (6 * two.groupby("period").weight.sum()).to_dict() == pytest.approx({"2030-01-03": 5, "2030-01-04": 1})
    assert "no period" in tepga.reduce_scenarios(three, 2).attrs["notes"][0]
