"""Load and output in MW, laid out as system operators publish them. All figures are made up."""

import numpy as np
import pandas as pd
import pytest
from openpyxl import Workbook, load_workbook

import tepga
from tepga.io.cases import restudied
from tests.io.folders import write_case

ZONED = "bus,load_mw,zone\n1,20,Coast\n2,60,Coast\n7,100,Far West\n"
PLAIN = "bus,load_mw\n1,20\n2,60\n7,100\n"
FARMS = "name,bus,capacity_mw,profile,build_cost\nA,1,40,wind,\nB,2,10,wind,\nC,2,500,wind,9\n"
BATTERY = "name,bus,power_mw,energy_mwh\nB,2,10,40\n"
BY_ZONE = [[10, 30, 120], [25, 75, 50]]  # of 40 and 120 MW, then 100 and 50 MW
BY_TOTAL = [[10, 30, 50], [30, 90, 150]]  # of 90 MW, then 270 MW


@pytest.fixture
def load(tmp_path):
    def load(table, settings=None, **files):
        write_case(tmp_path, **{"buses": ZONED, "hours": table} | files)
        return tepga.load(tmp_path, settings={"scenarios.file": "hours.csv"} | (settings or {}))

    return load


def load_mw(case):
    return (case.scenarios.load_factors(case.grid) * case.grid.buses.load_mw).round(9).tolist()


ERCOT = (
    "OperDay,HourEnding,COAST,FAR_WEST,TOTAL,DSTFlag\n11/03/2030,02:00,40,120,160,N\n11/03/2030,02:00,100,50,150,Y\n"
)
PJM = "datetime_beginning_utc,datetime_beginning_ept,nerc_region,zone,load_area,mw,is_verified\n" + "".join(
    f"1/1/2030 {5 + hour}:00:00 AM,1/1/2030 {hour or 12}:00:00 AM,{place},{mw[hour]},True\n"
    for hour in (0, 1)
    for place, mw in {
        "RFC,COAST,C1": (15, 30),
        "RFC,COAST,C2": (25, 70),
        "SERC,FAR WEST,FW": (120, 50),
        "RTO,RTO,RTO": (160, 150),
    }.items()
)
NYISO = '"Time Stamp","Time Zone","Name","PTID","Integrated Load"\n' + "".join(
    f'"11/03/2030 01:00:00","{clock}","{zone}",61757,{mw}\n'
    for clock, zone, mw in [
        ("EDT", "COAST", 40),
        ("EDT", "FAR WEST", 120),
        ("EST", "COAST", 100),
        ("EST", "FAR WEST", 50),
    ]
)
CAISO = (
    "INTERVALSTARTTIME_GMT,LOAD_TYPE,OPR_DT,OPR_HR,OPR_INTERVAL,MARKET_RUN_ID,TAC_AREA_NAME,POS,MW,GROUP\n"
    + "".join(
        f"2030-01-01T0{7 + hour}:00:00-00:00,0,2030-01-01,{hour},0,ACTUAL,{zone},3.8,{mw[hour - 1]},1\n"
        for zone, mw in {"CA ISO-TAC": (160, 150), "COAST": (40, 100), "FAR-WEST": (120, 50)}.items()
        for hour in (1, 2)
    )
)


@pytest.mark.parametrize(
    "table",
    [
        ERCOT,
        PJM,
        NYISO,
        CAISO,
        "Hour Ending,COAST,FAR WEST,ERCOT\n01/01/2030 24:00,40,120,160\n01/02/2030 01:00,100,50,150\n",
        "time,load:Coast [kW],Far West demand (GW)\n1,40000,0.12\n2,100000,0.05\n",
        "time,Coast,Far West\n,MW,%\n1,40,120\n2,100,50\n",
        "time,Coast (MW),Total (MW)\n1,40,160\n2,100,150\n",
        "time,load:1,Coast,load:7 (MW)\n1,0.5,40,120\n2,1.25,100,50\n",
        "time,bus,load_mw\n1,1,10\n1,2,30\n1,7,120\n2,1,25\n2,2,75\n2,7,50\n",
    ],
    ids=lambda table: table[:30],
)
def test_a_zone_shares_its_megawatts_among_its_buses(load, table):
    case = load(table)
    assert load_mw(case) == BY_ZONE
    assert case.scenarios.weight.tolist() == [0.5, 0.5]


