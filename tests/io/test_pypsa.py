"""PyPSA networks, read and written. Costs are worked by hand, or are those of PyPSA 1.4's `optimize`."""

import json
import random

import numpy as np
import pytest

import tepga
from tepga.io.cases import restudied
from tepga.io.store.earlier_studies import changed_meaning, earlier_studies
from tepga.model.errors import InputError
from tepga.model.planning.horizon import annuity_of
from tests.io.pypsa_networks import MESH, PAIR, write_folder, write_netcdf
from tests.io.test_fuzz import damaged_text

pytestmark = pytest.mark.filterwarnings("error::RuntimeWarning")

MESH_COST = 299_578.7137  # PyPSA, which counts the 6 h of its snapshots twice, and so the lake's first charge too
TWO_HOURS = {"snapshots": ",snapshot,objective\n0,a,1\n1,b,1\n"}
TABLES = ("buses", "generators", "corridors", "renewables", "dc_lines", "storage")


@pytest.fixture
def load(tmp_path):
    return lambda tables, **settings: tepga.load(write_folder(tmp_path / "net", PAIR | tables), settings=settings)


def cost(case, plan=""):
    return tepga.evaluate(case, plan).objective


def noted(case, *words):
    return any(all(word in note for word in words) for note in case.notes)


def assert_same(one, other):
    for name in TABLES:
        for column in getattr(one.grid, name).columns():
            np.testing.assert_array_equal(*(getattr(getattr(case.grid, name), column) for case in (one, other)))
    for field in ("columns", "values", "period", "duration_h"):
        np.testing.assert_array_equal(getattr(one.scenarios, field), getattr(other.scenarios, field))
    np.testing.assert_allclose(one.scenarios.weight, other.scenarios.weight)
    assert one.scenarios.names == other.scenarios.names
    assert (one.study.economics, one.study.grid) == (other.study.economics, other.study.grid)


def test_a_network_with_no_snapshots_costs_one_hour(load):
    case = load({})
    assert cost(case) == pytest.approx(100 * 10 + 50 * 50)
    assert case.grid.corridors.x_pu.tolist() == [40 / 400]
    assert not noted(case, "has no effect")


def test_a_meshed_network_costs_what_pypsa_gives(load):
    case = load(MESH)
    assert cost(case) == pytest.approx(MESH_COST, rel=1e-8)
    assert case.grid.corridors.existing.tolist() == [2, 1, 1, 0, 1, 1, 1, 1, 1]
    assert case.grid.generators.co2_t_per_mwh.tolist()[:3] == [0, 0.4, 0]
    assert (case.grid.buses.lon[0], case.grid.buses.lat[0], case.grid.buses.zone[0]) == (9, 54, "DK")


def test_standard_types_cost_what_pypsa_gives(load):
    tables = {
        "buses": "name,v_nom\nA,110\nB,20\n",
        "lines": "name,bus0,bus1,type,length,s_nom\nL,A,B,243-AL1/39-ST1A 110.0,60,100\n",
        "transformers": "name,bus0,bus1,type,tap_position,num_parallel\n"
        "T,A,B,100 MVA 220/110 kV,3,1\nU,A,B,160 MVA 380/110 kV,-2,2\n",
        "loads": "name,bus,p_set\ntown,B,450\n",
    }
    assert cost(load(tables)) == pytest.approx(12_988.9518, rel=1e-8)


def test_a_netcdf_file_gives_the_case_of_its_folder(load, tmp_path):
    assert_same(tepga.load(write_netcdf(tmp_path / "net.nc", MESH)), load(MESH))


def test_an_old_folder_has_one_weight_and_series_by_time_stamp(load):
    tables = {
        "snapshots": "name,weightings\n2015-01-01 00:00:00,2\n2015-01-01 01:00:00,3\n",
        "loads-p_set": "name,town\n2015-01-01 01:00,50\n2015-01-01 00:00,150\n",
        "network": "name,pypsa_version\nold,0.17.1\n",
        "generators": "name,bus,p_nom,marginal_cost,p_set\ncheap,A,500,10,0\ndear,B,500,50,0\n",
    }
    assert cost(load(tables)) == pytest.approx(2 * 3500 + 3 * 500)


def test_an_extendable_line_is_offered_in_whole_circuits_at_its_capital_cost(load):
    lines = "name,bus0,bus1,x,s_nom,s_nom_extendable,s_nom_max,capital_cost\nL,A,B,40,100,True,250,7\n"
    case = load({"lines": lines})
    assert (case.grid.corridors.max_new.tolist(), case.grid.corridors.rating_mw.tolist()) == ([1, 1], [100, 50])
    assert cost(case, "L:1") == pytest.approx(700 + 150 * 10)
    assert noted(case, "lines L", "in steps")


