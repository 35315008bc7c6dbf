"""Loads with years, futures or no scale, and the columns of candidates that go with them, from their files on."""

import numpy as np
import pytest

import tepga
from tepga.io.plans import read_genes
from tepga.io.store.fingerprint import fingerprint
from tepga.model.errors import InputError
from tests.io.folders import write_case

BUSES = "bus,load_mw,zone\n1,0,north\n2,100,north\n7,0,south\n"
LOADS = """name,bus,load_mw,load_mvar,first_year,last_year,future,flat
plain,2,10,,,,,
mine,2,20,2,,2039,,0
town,7,40,4,2040,,,0
servers,7,300,30,2040,,boom,1
port,7,5,,,,boom,0
"""
STAGES = "[stages]\nyears = [2030, 2040]\nload_scale = [1, 2]\nzone_scale = { south = [1, 3] }\n"
FUTURES = '[[futures]]\nname = "calm"\n[[futures]]\nname = "boom"\n'
CORRIDORS = "from_bus,to_bus,existing,max_new,x_pu,rating_mw,cost"


def load(folder, settings=None, **files):
    files = {"buses": BUSES, "loads": LOADS, "study": STAGES + FUTURES} | files
    return tepga.load(write_case(folder, **files), settings=settings)


def loads_mw(case):
    return [node.system.grid.load_mw().tolist() for node in case.problem.horizon]


def test_a_load_counts_in_its_years_and_futures_and_grows_unless_it_is_flat(tmp_path):
    case = load(tmp_path)
    assert loads_mw(case) == [[0, 130, 0], [0, 220, 120], [0, 130, 5], [0, 220, 435]]
    assert case.problem.horizon[3].system.grid.load_mvar().tolist() == [0, 0, 3 * 4 + 30]
    assert loads_mw(load(tmp_path, {"grid.load_scale": 2}))[3] == [0, 440, 570]


@pytest.mark.parametrize("method", ["ga", "milp"])
def test_the_plan_builds_for_each_load_when_and_where_it_comes(tmp_path, method):
    """Bus 2 draws 130 MW and then 220. Bus 7 draws 5 MW early in the boom, and later 120 or 435."""
    corridors = f"{CORRIDORS}\n1,2,1,2,0.4,100,40\n1,7,0,3,0.25,200,30\n"
    case = load(tmp_path, corridors=corridors)
    circuits = case.candidates.layers(read_genes(case, tepga.plan(case, method)))
    assert circuits.tolist() == [[1, 1], [2, 1], [1, 1], [2, 3]]


def test_a_future_needs_no_stages(tmp_path):
    case = load(tmp_path, loads="bus,load_mw,future\n2,20,boom\n7,5,calm boom\n", study=FUTURES)
    assert loads_mw(case) == [[0, 100, 5], [0, 120, 5]]


@pytest.mark.parametrize(
    ("study", "cause"), [(STAGES, "row 5.*no future 'boom'"), (FUTURES, "row 3.*the study has none")]
)
def test_a_year_or_a_future_that_the_study_lacks_is_refused(tmp_path, study, cause):
    case = load(tmp_path, study=study)
    for use in (lambda: tepga.plan(case), lambda: tepga.convert(case, tmp_path / "out.m")):
        with pytest.raises(InputError, match=rf"loads\.csv.*{cause}"):
            use()


def test_a_load_that_opens_within_a_stage_is_named(tmp_path):
    case = load(tmp_path, loads="bus,load_mw,first_year\n7,40,2035\n")
    assert any(note.endswith("the load at bus 7 (2030 to 2039)") for note in case.notes)


def test_a_load_that_closes_within_a_stage_is_served_in_it_but_a_negative_one_does_not_help(tmp_path):
    case = load(tmp_path, loads="bus,load_mw,last_year\n7,40,2030\n2,-30,2035\n", study=STAGES)
    assert loads_mw(case) == [[0, 100, 40], [0, 200, 0]]
    assert any(note.endswith("they close: the load at bus 2 (2030 to 2039)") for note in case.notes)


def test_plain_rows_leave_the_fingerprint_of_the_buses_alone(tmp_path):
    listed = fingerprint(load(tmp_path, loads="bus,load_mw,flat,future\n2,10,0,\n"))
    assert listed == fingerprint(load(tmp_path, buses=BUSES.replace("100", "110"), loads="bus,load_mw\n"))
    assert listed != fingerprint(load(tmp_path, loads="bus,load_mw,flat\n2,10,1\n"))


@pytest.mark.parametrize("name", ["folder", "book.xlsx"])
def test_the_new_columns_are_read_as_people_spell_them_and_survive_convert(tmp_path, name):
    (tmp_path / "case").mkdir()
    case = load(
        tmp_path / "case",
        study=f'{STAGES.replace("south", "South")}[economics]\n{FUTURES}set = {{ "economics.co2_per_t" = 80 }}\n',
        loads="Bus,P (MW),Start year,End year,Futures,Flat\n7,300,2040,2050,boom,yes\n2,5,,,calm,FALSE\n",
        corridors=f"{CORRIDORS},Future,Lead time (years),Lifetime\n"
        "1,2,1,2,0.4,100,40,,8,inf\n1,7,0,3,0.2,700,38,boom,3,40\n",
        generators="bus,p_max_mw,cost_per_mwh,build_cost,lead_time,life (yr)\n1,1500,9,,,\n7,50,9,5,2,25\n",
    )
    assert not [note for note in case.notes if "not used" in note or "has none" in note]
    assert (case.grid.loads.flat.tolist(), case.grid.loads.last_year[0]) == ([1, 0], 2050)
    assert [(each.lead_years, each.lifetime_years) for each in case.candidates.investments] == [
        (8, None),
        (3, 40),
        (2, 25),
    ]
    tepga.convert(case, tmp_path / name)
    assert fingerprint(tepga.load(tmp_path / name)) == fingerprint(case)


