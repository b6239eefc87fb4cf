"""Releases and forecasts in the forms that customers send. Monday 4 January 2027 begins calendar week 1."""

# ruff: noqa: E501
import os
from datetime import date, datetime, timedelta

import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from meltplan.data.reading.values.periods import read_period
from tests.exports import faults_of, read_alone, read_weekly, release_lines, save, xlsx

USUAL = ["01-11 400 fi", "01-18 600 fo"]
# Each is a release of LID that was issued on 4 January, by its file's name if by nothing else.
FORMS = {
    "weeks in a long table": "Part,Due,Qty,Type\nLID,CW 02,400,Firm\nLID,2027-W03,600,Planned",
    "a column of weeks": "Part,Week,Qty,Firm\nLID,2,400,x\nLID,3,600,",
    "a quantity for each kind": "Part,Date,Firm qty,Forecast qty\nLID,2027-01-11,400,\nLID,2027-01-18,,600",
    "marks under the weeks": "Part,Description,KW 02/2027,KW 03/2027,Total\n,,F,P,\nLID,Lid,400,600,1000",
    "F for forecast": "Part,W02,W03\nType,Firm,F\nLID,400,600",
    "headings over the dates": ",Firm,Forecast\nPart,11.01.2027,18.01.2027\nLID,400,600",
    "marks in the header": "Part,11-Jan (firm),18-Jan (forecast)\nLID,400,600",
    "marks in the cells": "Part,w/c 11/01/2027,w/c 18/01/2027\nLID,400 F,600 P",
    "a row for each kind": "Part,Kind,CW02,CW03\nLID,firm,400,\nLID,forecast,,600",
    "dates under the weeks": "Part,Firm until,CW02,CW03\n,,2027-01-11,2027-01-18\nLID,2027-01-15,400,600",
    "a heading over the numbers": ",Week,\nPart,2,3\n,firm,forecast\nLID,400,600",
    "a year beside the week": "Part,Year,Week,Qty,F/P\nLID,2027,2,400,F\nLID,2027,3,600,P",
    "a heading for the part": "Due,Qty,Kind\nPart: LID,,\n2027-01-11,400,firm\n2027-01-18,600,forecast",
    "boxes": "Part,UoM,Pack size,W02 firm,W03 forecast\nLID,Box,100,4,6",
}


@pytest.mark.parametrize("form", FORMS)
def test_each_form_of_a_release_gives_the_same_lines(tmp_path, form):
    study = read_alone(tmp_path, "releases", FORMS[form] + "\n", "releases 2027-01-04.csv")
    assert (release_lines(study), study.warnings) == (USUAL, ())
    assert {*study.tables["releases"]["issued"]} == {pd.Timestamp("2027-01-04")}


# 1,000 have come, and 1,400 and 2,000 are required by the two dates.
CUMULATIVE = {
    "cumulative lines": "Part,Due,Cum qty,Cum received\nLID,2027-01-06,900,1000\nlid,2027-01-11,1400,\nLID,2027-01-18,2000,",
    "beside the lines' own": "Part,Due,Qty,Cum required\nLID,2027-01-06,0,1000\nLID,2027-01-11,400,1400\nLID,2027-01-18,600,2000",
    "a grid": "Cumulative requirement\nPart,Cum received,2027-01-06,2027-01-11,2027-01-18\nLID,1000,900,1400,2000",
    "a printed release": "Customer:,Acme,Part no:,LID\nCum received: 1000\n\nDate,Qty\n2027-01-06,0\n2027-01-11,400\n2027-01-18,600",
}


@pytest.mark.parametrize("form", CUMULATIVE)
def test_cumulative_figures_become_lines_beyond_what_was_received(tmp_path, form):
    study = read_alone(tmp_path, "releases", CUMULATIVE[form] + "\n", "releases 2027-01-04.csv")
    assert (release_lines(study), study.warnings) == (["01-06 0 fi", "01-11 400 fi", "01-18 600 fi"], ())
    assert {*study.tables["releases"]["received"]} == {1000}


def test_a_grid_that_only_rises_past_what_was_received_is_asked_about(tmp_path):
    grid = "Part,Issued,Received,W02,W03\nLID,2027-01-04,1000,1400,2000\n"
    (fault,) = faults_of(read_alone, tmp_path, "releases", grid)
    assert "counter = false  # gives quantity 3,400 or counter = true  # gives quantity 1,000" in fault.mend


def test_a_grid_runs_from_its_backlog_through_days_and_weeks_into_months_of_the_next_year(tmp_path):
    rows = [
        ["Delivery schedule of 21.12.2026"],
        ["Part", "Backlog", date(2026, 12, 22), "CW 52", "CW 53", "CW 01", "Jan", "Feb 2027"],
        ["LID", 1, 2, 3, 4, 5, 6, 7],
        ["HUB"],
    ]
    save(tmp_path / "plant.toml", 'week_due = "Thu"')
    study = read_alone(tmp_path, "releases", xlsx({"S": rows}), "Delivery schedule.xlsx")
    days = ["12-20", "12-22", "12-24", "12-31", "01-07", "01-11", "02-01"]
    assert release_lines(study) == [*(f"{day} {n} fi" for n, day in enumerate(days, 1)), "12-20 0 fi"]
    assert not study.warnings


