import pytest

import tepga
from tepga.model import limits
from tests.io.test_fuzz import read_damaged

pytestmark = pytest.mark.filterwarnings("error::RuntimeWarning")

HOURS = [f"2020,1,{day},{period}" for day in (1, 2) for period in range(1, 25)]
FILES = {
    "SourceData/bus.csv": "Bus ID,MW Load,Area,lat,lng\n11,0,1,33,-113\n12,60,1,34,-114\n21,40,2,35,-115\n",
    "SourceData/branch.csv": (
        "UID,From Bus,To Bus,R,X,B,Cont Rating,LTE Rating,STE Rating,Perm OutRate,Duration,Tr Ratio,Length\n"
        "A1,11,12,0.01,0.1,0.02,175,190,200,0.5,10,0,10\nA2,12,21,0,0.08,0,400,510,600,0,0,1.03,0\n"
    ),
    "SourceData/dc_branch.csv": "UID,From Bus,To Bus,MW Load\nDC1,11,21,25\n",
    "SourceData/gen.csv": (
        "GEN UID,Bus ID,Unit Type,MW Inj,PMax MW,PMin MW,FOR,Fuel Price $/MMBTU,Output_pct_0,Output_pct_1,Output_pct_2,"
        "Output_pct_3,HR_avg_0,HR_incr_1,HR_incr_2,HR_incr_3,VOM,Emissions CO2 Lbs/MMBTU,Storage Roundtrip Efficiency\n"
        "Coal,11,STEAM,80,100,40,0.04,2,0.4,0.8,1,NA,12000,8000,15000,NA,1,200,0\n"
        "Wind,21,WIND,0,50,0,0,0,0,0,0,NA,0,0,0,NA,0,0,0\n"
        "Dam,12,HYDRO,5,20,0,0,0,1,0,0,NA,3412,0,0,NA,0,0,0\n"
        "Tower,12,CSP,0,10,3,0,0,0.3,1,NA,NA,1,1,NA,NA,0,0,0\n"
        "Cell,12,STORAGE,0,5,0,0,0,0,0,0,NA,0,0,0,NA,0,0,81\n"
    ),
    "SourceData/storage.csv": (
        "GEN UID,Storage,Max Volume GWh,position\nCell,Head,0.02,head\nCell,Tail,0.5,tail\nTower,Salt,0.1,head\n"
    ),
    "SourceData/timeseries_pointers.csv": (
        "Simulation,Category,Object,Parameter,Scaling Factor,Data File\n"
        "DAY_AHEAD,Area,1,MW Load,60,../series/LOAD.csv\nDAY_AHEAD,Area,2,MW Load,40,../series/LOAD.csv\n"
        "DAY_AHEAD,Generator,Wind,PMax MW,50,../series/output.csv\n"
        "DAY_AHEAD,Generator,Salt,Natural_Inflow,10,../series/output.csv\n"
        "DAY_AHEAD,Generator,Dam,PMax MW,20,../series/hydro.csv\n"
        "DAY_AHEAD,Reserve,Spin,Requirement,1,../series/spin.csv\nREAL_TIME,Area,1,MW Load,60,../series/fine.csv\n"
    ),
    "series/load.csv": "Year,Month,Day,Period,1,2\n" + "".join(f"{hour},45,40\n" for hour in HOURS),
    "series/output.csv": "Year,Month,Day,Period,Tower,Wind\n" + "".join(f"{hour},15,20\n" for hour in HOURS),
}


@pytest.fixture
def folder(tmp_path):
    for name, text in FILES.items():
        (tmp_path / name).parent.mkdir(exist_ok=True)
        (tmp_path / name).write_text(text)
    return tmp_path


def edit(folder, name, old, new):
    (folder / name).write_text(FILES[name].replace(old, new))


