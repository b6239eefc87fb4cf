"""When each run starts and ends by the clock.

Nobody says when the breaks are, so a machine's working minutes are spread evenly over the part of the shift in which
it is up. Overtime follows the shift's end; where the next shift or a stop leaves no room, it comes out of the breaks.
Runs start as early as they can, but a lot that runs on into the next shift is timed so as not to stop on the way.
"""

from typing import Literal

import numpy as np
import pandas as pd

from meltplan.models.calendar import Calendar
from meltplan.models.casting.evaluation import EvaluatedPlan
from meltplan.models.casting.problem import Floats, Mask
from meltplan.models.plant import Plant


def run_times(plant: Plant, plan: EvaluatedPlan) -> dict[str, pd.DatetimeIndex]:
    """Each run's `start`, `casting_start` (the set-up is over) and `end`. A run pauses for a stop in its middle."""
    calendar = Calendar.of(plant)
    runs, machines, runs_on = plan.runs, plan.modes["machine"], _runs_on(plan)

    times = np.zeros((3, len(runs)))
    for rows in (
        pd.DataFrame({"shift": runs["shift"], "machine": machines}).groupby(["shift", "machine"]).indices.values()
    ):
        shift, machine = runs["shift"][rows[0]], machines[rows[0]]
        minutes, begins = plan.problem.minutes[machine, shift], np.append(0, plan.run_min[rows].cumsum())
        spans, pace = _working_spans(calendar, plan.problem.machine_names[machine], shift, minutes, begins[-1])
        begins[-2] += max(minutes - begins[-1], 0) * runs_on[rows[-1]]
        start = _clock(spans, begins[:-1] * pace, "right")
        end = np.maximum(_clock(spans, (begins[:-1] + plan.run_min[rows]) * pace, "left"), start)
        times[:, rows] = (
            start,
            _clock(spans, (begins[:-1] + runs["setup_min"][rows]) * pace, "right").clip(max=end),
            end,
        )
    return dict(zip(("start", "casting_start", "end"), map(calendar.times_at, times), strict=True))


def _runs_on(plan: EvaluatedPlan) -> Mask:
    """[run]: whether it is to end with its shift, as its lot goes on with no stop or its set-up is unfinished."""
    order = np.flatnonzero(plan.run_min > 0)
    order = order[np.argsort(plan.lots[order], kind="stable")]
    run, following = plan.runs[order[:-1]], plan.runs[order[1:]]
    same_lot, found = plan.lots[order[:-1]] == plan.lots[order[1:]], np.zeros(len(plan.runs), bool)
    found[order[:-1]] = same_lot & ((following["flows"] & ~run["flows"]) | (following["setup_min"] > 0))
    return found


def _working_spans(
    calendar: Calendar, machine: str, shift: int, minutes: float, busy_min: float
) -> tuple[Floats, float]:
    """The spans in which the machine works, and the clock minutes that pass for each working minute."""
    start, end, next_start = calendar.starts[shift], calendar.ends[shift], calendar.next_starts[shift]
    if minutes > 0:
        end = min(end + max(busy_min - minutes, 0), max(next_start, end))
    else:  # a shift of overtime alone
        end = min(max(end, start + busy_min), max(next_start, end))
    spans = np.array(list(calendar.up_spans(machine, start, end)) or [(start, end)])
    pace = np.diff(spans).sum() / max(minutes, busy_min, 1e-9)
    return spans, pace if minutes > 0 else min(pace, 1)


def _clock(spans: Floats, elapsed: Floats, side: Literal["left", "right"]) -> Floats:
    """The time when so many minutes of the spans have passed: at a stop, its start ("left") or its end ("right")."""
    passed = np.diff(spans).cumsum()
    span = np.searchsorted(passed[:-1].round(6), elapsed.round(6), side)
    return np.asarray(spans[span, 1] - (passed[span] - elapsed))
