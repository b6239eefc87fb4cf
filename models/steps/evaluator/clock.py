"""Work through a station's timetable, forward or backward, in whole pieces."""

import numpy as np

from meltplan.models.compiled import inlined, inner
from meltplan.models.steps.evaluator.state import Record, State
from meltplan.models.steps.problem import BUCKET_MIN, EPS, NEVER


@inlined
def shift_at(state: State, time: float) -> int:
    """The last shift that has started by then; the first, before that."""
    shift = state.first_shifts[int(min(max(time, 0.0) / BUCKET_MIN, len(state.first_shifts) - 1))]
    while shift + 1 < len(state.shifts) and state.shifts[shift + 1].start <= time:
        shift += 1
    return int(shift)


@inlined
def _segment_at(state: State, timetable: int, time: float) -> int:
    """The first that ends after that time, and after 0."""
    place = state.first_segments[timetable, int(min(max(time, 0.0) / BUCKET_MIN, state.first_segments.shape[1] - 1))]
    while state.segments[place].end <= time:
        place += 1
    return int(place)


@inner
def forward(
    state: State, timetable: int, time: float, count: float, each_min: float, whole: bool
) -> tuple[float, float, float]:
    """The start, end and overtime of `count` units of work that begin as soon as they can from `time`."""
    place, start, overtime_min, left = _segment_at(state, timetable, time), NEVER * 10, 0.0, float(count)
    while True:
        segment = state.segments[place]
        begin, each = max(time, segment.start), each_min * segment.pace
        if begin + left * each <= segment.end + EPS:
            return min(start, begin), begin + left * each, overtime_min + left * each_min * segment.overtime
        done = np.floor((segment.end + EPS - begin) / each) if whole else (segment.end - begin) / each
        if done > 0:
            start = min(start, begin)
        overtime_min += done * each_min * segment.overtime
        left -= done
        place += 1


@inner
def backward(
    state: State, timetable: int, time: float, count: float, each_min: float, whole: bool
) -> tuple[float, float]:
    """The start and overtime of `count` units of work that end as late as they can by `time`."""
    if time <= 0:
        return time - count * each_min, 0.0
    place, overtime_min, left = _segment_at(state, timetable, time), 0.0, float(count)
    while True:
        segment = state.segments[place]
        if segment.start < time:
            end, each = min(time, segment.end), each_min * segment.pace
            if end - left * each >= segment.start - EPS / 2:
                return max(end - left * each, segment.start), overtime_min + left * each_min * segment.overtime
            done = np.floor((end - segment.start + EPS / 2) / each) if whole else (end - segment.start) / each
            overtime_min += done * each_min * segment.overtime
            left -= done
        place -= 1


@inlined
def next_lorry(state: State, way: Record, time: float) -> float:
    place = 1
    while place < state.lorries.shape[1] - 1 and state.lorries[way.lorries, place] < time - EPS:
        place += 1
    return float(state.lorries[way.lorries, place])


@inlined
def last_lorry(state: State, way: Record, time: float) -> float:
    place = 0
    while place < state.lorries.shape[1] - 2 and state.lorries[way.lorries, place + 1] <= time + EPS / 2:
        place += 1
    return float(state.lorries[way.lorries, place])
