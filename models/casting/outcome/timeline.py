"""When each run starts and ends by the clock.

Nobody says when the breaks are, so a machine's working minutes are spread evenly over the part of the shift in which
it is up. Overtime follows the shift's end; where the next shift or a stop leaves no room, it comes out of the breaks.
Runs start as early as they can, but a lot that runs on into the next shift is timed so as not to stop on the way.
"""

from collections.abc import Iterator
from typing import Literal

import numpy as np
import pandas as pd

from meltplan.models.casting.capacity import real_minutes
from meltplan.models.casting.evaluation import EvaluatedPlan
from meltplan.models.casting.problem import Floats, Mask
from meltplan.models.plant import Plant

Span = tuple[float, float]  # minutes after the first shift starts


def run_times(plant: Plant, plan: EvaluatedPlan) -> dict[str, pd.DatetimeIndex]:
    """Each run's `start`, `casting_start` (the set-up is over) and `end`. A run pauses for a stop in its middle."""
    shifts = _spans(plant, plant.calendar.head(len(plant.shifts) + 1))
    next_starts = [start for start, _ in shifts[1:]] + [np.inf]
    stops = {name: sorted(_spans(plant, rows)) for name, rows in plant.downtime.groupby("resource")}
    machine_stops = [stops.get(machine, []) for machine in plant.machines["machine"]]
    runs, machines, runs_on = plan.runs, plan.modes["machine"], _runs_on(plan)

    times = np.zeros((3, len(runs)))
    for rows in (
        pd.DataFrame({"shift": runs["shift"], "machine": machines}).groupby(["shift", "machine"]).indices.values()
    ):
        shift, machine = runs["shift"][rows[0]], machines[rows[0]]
        minutes, begins = plan.problem.minutes[machine, shift], np.append(0, plan.run_min[rows].cumsum())
        spans, pace = _working_spans(shifts[shift], next_starts[shift], machine_stops[machine], minutes, begins[-1])
        begins[-2] += max(minutes - begins[-1], 0) * runs_on[rows[-1]]
        start = _clock(spans, begins[:-1] * pace, "right")
        end = np.maximum(_clock(spans, (begins[:-1] + plan.run_min[rows]) * pace, "left"), start)
        times[:, rows] = (
            start,
            _clock(spans, (begins[:-1] + runs["setup_min"][rows]) * pace, "right").clip(max=end),
            end,
        )
    zero = (
        plant.shifts["start"].iloc[0].tz_localize(plant.settings.timezone, ambiguous=True, nonexistent="shift_forward")
    )
    clock = ((zero + pd.to_timedelta((row * 60).round(), "s")).tz_localize(None).as_unit("us") for row in times)
    return dict(zip(("start", "casting_start", "end"), clock, strict=True))


def _runs_on(plan: EvaluatedPlan) -> Mask:
    """[run]: whether it is to end with its shift, as its lot goes on with no stop or its set-up is unfinished."""
    order = np.flatnonzero(plan.run_min > 0)
    order = order[np.argsort(plan.lots[order], kind="stable")]
    run, following = plan.runs[order[:-1]], plan.runs[order[1:]]
    same_lot, found = plan.lots[order[:-1]] == plan.lots[order[1:]], np.zeros(len(plan.runs), bool)
    found[order[:-1]] = same_lot & ((following["flows"] & ~run["flows"]) | (following["setup_min"] > 0))
    return found


def _spans(plant: Plant, table: pd.DataFrame) -> list[Span]:
    return list(zip(real_minutes(plant, table["start"]), real_minutes(plant, table["end"]), strict=True))


def _working_spans(
    shift: Span, next_start: float, stops: list[Span], minutes: float, busy_min: float
) -> tuple[Floats, float]:
    """The spans in which the machine works, and the clock minutes that pass for each working minute."""
    start, end = shift
    if minutes > 0:
        end = min(end + max(busy_min - minutes, 0), max(next_start, end))
    else:  # a shift of overtime alone
        end = min(max(end, start + busy_min), max(next_start, end))
    spans = np.array(list(_between_stops((start, end), stops)) or [(start, end)])
    pace = np.diff(spans).sum() / max(minutes, busy_min, 1e-9)
    return spans, pace if minutes > 0 else min(pace, 1)


def _between_stops(span: Span, stops: list[Span]) -> Iterator[Span]:
    start, end = span
    for stop_start, stop_end in [*stops, (end, end)]:
        if start < min(stop_start, end):
            yield start, min(stop_start, end)
        start = max(start, stop_end)


def _clock(spans: Floats, elapsed: Floats, side: Literal["left", "right"]) -> Floats:
    """The time when so many minutes of the spans have passed: at a stop, its start ("left") or its end ("right")."""
    passed = np.diff(spans).cumsum()
    span = np.searchsorted(passed[:-1].round(6), elapsed.round(6), side)
    return np.asarray(spans[span, 1] - (passed[span] - elapsed))
