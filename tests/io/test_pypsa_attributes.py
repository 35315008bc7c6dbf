"""What a PyPSA network says is modelled at PyPSA's cost, or refused by name. Costs are worked by hand.

Unless a test says otherwise, 100 MW at 10 a MWh can cross the line to B, where more costs 50.
"""

import re

import h5py
import pytest

import tepga
from tests.io.pypsa_networks import PAIR, write_folder

pytestmark = pytest.mark.filterwarnings("error::RuntimeWarning")

# The line has room for 50 MW in the first hour, and is 50 MW short in the second. That costs 500 + 3,500.
LOW_THEN_HIGH = {"snapshots": ",snapshot\n0,a\n1,b\n", "loads-p_set": ",town\n0,50\n1,150\n"}
UNIT = "name,bus,p_nom,max_hours"
COAL = {
    "carriers": "name,co2_emissions\ncoal,0.3\n",
    "generators": "name,bus,p_nom,marginal_cost,carrier,efficiency\ncheap,A,500,10,coal,0.5\ndear,B,500,50,,1\n",
}
CAP = "name,type,carrier_attribute,sense,constant,investment_period\ncap,primary_energy,co2_emissions"
PERIODS = {
    "snapshots": ",period,timestep\n0,2030,0\n1,2040,0\n",
    "investment_periods": "period,objective,years\n2030,3,1\n2040,2,1\n",
}
LINE = "name,bus0,bus1,x,s_nom,s_nom_extendable,s_nom_min,s_nom_mod,capital_cost"


@pytest.fixture
def load(tmp_path):
    return lambda tables, **settings: tepga.load(write_folder(tmp_path / "net", PAIR | tables), settings=settings)


def least_cost(case):
    result = tepga.plan(case, "milp", gap=0)
    assert result.status == "optimal", result.reasons
    return result.objective


def generators(attribute, value):
    return {"generators": f"name,bus,p_nom,marginal_cost,{attribute}\ncheap,A,500,10,{value}\ndear,B,500,50,\n"}


OPERATION = {
    "a store": ({"stores": "name,bus,e_nom\ntank,B,30\n"}, 800 + 2000),
    "a store with a least level": ({"stores": "name,bus,e_nom,e_min_pu\ntank,B,30,0.5\n"}, 800 + 2750),
    "a store behind two links": (
        {
            "buses": "name,v_nom,carrier\nA,200,AC\nB,200,AC\ncells,1,battery\n",
            "stores": "name,bus,e_nom\ntank,cells,100\n",
            "links": "name,bus0,bus1,p_nom,efficiency\nin,B,cells,40,0.5\nout,cells,B,40,0.8\n",
        },
        900 + 1000 + 34 * 50,
    ),
    "a standing loss": ({"storage_units": f"{UNIT},standing_loss\nS,B,40,1,0.5\n"}, 900 + 2500),
    "two powers": ({"storage_units": f"{UNIT},p_min_pu\nS,B,40,1,-0.25\n"}, 600 + 3000),
    "inflow": (
        {"storage_units": f"{UNIT},p_min_pu\nS,B,40,1,0\n", "storage_units-inflow": ",S\n0,25\n1,5\n"},
        500 + 2000,
    ),
    "a price on spill": (
        {"storage_units": f"{UNIT},inflow,spill_cost\nS,B,10,1,30,2\n"},
        400 + 3000 + 2 * (60 - 20 - 10),
    ),
    "a first charge in snapshots that recur": (
        {
            "snapshots": ",snapshot,objective,stores\n0,a,3,1\n1,b,3,1\n",
            "storage_units": f"{UNIT},state_of_charge_initial\nS,B,40,1,40\n",
        },
        3 * (500 + 1500),
    ),
    "storage that burns what a unit is paid for": (
        {
            "generators": "name,bus,p_nom,marginal_cost\npaid,B,500,-10\n",
            "storage_units": f"{UNIT},efficiency_store\nS,B,40,0,0.5\n",
        },
        -10 * (200 + 2 * 20),
    ),
    "storage that burns power at C, where each MWh lets 2 more come from A": (
        {
            "buses": "name\nA\nB\nC\n",
            "lines": "name,bus0,bus1,x,s_nom\nL,A,B,1,500\nM,A,C,1,500\nN,C,B,1,10\n",
            "storage_units": f"{UNIT},efficiency_store\nS,C,10,0,0.5\n",
        },
        2 * 40 * 10 + (15 + 115) * 50,
    ),
    "prices by hour": ({"generators-marginal_cost": ",dear\n0,5\n1,60\n"}, 250 + 4000),
    "a schedule": ({"generators-p_set": ",dear\n0,20\n1,\n"}, 1300 + 3500),
    "a link with a price and limits by hour": (
        {"links": "name,bus0,bus1,p_nom,marginal_cost\nK,A,B,100,15\n", "links-p_max_pu": ",K\n0,1\n1,0.2\n"},
        500 + 1000 + 20 * 25 + 30 * 50,
    ),
    "a heat pump": (
        {
            "buses": "name,v_nom,carrier\nA,200,AC\nB,200,AC\nH,1,heat\n",
            "links": "name,bus0,bus1,p_nom,efficiency\npump,B,H,100,3\n",
            "loads": "name,bus,p_set\ntown,B,0\nhomes,H,30\n",
        },
        600 + 4000,
    ),
    "a cap on CO2, at 0.6 t a MWh": (COAL | {"global_constraints": f"{CAP},<=,60,\n"}, 1000 + 5000),
}


