"""New routes, against distances, impedances and costs worked out by hand."""

import json
from pathlib import Path

import numpy as np
import pytest

import tepga
from tepga.cli import main
from tepga.model.case import Case
from tepga.model.errors import InputError

TENTH_KM = 11.119493  # a tenth of a degree on a great circle: 6371 km * pi / 1800

# On the equator. E and F are on the 115 kV side of A and D, and G is a generator's terminal.
BUSES = """bus,load_mw,kv,lon,lat
A,0,230,0,0
B,0,230,0.1,0
C,0,230,0.3,0
D,150,230,0.6,0
E,0,115,0,0
F,0,115,0.6,0
G,0,13.8,0,0
H,0,13.8,0.6,0
"""
CORRIDORS = """from_bus,to_bus,existing,max_new,r_pu,x_pu,b_pu,rating_mw,cost,length_km
A,B,1,0,0.001,0.01,0.02,100,20,10
B,C,1,0,0.004,0.03,0.06,200,60,20
C,D,1,0,0.015,0.15,0.30,400,240,30
A,E,1,0,0,0.1,0,900,5,
D,F,1,0,0,0.1,0,900,5,
A,G,1,0,0,0.1,0,900,5,
D,H,1,0,0,0.1,0,900,5,
"""


def write(folder: Path, buses: str = BUSES, corridors: str = CORRIDORS, **tables: str) -> Path:
    generators = "bus,p_max_mw\nG,500\n"
    for name, text in {"buses": buses, "corridors": corridors, "generators": generators, **tables}.items():
        (folder / f"{name}.csv").write_text(text)
    return folder


def load(folder: Path, km: float, settings: dict[str, object] | None = None) -> Case:
    return tepga.load(folder, settings={"grid.new_routes_km": km} | (settings or {}))


def routes(case: Case) -> dict[str, int]:
    lines = case.grid.corridors
    return {case.grid.corridor_names[row]: row for row in np.flatnonzero(lines.existing == 0).tolist()}


def unpriced() -> str:
    header, *rows = CORRIDORS.splitlines()
    cells = [row.split(",") for row in rows]
    return "\n".join([header, *(",".join([*row[:8], "", row[9]]) for row in cells)]) + "\n"


@pytest.mark.parametrize(
    ("km", "expected"), [(33, []), (34, ["A-C"]), (56, ["A-C", "B-D"]), (67, ["A-C", "A-D", "B-D", "E-F"])]
)
def test_every_open_pair_of_one_voltage_within_the_length_is_offered(
    tmp_path: Path, km: float, expected: list[str]
) -> None:
    case = load(write(tmp_path), km)
    assert list(routes(case)) == expected
    assert ("offers nothing" in " ".join(case.notes)) == (not expected)


def test_a_route_has_the_medians_of_the_lines_at_its_voltage(tmp_path: Path) -> None:
    case = load(write(tmp_path), 67, {"grid.rating_scale": 2})
    lines = case.grid.corridors
    row = routes(case)["A-C"]
    km = 3 * TENTH_KM
    found = [lines.length_km[row], lines.r_pu[row], lines.x_pu[row], lines.b_pu[row], lines.cost[row]]
    assert found == pytest.approx([km, 0.0002 * km, 0.0015 * km, 0.003 * km, 3 * km], rel=1e-5)
    assert (lines.rating_mw[row], lines.max_new[row]) == (400, 2)
    assert "the costs of the new routes are assumed" in " ".join(case.notes)


def test_a_voltage_with_no_line_takes_the_table_at_the_level_of_the_grids_costs(tmp_path: Path) -> None:
    case = load(write(tmp_path), 67)
    lines = case.grid.corridors
    row = routes(case)["E-F"]
    km = 6 * TENTH_KM
    expected = [0.40 * km / 132.25, 298.779, 3 * 1.18 / 1.37 * km]  # 115 kV on 100 MVA is 132.25 ohms
    assert [lines.x_pu[row], lines.rating_mw[row], lines.cost[row]] == pytest.approx(expected, rel=1e-5)
    assert "no line of 115 kV" in " ".join(case.notes)


@pytest.mark.parametrize(
    ("is_priced", "settings", "per_km"),
    [
        (True, {"grid.cost_per_km": 1}, 1),
        (True, {"grid.cost_per_km_by_kv": [[138, 2], [345, 5]]}, 5),
        (True, {"grid.short_line_factors": [[25, 1.5]]}, 2),  # the median of 2 / 1.5, 3 / 1.5 and 8
        (False, {"grid.reinforce": 1, "grid.short_line_factors": [[40, 1.5]]}, 1.5),  # as beside each line
        (False, {}, 1.37e6),
        (False, {"cost_unit": 1e6}, 1.37),
        (False, {"grid.reinforce": 1}, 1),
    ],
)
def test_the_cost_is_from_the_keys_or_the_grid_or_the_table(
    tmp_path: Path, is_priced: bool, settings: dict[str, object], per_km: float
) -> None:
    case = load(write(tmp_path, corridors=CORRIDORS if is_priced else unpriced()), 34, settings)
    assert case.grid.corridors.cost[routes(case)["A-C"]] == pytest.approx(per_km * 3 * TENTH_KM, rel=1e-5)


