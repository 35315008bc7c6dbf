import pytest

import tepga
from tepga.evaluators.checks.kept_scenarios import kept_problem
from tests.io.folders import write_case

STUDY = '[economics]\n[scenarios]\nfile = "year.csv"\n'
CORRIDORS = (
    "name,from_bus,to_bus,existing,max_new,x_pu,rating_mw,cost\n"
    "north,1,2,2,0,0.4,100,40\nsouth,1,2,1,0,0.4,50,40\neast,1,7,2,3,0.25,700,38.5\n"
)


def load(folder, year, renewables=None, **settings):
    write_case(folder, study=STUDY, year=year, corridors=CORRIDORS, renewables=renewables)
    return tepga.load(folder, settings=settings)


def test_a_corridor_follows_its_name_then_its_buses_then_rating(tmp_path):
    case = load(tmp_path, "Rating: North,rating:2-1,RATING\n1.2,90%,1.1\n")
    assert case.notes == ()
    tepga.convert(case, tmp_path / "out")
    for each in (case, tepga.load(tmp_path / "out")):
        assert each.scenarios.rating_factors(each.grid).tolist() == [[1.2, 0.9, 1.1]]


@pytest.mark.parametrize(
    ("year", "cause"),
    [
        ("rating:norht\n1\n", "unknown corridor 'norht'.*north"),
        ("rating:2-7\n1\n", "unknown corridor"),
        ("rating:east,rating:7-1\n1,1\n", "keep one"),
        ("rating\n110\n", "two ways"),
        ("rating (MW)\n110\n", "takes factors"),
        ("rating\n0\n", "not above 0"),
        ("rating:east\n-1\n", "not above 0"),
    ],
)
def test_a_faulty_rating_column_is_refused(tmp_path, year, cause):
    with pytest.raises(tepga.InputError, match=cause):
        load(tmp_path, year)


def test_a_renewable_named_rating_keeps_its_column(tmp_path):
    case = load(tmp_path, "rating\n0\n0.5\n", "name,bus,capacity_mw,mean_mw\nrating,2,100,30\n")
    assert case.scenarios.renewable_mw(case.grid).tolist() == [[0], [50]]
    assert not case.system.has_hourly_ratings


def test_a_rating_column_weighs_as_its_circuits_up_to_the_whole_load(tmp_path):
    case = load(tmp_path, "load,rating:north,rating\n1,1,1\n")
    assert case.scenarios.following_mw(case.grid).tolist() == [1280.5, 200, 1280.5]


def test_kept_hours_differ_in_rating_and_have_no_period(tmp_path):
    year = "period,load,rating:north\na,1,1\na,1.001,1\na,1,1\na,1,0.5\n"
    kept = kept_problem(load(tmp_path, year, **{"scenarios.keep": 2}).problem).problem.scenarios
    assert kept.values.tolist() == [[1, 1], [1, 0.5]]
    assert kept.periods == {}


def test_quantiles_leave_ratings_as_they_are_and_say_so(tmp_path):
    year = "load,rating\n0.5,0.8\n1,0.9\n"
    case = load(tmp_path, year, uncertainty={"quantile": 0.1})
    assert case.scenarios.values[:, 1].tolist() == [0.8, 0.9]
    case = load(tmp_path, year, uncertainty={"quantile": 0.1}, economics="off")
    assert any("rating columns have no effect" in note for note in case.notes)