@pytest.mark.parametrize("name", OPERATION)
def test_operation_costs_what_it_does_in_pypsa_also_once_written(load, tmp_path, name):
    tables, cost = OPERATION[name]
    case = load(LOW_THEN_HIGH | tables)
    tepga.convert(case, tmp_path / "out.pypsa")
    for each in (case, tepga.load(tmp_path / "out.pypsa")):
        assert tepga.evaluate(each, "").objective == pytest.approx(cost, rel=1e-7)


PLANNING = {
    "a line with no limit": ({"lines": f"{LINE}\nL,A,B,40,10,True,10,10,7\n"}, 140 * 7 + 1500),
    "a line that may shrink, for a credit": ({"lines": f"{LINE}\nL,A,B,40,200,True,0,50,7\n"}, -50 * 7 + 1500),
    "a line that must grow": ({"lines": f"{LINE}\nL,A,B,40,100,True,200,50,7\n"}, 100 * 7 + 1500),
    "a line in a loop, which keeps its reactance and so half of the flow": (
        {"lines": f"{LINE}\nL,A,B,40,25,True,25,25,7\nM,A,B,40,50,False,0,0,0\n"},
        25 * 7 + 3500,
    ),
    "a plant far above the peak load": (
        {
            "generators": "name,bus,p_nom_extendable,p_nom_mod,capital_cost,p_max_pu\nsun,B,True,100,2,0.05\n",
        },
        3000 * 2,
    ),
    "a limit on expansion": (
        {
            "lines": f"{LINE},length\nL,A,B,40,100,True,100,10,7,2\n",
            "global_constraints": "name,type,carrier_attribute,sense,constant\n"
            "km,transmission_volume_expansion_limit,AC,<=,250\n",
        },
        20 * 7 + 1200 + 1500,
    ),
    "a line that is built for the second period": (
        PERIODS | {"lines": f"{LINE},build_year\nL,A,B,40,100,False,0,0,0,0\nM,A,B,40,0,True,0,25,7,2035\n"},
        3 * 3500 + 2 * (75 * 7 + 1500),
    ),
    "a plant that closes": (
        PERIODS
        | {"generators": "name,bus,p_nom,marginal_cost,build_year,lifetime\nold,A,500,10,2000,40\ndear,B,500,50,,\n"},
        3 * 3500 + 2 * 7500,
    ),
    "a cap on CO2 in one period": (PERIODS | COAL | {"global_constraints": f"{CAP},<=,30,2040\n"}, 3 * 3500 + 2 * 5500),
}


@pytest.mark.parametrize("name", PLANNING)
def test_the_best_plan_costs_what_it_does_in_pypsa(load, name):
    tables, cost = PLANNING[name]
    assert least_cost(load(tables)) == pytest.approx(cost, rel=1e-6)