@pytest.mark.parametrize(
    "table",
    [
        "time,Load (MW)\n1,90\n2,270\n",
        "time,load\n1,90\n2,270\n",
        "time;Demand in MWh\n00:00;45,0\n00:30;135,0\n",
        "Time (CET/CEST),Day-ahead Total Load Forecast [MW] - BZN|FR,Actual Total Load [MW] - BZN|FR\n"
        "31.03.2030 01:00 - 31.03.2030 02:00,N/A,90\n31.03.2030 02:00 - 31.03.2030 03:00,,\n"
        "31.03.2030 03:00 - 31.03.2030 04:00,1,270\n",
        "SETTLEMENT_DATE,SETTLEMENT_PERIOD,ND,TSD,EMBEDDED_WIND_GENERATION,IFA_FLOW\n"
        "01-JAN-2030,1,90,99,5,-9\n01-JAN-2030,2,270,299,5,9\n",
        "REGION,SETTLEMENTDATE,TOTALDEMAND,RRP,PERIODTYPE\n"
        "NSW1,2030/01/01 00:30:00,90,-5,TRADE\nNSW1,2030/01/01 01:00:00,270,80,TRADE\n",
    ],
    ids=lambda table: table[:30],
)
def test_all_buses_share_the_systems_megawatts(load, table):
    case = load(table)
    assert load_mw(case) == BY_TOTAL
    assert case.scenarios.weight.tolist() == [0.5, 0.5]


@pytest.mark.parametrize("table", [ERCOT, PJM, NYISO, CAISO], ids=lambda table: table[:10])
def test_a_case_without_zones_follows_their_sum(load, table):
    assert np.sum(load_mw(load(table, buses=PLAIN)), axis=1) == pytest.approx([160, 150])


def test_a_bus_with_no_load_takes_that_of_its_column(load):
    case = load("time,1,Total\n1,10,90\n2,30,270\n", {"grid.load_scale": 2}, buses=PLAIN.replace("1,20", "1,0"))
    assert load_mw(case) == (2 * np.array(BY_TOTAL)).tolist()
    case = load("load:1 (MW)\n5\n", buses=PLAIN.replace("1,20", "1,0"))
    assert restudied(case, {"scenarios": "off"}).grid.buses.load_mw[0] == 0


def test_only_zones_are_added_up(load):
    with pytest.raises(tepga.InputError, match="DA_Demand: unknown column"):
        load("DA_Demand,RT_Demand\n170,180\n", buses=PLAIN)


def test_output_in_megawatts_is_that_of_the_plants_that_stand(load):
    case = load("time,Demand,Wind - Actual Aggregated [MW]\n1,90,25\n2,270,50\n", renewables=FARMS)
    assert case.scenarios.values.tolist() == [[0.5, 0.5], [1.5, 1]]


def test_a_forecast_gives_way_only_to_actual_values_of_the_same_thing(load):
    case = load("time,Forecast load (MW),Actual load (MW),Wind forecast (MW)\n1,99,90,25\n", renewables=FARMS)
    assert (case.scenarios.columns, case.scenarios.values.tolist()) == (("load", "wind"), [[0.5, 0.5]])


def test_the_studys_scales_act_on_megawatts(load):
    scales = {"grid.load_scale": 2, "grid.generation_scale": 3}
    case = load("load (MW),wind (MW)\n90,25\n", scales, renewables=FARMS)
    assert load_mw(case) == [[20, 60, 100]]
    assert case.scenarios.renewable_mw(case.grid)[0, :2] == pytest.approx([60, 15])


def test_grid_columns_name_the_columns_and_the_zones_of_a_table(load, tmp_path):
    columns = {"Zeit": "time", "Küste [GW]": "load:Coast", "FWEST": "load:7 (MW)", "Preis": "ignore"}
    case = load("Zeit,Küste [GW],FWEST,Preis\n1,0.04,120,9\n2,0.1,50,9\n", {"grid.columns": columns})
    assert (load_mw(case), case.notes) == (BY_ZONE, ())
    tepga.convert(case, tmp_path / "out")
    assert load_mw(tepga.load(tmp_path / "out")) == BY_ZONE
    assert load_mw(load(NYISO.replace("COAST", "N.Y.C."), {"grid.columns": {"N.Y.C.": "load:Coast"}})) == BY_ZONE
    assert load_mw(load("Total,price\n90,9\n270,9\n", {"grid.columns": {"*": "ignore"}})) == BY_TOTAL


@pytest.mark.parametrize(
    ("table", "cause"),
    [
        ("load\n60\n100\n", r"row 3.*two ways.*'load \(MW\)' or 'load \(%\)'"),
        ("load\n0.6\n0.7\n180\n", "two ways"),
        ("load (%)\n0.6\n", "look like factors"),
        ("load (MW),wind (MW)\n90,51\n", "outside 0 to 1 times the capacity, which is 50 MW"),
        ("Coast,Far West,Total\n40,120,200\n", "do not add up to 200"),
        ("Coast,Total\n40,40\n", "leave nothing of 40 for bus 7"),
        ("Coast,FWEST,Total\n40,120,160\n", "unknown column.*Far West.*grid.columns.FWEST"),
        ("time,zone,mw\n1,Coast,40\n1,Far West,120\n2,Coast,100\n", "row 4.*no row for 'Far West'"),
        ("time,run,Demand\n1,a,90\n1,b,95\n2,a,90\n2,b,95\n", "column run: this column tells apart rows"),
        ("time,Demand\n2030-01-01 00:00,90\n2030-01-01 01:00,\n", "row 3.*blank"),
    ],
)
def test_what_could_be_read_two_ways_or_does_not_fit_is_refused(load, table, cause):
    with pytest.raises(tepga.InputError, match=cause):
        load(table, **({"renewables": FARMS} if "wind" in table else {}))


