"""When each station, press and lorry is available, as segments of working time."""

import numpy as np
import pandas as pd

from meltplan.models.calendar import DAY_MIN, Calendar
from meltplan.models.casting.problem import Floats, Ints, Records
from meltplan.models.steps.problem import BUCKET_MIN, EPS, NEVER, SEGMENT

Segment = tuple[float, float, float, int, bool]  # as SEGMENT
Timetable = tuple[Segment, ...]
DAYS = ("Mon", "Tue", "Wed", "Thu", "Fri", "Sat", "Sun")


def station_timetables(calendar: Calendar, names: pd.Index) -> list[Timetable]:
    """Nobody says when the breaks are, so a shift's minutes are spread over it. Overtime follows its end."""
    shifts, stations = calendar.shifts, calendar.plant.stations.set_index("station")
    minutes = calendar.stated(names, "minutes", shifts["minutes"])
    own = stations["overtime_min"].reindex(names).to_numpy(float)[:, None]
    usual = np.where(np.isnan(own), calendar.lists(names) * shifts["overtime_min"].to_numpy(), own)
    until = np.minimum(
        calendar.ends + calendar.stated(names, "overtime_min", usual * (minutes > 0)), calendar.next_starts
    )
    timetables = []
    for name, own_min, own_until in zip(names, minutes.tolist(), until.tolist(), strict=True):
        segments: list[Segment] = []
        for shift, (start, end) in enumerate(zip(calendar.starts.tolist(), calendar.ends.tolist(), strict=True)):
            if own_min[shift] > EPS:
                pace = (end - start) / own_min[shift]
                segments += [(*span, pace, shift, False) for span in calendar.up_spans(name, start, end)]
            if own_until[shift] > end:
                segments += [(*span, 1.0, shift, True) for span in calendar.up_spans(name, end, own_until[shift])]
        timetables.append(tuple(segments))
    return timetables


def press_timetables(calendar: Calendar, minutes: Floats, overtime_min: Floats) -> list[Timetable]:
    """From their [machine, shift] minutes in the horizon. Castings count by the shift, so overtime lies in it."""
    names = pd.Index(calendar.plant.machines["machine"])
    every_min = calendar.available_min(names)
    every_min[:, : minutes.shape[1]] = minutes
    extra_min = np.pad(overtime_min, ((0, 0), (0, every_min.shape[1] - minutes.shape[1])))
    spans, timetables = list(zip(calendar.starts.tolist(), calendar.ends.tolist(), strict=True)), []
    for usual, extra in zip(every_min.tolist(), extra_min.tolist(), strict=True):
        segments: list[Segment] = []
        for shift, (start, end) in enumerate(spans):
            pace = (end - start) / max(usual[shift] + extra[shift], EPS)
            middle = start + pace * usual[shift] if extra[shift] else end
            if usual[shift] > EPS:
                segments.append((start, middle, pace, shift, False))
            if extra[shift] > EPS:
                segments.append((middle, end, pace, shift, True))
        timetables.append(tuple(segments))
    return timetables


def plant_timetable(calendar: Calendar) -> Timetable:
    """For work that needs no station."""
    shifts = zip(calendar.starts.tolist(), calendar.ends.tolist(), calendar.shifts["minutes"].tolist(), strict=True)
    return tuple(
        (start, end, (end - start) / minutes, shift, False)
        for shift, (start, end, minutes) in enumerate(shifts)
        if minutes > EPS
    )


def unbroken(timetable: Timetable) -> Timetable:
    """With the segments joined that follow each other at one pace."""
    joined: list[Segment] = []
    for start, end, pace, shift, overtime in timetable:
        if joined and (joined[-1][1], joined[-1][2], joined[-1][4]) == (start, pace, overtime):
            start = joined.pop()[0]
        joined.append((start, end, pace, shift, overtime))
    return tuple(joined)


def packed(calendar: Calendar, timetables: list[Timetable]) -> tuple[Records, Ints]:
    """`Line.segments` and `Line.first_segments`. The timetables are followed by their `unbroken` forms."""
    timetables = [*timetables, *map(unbroken, timetables)]
    last = max([calendar.ends[-1], *(own[-1][1] for own in timetables if own)])
    before, after = (-NEVER, 0.0, 1.0, -1, False), (last, 10 * NEVER, 1.0, len(calendar.shifts), False)
    whole = [np.array([before, *own, after], SEGMENT) for own in timetables]
    buckets, offsets = np.arange(0, last + 2 * BUCKET_MIN, BUCKET_MIN), np.cumsum([0, *map(len, whole)])
    firsts = [
        offset + np.searchsorted(own["end"], buckets, "right") for offset, own in zip(offsets, whole, strict=False)
    ]
    return np.concatenate(whole), np.array(firsts, np.int64)


def lorry_times(calendar: Calendar, rules: list[str]) -> Floats:
    """`Line.lorries`, for rules such as "Tue Fri 14:00"."""
    first, rows = calendar.shifts["start"].iloc[0].normalize(), []
    days = pd.date_range(first, periods=int(calendar.ends[-1] / DAY_MIN) + 15)
    for rule in rules:
        weekdays = [DAYS.index(word) for word in rule.split() if word in DAYS] or range(7)
        clocks = [pd.Timedelta(f"{word}:00") for word in rule.split() if word not in DAYS]
        leaving = days[days.day_of_week.isin(weekdays)]
        times = np.sort(np.concatenate([calendar.minutes_at(leaving + clock) for clock in clocks]))
        rows.append([-NEVER, *times[times >= 0]])
    width = max(map(len, rows), default=0) + 1
    return np.array([row + [NEVER] * (width - len(row)) for row in rows]).reshape(len(rows), width)
