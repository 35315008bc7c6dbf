import math

import pytest

import tepga
from tepga.io.cases import load_case, restudied
from tepga.model import limits
from tepga.model.errors import InputError
from tests.io.folders import write_case

HEAD = "from_bus,to_bus,existing,max_new,x_pu,rating_mw,cost,length_km\n"
NETWORK = HEAD + "1,2,1,0,0.4,100,,\n1,7,1,0,-0.1,0,,\n2,7,0,0,0.2,300,,50\n2,7,1,0,0.2,100,9,\n"
UNITS = "name,bus,p_min_mw,p_max_mw,cost_curve\nCoal,1,10,1500,0:0 100:900\nWind,2,0,90,\nSun,7,0,30,\n"


@pytest.fixture
def load(tmp_path):
    write_case(tmp_path, corridors=NETWORK, generators=UNITS)
    return lambda **keys: load_case(tmp_path, settings={"grid": keys})


def test_a_case_without_candidates_says_how_to_add_some(load):
    (note,) = load().notes
    assert all(flag in note for flag in ("--candidates", "--reinforce", "--offer-out-of-service"))


def test_reinforcing_prices_by_the_stated_rule_and_leaves_a_forbidden_row_forbidden(load):
    case = load(reinforce=2)
    assert case.grid.corridors.max_new.tolist() == [2, 2, 0, 0]
    # 3 * 0.4 * 100, and 3 * 0.1 * the median of 100, 300 and 100.
    assert case.grid.corridors.cost[:2].tolist() == [120, 30]
    assert "assumed" in case.notes[-1]
    assert "3 * |x_pu on 100 MVA| * rating_mw, an unlimited rating counting as 100 MW" in case.notes[-1]


def test_a_branch_out_of_service_is_priced_by_its_length(load):
    corridors = load(offer_out_of_service=3, cost_per_km=2).grid.corridors
    assert (corridors.max_new.tolist(), corridors.cost[2]) == ([0, 0, 3, 0], 100)


def test_the_cost_rule_cannot_be_made_free(load):
    with pytest.raises(InputError, match="cost_per_km is 0"):
        load(reinforce=1, cost_per_km=0)


def test_a_key_that_has_no_effect_is_noted(load):
    notes = "\n".join(load(cost_per_km=2, columns={"q": "x_pu"}, default_max_new=2).notes)
    assert all(text in notes for text in ("cost_per_km has no effect", "heading 'q'", "default_max_new has no"))


def test_scales_multiply_loads_limits_and_ratings(load):
    grid = load(load_scale=2, generation_scale=3, rating_scale=0.5, default_rating_mw=40).grid
    assert grid.buses.load_mw.tolist() == [0, 161, 2400]
    assert (grid.generators.p_min_mw[0], grid.generators.p_max_mw[0]) == (30, 4500)
    assert grid.generators.cost_curve[0] == "0:0 300:2700"
    assert grid.corridors.rating_mw.tolist() == [50, 20, 150, 50]


@pytest.mark.parametrize("units", [["wind", 3], "Wind,3"])
def test_units_become_renewables_by_name_or_row(load, units):
    grid = load(renewables=units, renewable_max_share=0.9).grid
    farms = grid.renewables
    assert (grid.generators.name, farms.name, farms.bus.tolist()) == (("Coal",), ("Wind", "Sun"), [1, 2])
    assert [*farms.min_mw, *farms.mean_mw, *farms.max_mw] == pytest.approx([0, 0, 30, 10, 81, 27])


@pytest.mark.parametrize(
    ("units", "cause"), [("Wnd", "did you mean 'Wind'"), (0, "1 to 3"), ([2, "Wind"], "already"), ([1.5], "by row")]
)
def test_a_wrong_renewable_is_refused(load, units, cause):
    with pytest.raises(InputError, match=cause):
        load(renewables=units)


def test_candidates_are_looked_for_beside_the_case_then_in_the_working_directory(load, tmp_path, monkeypatch):
    (tmp_path / "work").mkdir()
    monkeypatch.chdir(tmp_path / "work")
    for folder, cost in ((tmp_path / "work", 5), (tmp_path, 6)):
        (folder / "new.csv").write_text(f"from,to,r,x,b,rating,cost\n7,1,0.01,0.1,0.02,50,{cost}\n")
        lines = load(candidates="new.csv").grid.corridors
        assert (lines.existing[4], lines.max_new[4], lines.b_pu[4], lines.cost[4]) == (0, 1, 0.02, cost)


def test_max_new_0_is_forbidden_and_the_fault_names_the_candidates_file(load, tmp_path):
    (tmp_path / "new.csv").write_text("from,to,x,rating,cost,max_new\n7,1,0.1,50,5,0\n")
    case = load(candidates="new.csv", default_max_new=3, offer_out_of_service=1)
    with pytest.raises(InputError, match=r"new\.csv, row 2, column max_new"):
        tepga.evaluate(case, "#5:1")


