import numpy as np
import pandas as pd
import pytest

import tepga
from tepga.io.cases import restudied
from tests.io.folders import write_case

STUDY = '[economics]\n[scenarios]\nfile = "year.csv"\n'
BATTERY = "name,bus,power_mw,energy_mwh\nB,2,10,40\n"


@pytest.fixture
def load(tmp_path):
    def load(heading, rows, *, storage=True, **scenarios):
        """The case with these first columns, and a load that numbers the rows in thousandths."""
        year = "\n".join([f"{heading},load", *(f"{row},{place / 1000}" for place, row in enumerate(rows))])
        write_case(tmp_path, study=STUDY, year=year, **({"storage": BATTERY} if storage else {}))
        return tepga.load(tmp_path, settings={f"scenarios.{key}": value for key, value in scenarios.items()})

    return load


def periods(case):
    """The rows of the file that each period has, in order."""
    table = case.scenarios
    return {name: (1000 * table.values[rows, 0]).round().tolist() for name, rows in table.periods.items()}


def hours(case):
    table = case.scenarios
    return [1] * len(table) if table.duration_h is None else table.duration_h.tolist()


def lengths(case):
    return [len(rows) for rows in periods(case).values()]


def stamps(start, count, step="h", zone=None):
    return pd.date_range(start, periods=count, freq=step, tz=zone)


@pytest.mark.parametrize(
    ("heading", "rows", "expected", "duration_h"),
    [
        ("period", "a A b b", {"a": [0, 1], "b": [2, 3]}, [1] * 4),
        ("Period", "1 2 1.0 2", {"1": [0, 2], "2": [1, 3]}, [1] * 4),
        ("period,time", "a,10 a,20 ,30 ,40", {"a": [0, 1]}, [1] * 4),
        ("period,hour", "a,0 a,6 a,8 b,0 b,12", {"a": [0, 1, 2], "b": [3, 4]}, [6, 2, 2, 12, 12]),
        ("period,time", "a,02:00 a,00:00 a,00:30", {"a": [1, 2, 0]}, [0.5, 1.5, 1.5]),
        ("period,time", "a,22:00 a,23:00 a,00:00", {"a": [0, 1, 2]}, [1] * 3),
        ("period,time", "2030-01,2030-01-05T22:00 2030-01,2030-01-06T00:00", {"2030-01": [0, 1]}, [2, 2]),
        ("period,time", "w,2030-01-01T00:00 w,2030-01-01T01:00 w,2030-12-01T00:00", {"w": [0, 1, 2]}, [1] * 3),
        ("period,duration_h", "a,3 a,0.5", {"a": [0, 1]}, [3, 0.5]),
    ],
)
def test_rows_of_a_period_follow_each_other(load, heading, rows, expected, duration_h):
    case = load(heading, rows.split())
    assert periods(case) == expected
    assert hours(case) == duration_h
    assert case.system.is_chronological


@pytest.mark.parametrize(
    ("heading", "rows"),
    [
        ("Year,Month,Day,Period", [f"2020,1,{day},{hour}" for day in (1, 2) for hour in range(1, 25)]),
        ("date,period", [f"2020-01-0{day},{hour}" for hour in range(1, 25) for day in (1, 2)]),
        ("period", [*range(1, 25)] * 2),
        ("period", range(48)),
        ("period", stamps("2030", 48)),
    ],
)
def test_a_period_that_tells_the_time_is_a_time_stamp(load, heading, rows):
    case = load(heading, rows)
    assert periods(case) == {}
    assert any("storage stays idle" in note for note in case.notes)
    case = restudied(case, {"scenarios.days": 2})
    assert lengths(case) == [24, 24]
    assert not any("storage stays idle" in note for note in case.notes)


def test_without_storage_a_period_leaves_the_rows_as_they_stand(load):
    table = load("period,time", ["a,01:00", "a,00:00", "b,01:00", "b,01:00"], storage=False).scenarios
    assert table.names == ("a 01:00", "a 00:00", "b 01:00", "b 01:00")


@pytest.mark.parametrize(
    ("heading", "rows", "cause"),
    [
        ("period,time", "a,01:00 a,01:00", "same time stamp"),
        ("period,weight", "a,1 a,0", "'a' has weight 0"),
        ("period,duration_h", "a,1 a,0", "not above 0"),
    ],
)
def test_a_period_that_storage_cannot_follow_is_refused(load, heading, rows, cause):
    with pytest.raises(tepga.InputError, match=cause):
        load(heading, rows.split())


