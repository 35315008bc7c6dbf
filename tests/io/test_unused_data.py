"""Data that only some studies use: it stops no other study, and none misreads it in silence."""

from copy import deepcopy

import pandapower as pp
import pytest

import tepga
from tepga.io.cases import restudied

CASE = """function mpc = two
mpc.baseMVA = 100;
mpc.bus = [1 3 0 0 0 0 1 1 0 230 1 1.1 0.9; 2 1 80 0 0 0 1 1 0 230 1 1.1 0.9];
mpc.gen = [1 0 0 100 -100 1 100 1 100 0; 2 0 0 5 -5 1 100 0 10 0];
mpc.branch = [1 2 0 0.1 0 60 90 0 0 0 1 0 0; 1 2 0 0.1 0 60 90 0 0 0 1 0 0];
"""


def load(folder, text, **settings):
    (folder / "case.m").write_text(text)
    return tepga.load(folder / "case.m", settings=settings)


def noted(case, words):
    return any(words in note for note in case.notes)


@pytest.mark.parametrize(
    ("old", "new", "words"),
    [
        ("2 1 80", "2 0 80", "is read as 1"),
        ("-100 1 100", "-100 0 100", "Vg is not within"),
        ("-100 1 100", "-100 230 100", "Vg is not within"),
        ("100 -100", "-100 100", "Qmin is above Qmax"),
        ("1.1 0.9;", "0.9 1.1;", "no finite range of voltage"),
        ("1.1 0.9;", "0 0;", "are both 0"),
    ],
)
def test_faulty_ac_data_is_replaced_with_a_note(tmp_path, old, new, words):
    case = load(tmp_path, CASE.replace(old, new))
    units, buses = case.grid.generators, case.grid.buses
    assert noted(case, words)
    assert (units.v_set[0], units.q_min_mvar[0], buses.v_min[0] < 1 < buses.v_max[0]) == (1, -100, True)


@pytest.mark.parametrize(
    ("table", "words"),
    [
        ("2 0 0 2 10 0", "1 rows for 2 units"),
        ("0 0 0 2 10 0; 0 0 0 2 10 0", "column model"),
        ("2 0 0 3 10 0; 2 0 0 3 10 0", "column n"),
        ("2 0 0 2 10 0; 2 0 0 1 0", "this row has 5 values"),
        ("10; 20", "needs 4"),
    ],
)
def test_a_faulty_gencost_stops_only_a_study_of_costs(tmp_path, table, words):
    case = load(tmp_path, f"{CASE}mpc.gencost = [{table}];")
    assert noted(case, words)
    with pytest.raises(tepga.InputError, match=words):
        tepga.load(tmp_path / "case.m", settings={"economics": "on"})
    with pytest.raises(tepga.InputError, match=words):
        restudied(case, {"economics": "on"})


def test_a_rounded_straight_line_is_priced_as_one_and_a_concave_curve_is_refused(tmp_path):
    text = CASE + "mpc.gencost = [1 0 0 4 0 0 33.3 666.7 66.7 1334.3 100 2000; 2 0 0 0 0 0 0 0 0 0 0 0];"
    case = load(tmp_path, text, **{"economics.hours": 1})
    assert (tepga.evaluate(case, "").objective, noted(case, "counts as rounded")) == (pytest.approx(20 * 80), True)
    with pytest.raises(tepga.InputError, match="convex"):
        tepga.evaluate(load(tmp_path, text.replace("666.7", "700"), economics="on"), "")


def test_unused_emergency_ratings_are_noted_only_in_a_study_of_outages(tmp_path):
    intact = load(tmp_path, CASE)
    secure = restudied(intact, {"security.mode": "preventive"})
    chosen = restudied(secure, {"grid.emergency": "rate_b"})
    assert [noted(case, "reads rateB") for case in (intact, secure, chosen)] == [False, True, False]
    assert not noted(secure, "rateC")
    assert [tepga.evaluate(case, "").holds for case in (secure, chosen)] == [False, True]


@pytest.fixture(scope="module")
def sound_net():
    net = pp.create_empty_network()
    pp.create_buses(net, 2, [110, 20])
    pp.create_ext_grid(net, 0)
    pp.create_load(net, 1, 30)
    for _ in range(2):
        pp.create_transformer(net, 0, 1, "25 MVA 110/20 kV")
    return net


@pytest.fixture
def net(sound_net):
    return deepcopy(sound_net)


def test_pandapowers_limit_after_an_outage_is_rate_b(net):
    net.trafo["max_loading_percent_nminus1"] = [130, None]
    assert noted(tepga.load(net, settings={"security.mode": "preventive"}), "max_loading_percent_nminus1")
    emergency_mw = tepga.load(net, settings={"grid.emergency": "rate_b"}).grid.corridors.emergency_mw
    assert emergency_mw == pytest.approx([32.5, float("nan")], nan_ok=True)
    with pytest.raises(tepga.InputError, match="no such rating"):
        tepga.load(net, settings={"grid.emergency": "rate_c"})


@pytest.mark.parametrize("flag", [False, True, "False", 0.0])
def test_a_tap_type_that_is_an_old_flag_applies_no_tap_as_in_pandapower(net, flag):
    net.trafo["tap_changer_type"] = net.trafo["tap_changer_type"].map(lambda _: flag).astype(object)
    net.trafo["tap_pos"] = [0, 4]
    case = tepga.load(net)
    pp.rundcpp(net)
    assert [line.flow_mw for line in tepga.evaluate(case, "").lines] == pytest.approx(list(net.res_trafo.p_hv_mw))
    assert noted(case, "trafo 1: tap_changer_type is True or False")


def test_a_nets_faulty_set_point_and_costs_stop_no_dc_study(net):
    net.ext_grid["vm_pu"] = 0.0
    pp.create_pwl_cost(net, 0, "ext_grid", [[0, 10, 5], [20, 50, 8]])
    case = tepga.load(net)
    assert (case.grid.buses.v_max[0], noted(case, "vm_pu is not within"), noted(case, "left unknown")) == (
        1,
        True,
        True,
    )
    with pytest.raises(tepga.InputError, match="points"):
        restudied(case, {"economics": "on"})