@pytest.mark.parametrize(
    ("heading", "days", "step_h"),
    [
        ("Date,Hour Ending", {"11/03/2030": range(1, 26), "11/04/2030": range(1, 25)}, 1),
        ("Date,Hour Ending", {"03/10/2030": range(1, 24), "03/11/2030": range(1, 25)}, 1),
        ("Date,HE", {"03/10/2030": [1, 2, *range(4, 25)], "03/11/2030": range(1, 25)}, 1),
        ("Date,Hr_End", {"2030-11-03": [1, 2, "02X", *range(3, 25)], "2030-11-04": range(1, 25)}, 1),
        ("OperDay,HourEnding", {"11/03/2030": [f"{hour:02}:00" for hour in (1, 2, *range(2, 25))]}, 1),
        ("date,hour", {"2030-10-27": range(25), "2030-10-28": range(24)}, 1),
        ("SETTLEMENT_DATE,SETTLEMENT_PERIOD", {"27-OCT-30": range(1, 51), "28-OCT-30": range(1, 49)}, 0.5),
        ("SETTLEMENT_DATE,SETTLEMENT_PERIOD", {"31-MAR-30": range(1, 47), "01-APR-30": range(1, 49)}, 0.5),
    ],
)
def test_a_day_may_have_23_or_25_hours(load, heading, days, step_h):
    stamps = [f"{day},{hour}" for day, hours in days.items() for hour in hours]
    rows = "".join(f"{stamp},{place / 1000}\n" for place, stamp in enumerate(stamps))
    case = load(f"{heading},load\n{rows}", {"scenarios.days": 2}, storage=BATTERY)
    table = case.scenarios
    assert [table.period_hours(day) for day in table.periods] == [len(hours) * step_h for hours in days.values()]
    assert (np.diff(table.values[:, 0]) > 0).all()
    assert (np.ptp(table.weight), case.notes) == (0, ())


def test_each_stage_is_cut_into_its_own_days(load):
    stamps = pd.date_range("2030-01-01", periods=8, freq="6h")
    rows = "".join(f"{year},{stamp},1\n" for year in (2030, 2040) for stamp in stamps)
    table = load(f"stage,time,load\n{rows}", {"scenarios.days": 2, "stages.years": [2030, 2040]}).scenarios
    assert [table.period_hours(day) for day in table.periods] == [24] * 4


def test_a_table_in_megawatts_is_reduced_without_a_case(load, tmp_path):
    load(NYISO)
    tepga.reduce_scenarios(tmp_path / "hours.csv", 2, out=tmp_path / "few.csv")
    assert load_mw(load(NYISO, {"scenarios.file": "few.csv"})) == BY_ZONE


def test_a_table_may_be_a_sheet_of_its_own_workbook_or_of_the_cases(load, tmp_path):
    def add_sheet(book, title, loads_mw):
        sheet = book.create_sheet(title)
        sheet.append(["Date", "Time", "Load (MW)"])
        for stamp, mw in zip(pd.date_range("2030", periods=2, freq="h"), loads_mw, strict=True):
            sheet.append([stamp.normalize().to_pydatetime(), stamp.time(), mw])

    book = Workbook()
    book.active.append(["Metered load"])
    add_sheet(book, "2030", [90, 270])
    book.save(tmp_path / "own.xlsx")
    assert load_mw(load("", {"scenarios.file": "own.xlsx"})) == BY_TOTAL
    add_sheet(book, "2040", [1, 1])
    book.save(tmp_path / "own.xlsx")
    assert load_mw(load("", {"scenarios.file": "own.xlsx#2030"})) == BY_TOTAL
    with pytest.raises(tepga.InputError, match=r"name the sheet.*2030 and 2040"):
        load("", {"scenarios.file": "own.xlsx"})

    tepga.convert(load("", {"scenarios.file": None, "scenarios": "off"}), tmp_path / "case.xlsx")
    book = load_workbook(tmp_path / "case.xlsx")
    add_sheet(book, "Scenarios", [90, 270])
    book.save(tmp_path / "case.xlsx")
    case = tepga.load(tmp_path / "case.xlsx", settings={"scenarios": "on"})
    assert (load_mw(case), case.notes) == (BY_TOTAL, ())