def test_a_capacity_with_no_modules_is_built_in_fine_steps(load):
    """PyPSA builds 150 / 0.7 MW, and a step is 2 MW."""
    case = load({"generators": "name,bus,p_nom_extendable,capital_cost,p_max_pu\nsun,B,True,1,0.7\n"})
    assert least_cost(case) == pytest.approx(216)


def test_scenarios_count_by_their_weights_and_each_has_its_own_storage(tmp_path):
    """The store moves 30 MWh to the second hour, whose load is 110 MW in one scenario and 150 MW in the other."""
    arrays = {"scenario": ["mild", "cold"], "scenario_weight": [0.75, 0.25], "snapshots": [0, 1]}
    arrays |= {"buses_i": ["A", "B"], "lines_i": ["L"], "generators_i": ["cheap", "dear"]}
    arrays |= {"loads_i": ["town"], "stores_i": ["tank"], "loads_t_p_set_i": ["town"]}
    arrays["loads_t_p_set"] = [[[50], [50]], [[110], [150]]]
    alike = {"lines_bus0": ["A"], "lines_bus1": ["B"], "lines_x": [0.1], "lines_s_nom": [100], "loads_bus": ["B"]}
    alike |= {"generators_bus": ["A", "B"], "generators_p_nom": [500, 500], "stores_bus": ["B"], "stores_e_nom": [30]}
    arrays |= {name: [values, values] for name, values in alike.items()}
    arrays["generators_marginal_cost"] = [[10, 50], [10, 80]]
    with h5py.File(tmp_path / "net.nc", "w") as data:
        data.update(arrays)
    assert least_cost(tepga.load(tmp_path / "net.nc")) == pytest.approx(0.75 * 1600 + 0.25 * (1800 + 20 * 80))


STORE = {"stores": "name,bus,e_nom\ntank,B,0\n"}
REFUSED = [
    (generators("committable", True) | {"generators-p_min_pu": ",cheap\n0,0.3\n1,0.3\n"}, "committable", "commitment"),
    (generators("ramp_limit_up", 0.01), "ramp_limit_up", "ramps"),
    (generators("e_sum_max", 20), "e_sum_max", "energy_limits"),
    (generators("maintainable", True), "maintainable", "maintenance"),
    ({"links": "name,bus0,bus1,delay\nK,A,B,1\n"}, "delay", "delays"),
    ({"links": "name,bus0,bus1,p_min_pu,efficiency\nK,A,B,-1,0.9\n"}, "p_min_pu", "reversed_links"),
    ({"links": "name,bus0,bus1,bus2\nK,A,B,A\n"}, "bus2", "ports"),
    ({"storage_units": "name,bus,state_of_charge_set\nS,B,0\n"}, "state_of_charge_set", "storage_levels"),
    (STORE | {"stores-standing_loss": ",tank\n0,0\n1,0.1\n"}, "standing_loss", "efficiencies"),
    (STORE | PERIODS, "e_cyclic_per_period", "carry_over"),
    (COAL | {"global_constraints": f"{CAP},>=,200,\n"}, "the sense >=", "energy_limits"),
    ({"lines": PAIR["lines"] + "M,A,B,1,0\n"}, "s_nom", "zero_ratings"),
]


@pytest.mark.parametrize(("tables", "attribute", "word"), REFUSED)
def test_what_is_not_modelled_is_refused_by_name_until_its_word_is_ignored(load, tables, attribute, word):
    with pytest.raises(tepga.InputError, match=f"(?s){re.escape(attribute)}.* --set grid.ignore={word},"):
        load(LOW_THEN_HIGH | tables)
    case = load(LOW_THEN_HIGH | tables, **{"grid.ignore": [word]})
    assert any(attribute in note and "not modelled" in note for note in case.notes)
    assert tepga.evaluate(case, "").objective == pytest.approx(3 * 500 + 2 * 3500 if "carry" in word else 4000)


@pytest.mark.parametrize(("attribute", "value"), [("ramp_limit_up", 1), ("committable", True), ("start_up_cost", 9)])
def test_what_cannot_change_the_cost_is_not_refused(load, attribute, value):
    assert tepga.evaluate(load(LOW_THEN_HIGH | generators(attribute, value)), "").objective == pytest.approx(4000)