@pytest.mark.parametrize(
    ("name", "above", "toml", "issued"),
    [
        ("releases 2027-01-01.csv", "Issued,,2027-01-02\n", "", "2027-01-02"),
        ("releases_2026-W53.csv", "Last delivery 2026-12-01\n", "values.issued = 2027-01-03", "2026-12-28"),
        ("releases.csv", "", "values.issued = 2027-01-03", "2027-01-03"),
        ("releases.csv", "", "", "2027-01-05"),
    ],
)
def test_the_day_of_issue_is_taken_from_the_surest_source(tmp_path, name, above, toml, issued):
    os.utime(
        save(tmp_path / name, f"{above}Part,Due,Qty\nLID,2027-01-11,5\n"), (0, datetime(2027, 1, 5, 9).timestamp())
    )
    save(tmp_path / "plant.toml", f"[tables.releases]\n{toml}")
    study = read_alone(tmp_path, "releases")
    assert study.tables["releases"]["issued"].tolist() == [pd.Timestamp(issued)]
    assert ["when the file last changed" in warning for warning in study.warnings] == [True] * (not toml and not above)


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("Part,W02,W03\n,F,F\nLID,4,6", "'F' may mean firm or forecast"),
        ("Part,W02,03/2027,W04\nLID,4,6,1", "'03/2027' is no date"),
        ("Part,01/02/2027,01/03/2027\nLID,6,4", "may have its day or its month first"),
        ("Part,Week,Qty\nLID,54,4", "'54' is no week or month"),
    ],
)
def test_what_a_schedule_leaves_open_is_refused(tmp_path, text, words):
    (fault,) = faults_of(read_alone, tmp_path, "releases", text + "\n", "releases 2027-01-04.csv")
    assert words in fault.problem


@pytest.mark.parametrize(
    ("files", "words"),
    [
        ({"releases.csv": "Part,Issued,Due,Qty,Release no\nHUB,2027-01-04,2027-01-11,5,7\nHUB,2027-01-04,2027-01-12,5,8"}, "'Release no' was not read"),
        ({"releases.csv": "Part,Issued,Due,Qty,Ship to\nHUB,2027-01-04,2027-01-11,5,Ulm\nHUB,2027-01-05,2027-01-12,5,Linz"}, "with no line for 'Ulm'"),
        ({"releases Acme 2027-01-04.csv": "Part,W02\nHUB,5", "releases Bolt 2027-01-05.csv": "Part,W02\nHUB,5"}, "in a file of another name"),
        ({"Acme releases 2027-01-04.csv": "Part,W02\nHUB,5", "Bolt releases 2027-01-04.csv": "Part,W02\nHUB,6"}, "If they are two customers'"),
        ({"orders week 1.csv": "order,product,quantity,due\nR1,HUB,5,2027-01-11\nR1,HUB,5,2027-01-18", "orders week 2.csv": "order,product,quantity,due\nR2,HUB,5,2027-01-12\nR2,HUB,5,2027-01-19"}, "name them releases"),
    ],
)  # fmt: skip
def test_schedules_neither_add_up_nor_replace_each_other_in_silence(tmp_path, files, words):
    (warning,) = read_weekly(tmp_path, {name: text + "\n" for name, text in files.items()}).warnings
    assert words in warning


@pytest.mark.parametrize(("second", "kept"), [("2027-01-04", [6]), ("2027-01-04 07:00", [5, 6])])
def test_two_releases_of_a_day_both_count_only_if_each_has_its_time(tmp_path, second, kept):
    save(tmp_path / "releases_1.csv", "Part,Issued,Due,Qty\nHUB,2027-01-04 08:00,2027-01-11,5\n")
    study = read_alone(tmp_path, "releases", f"Part,Issued,Due,Qty\nHUB,{second},2027-01-11,6\n", "releases_2.csv")
    assert study.tables["releases"]["quantity"].tolist() == kept


@pytest.mark.parametrize(
    "text",
    [
        "Item,Month,Forecast qty\nLID,2027-02-01,10\nLID,Mar-27,20",
        "Item,Feb 2027,2027-03,Total\nLID,10,20,30",
        "Item,01.02.2027,01.03.2027\nLID,10,20",
    ],
)
def test_a_forecast_may_be_by_the_month(tmp_path, text):
    study = read_alone(tmp_path, "forecasts", text + "\n")
    rows = study.tables["forecasts"].astype(str).to_numpy().tolist()
    assert rows == [["LID", "2027-02-01", "2027-02-28", "10.0"], ["LID", "2027-03-01", "2027-03-31", "20.0"]]


@settings(max_examples=200, derandomize=True, deadline=None, database=None)
@given(
    st.dates(date(2020, 1, 1), date(2060, 1, 1)),
    st.integers(-11, 35),
    st.sampled_from(["CW {1}", "{0}-W{1:02}", "KW{1}/{0}"]),
)
def test_a_week_is_found_with_or_without_its_year(issued, ahead, form):
    monday = issued + timedelta(weeks=ahead, days=-issued.weekday())
    assert read_period(form.format(*monday.isocalendar()), issued, None) == (monday, monday + timedelta(days=6))
