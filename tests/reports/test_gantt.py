import pandas as pd
import pytest

from meltplan.reports.gantt import weeks
from meltplan.reports.view import RunView
from tests.plants import day, tiny_plant
from tests.reports.runs import publish, schedule

HOUR = pd.Timedelta(hours=1)


def chart(folder, plant, runs):
    return list(weeks(RunView(publish(folder, plant, runs))))


def eight_hours(*starts, **columns):
    return [{"shift": f"S{n + 1}", "start": t, "end": t + 8 * HOUR} | columns for n, t in enumerate(starts)]


def spans(week):
    return [(bar.kind, round(bar.left, 3), round(bar.right, 3)) for bar in week.lanes["M1"]]


@pytest.mark.parametrize(
    ("days", "per_day", "pages"),
    [(3, 1, [3]), (28, 1, [21, 7]), (14, 2, [14, 14]), (15, 3, [21, 21, 3])],
)
def test_pages_hold_whole_weeks(tmp_path, days, per_day, pages):
    shifts = eight_hours(*(day(d) + 8 * s * HOUR for d in range(days) for s in range(per_day)))
    assert [len(week.shifts) for week in chart(tmp_path, tiny_plant(shifts=shifts), schedule())] == pages


def test_a_run_over_a_weekend_is_one_bar_and_overtime_stays_in_its_shift(tmp_path):
    products = [{"product": "A", "cycle_min": 1, "setup_min": 60}]
    plant = tiny_plant(products=products, shifts=eight_hours(day(4), day(7), overtime_min=120))
    (week,) = chart(tmp_path, plant, schedule(("S1", "M1", 1, "A", 60, 540), ("S2", "M1", 1, "A", 0, 240)))

    assert spans(week) == [("setup", 0, 0.1), ("run", 0.1, 1.5)]  # 60 of 600 minutes; 240 of 480
    assert week.lanes["M1"][-1].story == "A: 780 shots, 780 good pieces\nFri 8 Jan 01:00 to Mon 11 Jan 04:00"


def test_stops_are_drawn_where_they_fall(tmp_path):
    plant = tiny_plant(
        shifts=eight_hours(day(0), day(1), day(2)),
        downtime=[{"resource": "M1", "start": day(0) + 2 * HOUR, "end": day(0) + 4 * HOUR}],
        availability=[{"resource": "M1", "shift": "S3", "minutes": 0}],
    )
    assert spans(chart(tmp_path, plant, schedule())[0]) == [("stop", 0.25, 0.5), ("stop", 2, 3)]
