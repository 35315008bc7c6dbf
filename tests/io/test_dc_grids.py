"""PowerModelsACDC's tables. Bus 2 needs 150 MW and its line brings 100, so the DC grid must bring 50."""

import random
from math import sqrt

import pytest

import tepga
from tepga.io.formats.matpower import dc_grid
from tests.io.test_fuzz import damaged_text

AC = """function mpc = two
mpc.baseMVA = 100;
mpc.bus = [1 3 0 0 0 0 1 1 0 230 1 1.1 0.9; 2 1 150 0 0 0 1 1 0 230 1 1.1 0.9];
mpc.gen = [1 0 0 100 -100 1 100 1 300 0];
mpc.gencost = [2 0 0 2 1 0];
mpc.branch = [1 2 0 0.1 0 100 0 0 0 0 1 -360 360];
"""
DC = """mpc.dcpol = 2;
mpc.busdc = [1 1 0 1 320 1.1 0.9 0];
mpc.busdc_ne = [2 1 0 1 320 1.1 0.9 0];
mpc.convdc = [1 1 1 1 0 0 0 1 0 0.01 0 1 0 0 0 0.01 0 230 1.1 0.9 3 1 0 0 0 0 0 0 1 0 200 -200 50 -50];
%column_names% fbusdc tbusdc rateA status cost
mpc.branchdc_ne = [1 2 40 1 10; 2 1 80 1 20];
%column_names% busdc_i busac_i basekVac LossA LossB Pacmax Pacmin cost
mpc.convdc_ne = [2 2 200 1.5 2 70 -49 3; 2 2 200 1.5 2 70 -50 5];
"""
ONE_HOUR = {"economics.hours": 1, "economics.annuity": 1}


def load(folder, text, **settings):
    (folder / "case.m").write_text(text)
    return tepga.load(folder / "case.m", settings=settings)


def test_a_converter_delivers_its_ac_rating_and_the_losses_are_paid_for(tmp_path):
    result = tepga.plan(load(tmp_path, AC + DC, **ONE_HOUR), "milp")
    sent_mw = (50 + 1.5) / (1 - 2 / (sqrt(3) * 200))
    assert str(result.plan) == "convdc_ne_2:1,branchdc_ne_2:1"
    assert result.objective == pytest.approx(5 + 20 + 100 + sent_mw)


def test_a_standing_grid_is_read_under_pglibs_names_with_the_load_of_its_buses(tmp_path):
    tables = """mpc.dcbus = [1 1 0 1 320 1.1 0.9 0; 2 1 7 1 320 1.1 0.9 0];
    mpc.dcbranch = [1 2 0.05 0 0 30 0 0 1; 1 2 0.01 0 0 30 0 0 1; 1 2 0.01 0 0 30 0 0 0];
    %column_names% busdc_i busac_i Pacmax Pacmin
    mpc.dcconv = [1 1 90 0; 2 2 0 -90];"""
    case = load(tmp_path, AC + tables, **ONE_HOUR)
    assert case.grid.buses.bus == ("1", "2", "dc1", "dc2")
    assert case.grid.dc_lines.name == ("convdc_1", "convdc_2", "branchdc_1", "branchdc_2")
    assert tepga.evaluate(case, "").objective == pytest.approx(157)


def test_a_dc_branch_with_no_rating_carries_nothing(tmp_path):
    assert tepga.plan(load(tmp_path, AC + DC.replace("2 1 80", "2 1 0")), "milp").status == "infeasible"


def test_a_converter_stops_only_a_study_with_reactive_power(tmp_path):
    load(tmp_path, AC + DC, **{"network.model": "lossy"})
    with pytest.raises(tepga.InputError, match="converter_mvar"):
        load(tmp_path, AC + DC, **{"network.model": "ac"})


def test_the_tables_may_be_csv_files(tmp_path):
    tables = {
        "bus": "bus_i,Pd\n1,0\n2,50\n",
        "gen": "bus,Pmax\n1,200\n",
        "branch": "fbus,tbus,x,rateA\n1,2,0.1,10\n",
        "busdc_ne": "busdc_i\n1\n",
        "convdc_ne": "busdc_i,busac_i,Pacmax (MW),Pacmin,cost\n1,1,60,-60,3\n1,2,60,-60,4\n",
    }
    for name, text in tables.items():
        (tmp_path / f"{name}.csv").write_text(text)
    assert tepga.plan(tepga.load(tmp_path), "milp").investment == 7


@pytest.mark.parametrize(
    ("old", "new", "row", "column", "words"),
    [
        ("busdc_ne = [2", "busdc_ne = [1", 9, "busdc_i", "busdc has this number"),
        ("[1 2 40", "[1 3 40", 12, "tbusdc", "unknown bus 'dc3'"),
        ("[1 2 40", "[1 2 -40", 12, "rateA", "negative"),
        ("40 1 10", "40 1 NaN", 12, "cost", "blank"),
        ("[2 2 200", "[2 2 0", 14, "basekVac", "kV"),
        ("70 -49", "-70 -49", 14, "Pacmin", "above Pacmax"),
        (" 200 -200 50 -50]", "]", 10, "Pacmax", "needs 34"),
        ("mpc.dcpol = 2", "mpc.dcbus = [3 1 0 1 320 1.1 0.9 0]", None, None, "keep one"),
    ],
)
def test_a_fault_is_named_with_its_place(tmp_path, old, new, row, column, words):
    with pytest.raises(tepga.InputError, match=words) as caught:
        load(tmp_path, AC + DC.replace(old, new))
    assert (caught.value.row, caught.value.column) == (row, column)


@pytest.mark.parametrize(
    ("old", "new", "words"),
    [
        ("1.5 2 70 -49", "1.5 90 70 -49", "read in kV"),
        ("2 40 1", "2 0 1", "rateA of 0"),
        ("40 1", "40 0", "not offered"),
    ],
)
def test_a_doubtful_value_is_noted(tmp_path, old, new, words):
    assert any(words in note for note in load(tmp_path, AC + DC.replace(old, new)).notes)


def test_a_preventive_study_is_warned_that_it_blocks_the_dc_grid(tmp_path):
    notes = load(tmp_path, AC + DC, **{"security.mode": "preventive"}).notes
    assert any("only DC lines reach" in note and "dc2" in note for note in notes)


def test_the_number_of_dc_lines_is_limited(tmp_path, monkeypatch):
    monkeypatch.setattr(dc_grid, "MOST_CORRIDORS", 4)
    with pytest.raises(tepga.InputError, match="5 DC lines and converters"):
        load(tmp_path, AC + DC)


CODE = """mpc.branch(end + 1, :) = [mpc.branch(1, 1:5) 60 zeros(1, 4) 1 -360 360];
mpc.gen = vertcat(mpc.gen, [mpc.gen(end, :); mpc.gen(size(mpc.gen, 1), :)]);
mpc.gen([2 3]', :) = [];
"""


@pytest.mark.filterwarnings("error::RuntimeWarning")
@pytest.mark.parametrize("text", [DC, CODE], ids=["tables", "code"])
def test_damaged_input_is_read_or_refused(tmp_path, text):
    load(tmp_path, AC + text)
    for seed in range(60):
        try:
            load(tmp_path, AC + damaged_text(text, random.Random(seed)))
        except tepga.InputError as error:
            assert error.cause
