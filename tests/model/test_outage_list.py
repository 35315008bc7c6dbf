"""`security.radial` and `security.min_kv`, and what a result says of radial feeders."""

import io

import numpy as np
import pytest

import tepga
from tepga.io.store.fingerprint import fingerprint
from tepga.model.system.contingency import Contingency
from tepga.report.terminal import show_result
from tests.grids import make_case
from tests.io.folders import write_case

# A ring 1-2-3 at 345 kV, with a feeder 3-4 at 138 kV. Row 5 is a cheaper candidate beside the feeder.
FILES = {
    "buses": "bus,load_mw,kv\n1,0,345\n2,0,345\n3,60,345\n4,50,138\n",
    "generators": "bus,p_max_mw,cost_per_mwh\n1,300,10\n",
    "corridors": (
        "from_bus,to_bus,existing,max_new,x_pu,rating_mw,cost\n"
        "1,2,1,1,0.1,200,30\n2,3,1,1,0.1,200,30\n1,3,1,1,0.1,100,20\n3,4,1,2,0.1,100,9\n4,3,0,1,0.1,100,7\n"
    ),
}
PREVENTIVE = {"security.mode": "preventive"}
MESHED = PREVENTIVE | {"security.radial": False}


@pytest.fixture
def folder(tmp_path):
    (tmp_path / "case").mkdir()
    return write_case(tmp_path / "case", **FILES)


def rows(case):
    return [row + 1 for outage in getattr(case, "system", case).contingencies for row in outage.circuits]


def notes(result):
    return "\n".join(result.notes)


def graph(size, start, end, **columns):
    corridors = {"from_bus": start, "to_bus": end, "rating_mw": [100] * len(start)} | columns
    return make_case({"load_mw": [1] * size}, {"bus": [1], "p_max_mw": [100]}, corridors).grid


@pytest.mark.parametrize("seed", range(30))
def test_a_circuit_is_radial_if_its_loss_adds_an_island(seed):
    rng = np.random.default_rng(seed)
    start, end = np.array([rng.choice(10, 2, replace=False) + 1 for _ in range(13)]).T
    grid = graph(10, start, end, existing=rng.choice([0, 1, 1, 1, 2], 13))
    existing = grid.corridors.existing
    after = [grid.islands(Contingency(circuits=(row,)).circuits_left(existing)).max() for row in range(13)]
    assert grid.is_radial.tolist() == [islands > grid.islands(existing).max() for islands in after]


def test_a_chain_of_ten_thousand_buses_is_radial_until_it_is_closed():
    buses = list(range(1, 10_001))
    assert graph(10_000, buses[:-1], buses[1:]).is_radial.all()
    assert not graph(10_000, buses, [*buses[1:], 1]).is_radial.any()


def test_a_group_is_radial_if_it_parts_loads_or_plants_and_not_for_a_star_point():
    corridors = {
        "from_bus": [1, 2, 4, 4, 4, 3, 3],
        "to_bus": [2, 3, 1, 2, 3, 5, 5],
        "rating_mw": [100] * 7,
        "outage_group": ["", "", "star", "star", "star", "tower", "tower"],
    }
    security = {"mode": "corrective", "radial": False}
    case = make_case({"load_mw": [0, 5, 5, 0, 5]}, {"bus": [1], "p_max_mw": [100]}, corridors, security=security)
    assert rows(case) == [1, 2, 3, 4, 5, 6, 7]
    assert [outage.name for outage in case.system.contingencies if outage.corridors] == ["star"]


def test_the_list_is_todays_in_every_case_that_is_derived_from_a_plan(folder):
    case = tepga.load(folder, settings=MESHED | {"stages.years": [2030, 2035]})
    doubled = np.array([0, 0, 0, 1, 1])
    for stage in case.problem.by_node:
        built = stage.in_service(doubled)
        for each in (stage.system, built, built.in_dc, stage.system.with_circuits(1 + doubled)):
            assert rows(each) == [1, 2, 3, 5]


@pytest.mark.parametrize("method", ["ga", "milp"])
@pytest.mark.parametrize("mode", ["preventive", "corrective"])
def test_without_radial_outages_the_feeder_is_not_doubled(folder, method, mode):
    """After the loss of 1-2, all 110 MW would take 1-3, which needs a second circuit at 20. The feeder's costs 7."""
    for settings, cost in (({}, 27), ({"security.radial": False}, 20), ({"security.min_kv": 200}, 20)):
        case = tepga.load(folder, settings={"security.mode": mode} | settings)
        assert tepga.plan(case, method).investment == cost