def test_a_module_of_another_size_has_its_own_row(load):
    lines = "name,bus0,bus1,x,s_nom,s_nom_extendable,s_nom_min,s_nom_mod,capital_cost\nL,A,B,40,100,True,100,25,7\n"
    assert cost(load({"lines": lines}), "L new:1") == pytest.approx(175 + 125 * 10 + 25 * 50)


def test_extendable_generators_are_offered_in_steps(load):
    header = "name,bus,p_nom_extendable,p_nom_mod,p_nom_max,marginal_cost,overnight_cost,discount_rate,lifetime"
    units = load({"generators": f"{header}\nnew,B,True,20,130,5,87600,0,10\n"}).grid.generators
    assert units.p_max_mw.tolist() == [20, 40, 60]
    assert units.build_cost == pytest.approx([20, 40, 60])


@pytest.mark.parametrize("extendable", [False, True])
def test_reinforcing_costs_a_tenth_of_a_million_a_km_and_year(load, extendable):
    tables = {
        "lines": "name,bus0,bus1,x,s_nom,length\nL,A,B,40,100,87.6\n",
        "links": f"name,bus0,bus1,p_nom_extendable,capital_cost\nK,A,B,{extendable},1\n",
    }
    assert cost(load(tables, **{"grid.reinforce": 1}), "L:1") == pytest.approx(1000 + 150 * 10, rel=1e-5)


@pytest.mark.parametrize(
    ("tables", "cause"),
    [
        ({"snapshots": ",period,timestep\n0,2040,0\n1,2030,0\n"}, "the investment periods must rise"),
        ({"buses": "scenario,name\nlow,A\n"}, "several scenarios"),
        ({"generators-marginal_cost-pw": "name,dear\n"}, "piecewise"),
        ({"lines": "name,bus0,bus1,type\nL,A,B,wire\n"}, "row 2, column type: 'wire' is no standard type"),
        ({"loads": "name,bus\ntown,Z\n"}, "row 2, column bus: unknown bus 'Z'"),
        (TWO_HOURS | {"loads-p_set": ",town\n0,5\n"}, "one for each of the 2 snapshots"),
        (TWO_HOURS | {"loads-p_set": ",town\n0,5\n1,\n"}, "row 3, column town: the value is blank"),
    ],
)
def test_what_would_mislead_is_refused(load, tables, cause):
    with pytest.raises(InputError, match=cause):
        load(tables)


def test_a_folder_that_holds_one_network_stands_for_it(tmp_path):
    write_folder(tmp_path / "one", PAIR)
    assert tepga.load(tmp_path).grid.buses.bus == ("A", "B")
    write_folder(tmp_path / "two", PAIR)
    with pytest.raises(InputError, match="several networks, one and two"):
        tepga.load(tmp_path)


def test_a_case_folder_is_not_taken_for_a_network_beside_a_table_of_lines(tmp_path):
    tepga.convert(tepga.load("garver6"), tmp_path)
    write_folder(tmp_path, {"lines": PAIR["lines"]})
    assert len(tepga.load(tmp_path).grid.buses) == 6


@pytest.mark.parametrize("name", ["case", "case.xlsx"])
def test_converting_to_tables_keeps_everything(load, tmp_path, name):
    case = load(MESH)
    tepga.convert(case, tmp_path / name)
    assert_same(tepga.load(tmp_path / name), case)


def test_a_written_network_reads_back_at_the_same_cost(load, tmp_path):
    tepga.convert(load(MESH), tmp_path / "out", format="pypsa")
    case = tepga.load(tmp_path / "out")
    assert cost(case) == pytest.approx(MESH_COST, rel=1e-8)
    assert case.grid.generators.name[:3] == ("coal", "gas", "kilowatts")


def test_a_planned_grid_is_written_with_its_new_circuits(load, tmp_path):
    tepga.convert(load({}, **{"grid.reinforce": 2}), tmp_path / "out.pypsa", "L:1")
    lines = tepga.load(tmp_path / "out.pypsa").grid.corridors
    assert (lines.existing.tolist(), lines.rating_mw.tolist(), lines.x_pu.tolist()) == ([2], [100], [0.1])
    assert "L,A,B,200.0,2,0.0,20.0," in (tmp_path / "out.pypsa" / "lines.csv").read_text()


def test_a_built_in_case_is_written_with_notes_on_what_pypsa_cannot_hold(tmp_path):
    notes = tepga.convert(tepga.load("options6"), tmp_path / "out.pypsa")
    assert any("without interfaces and outages" in note for note in notes)
    assert cost(tepga.load(tmp_path / "out.pypsa")) == pytest.approx(240_352_742.1584, rel=1e-8)  # PyPSA