def test_a_lifetime_in_another_unit_is_refused(tmp_path):
    with pytest.raises(InputError, match="years"):
        load(tmp_path, corridors=f"{CORRIDORS},lifetime (months)\n1,2,1,2,0.4,100,40,480\n")


def test_offers_keep_the_columns_of_the_rows_that_they_come_from(tmp_path):
    more = "future,lead_years,lifetime_years"
    case = load(
        tmp_path,
        {"grid.reinforce": 1, "grid.candidates": "offers.csv", "grid.renewables": ["sun"]},
        corridors=f"{CORRIDORS},last_year,{more}\n1,2,1,0,0.4,100,,2039,boom,8,50\n",
        offers=f"from_bus,to_bus,x_pu,rating_mw,cost,{more}\n1,7,0.2,700,38,calm,3,40\n",
        generators=f"name,bus,p_max_mw,build_cost,{more}\ncoal,1,1500,,,,\nsun,7,50,5,boom,2,25\n",
    )
    offers = [each for each in case.candidates.investments if each.most]
    assert [(each.lead_years, each.lifetime_years) for each in offers] == [(8, 50), (3, 40), (2, 25)]
    assert (case.grid.corridors.future, case.grid.renewables.future) == (("boom", "calm", "boom"), ("boom",))


@pytest.mark.parametrize(
    ("settings", "idle"),
    [
        ({"economics": "on"}, []),
        ({}, ["lifetime_years"]),
        ({"economics": "on", "stages.last_year": 2050, "stages.pay_in_full": True}, ["lifetime_years"]),
        ({"economics": "on", "futures": []}, ["lead_years"]),
    ],
)
def test_a_lifetime_or_a_lead_time_that_can_have_no_effect_is_named(tmp_path, settings, idle):
    case = load(tmp_path, settings, corridors=f"{CORRIDORS},lead_years,lifetime_years\n1,2,1,2,0.4,100,40,5,40\n")
    assert [note.split()[0] for note in case.notes if note.endswith("it has none on 1-2")] == idle


def test_other_tools_get_each_buss_whole_load_of_the_year(tmp_path):
    (tmp_path / "case").mkdir()
    case = load(tmp_path / "case", loads=LOADS.replace("boom", ""), study=STAGES)
    for name, plan in (("plain.m", None), ("run.m", "1-2:2@2030,1-7:1@2030"), ("folder", None)):
        tepga.convert(case, tmp_path / name, plan, year=2040)
        assert tepga.load(tmp_path / name).grid.load_mw() == pytest.approx([0, 220, 435])
    assert tepga.load(tmp_path / "folder").grid.loads.name == ("servers",)


def test_hourly_mw_are_the_buses_own_and_other_loads_come_on_top(tmp_path):
    loads = "bus,load_mw,first_year,flat\n2,20,2040,0\n7,300,,1\n"
    case = load(tmp_path, {"scenarios.file": "hours.csv"}, loads=loads, hours="load:2 (MW),load:7 (MW)\n50,8\n100,4\n")
    grid = case.problem.horizon[1].system.grid
    assert grid.load_mw(case.scenarios.load_factors(grid)).tolist() == [[0, 120, 324], [0, 240, 312]]
    assert case.scenarios.total_load_mw(grid).tolist() == [444, 552]
    assert any("come on top" in note for note in case.notes)


def test_hourly_mw_are_not_added_to_the_dated_load_that_they_may_describe(tmp_path):
    with pytest.raises(InputError, match="write the column as factors"):
        load(tmp_path, {"scenarios.file": "hours.csv"}, hours="load:7 (MW)\n30\n40\n")


def test_a_dated_load_takes_the_range_of_its_bus_from_the_quantiles(tmp_path):
    settings = {"scenarios.file": "hours.csv", "uncertainty.quantile": 0.01}
    grid = load(tmp_path, settings, hours="load\n0.5\n1\n").problem.horizon[3].system.grid
    own_mw = np.array([0, 220, 135])
    assert grid.load_mw() == pytest.approx(0.75 * own_mw + [0, 0, 300])
    assert np.array([grid.buses.load_min_mw, grid.buses.load_max_mw]) == pytest.approx(np.outer([0.5, 1], own_mw))


def test_the_band_moves_every_load_or_refuses(tmp_path):
    band = {"band.epsilon": 0.1, "band.lambda": 1}
    assert loads_mw(load(tmp_path, band))[3] == pytest.approx([0, 242, 478.5])
    with pytest.raises(InputError, match="flows the other way"):
        load(tmp_path, band, loads="bus,load_mw,flat\n2,-150,1\n")
