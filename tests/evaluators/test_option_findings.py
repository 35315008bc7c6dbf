"""What a result says of the planner's options, on case folders of two buses and a load of 100 MW."""

import pytest

import tepga
from tests.io.folders import write_case

HEADER = "name,from_bus,to_bus,existing,max_new,x_pu,rating_mw,cost,replaces,outage_group\n"
TABLE = '[scenarios]\nfile = "hours.csv"\n'


def two_buses(path, corridors="old,1,2,1,0,0.1,100,,,\n", study="", hours="", **tables):
    grid = {"buses": "bus,load_mw\n1,0\n2,100\n", "generators": "bus,p_max_mw\n1,300\n"}
    folder = write_case(path, corridors=HEADER + corridors, **grid, **tables)
    (folder / "study.toml").write_text(study)
    if hours:
        (folder / "hours.csv").write_text(hours)
    return tepga.load(folder)


def test_each_failing_hour_of_a_period_is_counted_and_the_worst_is_shown(tmp_path):
    result = tepga.evaluate(two_buses(tmp_path, study=TABLE, hours="period,load\nday,1.5\nday,0.5\nday,1.1\n"), "")
    assert (result.scenarios.failing, result.violation_mw) == (2, pytest.approx(50))
    assert "scenario day (#1), as do 1 more: 50 MW" in result.reasons[0]


@pytest.mark.parametrize(("limits", "study"), [(",60", ""), ("140,", "[economics]\n")])
def test_a_plan_that_fails_at_an_interface_names_it(tmp_path, limits, study):
    case = two_buses(tmp_path, study=study, interfaces=f"name,corridors,min_mw,max_mw\nexport,1-2,{limits}\n")
    assert tepga.evaluate(case, "").reasons[-1] == "The flow across interface export is up to 40 MW outside its limits."
