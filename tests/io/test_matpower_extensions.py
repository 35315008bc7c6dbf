"""What MATPOWER's extensions and PowerModels add to a case is modelled, or refused by name.

Bus 2 needs 150 MW. Power costs 10 at bus 1, behind a line of 100 MW, and 50 at bus 2.
"""

from dataclasses import replace

import numpy as np
import pytest

import tepga
from tepga.io.formats.matpower.reader import read_matpower
from tepga.io.formats.matpower.writer import matpower_text
from tepga.model.unmodelled import Affects

CASE = """function mpc = two
mpc.baseMVA = 100;
mpc.bus = [1 3 0 0 0 0 1 1 0 230 1 1.1 0.9; 2 2 150 0 0 0 1 1 0 230 1 1.1 0.9];
mpc.gen = [1 0 0 100 -100 1 100 1 300 0; 2 0 0 100 -100 1 100 1 200 0];
mpc.gencost = [2 0 0 2 10 0; 2 0 0 2 50 0];
mpc.branch = [1 2 0 0.1 0 100 0 0 0 0 1 -360 360];
"""
FORWARD = "mpc.dcline = [1 2 1 0 0 0 0 1 1 0 80 0 0 0 0 0 0];\n"
BACKWARD = "mpc.dcline = [2 1 1 0 0 0 0 1 1 -80 80 0 0 0 0 0 0];\n"
PST = "%column_names% f_bus t_bus pst_r pst_x pst_b rate_a pst_status angmin angmax\nmpc.pst = "
STORAGE = "mpc.storage = [2 0 0 0 120 30 40 0.9 0.8 35 0 0 0 0 0 0 1];\n"
NE_BRANCH = "%column_names% f_bus t_bus br_x rate_a construction_cost max_new\nmpc.ne_branch = "
SSSC = "%column_names% f_bus t_bus sssc_x sssc_status\nmpc.sssc = "


def write(folder, text):
    (folder / "case.m").write_text(text)
    return folder / "case.m"


def cost(path, **settings):
    return tepga.evaluate(tepga.load(path, settings={"economics.hours": 1} | settings), "").objective


@pytest.mark.parametrize(
    ("tables", "expected"),
    [
        (FORWARD + "mpc.dclinecost = [2 0 0 2 25 0];", 1500 + 50 * 25),
        (FORWARD + "mpc.dclinecost = [1 0 0 3 0 0 80 2000 90 9000];", 1500 + 50 * 25),
        (BACKWARD + "mpc.dclinecost = [2 0 0 3 0 5 0];", 1500 - 80 * 5),
        (BACKWARD + "mpc.dclinecost = [1 0 0 3 -10 70 0 0 10 10];", 1500 + 50 * 7),
        # With 2 MW lost, Pf is -78 when bus 1 sends 80.
        (BACKWARD.replace("0 0];", "2 0];") + "mpc.dclinecost = [2 0 0 2 5 0];", 1520 - 78 * 5),
        # The shifter carries all of its 40 MW, where at no shift it would stop the line at 40 too.
        (PST + "[1 2 0 0.1 0 40 1 -30 30; 1 2 0 0.1 0 40 0 -30 30];", 1400 + 10 * 50),
        ("mpc.switch = [1 2 0 0 1 120 1; 1 2 0 0 0 900 1; 1 2 0 0 1 900 0];", 1200 + 30 * 50),
        ("mpc.if.map = [7 -1]; mpc.if.lims = [7 -60 500];", 600 + 90 * 50),
        ("mpc.if.map = [7 1]; mpc.if.lims = [7 -500 70];", 700 + 80 * 50),
        (STORAGE.replace("0 0 1]", "2 0 1]"), 1000 + 52 * 50),
        ("mpc.gencost = [2 0 0 4 0 0 10 0; 2 0 0 4 0.001 0 50 0];", 1000 + 50 * 50 + 125),
        (SSSC + "[1 2 0.1 0];\nmpc.genthermal = [3 4; 3 4];", 1000 + 50 * 50),
    ],
)
def test_a_table_has_the_cost_that_its_own_tool_gives(tmp_path, tables, expected):
    assert cost(write(tmp_path, CASE + tables)) == pytest.approx(expected, rel=2e-5)


def test_storage_is_read_within_its_thermal_rating(tmp_path):
    units = read_matpower(write(tmp_path, CASE + STORAGE)).grid.storage
    assert (units.power_mw[0], units.charge_mw[0], units.energy_mwh[0], units.initial_mwh[0]) == (35, 30, 120, 0)
    assert (units.charge_efficiency[0], units.discharge_efficiency[0]) == (0.9, 0.8)


def test_a_dc_line_has_a_unit_for_the_reactive_range_of_each_end(tmp_path):
    units = read_matpower(
        write(tmp_path, CASE + FORWARD.replace("1 1 0 80 0 0 0 0", "1 1.02 0 80 0 0 -5 9"))
    ).grid.generators
    assert (units.name[2:], units.bus[2], units.p_max_mw[2], units.v_set[2]) == (("dcline_1_to",), 1, 0, 1.02)
    assert (units.q_min_mvar[2], units.q_max_mvar[2]) == (-5, 9)


