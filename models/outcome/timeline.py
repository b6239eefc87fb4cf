"""When each run starts and ends by the clock.

Runs start as early as they can, but a lot that runs on into the next shift is timed so as not to stop on the way.
A die change may also have to wait for a crew.
"""

import numpy as np
import pandas as pd

from meltplan.models.calendar import Calendar
from meltplan.models.casting.evaluation import EvaluatedPlan
from meltplan.models.plant import Plant


def run_times(plant: Plant, plan: EvaluatedPlan) -> dict[str, pd.DatetimeIndex]:
    """Each run's `start`, `casting_start` (the set-up is over) and `end`. A run pauses for a stop in its middle."""
    calendar = Calendar.of(plant)
    runs, machines = plan.runs, plan.modes["machine"]
    runs_on = plan.runs_on & ~(
        (runs["setup_min"] > 0) & np.isfinite(plan.problem.crews[runs["shift"]])
    )  # those have waited

    times = np.zeros((3, len(runs)))
    for rows in (
        pd.DataFrame({"shift": runs["shift"], "machine": machines}).groupby(["shift", "machine"]).indices.values()
    ):
        shift, machine = runs["shift"][rows[0]], machines[rows[0]]
        minutes, run_min = plan.problem.minutes[machine, shift], plan.run_min[rows]
        clock = calendar.working_clock(plan.problem.machine_names[machine], shift, minutes, run_min.sum())
        begins = (run_min + runs["wait_min"][rows]).cumsum() - run_min
        begins[-1] += max(minutes - begins[-1] - run_min[-1], 0) * runs_on[rows[-1]]
        start = clock.start_of(begins)
        end = np.maximum(clock.end_of(begins + run_min), start)
        times[:, rows] = start, clock.start_of(begins + runs["setup_min"][rows]).clip(max=end), end
    return dict(zip(("start", "casting_start", "end"), map(calendar.times_at, times), strict=True))
