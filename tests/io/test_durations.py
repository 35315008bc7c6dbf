import numpy as np
import pandas as pd
import pytest

import tepga
from tepga.io.scenarios.series import read_series
from tepga.io.scenarios.table import read_scenarios

HOURS = (0, 18, 20, 22)


def day(date, hours):
    return [f"{date} {hour:02}:00" for hour in hours]


@pytest.fixture
def read(tmp_path):
    def read(stamps, heading="time"):
        (tmp_path / "year.csv").write_text("\n".join([f"{heading},load", *(f"{stamp},1" for stamp in stamps)]))
        table, notes = read_scenarios(tmp_path / "year.csv")
        assert read_series(tmp_path / "year.csv", "load")[2] == notes
        return table.weight, " ".join(note.partition(": ")[2] for note in notes)

    return read


def shares(hours):
    return pytest.approx(np.array(hours) / sum(hours))


@pytest.mark.parametrize(
    ("heading", "form"),
    [
        ("time", "2030-01-01 {:02}:00"),
        ("timestamp", "2030-01-01T{:02}:00:00.000Z"),
        ("", "2030-01-01 {:02}:00:00-05:00"),
        ("time", "13.01.2030 {}:00"),
        ("time", "1/13/30 {}:00"),
        ("time", "13-Jan-2030 {}:00"),
        ("time", "January 13 2030 {}:00"),
        ("date,hour", "20300113,HE{}"),
        ("time", "{}:00"),
        ("hour", "{}"),
        ("date,time", "2030/1/1,{}:00"),
        ("scenario,date,hour", "wet,2030-01-01,{}"),
        ("Year,Month,Day,Hour,Minute", "2030,1,1,{},0"),
    ],
)
def test_a_row_weighs_as_much_as_it_lasts(read, heading, form):
    weight, notes = read([form.format(hour) for hour in HOURS], heading)
    assert weight == shares([18, 2, 2, 2])
    assert "weighed by its duration" in notes


@pytest.mark.parametrize(
    ("stamps", "hours"),
    [
        (day("2030-01-01", (20, 0, 22, 18)), [2, 18, 2, 2]),
        (day("2030-01-01", (0, 6, 18)), [6, 12, 6]),
        (["12:00 AM", "6:00 AM", "6:00 PM"], [6, 12, 6]),
        (["2030-01-01", "2030-01-01 06:00", "2030-01-01 18:00"], [6, 12, 6]),
        (["47484", "47484.75", "47484.83333", "47484.91667"], [18, 2, 2, 2]),
        (["06:00", "06:15", "06:30", "07:30"], [0.25, 0.25, 1, 1]),
        (day("2030-01-01", HOURS) * 2, [18, 2, 2, 2] * 2),
        (day("2030-01-01", HOURS) + day("2030-07-01", (0, 12)), [18, 2, 2, 2, 12, 12]),
        (day("2030-01-01", (0, 1, 3, 4)), [1, 2, 1, 1]),
        (["00:00-06:00", "06:00-12:00", "12:00-24:00"], [6, 6, 12]),
        (day("2030-01-01", (6, 18, 24)), [6, 12, 6]),
        (["01.01.2030", "01.02.2030", "01.03.2030"], [31, 28, 31]),
        (["2030-01-01", "2030-02-01", "2030-03-01"], [31, 28, 31]),
    ],
)
def test_durations_of_unsorted_repeated_and_separate_days(read, stamps, hours):
    weight, notes = read(stamps)
    assert weight == shares(hours)
    assert "uneven" in notes


@pytest.mark.parametrize(
    "stamps",
    [
        day("2030-01-01", (3, 1, 2)),
        day("2030-01-01", (1, 2, 3)) * 3,
        day("2030-03-31", (0, 1, 3, 4)),
        day("2030-03-31", (1, 3, 4)),
        day("2030-10-27", (1, 2, 2, 3)),
        ["2030-03-29 01:00+02:00", "2030-03-29 03:00+03:00", "2030-03-29 04:00+03:00"],
        ["00:00:00", "01:00:04", "01:59:58", "03:00:01"],
        day("01/02/2030", (0, 12)) + day("02/02/2030", (0, 12)),
        day("02/01/2030", (0, 12)) + day("02/02/2030", (0, 12)),
        ["2030-01-01 23:00", "2030-01-01 24:00", "2030-01-02 01:00"],
        ["peak", "night", "noon"],
        ["1", "2", "3"],
        ["2030-01-01"],
    ],
)
def test_even_steps_clock_changes_and_labels_weigh_the_same_in_silence(read, stamps):
    assert read(stamps) == (shares([1] * len(stamps)), "")


@pytest.mark.parametrize("zone", ["Europe/Berlin", "America/New_York", "Australia/Sydney"])
def test_a_year_on_the_local_clock_is_even(read, zone):
    year = pd.date_range("2030", periods=8760, freq="h", tz=zone)
    assert read(year) == (shares([1] * 8760), "")
    assert read(year.tz_localize(None)) == (shares([1] * 8760), "")


@pytest.mark.parametrize(
    ("stamps", "reason"),
    [
        (["2030-01-15 18:00", "2030-04-03 04:00", "2030-10-20 14:00"], "picked"),
        (day("2030-01-01", (17, 18)) + day("2030-01-02", (17, 18)), "picked"),
        (day("2030-01-01", range(24)) + day("2030-07-01", range(24)), "gaps"),
        (day("2030-01-01", (8, 17, 18)) + day("2030-02-07", (17, 18)), "gaps"),
        (day("2030-01-01", (0, 1, 1, 2)), "repeated"),
    ],
)
def test_stamps_that_give_no_durations_weigh_the_same_with_a_note(read, stamps, reason):
    weight, notes = read(stamps)
    assert weight == shares([1] * len(stamps))
    assert reason in notes and "weigh the same" in notes


@pytest.mark.parametrize(
    ("stamps", "cause"),
    [
        (["2030-01-01 00:00", "#REF!", "2030-01-01 02:00"], "row 3: the date .* cannot be read"),
        (["13/01/2030", "01/14/2030"], "row 3: the date in '01/14/2030' cannot be read"),
        (["01/01/2030", "01/02/2030", "01/03/2030"], "day or its month first"),
        (["0", "64800", "72000"], "no known unit"),
    ],
)
def test_stamps_that_leave_the_weights_in_doubt_are_refused(read, stamps, cause):
    with pytest.raises(tepga.InputError, match=f"{cause}.*add a column weight"):
        read(stamps)


def test_a_weight_column_wins(read):
    assert read([f"{hour}:00,1" for hour in HOURS], "time,weight") == (shares([1] * 4), "")


def test_the_index_of_a_frame_gives_durations():
    frame = pd.DataFrame({"load": 1.0}, pd.to_datetime(day("2030-01-01", HOURS)))
    assert tepga.reduce_scenarios(frame, 4).weight.tolist() == shares([18, 2, 2, 2])
    assert read_series(frame, "load")[1].tolist() == [3600 * hours for hours in (18, 2, 2, 2)]