def test_a_period_of_one_row_is_noted(load):
    assert any("'wintr' has only one row" in note for note in load("period", ["winter", "winter", "wintr"]).notes)


def test_hours_of_a_period_that_weigh_differently_are_noted(load):
    assert any("not in proportion" in note for note in load("period,weight", ["a,1", "a,2"]).notes)
    assert not any("not in proportion" in note for note in load("period,weight", ["a,1", "a,1", "b,0", "b,0"]).notes)


@pytest.mark.parametrize(
    ("heading", "rows", "expected", "step_h"),
    [
        ("time", stamps("2030-01-01 20:00", 30), [4, 24, 2], 1),
        ("time", stamps("2030-01-01 01:00", 48), [24, 24], 1),
        ("time", stamps("2030-01-01", 192, "15min"), [96, 96], 0.25),
        ("time", stamps("2030-03-30", 71, zone="Europe/Berlin"), [24, 23, 24], 1),
        ("time", stamps("2030-03-30", 71, zone="Europe/Berlin").tz_localize(None), [24, 23, 24], 1),
        ("time", stamps("2030-10-26", 73, zone="Europe/Berlin"), [24, 25, 24], 1),
        ("time", stamps("2030-10-26", 73, zone="Europe/Berlin").tz_localize(None), [24, 25, 24], 1),
        ("time", stamps("2030-10-26", 146, "30min", "Europe/Berlin").tz_localize(None), [48, 50, 48], 0.5),
        ("time", [*stamps("2030-01-01", 24), *stamps("2030-07-01", 24)], [24, 24], 1),
        ("date", ["2030-01-01"] * 48 + ["2030-01-02"] * 48, [48, 48], 0.5),
        ("day,hour", [f"{day},{hour}" for day in (1, 2) for hour in range(1, 25)], [24, 24], 1),
        ("hour", range(1, 49), [24, 24], 1),
        ("hour", [*range(24)] * 2, [24, 24], 1),
        ("name", range(48), [24, 24], 1),
        ("period", "aaabb", [3, 2], 1),
    ],
)
def test_a_time_series_is_cut_into_days(load, heading, rows, expected, step_h):
    case = load(heading, rows, days=2)
    assert lengths(case) == expected
    assert set(hours(case)) == {step_h}
    assert np.concatenate(list(periods(case).values())).tolist() == list(range(len(rows)))


def test_days_are_put_in_order(load):
    assert periods(load("time", stamps("2030", 8, "6h")[::-1], days=2)) == {
        "2030-01-01": [7, 6, 5, 4],
        "2030-01-02": [3, 2, 1, 0],
    }


@pytest.mark.parametrize(
    ("heading", "rows", "row", "cause"),
    [
        ("time", stamps("2030", 48).delete(5), 7, "2 h after the one before"),
        ("time", stamps("2030", 72).delete(range(30, 48)), 26, "only 6 h"),
        ("time", [*stamps("2030", 24)] * 2, 26, "same time stamp"),
        ("time", stamps("2030", 12, "31h"), None, "apart"),
        ("name", range(100), None, "whole number of days"),
        ("weight", range(1, 25), None, "differ in weight"),
    ],
)
def test_only_a_time_series_has_days(load, heading, rows, row, cause):
    with pytest.raises(tepga.InputError, match=f"cannot be cut into days.*{cause}") as caught:
        load(heading, rows, days=2)
    assert caught.value.row == row


@pytest.mark.parametrize(
    ("heading", "rows", "settings"),
    [
        ("period,time", ["=a,02:00", "=a,00:00", "=a,00:30", "b,00:00", "b,06:00"], {}),
        ("period", [1, 2, 1, 2], {}),
        ("period,time", ["2030-01,2030-01-05 22:00", "2030-01,2030-01-06 00:00"], {}),
        ("time", stamps("2030-10-26", 146, "30min", "Europe/Berlin").tz_localize(None), {"days": 2}),
        ("time", stamps("2030-01-01 01:00", 48), {"days": 2}),
    ],
)
def test_conversion_keeps_periods_and_durations(load, tmp_path, heading, rows, settings):
    case = load(heading, rows, **settings)
    tepga.convert(case, tmp_path / "out")
    copy = tepga.load(tmp_path / "out")
    assert (periods(copy), hours(copy)) == (periods(case), hours(case))
    assert copy.scenarios.names == case.scenarios.names