@pytest.mark.parametrize("more", [{}, {"stages.years": [2030, 2035]}])
def test_a_doubled_feeder_that_could_not_lose_a_circuit_is_still_left_out(folder, more):
    write_case(folder, **FILES | {"corridors": FILES["corridors"].replace("3,4,1,2,0.1,100", "3,4,1,2,0.1,30")})
    result = tepga.evaluate(tepga.load(folder, settings=MESHED | more), "#3:1,#4:1")
    assert result.holds
    assert result.security.outages == 3
    assert "security.radial = false leaves out 1 of the 5 outages" in notes(result)
    assert not tepga.evaluate(tepga.load(folder, settings=PREVENTIVE | more), "#3:1,#4:1").holds


@pytest.mark.parametrize(("plan", "cost"), [("#3:1,#5:1", 7), ("#3:1,#4:2", 9), ("#3:1,#4:1,#5:1", 7)])
def test_a_result_counts_one_new_circuit_for_each_feeder_that_is_doubled(folder, plan, cost):
    result = tepga.evaluate(tepga.load(folder, settings=PREVENTIVE), plan)
    check = result.security
    assert (check.radial_outages, check.radial_circuits, check.radial_cost) == (1, 1, cost)
    assert f"only doubles a radial feeder, at a cost of {cost}; security.radial = false" in notes(result)
    show_result(result, stream := io.StringIO())
    page = tepga.write_report(result, folder.parent / "report")[0].read_text(encoding="utf-8")
    for text in (stream.getvalue(), page):
        assert f"1 feeder doubled, for {cost} of the investment" in text


def test_a_staged_plan_has_one_note_on_its_feeders(folder):
    result = tepga.evaluate(tepga.load(folder, settings=PREVENTIVE | {"stages.years": [2030, 2035]}), "#3:1,#5:1")
    assert result.security.radial_cost == 7
    assert notes(result).count("security.radial") == 1


def test_a_feeder_that_cannot_fail_is_not_counted(folder):
    result = tepga.evaluate(tepga.load(folder, settings=PREVENTIVE | {"security.exclude": ["#4"]}), "#3:1,#5:1")
    assert result.security.radial_circuits == 0
    assert "security.radial" not in notes(result)


def test_a_plan_that_fails_a_radial_outage_is_told_of_the_key(folder):
    assert "security.radial = false" in notes(tepga.evaluate(tepga.load(folder, settings=PREVENTIVE), "#3:1"))


@pytest.mark.parametrize(("min_kv", "expected"), [(138, [1, 2, 3, 4, 5]), (138.5, [1, 2, 3]), (345, [1, 2, 3])])
def test_only_circuits_with_both_ends_at_the_voltage_fail(folder, min_kv, expected):
    case = tepga.load(folder, settings=PREVENTIVE | {"security.min_kv": min_kv, "security.generators": True})
    assert rows(case) == expected
    assert case.system.contingencies[-1].name == "G1"


def test_a_voltage_above_the_grids_is_noted(folder):
    result = tepga.evaluate(tepga.load(folder, settings=PREVENTIVE | {"security.min_kv": 500}), "")
    assert "security.min_kv leaves out 5 of the 5 outages" in notes(result)
    assert "no outage is left" in notes(result)


def test_min_kv_is_refused_where_a_missing_voltage_decides(folder):
    settings = PREVENTIVE | {"security.min_kv": 200}
    write_case(folder, **FILES | {"buses": "bus,load_mw\n1,0\n2,0\n3,60\n4,50\n"})
    with pytest.raises(tepga.InputError, match="no bus has one"):
        tepga.plan(tepga.load(folder, settings=settings))
    write_case(folder, **FILES | {"buses": FILES["buses"].replace("50,138", "50,")})
    with pytest.raises(tepga.InputError, match=r"row 5.*bus 4 has no voltage"):
        tepga.evaluate(tepga.load(folder, settings=settings), "")
    assert rows(tepga.load(folder, settings=settings | {"security.min_kv": 400})) == []


def test_the_keys_are_noted_as_idle_without_a_mode(folder):
    result = tepga.evaluate(tepga.load(folder, settings={"security.radial": False, "security.min_kv": 200}), "")
    for key in ("radial", "min_kv"):
        assert f"security.{key} has an effect only with security.mode" in result.notes


@pytest.mark.parametrize("name", ["copy", "copy.xlsx"])
def test_the_keys_come_through_a_conversion(folder, name):
    case = tepga.load(folder, settings=MESHED | {"security.min_kv": 100})
    tepga.convert(case, folder.parent / name)
    copy = tepga.load(folder.parent / name)
    assert copy.study.security == case.study.security
    assert fingerprint(copy) == fingerprint(case) != fingerprint(tepga.load(folder, settings=PREVENTIVE))


@pytest.mark.parametrize("name", ["built", "built.xlsx"])
def test_a_case_that_is_converted_with_a_plan_keeps_its_outages(folder, name):
    remarks = tepga.convert(tepga.load(folder, settings=MESHED), folder.parent / name, "#4:1")
    assert rows(tepga.load(folder.parent / name)) == [1, 2, 3, 5]
    assert "security.exclude" in remarks[0]