def test_a_newer_format_and_a_path_that_is_no_folder_are_refused(load, tmp_path):
    case = load({})
    for name, format, cause in (("out.nc", None, "as a folder"), ("out", "psse", "not known")):
        with pytest.raises(InputError, match=cause):
            tepga.convert(case, tmp_path / name, format=format)
    (tmp_path / "net" / "meta.json").write_text(json.dumps({"tepga": {"format": 2}}))
    with pytest.raises(InputError, match="upgrade tepga"):
        tepga.load(tmp_path / "net")


def read_or_refuse(path):
    try:
        tepga.load(path)
    except InputError:
        return


@pytest.mark.slow
def test_a_damaged_folder_is_read_or_refused(tmp_path):
    more = "s_nom,s_nom_extendable,s_nom_max,s_nom_mod,capital_cost\nL,N,S,9,100,True,350,50,7\nM,W,E,9,0,1,80,0,7\n"
    plants = "p_nom,p_nom_extendable,p_nom_max,p_nom_mod,capital_cost\nwind,N,5,1,90,0,3\ngas,S,0,1,900,20,3\n"
    extendable = MESH | {"lines": f"name,bus0,bus1,x,{more}", "generators": f"name,bus,{plants}"}
    for seed in range(120):
        rng = random.Random(seed)
        tables = rng.choice([MESH, extendable])
        name = rng.choice(list(tables))
        read_or_refuse(write_folder(tmp_path, tables | {name: damaged_text(tables[name], rng)}))


def test_a_netcdf_file_with_damaged_arrays_is_read_or_refused(tmp_path):
    import h5py

    sound, path = write_netcdf(tmp_path / "sound.nc", MESH).read_bytes(), tmp_path / "net.nc"
    for seed in range(30):
        rng = random.Random(seed)
        path.write_bytes(sound)
        with h5py.File(path, "r+") as data:
            name = rng.choice(list(data))
            shape = rng.choice([data[name].shape] * 4 + [(), (0,), (2, 2)])
            del data[name]
            if (value := rng.choice([None, -1, 0, 1e308, np.nan, np.inf, b"x"])) is not None:
                data[name] = np.full(shape, value)
        read_or_refuse(path)
    path.write_bytes(sound[:5000])
    with pytest.raises(InputError, match="cannot read this as netCDF"):
        tepga.load(path)


@pytest.mark.parametrize(
    ("stages", "annuity"), [({}, 0.04), ({"stages.last_year": 2031, "stages.pay_in_full": True}, 1 / (1 + 1 / 1.04))]
)
def test_with_stages_two_hours_stand_for_a_year_at_the_discount_rate(load, stages, annuity):
    settings = {"stages.years": [2030], "stages.discount_rate": 0.04} | stages
    for case in (load(TWO_HOURS, **settings), restudied(load(TWO_HOURS), settings)):
        assert case.study.economics.hours == 8760
        assert annuity_of(case.study) == pytest.approx(annuity)


def test_an_earlier_checkpoint_with_stages_is_known_but_not_trusted_for_other_hours(load):
    case = load(TWO_HOURS, **{"stages.years": [2030], "economics.voll_per_mwh": 500})
    assert earlier_studies(case)[0]["economics"]["hours"] == 2
    assert changed_meaning(case) == "the hours that the snapshots stand for"


def test_with_stages_an_annuity_of_the_study_is_for_the_hours_of_the_network(load):
    annuity = load(TWO_HOURS).study.economics.annuity
    economics = load(TWO_HOURS, **{"stages.years": [2030], "economics.annuity": annuity}).study.economics
    assert (economics.hours, economics.annuity) == (2, annuity)


def test_a_capital_cost_is_not_taken_for_the_whole_price_over_a_horizon(load):
    extendable = {"lines": "name,bus0,bus1,x,s_nom,s_nom_extendable,capital_cost\nline,A,B,10,100,True,5\n"}
    horizon = {"stages.years": [2030], "stages.last_year": 2060}
    assert annuity_of(load(extendable, **horizon).study) == 1
    with pytest.raises(InputError, match="capital costs are annualised"):
        load(extendable, **horizon, **{"stages.pay_in_full": True})


def test_a_years_payment_is_not_set_against_two_hours_of_operation(load, tmp_path):
    offers = tmp_path / "offers.txt"
    offers.write_text("from_bus,to_bus,x_pu,rating_mw,cost,lifetime_years\nA,B,0.1,100,5,40\n")
    with pytest.raises(InputError, match=r"stand for 2 h; set economics\.hours"):
        load(TWO_HOURS, **{"grid.candidates": str(offers)})
    assert load(TWO_HOURS, **{"grid.candidates": str(offers), "economics.hours": 8760}).candidates.payment.any()