@pytest.mark.parametrize(("cells", "column"), [(",1", "cost"), ("5,", "max_new")])
def test_a_blank_is_never_a_free_or_a_default_circuit(load, tmp_path, cells, column):
    (tmp_path / "new.csv").write_text(f"from,to,x,rating,cost,max_new\n7,1,0.1,50,{cells}\n")
    with pytest.raises(InputError, match=f"row 2, column {column}: the value is blank"):
        load(candidates="new.csv")


def test_a_changed_study_starts_again_from_the_source(load):
    case = restudied(load(load_scale=2, reinforce=1), {"grid.load_scale": 3, "grid.reinforce": 0})
    assert case.grid.buses.load_mw[2] == 3600
    assert math.isnan(case.grid.corridors.cost[0])
    assert not any("assumed" in note for note in case.notes)


def test_a_sweep_over_a_grid_key_changes_the_plan(tmp_path):
    write_case(tmp_path, buses="bus,load_mw\n1,0\n2,80\n", corridors=HEAD + "1,2,1,3,0.4,100,40,\n")
    found = tepga.sweep(tepga.load(tmp_path), {"grid.load_scale": [1, 2, 3]}, "milp")
    assert [point.objective for point in found.points] == [0, 40, 80]


def test_tables_with_other_names_and_headings_load_by_following_the_messages(tmp_path):
    (tmp_path / "lines.txt").write_text("from,to,n0,b,f_max,cost\n1,2,1,0.4,100,40\n")
    (tmp_path / "nodes.txt").write_text("bus,gen_max,load\n1,150,0\n2,0,120\n")
    settings = {}
    for key, value, advice in (("grid.columns.b", "x_pu", "x_pu"), ("grid.default_max_new", 2, "N")):
        with pytest.raises(InputError, match=f"--set {key}={advice}"):
            load_case(tmp_path, settings=settings)
        settings[key] = value
    case = load_case(tmp_path, settings=settings)
    assert (case.grid.corridors.x_pu[0], case.grid.generators.p_max_mw[0], case.grid.buses.load_mw[1]) == (
        0.4,
        150,
        120,
    )
    assert not any("not used" in note for note in case.notes)
    assert restudied(case, {"grid.default_max_new": 5}).grid.corridors.max_new.tolist() == [5]


def test_a_mapped_heading_may_hold_dots(tmp_path):
    write_case(tmp_path, buses="bus,Last (p.a.)\n1,0\n2,5\n7,6\n")
    assert load_case(tmp_path, settings={"grid.columns.last (p.a.)": "load_mw"}).grid.buses.load_mw[2] == 6


@pytest.mark.parametrize("limit", ["MOST_FILE_BYTES", "MOST_BUSES", "MOST_CORRIDORS", "MOST_CANDIDATES"])
def test_a_case_past_a_limit_is_refused(load, monkeypatch, limit):
    monkeypatch.setattr(limits, limit, 2)
    with pytest.raises(InputError, match="at most 2"):
        load(reinforce=2)


def test_a_row_number_is_that_of_the_file_when_units_are_out_of_service(tmp_path):
    write_case(tmp_path, generators="name,bus,p_max_mw\nG1,1,9\nG3,2,9\nG4,7,9\n")
    assert load_case(tmp_path, settings={"grid.renewables": 3}).grid.renewables.name == ("G3",)


def test_candidates_that_the_case_holds_already_are_not_doubled(tmp_path):
    (tmp_path / "new.csv").write_text("from,to,x,rating,cost\n1,7,0.25,700,38.5\n")
    case = load_case(write_case(tmp_path), settings={"grid.candidates": "new.csv"})
    assert case.grid.corridors.max_new.tolist() == [2, 1]
    assert "counted once" in case.notes[-1]


def test_a_line_is_priced_by_its_voltage_and_dearer_if_short(tmp_path):
    lines = HEAD + "1,2,1,0,0.1,100,,4\n1,2,1,0,0.1,100,,10\n2,7,1,0,0.1,100,,50\n8,9,1,0,0.1,100,,20\n"
    write_case(tmp_path, buses="bus,load_mw,kv\n1,0,132\n2,9,138\n7,9,230\n8,0,\n9,0,\n", corridors=lines)
    keys = {"reinforce": 1, "cost_per_km_by_kv": [[138, 2], [345, 5]], "short_line_factors": [[4, 1.5], [16, 1.2]]}
    case = load_case(tmp_path, settings={"grid": keys})
    assert case.grid.corridors.cost.tolist() == [2 * 1.5 * 4, 2 * 1.2 * 10, 5 * 50, 20]
    assert "the 1 whose buses have no kv" in "".join(case.notes)
    for pairs, cause in (([[138, 2]], "230 kV are on offer"), ([[345, 5], [138, 2]], "must rise")):
        with pytest.raises(InputError, match=cause):
            load_case(tmp_path, settings={"grid": keys | {"cost_per_km_by_kv": pairs}})
