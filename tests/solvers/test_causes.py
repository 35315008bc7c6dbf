"""A verdict of no plan, or of a plan that fails, names its cause."""

import tepga
from tests.grids import make_case
from tests.io.folders import write_case

LOAD = {"load_mw": [0, 150]}
UNIT = {"bus": [1], "p_max_mw": [300]}
LINE = {"from_bus": [1], "to_bus": [2], "rating_mw": [100]}


def test_an_angle_limit_is_not_shown_as_a_rating():
    result = tepga.evaluate(make_case(LOAD, UNIT, LINE | {"angle_min_deg": [-30], "angle_max_deg": [3]}), "")
    assert "angle limit of 3 degrees" in result.reasons[-1]
    assert (round(result.lines[0].rating_mw, 2), result.lines[0].angle_limit_deg) == (52.36, 3)  # 3 deg / 0.1 p.u.


def test_an_angle_limit_that_does_not_bind_is_not_named():
    result = tepga.evaluate(make_case(LOAD, UNIT, LINE | {"angle_min_deg": [-3], "angle_max_deg": [30]}), "")
    assert "angle" not in result.model_dump_json(include={"reasons", "lines"}, exclude_none=True)


def test_angle_limits_that_rule_out_every_plan_are_named():
    result = tepga.plan(make_case(LOAD, UNIT, LINE | {"angle_max_deg": [2]}), "milp")  # 3 * 34.9 MW
    assert "angle limits" in result.reasons[0]


def test_an_interface_that_is_exceeded_is_named(tmp_path):
    corridors = "from_bus,to_bus,existing,max_new,x_pu,rating_mw,cost\n1,2,1,0,0.1,100,\n1,7,2,0,0.01,700,\n"
    write_case(tmp_path, corridors=corridors, interfaces="name,corridors,max_mw\nwest,1-2,60\n")
    assert "the interface west by 20.5 MW" in " ".join(tepga.evaluate(tepga.load(tmp_path), "").reasons)


def test_minimum_outputs_above_the_load_of_a_priced_scenario_are_named(tmp_path):
    write_case(
        tmp_path,
        generators="bus,p_min_mw,p_max_mw,cost_per_mwh\n1,700,1500,10\n",
        year="name,load\nday,1\nnight,0.5\n",
        study='[economics]\n[scenarios]\nfile = "year.csv"\n',
    )
    result = tepga.plan(tepga.load(tmp_path))
    assert result.status == "infeasible"
    assert "scenario night, minimum outputs exceed its load by 59.75 MW" in result.reasons[1]  # 700 - 1280.5 / 2


def test_a_proof_of_no_plan_says_what_fails_with_everything_built():
    radial = make_case(LOAD, UNIT, LINE | {"max_new": [1]}, security={"mode": "corrective"})
    assert "the loss of 1-2 (50 MW)" in " ".join(tepga.plan(radial, "milp").reasons)
    ruled = make_case(LOAD, UNIT, LINE, rules=[{"at_most": 0}])
    assert "breaks" in tepga.plan(ruled, "milp").reasons[-1]