@pytest.mark.parametrize(
    ("tables", "word", "affects"),
    [
        ("mpc.A = sparse(1, 3, 1); mpc.u = 1;", "user_constraints", Affects.EVERY_STUDY),
        ("mpc.Cw = 4;", "user_costs", Affects.COSTS),
        ("mpc.reserves.req = 60;", "reserves", Affects.EVERY_STUDY),
        ("mpc.softlims.RATE_A.cost = 60;", "soft_limits", Affects.EVERY_STUDY),
        ("mpc.if = struct('map', [1 1], 'lims', [1 0 9]);", "interfaces", Affects.EVERY_STUDY),
        (SSSC + "[1 2 0.1 0; 1 2 0.1 1];", "sssc", Affects.EVERY_STUDY),
        ("mpc.gendc = [1 50];", "gendc", Affects.EVERY_STUDY),
        ("mpc.ne_storage = [1 50];", "ne_storage", Affects.EVERY_STUDY),
        ("%column_names% svc_bus size\nmpc.svc = [1 50];", "svc", Affects.EVERY_STUDY),
        ("%column_names% rate_a\nmpc.branch_data = [50];", "branch_data", Affects.EVERY_STUDY),
        (PST + "[1 2 0 0.1 0 0 1 -30 30];", "zero_ratings", Affects.EVERY_STUDY),
        ("mpc.bus(2, 2) = 3;", "reference_angles", Affects.EVERY_STUDY),
        ("mpc.bus(2, 2) = 4; mpc.ne_branch = [mpc.branch 9];", "isolated_buses", Affects.EVERY_STUDY),
        (BACKWARD.replace("0 0];", "0 0.1];"), "reverse_gain", Affects.EVERY_STUDY),
        (FORWARD + "mpc.dclinecost = [2 0 0 3 1 25 0];", "dclinecost", Affects.COSTS),
        (FORWARD + "mpc.dclinecost = [2 0 0 2 25 4];", "dclinecost", Affects.COSTS),
        (FORWARD + "mpc.dclinecost = [1 0 0 3 0 0 40 100 80 900];", "dclinecost", Affects.COSTS),
        (FORWARD + "mpc.dclinecost = [2 0 0 5 1];", "dclinecost", Affects.COSTS),
        ("mpc.gencost = [mpc.gencost; mpc.gencost];", "mvar_costs", Affects.AC_COSTS),
        ("mpc.gen(1, 11:16) = [0 300 -100 100 -50 50];", "capability_curves", Affects.VOLTAGES),
        ("mpc.gen(1, 6) = 230;", "set_points", Affects.HELD_VOLTAGES),
        ("mpc.bus(2, 2) = 1;", "voltage_control", Affects.VOLTAGE_CHECK),
        (NE_BRANCH + "[1 2 0.1 100 9 3];", "max_new", Affects.EVERY_STUDY),
        ("mpc.bus(1, 12) = Inf;", "voltage_limits", Affects.VOLTAGES),
        (STORAGE + "mpc.storage(1, 4) = 20;", "stored_energy", Affects.SNAPSHOTS),
        (STORAGE + "mpc.storage(1, 12) = 20;", "storage_mvar", Affects.VOLTAGES),
        (STORAGE + "mpc.storage(1, 13) = 0.1;", "storage_losses", Affects.LOSSES),
    ],
)
def test_what_is_not_modelled_stops_the_studies_that_it_affects(tmp_path, tables, word, affects):
    (found,) = read_matpower(write(tmp_path, CASE + tables)).unmodelled
    assert (found.word, found.affects) == (word, affects)


@pytest.mark.parametrize(
    "tables",
    [
        "mpc.gen(1, 11:16) = [0 300 -100 100 -100 120];",
        "mpc.gencost = [mpc.gencost; 2 0 0 2 0 0; 2 0 0 2 0 0];",
        "%column_names% x y\nmpc.bus_data = {1 2; 3 4};",
        "mpc.A = [];",
        "mpc.storage = [2 0 0 9 120 30 40 0.9 0.8 35 -5 5 0.1 0 0 0 0];",
    ],
)
def test_what_cannot_change_the_answer_stops_nothing(tmp_path, tables):
    assert read_matpower(write(tmp_path, CASE + tables)).unmodelled == ()


@pytest.mark.parametrize(
    ("high_mw", "loss_mw", "share", "prices", "expected"),
    [
        (80, 0, 0, (5, -5), 1500 - 80 * 5),
        (80, 0, 0, (7, np.nan), 1500 + 50 * 7),
        (0, 1, 0.15, (0, 3), 1000 + 60 * 13),
        (80, 1, 0.15, (0, 0), 1000 + 60 * 10),
    ],
)
def test_a_written_dc_line_keeps_its_losses_and_prices(tmp_path, high_mw, loss_mw, share, prices, expected):
    """For 50 MW to arrive over the lossy line, bus 1 sends (50 + 1) / 0.85 = 60."""
    grid = read_matpower(write(tmp_path, CASE + BACKWARD)).grid
    names = ("p_max_mw", "loss_mw", "loss_share", "cost_per_mwh", "reverse_cost_per_mwh")
    columns = dict(zip(names, np.array([[high_mw, loss_mw, share, *prices]], dtype=float).T, strict=True))
    text = matpower_text(replace(grid, dc_lines=replace(grid.dc_lines, **columns)), 100)
    assert cost(write(tmp_path, text)) == pytest.approx(expected)
