import pytest

import tepga
from tests.io.folders import write_case


def load(folder, year):
    corridors = "from_bus,to_bus,existing,max_new,x_pu,rating_mw,cost\n1,2,1,3,0.1,100,10\n1,7,1,3,0.1,100,1\n"
    buses = "bus,load_mw\n1,0\n2,100\n7,100\n"
    study = '[scenarios]\nfile = "year.csv"\n'
    return tepga.load(write_case(folder, buses=buses, corridors=corridors, study=study, year=year))


def test_each_period_and_each_row_without_one_gets_a_plan(tmp_path):
    year = "name,period,load:2,load:7\nnoon,summer,2.5,1\nnight,summer,1,1\nfrost,,1.5,3.5\n"
    found = tepga.plan_seasons(load(tmp_path, year), "milp")
    assert [str(result.plan) for result in found.seasons.values()] == ["1-2:2", "1-2:1,1-7:3"]
    assert next(iter(found.seasons)) == "summer"
    assert (str(found.common), str(found.overall.plan)) == ("1-2:1", "1-2:2,1-7:3")


def test_nothing_is_common_if_a_season_has_no_plan(tmp_path):
    found = tepga.plan_seasons(load(tmp_path, "load\n1.5\n4.5\n"), "milp")
    assert [result.holds for result in found.seasons.values()] == [True, False]
    assert found.common is None


def test_a_case_without_seasons_is_refused(tmp_path):
    with pytest.raises(tepga.InputError, match=r"scenarios\.file"):
        tepga.plan_seasons(tepga.load("garver6"))
    with pytest.raises(tepga.InputError, match="101 seasons"):
        tepga.plan_seasons(load(tmp_path, "load\n" + "1\n" * 101))
