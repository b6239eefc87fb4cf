"""Jobs and their places in a sequence, as the arrays that every method reads."""

from typing import cast

import numpy as np
import pandas as pd
from numpy.typing import NDArray

Records = NDArray[np.void]
Floats = NDArray[np.float64]
TINY = 1e-9
ZERO = cast(int, np.int64(0))  # numba would compile a kernel a second time for a literal 0

# A job takes setup + path ÷ speed minutes, and each m/min over speed_min costs failure_rate.
JOB = np.dtype(
    [
        (name, np.float64)
        for name in (
            *("release", "due", "late_cost", "early_cost"),
            *("shortest", "longest", "setup", "path", "speed_min", "failure_rate"),
        )
    ]
)
# Where idle time is barred, a job that `waits` lets the machine stand until its release. If it does not, the jobs
# before it are slowed to fill the gap.
SLOT = np.dtype([("job", np.int64), ("waits", np.int64)] + [(name, np.float64) for name in ("start", "end", "cost")])


def build_jobs(table: pd.DataFrame) -> Records:
    turned = table["time_min"].isna()
    path_m = table["quantity"] * np.pi * table["diameter_mm"] * table["length_mm"] / (1000 * table["feed_mm"])
    fixed_min = table["quantity"] * table["time_min"]
    speed_range = (table["speed_max"] - table["speed_min"]).where(turned)
    columns = {
        "release": table["release_min"],
        "due": table["due_min"],
        "late_cost": table["late_cost"],
        "early_cost": table["early_cost"],
        "shortest": table["setup_min"] + fixed_min.fillna(path_m / table["speed_max"]),
        "longest": table["setup_min"] + fixed_min.fillna(path_m / table["speed_min"]),
        "setup": table["setup_min"],
        "path": path_m.where(turned, 0),
        "speed_min": table["speed_min"].where(turned, 0),
        "failure_rate": (table["quantity"] * table["failure_cost"] / speed_range).where(speed_range > 0, 0),
    }
    jobs = np.zeros(len(table), JOB)
    for name, values in columns.items():
        jobs[name] = values
    return jobs


def has_speeds(jobs: Records) -> bool:
    return bool((jobs["longest"] > jobs["shortest"]).any())


def is_packed(jobs: Records, allow_idle: bool) -> bool:
    """Whether the sequence alone settles the times: each job takes a fixed time and starts as soon as it can."""
    return not has_speeds(jobs) and not (allow_idle and jobs["early_cost"].any())


def swap_cost(jobs: Records) -> float:
    """What it typically costs to put one job on the wrong side of another: the scale for a temperature."""
    return float(np.mean(jobs["late_cost"] + jobs["early_cost"]) * np.mean(jobs["longest"])) + TINY


def failure_costs(jobs: Records, minutes: Floats) -> Floats:
    speed = np.divide(jobs["path"], minutes - jobs["setup"], out=np.zeros(len(jobs)), where=jobs["failure_rate"] > 0)
    return np.asarray(jobs["failure_rate"] * np.maximum(speed - jobs["speed_min"], 0))


def run_in_order(jobs: Records, order: NDArray[np.intp], minutes: Floats) -> Records:
    """Each job as soon as it can start. `minutes` is in the order of the sequence."""
    queue, worked = jobs[order], np.cumsum(minutes)
    slots = np.zeros(len(order), SLOT)
    slots["job"], slots["waits"] = order, True
    slots["end"] = worked + np.maximum.accumulate(queue["release"] - (worked - minutes))
    slots["start"] = slots["end"] - minutes
    late = slots["end"] - queue["due"]
    slots["cost"] = np.maximum(queue["late_cost"] * late, -queue["early_cost"] * late) + failure_costs(queue, minutes)
    return slots


def total_cost(slots: Records) -> float:
    return float(slots["cost"].sum())
