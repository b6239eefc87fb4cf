"""Weekly patterns, and times that name a zone."""

from datetime import datetime

import pytest

from meltplan.data.reading import plant_time, read_plant
from meltplan.data.reading.tables.calendar import read_weekdays
from tests.exports import CLEAN, faults_of, places, save_plant

WEEK = "days,shift,start,end,minutes\nMon-Thu,day,06:00,14:00,450\nFri,day,6,12 pm,\nThu Sat,night,22:00,06:00,450\n"


def weekly(folder, toml="", as_of="2027-01-04", since=None, **tables):
    save_plant(folder, f"horizon_days = 7\n{toml}", **{"shifts": None, "pattern": WEEK} | tables)
    return read_plant(folder, as_of=as_of, since=since)


def minutes(reading):
    return dict(zip(reading.plant.shifts["shift"], reading.plant.shifts["minutes"], strict=True))


def test_a_week_with_a_short_friday_a_night_a_holiday_and_an_extra_sunday(tmp_path):
    extra = "shift,start,end\nrush,2027-01-10 08:00,2027-01-10 12:00\n"
    reading = weekly(tmp_path, holidays="date,until\n2027-01-05,2027-01-06\n", shifts=extra)
    assert list(minutes(reading).items()) == [
        ("2027-01-04 day", 450),
        ("2027-01-07 day", 450),
        ("2027-01-07 night", 450),
        ("2027-01-08 day", 360),
        ("2027-01-09 night", 450),
        ("rush", 240),
    ]
    assert reading.plant.shifts["end"][2] == datetime(2027, 1, 8, 6)


# Berlin's clocks go forward on 28 March 2027 and back on 31 October, both in Saturday's night shift.
@pytest.mark.parametrize(("saturday", "worked"), [("2027-03-27", 390), ("2027-10-30", 510), ("2027-06-05", 450)])
def test_a_change_of_the_clocks_changes_the_nights_minutes(tmp_path, saturday, worked):
    assert minutes(weekly(tmp_path, "timezone = 'Europe/Berlin'", saturday))[f"{saturday} night"] == worked


def test_the_horizon_rolls_and_names_stay(tmp_path):
    pins = "date,shift,machine,product,shots\n2027-01-12,1,7,NA,5\n"
    monday = weekly(tmp_path, pins=pins)
    thursday = weekly(tmp_path, as_of="2027-01-07 02:00", since=datetime(2027, 1, 4, 6), pins=pins)
    assert list(minutes(thursday))[:7] == list(minutes(monday))
    assert list(minutes(thursday))[-1] == "2027-01-14 night"
    assert monday.plant.pins.empty and "pins.csv, row 2" in monday.warnings[0]
    assert thursday.plant.pins["shift"].tolist() == ["2027-01-12 day"]


def test_the_pattern_reaches_back_to_the_logs_but_not_before_the_opening_stock(tmp_path):
    defects = "time,product,quantity\n2026-12-18 01:00,NA,3\n2026-12-29 07:00,NA,4\n"
    plant = weekly(tmp_path, defects=defects).plant
    assert plant.defects["shift"].tolist() == ["2026-12-17 night", "2026-12-29 day"]
    assert plant.shifts["shift"][0] == "2026-12-17 night"
    opened = weekly(tmp_path, "since = 2026-12-27", defects=defects)
    assert (opened.plant.shifts["shift"][0], opened.plant.defects["quantity"].tolist()) == ("2026-12-28 day", [4])
    assert "left out of defects" in opened.warnings[0]


def test_faults_in_a_pattern_are_reported_once(tmp_path):
    pattern = WEEK + "Sun,early,05:00,09:00,\nMon,day,15:00,16:00,\nSomeday,x,1,2,\nTue,y,noon,14:00,\n"
    found = places(save_plant(tmp_path, shifts=None, pattern=pattern))
    assert {(row, column) for _, row, column in found} == {(4, "end"), (6, "days"), (7, "days"), (8, "start")}


def test_a_mistyped_year_does_not_lay_out_decades_of_shifts(tmp_path):
    around_the_clock = "days,shift,start,end\ndaily,A,6,14\ndaily,B,14,22\ndaily,C,22,6\n"
    faults = faults_of(weekly, tmp_path, pattern=around_the_clock, defects="date,product,quantity\n1997-01-04,NA,1\n")
    assert "mistyped year" in faults[0].mend


@pytest.mark.parametrize(
    ("text", "days"),
    [("Sun-Tue", [0, 1, 6]), ("weekdays", [0, 1, 2, 3, 4]), ("Monday to Tuesday, Thurs", [0, 1, 3]), ("T", [])],
)
def test_days_of_the_week(text, days):
    assert read_weekdays(text) == days


def test_dated_shifts_as_a_day_and_two_times(tmp_path):
    shifts = "date,shift,start,end\n2027-01-04,A,06:00,14:00\n2027-01-04,N,22:00,06:00\n2027-01-13,A,06:00,14:00\n"
    read = read_plant(save_plant(tmp_path, shifts=shifts)).plant.shifts
    assert read[["start", "end"]].to_numpy().tolist() == [row[1:] for row in CLEAN["shifts"][1:]]
    assert read["shift"][1] == "2027-01-04 N"


def test_with_no_timezone_the_shifts_offset_is_the_plants(tmp_path):
    shifts = [
        CLEAN["shifts"][0],
        *([name, f"{start}+09:00", f"{end}+09:00"] for name, start, end in CLEAN["shifts"][1:]),
    ]
    orders = "order,product,quantity,due\nSO,NA,1,2027-01-04T21:00Z\n"
    reading = read_plant(save_plant(tmp_path, shifts=shifts, orders=orders))
    assert (reading.plant.shifts["start"][0], reading.plant.orders["due"][0]) == (
        datetime(2027, 1, 4, 6),
        datetime(2027, 1, 5, 6),
    )
    assert "UTC+09:00" in reading.warnings[0]


def test_as_of_is_put_on_the_plants_clock():
    assert plant_time("2027-01-04T00:00Z", "Asia/Seoul") == plant_time("2027-01-04 09:00", None)
    assert faults_of(plant_time, "tomorrow", None)[0].file == "--as-of"