def test_the_grid_is_read_from_the_folder_or_the_one_above(folder):
    grid = tepga.load(folder).grid
    assert tepga.load(folder / "SourceData").grid.buses.zone == grid.buses.zone == ("1", "1", "2")
    lines, store = grid.corridors, grid.storage
    assert (lines.emergency_mw.tolist(), lines.tap.tolist()) == ([190, 510], [1, 1.03])
    assert (lines.length_km[0], lines.outage_probability[0]) == pytest.approx((16.09344, 5 / 8765))
    assert (grid.dc_lines.p_min_mw[0], grid.dc_lines.p_max_mw[0], grid.buses.lon[0]) == (-25, 25, -113)
    assert (store.power_mw[0], store.energy_mwh[0], store.charge_efficiency[0]) == (5, 20, 0.9)
    assert tepga.load(folder, settings={"grid.emergency": "rate_c"}).grid.corridors.emergency_mw[0] == 200


def test_a_unit_runs_from_zero_at_its_best_average_cost(folder):
    """It burns 480, 800 and 1,100 MMBtu an hour at 40, 80 and 100 MW, at 2 each, and pays 1 for each MWh."""
    units = tepga.load(folder).grid.generators
    assert (units.cost_curve, units.p_min_mw[0]) == (("0:0 80:1680 100:2300",), 0)
    assert units.co2_t_per_mwh[0] == pytest.approx(11 * 200 / 2204.6226)


def test_the_day_ahead_hours_are_priced_as_a_year(folder):
    """Of 85 MW, wind gives 20, the tower 10 and the dam 5. The other 50 cost 21 each."""
    case = tepga.load(folder, settings={"scenarios.days": 2})
    assert (list(case.scenarios.periods), case.scenarios.names[25]) == (
        ["2020-01-01", "2020-01-02"],
        "2020-01-02 01:00",
    )
    assert case.scenarios.load_factors(case.grid)[0].tolist() == [0.75, 0.75, 1]
    assert tepga.evaluate(case, "").objective == pytest.approx(50 * 21 * 8760 / 1e6)


def test_what_is_missing_or_left_out_is_named(folder):
    notes = " ".join(tepga.load(folder).notes)
    for words in ("hydro.csv", "1 HYDRO (5 of 20 MW)", "REAL_TIME", "reserve", "(40 MW in all)", "stores of Tower"):
        assert words in notes


def test_a_series_of_shares_is_scaled(folder):
    edit(folder, "series/load.csv", "45,40", "0.75,1")
    case = tepga.load(folder)
    assert case.scenarios.load_factors(case.grid)[0].tolist() == [0.75, 0.75, 1]


def test_tables_without_series_give_one_forecast(folder):
    (folder / "SourceData/timeseries_pointers.csv").unlink()
    case = tepga.load(folder)
    assert (case.scenarios, case.study.economics, case.grid.renewables.mean_mw.tolist()) == (None, None, [0, 5, 0])


@pytest.mark.parametrize(
    ("name", "old", "new", "row", "column", "cause"),
    [
        ("SourceData/branch.csv", "A2,12", "A2,99", 3, "From Bus", "unknown bus"),
        ("SourceData/branch.csv", "Cont Rating", "Rating", 1, "Cont Rating", "missing"),
        ("SourceData/gen.csv", "0.4,0.8,1", "40,80,100", 2, "Output_pct_0", "shares"),
        ("SourceData/gen.csv", ",81", ",0.81", 6, "Storage Roundtrip Efficiency", "percent"),
        ("series/output.csv", "2020,1,2,", "2020,1,3,", 26, None, "not at the time"),
        ("series/output.csv", "Wind", "Other", 1, "Wind", "missing"),
    ],
)
def test_a_fault_is_placed(folder, name, old, new, row, column, cause):
    edit(folder, name, old, new)
    with pytest.raises(tepga.InputError, match=cause) as caught:
        tepga.load(folder)
    assert (caught.value.row, caught.value.column) == (row, column)


def test_too_many_hours_are_refused(folder, monkeypatch):
    monkeypatch.setattr(limits, "MOST_SCENARIOS", 47)
    with pytest.raises(tepga.InputError, match="at most 47"):
        tepga.load(folder)


@pytest.mark.parametrize("name", FILES)
def test_damaged_tables_are_read_or_refused(folder, name):
    for seed in range(12):
        try:
            read_damaged(folder / name, lambda _: tepga.load(folder), seed)
        except tepga.InputError as error:
            assert error.cause
