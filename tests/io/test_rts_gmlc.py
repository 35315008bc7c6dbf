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
    assert (store.power_mw[1], store.energy_mwh[1], store.charge_efficiency[1]) == (5, 20, 0.9)
    assert (store.name[0], store.charge_mw[0], store.inflow_mw[0], store.energy_mwh[0]) == ("Tower", 0, 15, 100)
    assert tepga.load(folder, settings={"grid.emergency": "rate_c"}).grid.corridors.emergency_mw[0] == 200


def test_a_unit_runs_from_zero_at_its_best_average_cost(folder):
    """It burns 480, 800 and 1,100 MMBtu an hour at 40, 80 and 100 MW, at 2 each, and pays 1 for each MWh."""
    units = tepga.load(folder).grid.generators
    assert (units.cost_curve, units.p_min_mw[0]) == (("0:0 80:1680 100:2300",), 0)
    assert units.co2_t_per_mwh[0] == pytest.approx(11 * 200 / 2204.6226)


def test_the_day_ahead_hours_are_priced_as_a_year(folder):
    """Of 85 MW, wind gives 20, the tower 10 of its inflow of 15, and the dam 5. The other 50 cost 21 each."""
    case = tepga.load(folder, settings={"scenarios.days": 2})
    assert (list(case.scenarios.periods), case.scenarios.names[25]) == (
        ["2020-01-01", "2020-01-02"],
        "2020-01-02 01:00",
    )
    assert case.scenarios.load_factors(case.grid)[0].tolist() == [0.75, 0.75, 1]
    assert tepga.evaluate(case, "").objective == pytest.approx(50 * 21 * 8760 / 1e6)


def test_what_is_missing_or_left_out_is_named(folder):
    notes = " ".join(tepga.load(folder).notes)
    for words in ("hydro.csv", "1 HYDRO (5 of 20 MW)", "REAL_TIME", "reserve", "(40 MW in all)"):
        assert words in notes


def test_a_converted_case_keeps_its_ratings_and_series(folder):
    case = tepga.load(folder)
    tepga.convert(case, folder / "copy")
    copy = tepga.load(folder / "copy")
    assert copy.grid.corridors.emergency_mw.tolist() == [190, 510]
    assert set(copy.scenarios.columns) == set(case.scenarios.columns)


def test_a_series_of_shares_is_scaled(folder):
    edit(folder, "series/load.csv", "45,40", "0.75,1")
    case = tepga.load(folder)
    assert case.scenarios.load_factors(case.grid)[0].tolist() == [0.75, 0.75, 1]


def test_tables_without_series_give_one_forecast(folder):
    (folder / "SourceData/timeseries_pointers.csv").unlink()
    case = tepga.load(folder)
    assert (case.scenarios, case.study.economics, case.grid.renewables.mean_mw.tolist()) == (None, None, [0, 5, 0])


def day(folder, units, pointers, series, stores="", days=1):
    """Coal at 10 a MWh behind a line of 100 MW, and a turbine at 50 beside the load. `series` has hourly values."""
    hours = [f"2020,1,{date},{period}" for date in range(1, days + 1) for period in range(1, 25)]
    rows = (",".join(map(str, row)) for row in zip(hours, *series.values(), strict=True))
    tables = {
        "bus": "Bus ID,MW Load,Area\n1,0,1\n2,100,1\n",
        "branch": "UID,From Bus,To Bus,X,Cont Rating\nL,1,2,0.1,100\n",
        "gen": "GEN UID,Bus ID,Unit Type,PMax MW,Fuel Price $/MMBTU,Output_pct_0,HR_avg_0,VOM,Pump Load MW\n"
        f"Coal,1,STEAM,200,0.8,1,10000,2,0\nGas,2,CT,200,5,1,10000,0,0\n{units}",
        "storage": f"GEN UID,Storage,Max Volume GWh,Initial Volume GWh\n{stores}",
        "timeseries_pointers": "Simulation,Object,Parameter,Data File\n"
        + "".join(f"DAY_AHEAD,{pointer},hours.csv\n" for pointer in ["1,MW Load", *pointers]),
        "hours": "\n".join([",".join(["Year,Month,Day,Period", *series]), *rows]),
    }
    for name, text in tables.items():
        (folder / f"{name}.csv").write_text(text)
    return tepga.load(folder, settings={"economics.hours": 24 * days, "cost_unit": 1})


FLAT = {"1": [100] * 24}


@pytest.mark.parametrize(
    ("units", "pointers", "series", "stores", "days", "cost"),
    [
        # The first hour's 300 MWh wait a day for the peak, of which the store can hold 200 and spend 50 at once.
        (
            "Dam,2,HYDRO,50,0,0,0,0,0",
            ["Lake,Natural_Inflow"],
            {"1": [100] * 42 + [150] * 6, "Lake": [300] + [0] * 47},
            "Dam,Lake,0.2,0",
            2,
            4750 * 10 + 100 * 50,
        ),
        # The pump adds 2 * 10 MWh to the first 30 while the line has room. The peak needs 160.
        (
            "Cell,2,STORAGE,80,0,0,0,0,10",
            [],
            {"1": [20] * 2 + [100] * 20 + [180] * 2},
            "Cell,Head,0.16,0.03",
            1,
            2260 * 10 + 110 * 50,
        ),
        ("", ["Coal,PMax MW"], FLAT | {"Coal": [60] + [200] * 23}, "", 1, 2360 * 10 + 40 * 50),
        ("", ["L,Cont Rating"], FLAT | {"L": [60] + [100] * 23}, "", 1, 2360 * 10 + 40 * 50),
        ("", ["Coal,Fuel Price $/MMBTU"], FLAT | {"Coal": [2] + [0.8] * 23}, "", 1, 2300 * 10 + 100 * 22),
        ("Roof,2,RTPV,50,0,0,0,70,0", ["Roof,PMax MW", "Roof,PMin MW"], FLAT | {"Roof": [5] * 24}, "", 1, 24 * 1300),
    ],
    ids=["reservoir", "pump", "outage", "rating", "fuel", "must run"],
)
def test_stores_and_series_decide_the_cost(tmp_path, units, pointers, series, stores, days, cost):
    assert tepga.evaluate(day(tmp_path, units, pointers, series, stores, days), "").objective == pytest.approx(cost)


@pytest.mark.parametrize("parameter", ["PMin MW", "VOM", "Natural_Inflow"])
def test_any_other_day_ahead_series_is_refused_by_name(tmp_path, parameter):
    with pytest.raises(tepga.InputError, match=f"(?s){parameter} of Coal.*grid.ignore=series"):
        day(tmp_path, "", [f"Coal,{parameter}"], FLAT | {"Coal": [5] * 24})


def test_storage_with_no_volume_is_refused(tmp_path):
    with pytest.raises(tepga.InputError, match="Cell is storage with no Max Volume"):
        day(tmp_path, "Cell,2,STORAGE,80,0,0,0,0,10", [], FLAT)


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