def test_lengths_follow_the_great_circle_across_the_date_line(tmp_path: Path) -> None:
    """At 60 degrees north a degree of longitude is 55.597 km, and a line with no length is as long as that."""
    buses = (
        "bus,load_mw,kv,lon,lat\nG,0,230,179,60\nB,0,230,180,60\nC,5,230,-180,60.1\nD,0,230,-179,60\nT,0,230,179,60\n"
    )
    corridors = "from_bus,to_bus,existing,max_new,x_pu,rating_mw,cost\nG,B,1,0,0.05,90,\nG,T,1,0,0.0001,999,\n"
    case = load(write(tmp_path, buses, corridors), 55.6)
    lines = case.grid.corridors
    found = routes(case)
    assert list(found) == ["B-C", "B-D", "B-T"]
    assert lines.length_km[list(found.values())] == pytest.approx([TENTH_KM, 55.597, 55.597], rel=1e-5)
    assert (lines.x_pu[found["B-D"]], lines.rating_mw[found["B-D"]]) == pytest.approx((0.05, 90))


def test_no_route_ends_at_a_star_point_or_within_a_substation(tmp_path: Path) -> None:
    buses = BUSES + "S,0,230,0.3,0\nC2,0,230,0.3,0.0001\n"
    header, *rows = CORRIDORS.splitlines()
    windings = [f"S,{bus},1,0,0,0.1,0,900,,,T1" for bus in ("C", "F", "H")]
    corridors = "\n".join([f"{header},outage_group", *(f"{row}," for row in rows), *windings])
    assert list(routes(load(write(tmp_path, buses, corridors), 34))) == ["A-C", "A-C2", "B-C2", "D-C2"]


def test_of_too_many_routes_each_bus_keeps_its_nearest(tmp_path: Path) -> None:
    case = load(write(tmp_path), 67, {"grid.most_new_routes": 3})
    assert list(routes(case)) == ["A-C", "B-D", "E-F"]
    assert "4 pairs lie within 67 km" in " ".join(case.notes)


@pytest.mark.parametrize(
    ("buses", "message"),
    [
        (BUSES.replace("lon,lat", "x,y"), "none has both lon and lat"),
        (BUSES.replace(",230,", ",,").replace(",115,", ",,").replace(",13.8,", ",,"), "fill the column kv"),
        (BUSES.replace("0.3,0", "0.3,5000"), "needs coordinates in degrees"),
    ],
)
def test_a_grid_that_cannot_be_placed_is_refused(tmp_path: Path, buses: str, message: str) -> None:
    with pytest.raises(InputError, match=message):
        load(write(tmp_path, buses), 50)


def test_a_bus_with_no_place_gets_a_note(tmp_path: Path) -> None:
    case = load(write(tmp_path, BUSES.replace("0.3,0", ",")), 60)
    assert list(routes(case)) == ["B-D"]
    assert "no new route ends at bus C," in " ".join(case.notes)


def test_a_route_counts_in_the_interface_that_it_crosses(tmp_path: Path) -> None:
    case = load(write(tmp_path, interfaces="name,corridors,max_mw\nwest,B-A,90\n"), 67)
    signs = case.grid.interface_signs[0]
    assert {name: signs[row] for name, row in routes(case).items()} == {"A-C": -1, "A-D": -1, "B-D": 0, "E-F": -1}


def test_routes_through_a_new_site_do_not_pass_an_interface(tmp_path: Path) -> None:
    """The site lies between B and C, nearer to B, and has no line yet."""
    case = load(write(tmp_path, BUSES + "X,0,230,0.15,0\n", interfaces="name,corridors,max_mw\nwest,B-C,90\n"), 20)
    signs = case.grid.interface_signs[0]
    assert {name: signs[row] for name, row in routes(case).items()} == {"A-X": 0, "B-X": 0, "C-X": -1}


def test_a_route_takes_lead_times_and_outage_rates_from_the_lines(tmp_path: Path) -> None:
    corridors = (
        "from_bus,to_bus,existing,max_new,x_pu,rating_mw,emergency_mw,cost,length_km,outage_probability,lead_years\n"
        "A,B,1,1,0.01,100,130,20,100,0.01,6\n"
    )
    case = load(write(tmp_path, corridors=corridors), 23, {"stages.years": [2030]})
    lines = case.grid.corridors
    row = routes(case)["B-C"]
    found = lines.emergency_mw[row], lines.outage_probability[row], lines.lead_years[row]
    assert found == pytest.approx((130, 0.0001 * 2 * TENTH_KM, 6))


@pytest.mark.parametrize("method", ["ga", "milp"])
def test_the_plan_bypasses_the_weak_line_and_evaluates_and_converts_again(tmp_path: Path, method: str) -> None:
    """150 MW must pass A-B, which carries 100. A-C takes 0.04 / 0.09 of it, for 100.075."""
    case = load(write(tmp_path), 60)
    result = tepga.plan(case, method)
    assert (str(result.plan), result.objective) == ("A-C:1", pytest.approx(100.075))
    assert tepga.evaluate(load(tmp_path, 60), "A-C:1").holds
    tepga.convert(case, tmp_path / "built", result)
    built = tepga.load(tmp_path / "built")
    assert len(built.grid.corridors) == len(case.grid.corridors)
    assert tepga.evaluate(built, "").holds


def test_a_new_route_must_survive_its_own_loss(tmp_path: Path) -> None:
    """The feeders are radial today and so left out. With one circuit of A-C lost, A-B is overloaded again."""
    case = load(write(tmp_path), 34, {"security.mode": "preventive", "security.radial": False})
    assert [tepga.evaluate(case, plan).holds for plan in ("A-C:1", "A-C:2")] == [False, True]


def test_the_flag_sets_the_key(tmp_path: Path, capsys: pytest.CaptureFixture[str]) -> None:
    assert main(["evaluate", str(write(tmp_path)), "--new-routes", "34", "--plan", "A-C:1", "--json"]) == 0
    assert json.loads(capsys.readouterr().out)["study"]["grid"]["new_routes_km"] == 34
